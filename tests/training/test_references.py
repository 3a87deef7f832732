import shutil

import numpy as np
import pytest
from helpers import DATA, fasta, mutated, protein

import dialign
from training.backbones import Domain
from training.gap_odds import is_clear_gain
from training.references import UNSCORED, made_once, parse_reference
from training.simulation import dna_islands
from training.superfamilies import superfamily_references
from training.whole_proteins import aligned_by_hmmer
from training.work import lines_made_once


def test_a_run_that_was_stopped_makes_only_what_is_missing(tmp_path):
    path, made = tmp_path / "lines", []
    path.write_text("a\tkept\nb\tcut sh")
    for _ in range(2):
        assert lines_made_once(path, ["c", "a", "b"], lambda name: made.append(name) or name * 2) == [
            "cc",
            "kept",
            "bb",
        ]
    assert made == ["c", "b"]


def test_a_kept_reference_is_the_one_that_was_made(tmp_path):
    made = parse_reference("one", fasta(["MKv-LW", "M--ALW"]))
    made_once(tmp_path / "kept", ["one"], lambda _: made)
    (kept,) = made_once(tmp_path / "kept", ["one"], lambda _: pytest.fail("made twice"))
    assert kept.family.records == made.family.records
    assert [one.tolist() for one in kept.partners(0, 1)] == [[0, 3, 4], [0, 2, 3]]


@pytest.mark.skipif(not shutil.which("jackhmmer"), reason="needs HMMER")
def test_whole_proteins_are_scored_in_the_domain_that_they_share(random):
    domain, starts = protein(random, 120), [0, 70, 25]
    members = {f"p|{at}": protein(random, at) + mutated(random, domain, 0.25) + protein(random, 40) for at in starts}
    rows, columns = aligned_by_hmmer("p|0", members).partners(1, 2)
    assert len(rows) > 100 and np.mean(rows - 70 == columns - 25) > 0.97


def test_a_superfamily_is_aligned_by_its_shapes_alone(tmp_path, random):
    record = dialign.align(DATA / "structures").records[0]
    points, size = record._backbone.points, len(record.residues)
    domains = [Domain(f"d{cut}", f"a.1.1.{cut}", protein(random, size - cut), points[cut:]) for cut in (0, 20)]
    lone = Domain("lone", "a.2.1.1", record.residues, points)
    (reference,) = superfamily_references([*domains, lone], tmp_path / "kept", random)
    rows, columns = reference.partners(0, 1)
    assert len(rows) > 0.8 * size and (rows - 20 == columns).all()


def test_simulated_islands_are_alike_and_in_order(random):
    pairs = [dna_islands(random) for _ in range(30)]
    same = []
    for pair in pairs:
        rows, columns = pair.partners(0, 1)
        assert (np.diff(rows) > 0).all() and (np.diff(columns) > 0).all()
        same += (pair.family.codes[rows] == pair.family.codes[pair.family.offsets[1] + columns]).tolist()
    assert 0.7 < np.mean(same) < 0.92
    assert any((pair.columns[0] == UNSCORED).all() for pair in pairs)


def test_a_gain_within_the_spread_of_the_families_is_not_clear(random):
    noise = [one - one.mean() for one in random.normal(0, 0.01, (3, 25))]
    assert not is_clear_gain([one + 0.002 for one in noise])
    assert is_clear_gain([one + 0.005 for one in noise])
    assert not is_clear_gain([np.zeros(25)] * 3)
