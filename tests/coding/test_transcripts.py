import numpy as np
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord
from helpers import assert_intact, coding, diverged, dna, fasta, mutated, reverse_complement, run

import dialign
from dialign.scoring.genetic_codes import translate

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")


def genes_and_transcripts(random, count=5, rate=0.1):
    root, head, tail = coding(random, 150), dna(random, 120).replace("ATG", "CCC"), dna(random, 200)
    genes = ["ATG" + diverged(random, root, rate) for _ in range(count)]
    cuts = random.integers(0, 90, count)
    return genes, [
        mutated(random, head, rate, 0.01)[cut:] + gene + "TAA" + mutated(random, tail, rate, 0.01)
        for gene, cut in zip(genes, cuts)
    ]


def codons_of(alignment):
    return [record.residues for record in dialign.find_frames(alignment).codon_alignment().alignment.records]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rate", [0.1, 0.4])
def test_only_the_coding_part_is_read_as_codons(seed, rate):
    genes, transcripts = genes_and_transcripts(np.random.default_rng(seed), rate=rate)
    alignment = dialign.align(transcripts, cds=True)
    assert_intact(alignment, transcripts)
    # A methionine that all have by chance, just before the gene, cannot be told from its start.
    assert all(own.endswith(gene) and len(own) < len(gene) + 60 for own, gene in zip(codons_of(alignment), genes))
    assert rate > 0.2 or alignment.aligned[:, -150:].sum() > 400


def test_genes_transcripts_a_flipped_one_and_a_frameshift_together(random):
    genes, transcripts = genes_and_transcripts(random, 6)
    transcripts[0], transcripts[1] = genes[0], reverse_complement(transcripts[1])
    transcripts[2] = transcripts[2].replace(genes[2], genes[2][:300] + genes[2][301:])
    alignment = dialign.align(transcripts, cds=True, keep_diagonals=True)
    found = codons_of(alignment)
    assert found[:2] == genes[:2] and found[3:] == genes[3:]
    assert translate(genes[2][330:420], 1) in translate(found[2], 1) and len(found[2]) < len(genes[2]) + 10
    assert dialign.trim(alignment, min_confidence=0).alignment.width <= len(genes[0]) + 9


def test_a_cds_feature_is_believed(tmp_path, random):
    gene = "ATG" + coding(random, 20)
    records = [SeqRecord(Seq(dna(random, 50) + gene + "TGA" + dna(random, 70)), id=name) for name in "ab"]
    for record in records:
        record.annotations["molecule_type"] = "mRNA"
        record.features.append(SeqFeature(SimpleLocation(50, 53 + len(gene), 1), "CDS"))
    for format in ("genbank", "embl"):
        SeqIO.write(records, tmp_path / "in", format)
        assert run("msa", "in", "--cds", "--codons", "c.fa", cwd=tmp_path).returncode == 0
        assert dialign.read_alignment(tmp_path / "c.fa").rows() == [gene, gene]


def test_the_command_gives_peptides_of_the_coding_part_and_lists_the_rest(tmp_path, random):
    genes, transcripts = genes_and_transcripts(random)
    (tmp_path / "in").write_text(fasta(transcripts))
    result = run("msa", "in", "--cds", "--peptides", "p.fa", "--codons", "c.fa", "--report", "r.html", cwd=tmp_path)
    assert "untranslated ends" in result.stderr and "warning" not in result.stderr
    assert dialign.read_alignment(tmp_path / "p.fa").records[0].residues.upper().rstrip("*") == translate(genes[0], 1)
    assert (tmp_path / "c.fa.masked.tsv").read_text().count("s0\t") == 3


@pytest.mark.parametrize("seed", range(3))
def test_one_transcript_among_genes_without_their_stops(seed):
    genes, transcripts = genes_and_transcripts(np.random.default_rng(seed), 6)
    assert codons_of(dialign.align([transcripts[0], *genes[1:]], cds=True)) == genes
