from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from Bio import SeqIO
from helpers import BACKENDS, DATA, assert_intact, columns_of, dna, mutated, protein, reverse_complement
from hypothesis import given
from hypothesis import strategies as st

import dialign
from dialign import Anchor
from dialign.core.alignment import layout_of


@pytest.mark.filterwarnings("ignore::dialign.DialignWarning")
@pytest.mark.parametrize("backend", BACKENDS)
@given(data=st.data())
def test_every_row_is_its_input(backend, data):
    type, letters = data.draw(st.sampled_from([("protein", "ACDWKXacw*BU"), ("dna", "ACGTNacgtRU")]))
    sequences = data.draw(st.lists(st.text(letters, min_size=1, max_size=40), min_size=1, max_size=6))
    options = {"refine": data.draw(st.booleans()), "strategy": data.draw(st.sampled_from(["auto", "groups"]))}
    options["translate"] = type == "dna" and backend in BACKENDS[:2] and data.draw(st.booleans())
    alignment = dialign.align(sequences, backend=backend, type=type, keep_diagonals=True, **options)
    assert_intact(alignment, sequences)
    assert (alignment.positions >= 0).any(axis=0).all()
    assert len(sequences) == 1 or 1 not in alignment.aligned.sum(axis=0)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_pfam_seed_is_recovered(backend):
    reference = dialign.read_alignment(DATA / "fn3.sto").take(range(12))
    assert dialign.score(dialign.align(reference.records, backend=backend), reference).sp > (
        0.8 if backend == "posterior" else 0.5
    )


@pytest.mark.parametrize("backend", ["posterior", "dialign"])
@pytest.mark.parametrize(("make", "size"), [(protein, 25), (dna, 50)])
def test_a_planted_motif_is_found(random, backend, make, size):
    motif, starts = make(random, size), random.integers(0, 250, 6)
    sequences = [make(random, start) + mutated(random, motif, 0.15) + make(random, 250 - start) for start in starts]
    alignment = dialign.align(sequences, backend=backend)
    middles = {columns_of(alignment, row)[start + size // 2] for row, start in enumerate(starts)}
    assert len(middles) == 1 and alignment.aligned[:, middles.pop()].all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_threads_change_nothing(backend):
    one, two = (dialign.align(DATA / "globins45.fa", backend=backend, threads=n).format("stockholm") for n in (1, 3))
    assert one == two


def test_callers_may_share_the_library(globins):
    with ThreadPoolExecutor(3) as pool:
        assert {str(one) for one in pool.map(dialign.align, [globins.records] * 3)} == {str(globins)}


def test_every_kind_of_python_input(globins):
    records = list(SeqIO.parse(DATA / "globins7.fa", "fasta"))
    texts = [str(record.seq) for record in records]
    for source in (records, texts, iter(texts), dict(zip("abcdefg", texts)), [record.seq for record in records]):
        assert dialign.align(source).rows() == globins.rows()
    assert [str(record.seq) for record in globins.to_biopython()] == globins.rows()
    assert [record.header for record in dialign.align(records).records] == [record.description for record in records]


@pytest.mark.parametrize("backend", BACKENDS)
def test_anchors_hold_and_conflicts_are_reported(globins, backend):
    anchors = [Anchor(3, 1, 100, 5, 4, 1), Anchor(1, 3, 40, 60, 3, 9)]
    with pytest.warns(dialign.DialignWarning, match="anchor '3 1 100 5 4 1' conflicts"):
        alignment = dialign.align(globins.records, backend=backend, anchors=anchors, refine=True)
    columns = columns_of(alignment, 0)[39:42]
    assert list(columns) == list(columns_of(alignment, 2)[59:62]) and alignment.aligned[[0, 2]][:, columns].all()


@pytest.mark.parametrize("anchor", [(1, 1, 1, 1, 1, 1), (1, 8, 1, 1, 1, 1), (1, 2, 140, 1, 20, 1), (1, 2, 0, 1, 1, 1)])
def test_impossible_anchors_are_refused(globins, anchor):
    with pytest.raises(dialign.InputError, match="anchor"):
        dialign.align(globins.records, anchors=[anchor])


def test_later_rounds_add_diagonals():
    records = dialign.read_alignment(DATA / "fn3.sto").records[:15]
    alignment = dialign.align(records, backend="dialign", keep_diagonals=True)
    trace = layout_of(alignment).trace
    assert trace.accepted[trace.round == 2].any() and not trace.accepted[trace.round == 1].all()
    assert np.all(trace.overlap_weight >= trace.diagonals.weight)


def test_other_strand_is_warned_of_or_flipped(random):
    common = dna(random, 300)
    sequences = {"a": common, "b": mutated(random, common, 0.1), "c": reverse_complement(mutated(random, common, 0.1))}
    with pytest.warns(dialign.DialignWarning, match="other strand.*: c;"):
        assert_intact(dialign.align(sequences), sequences.values())
    sequences["d"] = reverse_complement(mutated(random, common, 0.42))
    alignment = dialign.align(sequences, adjust_direction=True)
    assert alignment.names == list("abcd")
    assert_intact(alignment, [common, sequences["b"], *(reverse_complement(sequences[name]) for name in "cd")])


def test_a_faulty_back_end_cannot_reach_the_kernels(globins):
    class Faulty(dialign.Backend):
        def diagonals(self, first, second, window):
            return dialign.Diagonals.of([(len(first) - 1, 0, 5, 1.0)])

    with pytest.raises(dialign.OptionError, match="faulty back end gave a diagonal outside"):
        dialign.align(globins.records, backend=Faulty())


def test_score_counts_pairs_and_columns():
    reference = {"a": "MKWf", "b": "MKWy", "c": "MK-w"}
    accuracy = dialign.score({"c": "m-KW", "a": "MKWF", "b": "MKWY", "extra": "AAAA"}, reference)
    assert (accuracy.sp, accuracy.tc, accuracy.recall, accuracy.precision) == (5 / 7, 2 / 3, 3 / 7, 3 / 8)
    with pytest.raises(dialign.InputError, match="'c' is missing"):
        dialign.score({"a": "MKWF", "b": "MKWY"}, reference)


def test_comparison_of_back_ends(globins):
    comparison = dialign.compare(globins.records, reference=globins)
    assert list(comparison.entries) == BACKENDS
    assert comparison.entries["posterior"].accuracy.sp == 1 > comparison.entries["dialign"].accuracy.sp > 0.5
    assert np.allclose(comparison.agreement, comparison.agreement.T) and np.all(comparison.agreement.diagonal() == 1)


def test_two_groups_prove_a_kinship_that_no_pair_of_them_shows(random, monkeypatch):
    from dialign.backends.posterior.finder import PosteriorFinder

    common = protein(random, 150)
    ancestors = [mutated(random, common, 0.35) for _ in range(2)]
    sequences = [mutated(random, one, 0.05) for one in ancestors for _ in range(3)]
    monkeypatch.setattr(PosteriorFinder, "relatedness", lambda self, pairs: np.full(len(pairs.first), 0.01))
    alignment = dialign.align(sequences)
    assert len(set(layout_of(alignment).column_of.tolist())) < 170 and alignment.aligned.all(axis=0).sum() > 120
