"""Residue numbers, identities, and parts of an alignment."""

import numpy as np
import pytest
from Bio import AlignIO
from helpers import DATA, fasta, run

import dialign
from dialign.analysis.identity import counts_against, counts_of_pairs

ROWS = {"a/23-31 first": "MKW-VTFHLE", "b": "MRWaVT--LE", "c": "-KW-VXFHle"}


@pytest.fixture
def small():
    return dialign.read_alignment(ROWS)


def test_the_catalytic_triad_has_the_numbers_of_each_structure():
    alignment = dialign.align(sorted((DATA / "structures").iterdir()))
    name = next(one for one in alignment.names if one.startswith("trypsin"))
    _, *lines = dialign.table(alignment, at=f"{name}:57,102,195,184A", letters=True)
    assert [set(line[4:]) for line in lines[:3]] == [{"H57"}, {"D102"}, {"S195"}]
    assert lines[3][4 + alignment.names.index(name)].endswith("184A")


def test_a_range_in_a_name_numbers_its_row(small):
    head, *lines = dialign.table(small, at="a:25-26")
    assert head == ("column", "consensus", "conservation", "confidence", "a/23-31", "b", "c")
    assert [(line[:2], line[4:]) for line in lines] == [((3, "W"), (25, 3, 2)), ((5, "V"), (26, 5, 3))]
    with pytest.raises(dialign.InputError, match="run from 23 to 31"):
        dialign.table(small, at="a:5")


def test_identity_counts_only_aligned_and_known_residues(small):
    assert list(dialign.table(small, "pair"))[1:] == [
        ("a/23-31", "b", 85.71, 7),
        ("a/23-31", "c", 100, 5),
        ("b", "c", 66.67, 3),
    ]
    assert list(dialign.table(small, "row", against="b"))[3] == ("c", 8, 0.75, 66.67, 3)
    assert list(dialign.table(small, "pair", square=True))[2] == ("b", 85.71, 100, 66.67)


def test_all_pairs_at_once_are_as_each_alone(random):
    letters = random.integers(4, size=(7, 50)).astype(np.uint8)
    assert np.array_equal(
        np.swapaxes(counts_of_pairs(letters), 0, 1), [counts_against(letters, one) for one in letters]
    )


def test_brackets_and_iteration_are_as_in_biopython(small):
    assert small["b"] == small[1] == ROWS["b"] and small[-1].id == "c" and str(small[1].seq) == ROWS["b"]
    assert [row.id for row in small] == small.names and "b" in small and "z" not in small
    assert (small[:, 1], small["b", 1], small[1, 1:4]) == ("KRK", "R", "RWa")
    assert (part := small[["c", "a"], 1:5]).rows() == ["KW-V", "KW-V"] and part.names == ["c", "a/24-26"]
    with pytest.raises(KeyError, match="nearest"):
        small["bb"]


def test_view_writes_a_region_of_some_rows_in_any_format(tmp_path):
    result = run("view", "-", "--rows", "c,b", "--region", "a:24-27", "-o", tmp_path / "part.phy", stdin=fasta(ROWS))
    assert result.returncode == 0, result.stderr
    rows = AlignIO.read(tmp_path / "part.phy", "phylip-relaxed")
    assert [(row.id, str(row.seq)) for row in rows] == [("c", "KW-VX"), ("b", "RWaVT")]


def test_thinning_keeps_the_first_of_near_copies_and_lists_the_rest(tmp_path):
    rows = {"a": "MKWVTFHLEDMKWVTFHLED", "b": "MKWVTFHLEDMKWVTFHLEE", "c": "MRWISYHLEDMKWVSFHIED"}
    options = ["--max-identity", 90, "--min-confidence", 0, "--thinned", tmp_path / "gone.tsv"]
    assert run("trim", "-", *options, stdin=fasta(rows)).stdout.split()[::2] == [">a", ">c"]
    assert (tmp_path / "gone.tsv").read_text().splitlines()[1].split("\t") == ["b", "a", "95"]
