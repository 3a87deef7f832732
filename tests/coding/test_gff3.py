"""Genes as other programs read them."""

import subprocess

import pytest
from helpers import DATA, fasta, needs, reverse_complement

import dialign
from dialign.coding.exons import genes_of
from dialign.io.reading import read_records
from dialign.io.results import frames_gff3

GLOBINS = {one.name: one.residues for one in read_records(DATA / "beta_globins.fa")}
TURNED = {name: reverse_complement(bases) for name, bases in GLOBINS.items()}
MIXED = GLOBINS | {"HBB": TURNED["HBB"]}


@pytest.fixture(scope="module", params=[GLOBINS, TURNED, MIXED], ids=["forward", "reverse", "flipped"])
def found(request, tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("genes"), dialign.find_frames(request.param, adjust_direction=True)
    (folder / "a.fa").write_text(fasta(request.param))
    (folder / "a.gff3").write_text(frames_gff3(frames))
    return folder, frames


def test_exons_have_their_split_codons_and_the_stop(found):
    lengths = [
        [one.end - one.start + 1 for one in gene.exons][:: int(f"{gene.strand}1")] for gene in genes_of(found[1])
    ]
    assert lengths == [[92, 223, 129]] * 5


@needs("gt")
def test_it_is_valid(found):
    assert subprocess.run(["gt", "gff3validator", found[0] / "a.gff3"], capture_output=True).returncode == 0


@needs("gffread")
def test_gffread_gets_whole_genes(found):
    command = ["gffread", "-J", "-g", "a.fa", "-y", "p.fa", "a.gff3"]
    subprocess.run(command, cwd=found[0], check=True, capture_output=True)
    assert [(one.residues[0], len(one)) for one in read_records(found[0] / "p.fa")] == [("M", 147)] * 5
