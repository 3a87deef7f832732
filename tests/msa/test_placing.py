import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_intact, columns_of, dna, family, mutated, protein

import dialign
from dialign.api.inputs import settings_of
from dialign.candidates.sample import Quota, Sample
from dialign.core.alignment import layout_of
from dialign.msa import plan
from dialign.msa.clades.growth import Node
from dialign.msa.place import placer
from dialign.msa.place.base import Base
from dialign.msa.place.placer import Placer

ROUTE = plan.plain_route("dna", settings_of("posterior", None, 1, None))


@pytest.fixture
def small_crowds(monkeypatch):
    monkeypatch.setattr(plan, "_CHUNK", Quota(1, 40, 10**6))
    monkeypatch.setattr(plan, "IN_CLADES", Quota(5, 40, 10**8))
    monkeypatch.setattr(plan, "SAMPLE", Quota(5, 20, 10**6))


def sampled(records, quota, step):
    sample = Sample(quota, 0)
    for start in range(0, len(records), step):
        some = records[start : start + step]
        sample.offer(some, sample.lots_of(some, np.array([len(one) ** 2.0 for one in some])))
    return [one.residues.upper() for one in sample.records]


def test_a_sample_depends_on_neither_order_nor_chunks_nor_copies(random):
    sequences = [dna(random, size) for size in random.integers(20, 200, 300)]
    records, quota = family(sequences).records, Quota(3, 50, 4000)
    chosen = sampled(records, quota, 300)
    assert 3800 < sum(map(len, chosen)) <= 4000
    assert sampled(records[::-1] + family([one.lower() for one in sequences]).records, quota, 7) == chosen


def test_a_whole_gene_is_sampled_among_reads(random):
    gene = dna(random, 3000)
    assert gene in sampled(family([dna(random, 50) for _ in range(2000)] + [gene]).records, Quota(3, 20, 10**6), 500)


@pytest.mark.parametrize(("make", "type", "scale"), [(protein, "protein", 1), (dna, "dna", 3)])
def test_the_nearest_profile_has_a_loop_that_the_whole_base_lacks(random, make, type, scale):
    head, tail, loop = make(random, 60 * scale), make(random, 60 * scale), make(random, 9 * scale)
    own = mutated(random, head, 0.4) + loop + mutated(random, tail, 0.4)
    others = [mutated(random, head, 0.4) + "-" * len(loop) + mutated(random, tail, 0.4) for _ in range(20)]
    base = Base.given(layout_of(dialign.read_alignment([own, mutated(random, own, 0.05), *others])))
    new = family([mutated(random, own, 0.05)], type)
    assert Placer(base, ROUTE).place(new).columns().tolist() == list(range(len(own)))
    assert np.count_nonzero(
        Placer(base._replace(is_given=False), replace(ROUTE, is_distant=True)).place(new).columns() < 0
    ) >= len(loop)


def test_a_band_finds_the_path_of_the_whole_matrix(random, monkeypatch):
    common = dna(random, 700)
    base = Base.given(layout_of(dialign.align([mutated(random, common, 0.1, 0.005) for _ in range(6)])))
    sequences = [mutated(random, common, 0.1, 0.01) for _ in range(5)]
    new = family([*sequences, common[:300] + dna(random, 90) + common[300:], common[200:]], "dna")
    banded = Placer(base, ROUTE).place(new).columns()
    monkeypatch.setattr(placer, "_BANDED_FROM", (1e9, 1e9))
    whole = Placer(base, ROUTE).place(new).columns()
    assert (banded >= 0).mean() > 0.95 and (banded == whole).mean() > 0.998


@pytest.mark.parametrize(("make", "scale"), [(protein, 1), (dna, 3)])
def test_a_crowd_with_a_rare_domain_a_fragment_a_stranger_and_copies(random, small_crowds, monkeypatch, make, scale):
    common, domain, unknown = make(random, 100 * scale), make(random, 25 * scale), "X" if make is protein else "N"
    sequences = [mutated(random, common, 0.15) for _ in range(200)]
    sequences[:3] = [one[: 80 * scale] + mutated(random, domain, 0.1) for one in sequences[:3]]
    sequences[3:7] = [common[30 * scale : 70 * scale], make(random, 40 * scale), sequences[50], sequences[51].lower()]
    sequences[7] = common[:40] + unknown * 15 + common[55:]
    sequences[8] = make(random, 20 * scale) + unknown * 3 + make(random, 20 * scale) + common[40 * scale :]
    with pytest.warns(dialign.DialignWarning, match="related to none.*: seq5$"):
        alignment = dialign.align(sequences, threads=1)
        monkeypatch.setattr(plan, "_CHUNK", Quota(1, 13, 10**6))
        assert str(dialign.align(sequences, threads=2)) == str(alignment)
    assert_intact(alignment, sequences)
    rows, usual = alignment.rows(), columns_of(alignment, 10)
    assert np.mean([columns_of(alignment, row) == usual for row in range(10, 200)]) > 0.99
    ends = [columns_of(alignment, row)[-20 * scale :] for row in range(3)]
    assert (ends[0] == ends[1]).all() and (ends[0] == ends[2]).all() and alignment.aligned[:3, ends[0]].mean() > 0.8
    assert (columns_of(alignment, 3) == usual[30 * scale : 70 * scale]).all()
    assert (columns_of(alignment, 7) == usual).all()
    assert not alignment.aligned[4].any() and rows[5:7] == rows[50:52]


def test_replicates_of_a_crowd_differ_and_keep_every_residue(random, small_crowds):
    common = protein(random, 60)
    sequences = [mutated(random, common, 0.4, 0.05) for _ in range(80)]
    first, second = dialign.replicates(sequences, 2)
    assert_intact(first, sequences)
    assert str(first) != str(second)


def test_a_clade_of_any_depth_passes_between_processes():
    node = Node(1, 0)
    for leaf in range(1, 3000):
        node = Node(1, children=(node, Node(1, leaf)), size=leaf + 1)
    copy = pickle.loads(pickle.dumps(node))
    assert (copy.size, copy.children[0].size, copy.children[1].sequence) == (3000, 2999, 2999)
