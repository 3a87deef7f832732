import csv
import re

import numpy as np
import pytest
from helpers import BACKENDS, DATA, assert_intact, coding, diverged, dna, fasta, reverse_complement, run

import dialign
from dialign.coding.open_frames import _SHIFT, _WHOLE_END, _best_readings
from dialign.io.reading import read_records

EITHER = pytest.mark.parametrize("option", ["cds", "translate"])


def genes(random, count=6, codons=150, rate=0.06):
    gene = coding(random, codons)
    return [diverged(random, gene, rate) for _ in range(count)]


def codons_of(alignment):
    return dialign.find_frames(alignment).codon_alignment()


def has_whole_gaps(row):
    return all(found.start() % 3 == 0 == len(found[0]) % 3 for found in re.finditer("-+", row))


@pytest.mark.parametrize("seed", range(10))
def test_the_best_reading_is_found(seed):
    def best_from(start):
        if start + 3 > len(bits):
            return _WHOLE_END * (start == len(bits))
        return max(bits[start + 2] + best_from(start + 3), *(_SHIFT + best_from(start + step) for step in (1, 2)))

    bits = np.random.default_rng(seed).normal(0, 25, 17).astype(np.float32)
    expected = max(_WHOLE_END + best_from(0), best_from(1), best_from(2))
    assert _best_readings(bits, np.array([0, 17]))[1][0] == pytest.approx(expected, abs=1e-3)


@EITHER
@pytest.mark.parametrize("seed", range(8))
def test_genes_under_no_selection_keep_every_base_in_frame(option, seed):
    random = np.random.default_rng(seed)
    sequences = genes(random, 8, 300)
    sequences[1] = sequences[1][:120] + sequences[1][129:]
    sequences[2] = sequences[2][:600] + coding(random, 4) + sequences[2][600:]
    alignment = dialign.align(sequences, **{option: True})
    assert_intact(alignment, sequences)
    assert alignment.width == 912 and all(map(has_whole_gaps, alignment.rows()))
    assert not codons_of(alignment).masked


@EITHER
def test_only_the_stop_of_a_short_gene_is_masked(option):
    sequences = {"a": "ATGGCATGGCACTGTTTCTAGTACGAACCAATGTGGAAACGT", "b": "ATGGCTTGGCATTGCTTTGACTACGAGCCGATGTGGAAGCGC"}
    with pytest.warns(dialign.DialignWarning, match="leaves out 4%"):
        codons = codons_of(dialign.align(sequences, **{option: True}))
    assert codons.masked == [("a", 19, 21, "stop codon")] and len(codons.alignment) == 2


@pytest.mark.parametrize("seed", range(8))
def test_partial_ends_frameshifts_and_the_other_strand_stay_in_register(seed):
    whole = genes(np.random.default_rng(seed), 8)
    damaged = [whole[1][31:-40], whole[2][:200] + whole[2][201:], whole[3][:300] + "A" + whole[3][300:]]
    sequences = [whole[0], *damaged, reverse_complement(whole[4]), whole[5][:-24] + whole[5][-22:], *whole[6:]]
    with pytest.warns(dialign.DialignWarning, match="other strand.*seq5"):
        alignment = dialign.align(sequences, cds=True)
    sequences[4] = whole[4]
    assert_intact(alignment, sequences)
    assert alignment.width in (450, 453) and alignment.rows()[1].rfind("-", 0, 60) == 30
    rows = np.array([list(row) for row in alignment.rows("upper")])
    for row in rows:
        assert np.mean((row == rows[0])[row != "-"]) > 0.85
    codons = codons_of(alignment)
    assert sum(one.end - one.start + 1 for one in codons.masked) <= 18
    assert all(map(has_whole_gaps, codons.alignment.rows()))


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_back_end_aligns_codons(random, backend):
    sequences = genes(random, 4, 80, 0.03)
    sequences[0] = sequences[0][:100] + sequences[0][106:]
    alignment = dialign.align(sequences, cds=True, backend=backend, keep_diagonals=True)
    assert "---" in alignment.rows()[0] and all(map(has_whole_gaps, alignment.rows() + alignment.rows("spread")))


def test_adding_coding_sequences(random):
    first, second, third, fourth = genes(random, 4)
    base, longer = dialign.align([first, second[:60] + second[66:]], cds=True), third[:210] + "TGGTGTTGG" + third[210:]
    rows = dialign.add(base, [longer, fourth[100:350]], cds=True).alignment.rows("upper")
    assert len(rows[0]) == 459 and rows[3].index(fourth[100:130]) == 100 and all(map(has_whole_gaps, rows[:3]))
    kept = dialign.add(base, {"x": longer}, cds=True, keep_length=True)
    assert kept.alignment.rows("upper") == [*base.rows("upper"), third] and kept.dropped == [
        ("x", 211, 219, "TGGTGTTGG")
    ]
    merged = dialign.add(base, dialign.align([longer, fourth], cds=True), cds=True).alignment
    assert merged.width == 459 and all(map(has_whole_gaps, merged.rows()))
    with pytest.raises(dialign.InputError, match="not whole codons"):
        dialign.add(["ATG-AAACC-CGGG", "ATGCAAACCTCGGG"], [first], cds=True)


def test_what_is_not_coding_is_warned_of(random):
    with pytest.warns(dialign.DialignWarning, match="no frame is open for long in seq7"):
        dialign.align([*genes(random), dna(random, 1500)], cds=True)


def test_an_ambiguous_stop_never_reaches_the_codons(tmp_path, random):
    sequences = genes(random)
    sequences[0] = sequences[0][:90] + "TAR" + sequences[0][93:]
    (tmp_path / "in.fa").write_text(fasta(sequences))
    assert run("msa", "in.fa", "--cds", "--codons", "c.fa", cwd=tmp_path).returncode == 0
    assert "TAR" not in (tmp_path / "c.fa").read_text().replace("\n", "")
    assert (tmp_path / "c.fa.masked.tsv").read_text().splitlines()[1:] == ["s0\t91\t93\tstop codon"]


def test_one_gene_alone_has_its_exons_end_at_splice_sites():
    gene = read_records(DATA / "beta_globins.fa")[-1]
    with (DATA / "beta_globins.cds.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["sequence"] == gene.name]
    exons = [(int(row["start"]), int(row["end"])) for row in rows]
    segments = dialign.find_frames([gene]).segments
    assert len(exons) == 3
    # The first exon of this gene has cryptic donor sites before its true one.
    assert (np.abs(np.array([(one.start, one.end) for one in segments]) - exons) <= [[0, 20], [3, 3], [3, 3]]).all()


def test_a_base_beside_only_partial_codons_is_not_aligned():
    alignment = dialign.align(["A", "AA"], type="dna", translate=True, min_confidence=0)
    assert alignment.aligned.sum(axis=0).tolist() == [0, 2]
