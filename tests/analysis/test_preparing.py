import csv
import shutil
import subprocess

import numpy as np
import pytest
from helpers import coding, diverged, fasta, mutated, protein, run

import dialign


@pytest.fixture
def spoilt(random):
    """A true alignment, but for twenty columns in which most rows are shifted."""
    common = protein(random, 120)
    rows = [mutated(random, common, 0.1) for _ in range(8)]
    return [row[:50] + "-" * shift + row[50:70] + "-" * (7 - shift) + row[70:] for shift, row in enumerate(rows)]


def test_a_foreign_alignment_loses_its_wrong_columns_only(spoilt):
    trimmed = dialign.trim(spoilt)
    assert trimmed.columns.tolist() == [*range(50), *range(77, 127)] and not trimmed.strays
    assert trimmed.alignment.rows() == ["".join(row[at] for at in trimmed.columns) for row in spoilt]


def test_occupancy_and_stored_confidence(tmp_path, globins):
    globins.write(tmp_path / "a.sto")
    full = (globins.positions >= 0).all(axis=0)
    assert not full.all()
    kept = dialign.trim(tmp_path / "a.sto", min_confidence=0, min_occupancy=1).columns
    assert kept.tolist() == np.flatnonzero(full).tolist()
    sure = dialign.trim(globins, min_confidence=0.9).columns
    assert sure.tolist() == np.flatnonzero(globins.column_confidence >= 0.9).tolist()


def test_a_stray_is_flagged_and_on_request_removed(tmp_path, random, spoilt):
    (tmp_path / "a.fa").write_text(fasta([*spoilt, protein(random, 127)]))
    flagged = run("trim", "a.fa", "--strays", "s.tsv", "--columns", "c.tsv", cwd=tmp_path)
    assert "mostly unaligned: s8" in flagged.stderr and flagged.stdout.count(">") == 9
    assert (tmp_path / "s.tsv").read_text().splitlines()[1].endswith("\tno")
    assert (tmp_path / "c.tsv").read_text().splitlines()[:2] == ["column\toriginal", "1\t1"]
    assert run("trim", "a.fa", "--remove-strays", cwd=tmp_path).stdout.count(">") == 8


def test_codons_are_trimmed_whole(random):
    gene = coding(random, 100)
    rows = [row[:150] + "-" * 6 + row[150:] for row in (diverged(random, gene, 0.05) for _ in range(6))]
    rows[0] = rows[0].replace("------", "TGGTGT")
    rows[1] = rows[1][:30] + "-" + rows[1][31:]
    assert dialign.trim(rows, min_occupancy=0.9).alignment.width == 300
    assert dialign.trim(rows, min_occupancy=0.9, cds=False).alignment.width == 299


GENES = {
    "one": {"cat|1": "ACGT-A", "dog|1": "ACGTTA"},
    "two b": {"eel|7": "GGc", "cat|2": "G-C"},
}


def test_concat():
    matrix = dialign.concat(GENES, species=r"^[^|]+")
    assert dict(zip(matrix.alignment.names, matrix.alignment.rows())) == {
        "cat": "ACGT-AG-C",
        "dog": "ACGTTA---",
        "eel": "------GGc",
    }
    assert matrix.occupancy.tolist() == [[5, 2], [6, 0], [0, 3]]
    assert matrix.partition_text() == "DNA, one = 1-6\nDNA, two_b = 7-9\n"
    assert matrix.partition_text(True).splitlines()[4] == "DNA, two_b_2 = 8-9\\3"
    with pytest.warns(dialign.DialignWarning, match="no species is in two genes"):
        dialign.concat(GENES)


def test_concat_refuses_what_it_cannot_decide():
    twice = {"g": {"cat_a": "AC--", "cat_b": "ACGT", "dog_a": "ACGA"}}
    with pytest.raises(dialign.InputError, match="g: 'cat_a' and 'cat_b' are both of cat; choose with --duplicates"):
        dialign.concat(twice, species="(.*)_")
    chosen = {how: dialign.concat(twice, species="(.*)_", duplicates=how) for how in ("longest", "first", "drop")}
    assert [matrix.alignment.rows()[0] for matrix in chosen.values()] == ["ACGT", "AC--", "ACGA"]
    with pytest.raises(dialign.InputError, match="finds no species in 'cat_a'"):
        dialign.concat(twice, species="@(.*)")
    with pytest.raises(dialign.InputError, match="p is protein but g is DNA"):
        dialign.concat(twice | {"p": ["MKWLFE"]})


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
@pytest.mark.parametrize(("type", "flags"), [("DNA", ["--by-codon-position"]), ("AA", [])])
def test_iqtree_reads_the_partitions_of_a_batch(tmp_path, random, type, flags):
    (tmp_path / "in").mkdir()
    for gene in "ab":
        common = coding(random, 60) if flags else protein(random, 80)
        change = diverged if flags else mutated
        rows = {f"sp{number}|{gene}": change(random, common, 0.1) for number in range(5 if gene == "a" else 4)}
        (tmp_path / "in" / f"{gene}.fa").write_text(fasta(rows))
    assert (
        run("batch", "in", "-o", "out", "--trim", "--threads", 1, *["--cds"] * len(flags), cwd=tmp_path).returncode == 0
    )
    assert run("concat", "out", "--species", r"^\w+", "-o", "m.phy", *flags, cwd=tmp_path).returncode == 0
    with (tmp_path / "m.phy.occupancy.tsv").open() as table:
        assert [row["genes"] for row in csv.DictReader(table, delimiter="\t")] == list("22221")
    command = ["iqtree2", "-s", "m.phy", "-p", "m.phy.partitions", "-n", "0"]
    assert f"1\t{type}\t5" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
