import csv
import shutil
import subprocess

import numpy as np
import pytest
from Bio.Data.CodonTable import unambiguous_dna_by_id
from Bio.Seq import Seq
from helpers import DATA, assert_intact, columns_of, dna, mutated, reverse_complement

import dialign
from dialign.io.results import frames_gff3, frames_summary
from dialign.scoring.genetic_codes import translate

PAIR = ["ATGAAATGGTGTCATTTTGATTATGAACCA", "CATGAAGTGGTGCCACTTCGACTACGAGCCG"]


def genes(random, globins, code=1, count=4):
    """The first globins, each written in random codons."""
    table = unambiguous_dna_by_id[code].forward_table
    codons = {letter: [codon for codon in table if table[codon] == letter] for letter in table.values()}
    return ["".join(random.choice(codons[letter]) for letter in record.residues) for record in globins.records[:count]]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("code", unambiguous_dna_by_id)
def test_every_genetic_code(random, code):
    bases = dna(random, 1500) + "GCNNNN"
    assert translate(bases, code) == Seq(bases).translate(code)


@pytest.mark.parametrize("backend", ["posterior", "dialign"])
def test_two_frames_and_no_base_lost(backend):
    assert dialign.align(PAIR, backend=backend, translate=True).rows("upper") == ["-" + PAIR[0], PAIR[1]]
    assert [summary.frame for summary in dialign.find_frames(PAIR, backend=backend).summaries] == [1, 2]


@pytest.mark.parametrize("backend", ["gap4", "dontcare", "affine"])
def test_other_back_ends_refuse(backend):
    with pytest.raises(dialign.OptionError, match="cannot translate"):
        dialign.align(PAIR, backend=backend, translate=True)


@pytest.mark.parametrize("backend", ["posterior", "dialign"])
@pytest.mark.parametrize("strand", "+-")
def test_an_exon_is_found_in_random_dna(random, globins, backend, strand):
    exons, starts = [gene[150:330] for gene in genes(random, globins, count=2)] * 2, [100, 251, 402, 33]
    exons[2:] = [gene[150:330] for gene in genes(random, globins, count=2)]
    exons = exons if strand == "+" else list(map(reverse_complement, exons))
    sequences = [dna(random, start) + exon + dna(random, 500 - start) for start, exon in zip(starts, exons)]
    alignment = dialign.align(sequences, backend=backend, translate=True)
    assert len({columns_of(alignment, row)[start + 90] for row, start in enumerate(starts)}) == 1
    segments = dialign.find_frames(alignment).segments
    assert [(one.sequence, one.strand, (one.start - 1 - starts[one.sequence]) % 3) for one in segments] == [
        (row, strand, 0) for row in range(4)
    ]
    # Where chance matches beside the exon are claimed too, nothing shows where it ends.
    assert all(-45 < one.end - one.start - 180 < (45 if backend == "posterior" else 90) for one in segments)


@pytest.mark.parametrize("prior", ["whole", "islands"])
def test_distant_genes_align_about_as_well_as_their_proteins(random, globins, prior):
    alignment = dialign.align(genes(random, globins, count=7), backend=dialign.Posterior(prior=prior), translate=True)
    assert alignment.aligned[4:].sum() > 0.6 * 3 * globins.aligned[4:].sum()


def test_a_frameshift_is_bridged_and_reported(random, globins):
    sequences = genes(random, globins)
    sequences[1] = sequences[1][:200] + sequences[1][201:]
    frames = dialign.find_frames(sequences)
    assert columns_of(frames.alignment, 1)[[100, 299]].tolist() == columns_of(frames.alignment, 0)[[100, 300]].tolist()
    assert [len(summary.frameshifts) for summary in frames.summaries] == [0, 1, 0, 0]
    assert abs(frames.summaries[1].frameshifts[0] - 200) < 15


def test_codons_stay_in_register(random, globins, tmp_path):
    sequences = genes(random, globins, code=2)
    sequences[0] = sequences[0][:90] + "AGA" + sequences[0][93:] + "TA"
    sequences[1] = sequences[1][:120] + "NNR" + sequences[1][123:] + "TAA"
    alignment = dialign.align(sequences, translate=True, genetic_code=2)
    assert_intact(alignment, sequences)
    assert np.array_equal(columns_of(alignment, 0)[:400], columns_of(alignment, 1)[:400])
    frames = dialign.find_frames(alignment, genetic_code=2)
    assert frames.peptide_alignment().records[0].residues == Seq(sequences[0][:-2]).translate(2)
    codons = frames.codon_alignment()
    assert ("seq1", 91, 93, "stop codon") in codons.masked
    for row, record in zip(codons.alignment.rows(), alignment.records):
        assert "*" not in Seq(row).translate(2, gap="-")
        masked = sum(one.end - one.start + 1 for one in codons.masked if one.sequence == record.name)
        assert len(row.replace("-", "")) + masked == len(record) and masked < 60
    if shutil.which("iqtree2"):
        codons.alignment.write(tmp_path / "in.phy")
        subprocess.run(
            ["iqtree2", "-s", "in.phy", "-st", "CODON2", "-m", "GY", "-n", "0"],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )


def test_mixed_mode_aligns_coding_and_other_islands(random, globins):
    element = "".join(dna(random, 4) + "TAA" + dna(random, 3) + "TTA" for _ in range(6))
    sequences = [
        gene[:150] + dna(random, 200) + mutated(random, element, 0.12) + dna(random, 90)
        for gene in genes(random, globins, count=2)
    ]
    alignment = dialign.align(sequences, mixed=True)
    for position in (75, 390):
        assert alignment.positions[1, columns_of(alignment, 0)[position]] == position


@pytest.mark.parametrize("name", ["beta_globins", "cor6_6"])
def test_annotated_exons_are_called(name):
    frames = dialign.find_frames(DATA / f"{name}.fa")
    with (DATA / f"{name}.cds.tsv").open() as table:
        exons = [
            (row["sequence"], int(row["start"]), int(row["end"]), int(row["phase"]))
            for row in csv.DictReader(table, delimiter="\t")
        ]
    truth = {(name, at, (at - start - phase) % 3) for name, start, end, phase in exons for at in range(start, end + 1)}
    names = frames.alignment.names
    found = {
        (names[one.sequence], at, (at - one.start) % 3)
        for one in frames.segments
        for at in range(one.start, one.end + 1)
    }
    assert len(truth & found) > 0.9 * max(len(truth), len(found))
    assert frames_gff3(frames).count("\tCDS\t") == len(frames.segments)


def test_similar_dna_that_codes_nothing_is_undetermined(random):
    common = dna(random, 1500)
    for sequences in ([mutated(random, common, 0.15, 0.01) for _ in range(4)], [common]):
        frames = dialign.find_frames(sequences)
        assert frames.segments == [] and "undetermined" in frames_summary(frames)


def test_flipped_sequences_are_reported_as_given(random, globins):
    sequences = genes(random, globins)
    sequences[3] = "GG" + reverse_complement(sequences[3])
    frames = dialign.find_frames(sequences, adjust_direction=True)
    assert [(summary.strand, summary.frame) for summary in frames.summaries] == [("+", 1)] * 3 + [("-", 1)]
    assert frames.peptide(frames.segments[-1]) in globins.records[3].residues


def test_coding_input_gets_a_hint(random, globins, caplog):
    caplog.set_level("INFO", "dialign")
    dialign.align([dna(random, 450), dna(random, 450)])
    assert "--translate" not in caplog.text
    dialign.align(genes(random, globins))
    assert "--translate" in caplog.text
