import io
import os
import re
import subprocess

import numpy as np
import pytest
from Bio import Align, AlignIO, Phylo
from Bio.SeqUtils.CheckSum import gcg
from helpers import needs

import dialign
from dialign.io.formats import WRITERS
from dialign.io.tables import confidence_table, table

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")
BIOPYTHON = {"fasta": "fasta", "clustal": "clustal", "stockholm": "stockholm", "nexus": "nexus", "msf": "msf"}
BIOPYTHON |= {"phylip": "phylip-relaxed", "phylip-strict": "phylip"}
HEADERS = ["Mus musculus", "Mus spretus", "same", "same", "#1 (caf\xe9):'x';", "a_very_long_name_" * 8, "12"]


@pytest.fixture(scope="module")
def awkward(globins):
    return dialign.align([dialign.Record(header, record.residues) for header, record in zip(HEADERS, globins.records)])


@pytest.mark.parametrize("format", BIOPYTHON)
def test_biopython_reads_it_back(awkward, format):
    read = AlignIO.read(io.StringIO(awkward.format(format)), BIOPYTHON[format])
    assert [str(record.seq).upper() for record in read] == awkward.rows("upper")
    assert format == "fasta" or len({record.id for record in read}) == 7


def partners(alignment):
    """Each residue that is aligned with one of the first row."""
    rows, columns = (alignment.aligned & alignment.aligned[0])[1:].nonzero()
    return set(zip(rows, alignment.positions[rows + 1, columns], alignment.positions[0, columns]))


@pytest.mark.parametrize("format", sorted(set(WRITERS) - {"dialign", "maf"}))
def test_we_read_it_back(tmp_path, awkward, format):
    awkward.write(tmp_path / "out", format)
    read = dialign.read_alignment(tmp_path / "out")
    assert [record.residues.upper() for record in read.records] == [record.residues for record in awkward.records]
    if format in ("a2m", "a3m"):
        # These move unaligned residues, and A3M keeps only what is aligned with the first row.
        assert partners(read) == partners(awkward) != set()
    else:
        assert read.rows() == awkward.rows()


@pytest.mark.parametrize("format", ["clustal", "msf", "a2m"])
def test_biopythons_stricter_parsers_accept_it(globins, format):
    assert len(Align.read(io.StringIO(globins.format(format)), format)) == 7


def test_renaming_is_warned_of(awkward):
    with pytest.warns(dialign.DialignWarning, match="'Mus spretus' is Mus_spretus"):
        awkward.format("clustal")
    assert [line[1:] for line in awkward.format().splitlines() if line[0] == ">"] == HEADERS


def test_format_details(awkward):
    clustal = awkward.format("clustal").split("\n")
    assert clustal[0] == f"CLUSTAL W multiple sequence alignment by DIALIGN ({dialign.__version__})"
    assert len(clustal[10]) == len(clustal[9]) and set(clustal[10]) <= set(" *:.") and "*" in clustal[10]
    assert all(
        re.fullmatch(r"[\w.]{1,99} +[A-Za-z-]+", line, re.ASCII) for line in awkward.format("nexus").split("\n")[6:13]
    )
    checks = [int(check) for check in re.findall(r"Check: +(\d+)", awkward.format("msf"))]
    assert checks[1:] == [gcg(row.replace("-", ".")) for row in awkward.rows()] and checks[0] == sum(checks[1:]) % 10000
    assert re.search(r"^ +[0-9]{10} [0-9]{10}", awkward.format("dialign"), re.MULTILINE)


def test_stockholm_has_pp_only_for_posteriors(tmp_path, globins):
    globins.write(tmp_path / "out.sto")
    assert np.nanmax(np.abs(dialign.read_alignment(tmp_path / "out.sto").confidence - globins.confidence)) <= 0.051
    assert " PP" not in dialign.align(globins.records, backend="dialign").format("stockholm")
    assert len(confidence_table(globins).splitlines()) == 1 + sum(map(len, globins.records))


def test_unaligned_styles():
    alignment = dialign.read_alignment(["MKwV-", "MKyVa"])
    expected = {
        "upper": ["MKWV-", "MKYVA"],
        "mask": ["MKXV-", "MKXVX"],
        "drop": ["MKV", "MKV"],
        "spread": ["MKw-V-", "MK-yVa"],
    }
    assert {style: alignment.rows(style) for style in expected} == expected
    assert dialign.align(["mkWVTF", "MKWvtf"]).rows("keep") == ["mkWVTF", "MKWvtf"]


def test_case_belongs_to_the_column_in_a2m_and_a3m():
    alignment = dialign.read_alignment({"q": "Mk-VF", "r": "MKWVf", "s": "-KWVF"})
    assert alignment.format("a2m").split()[1::2] == ["Mk--V.F", "M.KWVf-", "-.KWV.F"]
    assert alignment.format("a3m").split()[1::2] == ["MKVF", "Mk-wVf-", "-k-wVF"]


def test_tree_and_tree_order(awkward):
    leaves = [leaf.name for leaf in Phylo.read(io.StringIO(awkward.newick()), "newick").get_terminals()]
    assert len(set(leaves)) == 7 and abs(leaves.index("Mus_musculus") - leaves.index("Mus_spretus")) == 1
    assert sorted(awkward.in_tree_order().rows()) == sorted(awkward.rows()) != awkward.in_tree_order().rows()


def test_names_stay_text_in_tables():
    assert table(["name", "strand"], [["=cmd()\tx", "-"]]) == "name\tstrand\n'=cmd() x\t-\n"


def test_a_failed_write_keeps_the_old_file(tmp_path, globins, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.fa").write_text("old")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(dialign.InputError, match="No space"):
        globins.write(tmp_path / "out.fa")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.fa", "old")]


@needs("hmmbuild")
@pytest.mark.parametrize(("format", "theirs"), [("stockholm",) * 2, ("clustal",) * 2, ("fasta", "afa"), ("a2m",) * 2])
def test_hmmbuild_accepts_it(tmp_path, awkward, format, theirs):
    awkward.write(tmp_path / "in", format)
    subprocess.run(["hmmbuild", "--informat", theirs, "out.hmm", "in"], cwd=tmp_path, check=True, capture_output=True)
    assert "NSEQ  7" in (tmp_path / "out.hmm").read_text()


@needs("iqtree2")
@pytest.mark.parametrize("format", ["phylip", "nexus", "clustal", "msf"])
def test_iqtree_accepts_it(tmp_path, awkward, format):
    awkward.write(tmp_path / "in", format, unaligned="mask")
    subprocess.run(
        ["iqtree2", "-s", "in", "-m", "LG", "-fast", "-nt", "1"], cwd=tmp_path, check=True, capture_output=True
    )
    assert Phylo.read(tmp_path / "in.treefile", "newick").count_terminals() == 7


@needs("fasttree")
@pytest.mark.parametrize("format", ["fasta", "phylip"])
def test_fasttree_accepts_it(globins, format):
    tree = subprocess.run(["fasttree"], input=globins.format(format), check=True, capture_output=True, text=True).stdout
    assert all(name in tree for name in globins.names)
