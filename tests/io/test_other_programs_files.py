"""Files as other programs write them, and objects as Python callers hold them."""

import bz2
import contextlib
import gzip
import io
import lzma
import shutil
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from Bio import Align, Phylo, SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from helpers import COMMAND, DATA, dna, fasta, run

import dialign
from dialign.io.reading import read_records


def nexus(settings, matrix, size="ntax=2 nchar=6"):
    return f"#NEXUS\n[a [b]; it's]\nbegin data;\ndimensions {size};\nformat {settings};\nmatrix\n{matrix}\n;\nend;"


READ_AS = {
    " 2 6\nx  ACGTAC\ny  ..A-..\n": {"x": "ACGTAC", "y": "ACA-AC"},
    " 2 6\nx  AC.TAC\ny  ACG.AC\n": {"x": "AC-TAC", "y": "ACG-AC"},
    " 2 12\nWolf MKWV\n     TFIS\n     LLFL\nHare MRWV\n     TFLS\n     LLFI\n": {
        "Wolf": "MKWVTFISLLFL",
        "Hare": "MRWVTFLSLLFI",
    },
    " 2 8\nWolf MKWV\nHare MRWV\n\nTFIS\nTFLS\n": {"Wolf": "MKWVTFIS", "Hare": "MRWVTFLS"},
    " 2 6\nx\nACG\nTAC\ny\nACGTAA\n": {"x": "ACGTAC", "y": "ACGTAA"},
    " 2 6 I\nx\ny\nACG\n..A\nTAC\n...\n": {"x": "ACGTAC", "y": "ACATAC"},
    ">N1;size=9\nACGT\n>N3;size=2\nACGA\n": {"N1;size=9": "ACGT", "N3;size=2": "ACGA"},
    ">P1;x\nabout x\nMKW*\n>P1;y\nabout y\nMRW*\n": {"x": "MKW", "y": "MRW"},
    ">ss_pred\nCCH\n>ss_conf\n987\n>q\nMKW\n>h\nMKaW\n\0": {"q": "MK-W", "h": "MKaW"},
    ">x\nATG!!C\n>y\nATGAAC\n": {"x": "ATG--C", "y": "ATGAAC"},
    "@r\nACG\nTA\n+\nIII\n@I\n@s\nACGTT\n+\nIIIII\n": {"r": "ACGTA", "s": "ACGTT"},
    "ID   P1; SV 1; linear; protein; PRT; SYN; 4 AA.\nSQ   Sequence 4 AA;\n     MKWL   4\n//\n": {"P1.1": "MKWL"},
    nexus("datatype=protein gap=* missing=?", "x MKWLFU\ny MK**F?"): {"x": "MKWLFU", "y": "MK--F?"},
    nexus("datatype=dna matchchar=.", "'x''s' ACGTAC\ny .{AG}(C T)[c]\n.-."): {"x's": "ACGTAC", "y": "ARYT-C"},
    nexus("datatype=dna interleave", "x ACG\ny ACC\n\nx TAC\ny TAA"): {"x": "ACGTAC", "y": "ACCTAA"},
    "##maf version=1\n\na score=1\ns x 0 4 + 9 AC-GT\ns y 0 5 + 9 ACCGT\n\n": {"x": "AC-GT", "y": "ACCGT"},
    "H\tVN:Z:1.0\nS\tx\tACGT\nS\ty\tACGA\n": {"x": "ACGT", "y": "ACGA"},
    "x\tACGT\ny\tACGA\n": {"x": "ACGT", "y": "ACGA"},
    "SEQRES   1 A    3  MET LYS TRP\n": {"A": "MKW"},
}


@pytest.mark.parametrize("text", READ_AS)
def test_a_file_is_read_as_its_writer_meant(text):
    alignment = dialign.read_alignment(io.StringIO(text))
    assert dict(zip(alignment.names, alignment.rows())) == READ_AS[text]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" 2 9\nAA CC\nGG TT\n", "promises 2 rows of 9"),
        (" 2 6\nAA CC\nGG TT\nCC AA\nTT GG\n", "interleaved or as sequential"),
        (nexus("datatype=dna", "x ACGTAC\ny ACGTACG"), "promises 6 columns, but 'y' has 7"),
        (nexus("datatype=dna", "x ACGTAC"), "promises 2 rows"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(text, message):
    with pytest.raises(dialign.InputError, match=message):
        dialign.read_alignment(io.StringIO(text))


def test_a3m_rows_of_one_length_are_known_by_the_name(tmp_path):
    for name, width in (("x.A3M", 8), ("x.fa", 6)):
        (tmp_path / name).write_text(">a\nMKaaWL\n>b\nMKWccL\n")
        assert dialign.read_alignment(tmp_path / name).width == width


def trace(name, bases):
    tags = [
        (b"PBAS", 2, 2, bases.encode()),
        (b"PCON", 2, 2, bytes(len(bases))),
        (b"SMPL", 1, 18, bytes([len(name)]) + name),
    ]
    data, entries = b"", b""
    for tag, number, kind, value in tags:
        entries += struct.pack(">4sI2H4I", tag, number, kind, 1, len(value), len(value), 128 + len(data), 0)
        data += value
    head = b"ABIF" + struct.pack(">H4sI2H3I", 101, b"tdir", 1, 1023, 28, len(tags), len(entries), 128 + len(data))
    return head.ljust(128, b"\0") + data + entries


def test_an_ab1_trace(tmp_path):
    (tmp_path / "read.ab1").write_bytes(trace(b"clone7", "ACGTNACGTT"))
    assert read_records(tmp_path / "read.ab1") == (dialign.Record("read", "ACGTNACGTT"),)
    assert dialign.batch(tmp_path / "read.ab1", tmp_path / "out")[0].status == "aligned"


@pytest.mark.parametrize("format", ["seqxml", "phd", "imgt", "xdna", "nib", "mauve"])
def test_what_biopython_writes(tmp_path, format):
    record = SeqRecord(Seq("ACGTTGCAAC"), "x", "x", "", annotations={"molecule_type": "DNA"})
    record.letter_annotations["phred_quality"] = [30] * 10
    SeqIO.write([record], tmp_path / "file", format)
    assert read_records(tmp_path / "file")[0].residues.upper() == "ACGTTGCAAC"


def test_a_primer_with_inosine_is_dna(random):
    whole = dna(random, 200)
    alignment = dialign.align([whole, whole[50:56] + "I" + whole[57:62] + "IY" + whole[64:76]])
    assert alignment.type == "dna" and alignment.rows()[1].rfind("-", 0, 70) == 49


def test_python_objects(globins):
    record = SeqRecord(Seq(globins.records[0].residues), "new")
    for lone in (record, record.seq, globins.records[0]):
        assert len(dialign.add(globins, lone).alignment) == 8
    for empty in (SeqRecord(None), SeqRecord(Seq(None, 5))):
        with pytest.raises(dialign.InputError, match="item 2 has no sequence"):
            dialign.align([record, empty])
    for mode in ("r", "rb"):
        with (DATA / "globins7.fa").open(mode) as stream:
            assert str(dialign.align(stream)) == str(globins)
    theirs = Align.read(io.StringIO(globins.format(unaligned="upper")), "fasta")
    assert dialign.read_alignment(theirs).rows() == globins.rows("upper")
    assert globins.take(np.arange(7) > 4).names == globins.take([-2, 6]).names == globins.names[5:]
    with pytest.raises(dialign.OptionError, match="a mask needs 7"):
        globins.take([True, False])
    anchors = np.array([[1, 2, 5, 9, 3, 1.5]])
    assert str(dialign.align(globins, anchors=anchors)) == str(dialign.align(globins, anchors=[(1, 2, 5, 9, 3, 1.5)]))
    with pytest.raises(dialign.InputError, match="six numbers"):
        dialign.align(globins, anchors=anchors[:, :4])


def test_writing_and_drawing_from_python(globins):
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        globins.write("-")
    assert stream.getvalue() == str(globins)
    pair = dialign.align_pair(DATA / "fab_domains.fa")
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(dialign.render, [pair] * 4, ["svg"] * 4)) == {dialign.render(pair.alignment, "svg")}
    with pytest.raises(dialign.OptionError, match="a str cannot be drawn"):
        dialign.render("x", "svg")


@pytest.mark.parametrize(("suffix", "module"), [(".GZ", gzip), (".bz2", bz2), (".xz", lzma)])
def test_compressed_output(tmp_path, globins, suffix, module):
    globins.write(tmp_path / f"x.sto{suffix}")
    assert module.decompress((tmp_path / f"x.sto{suffix}").read_bytes()).decode() == globins.format("stockholm")


def test_an_empty_row_is_named_and_can_be_left_out(tmp_path, globins):
    (tmp_path / "in.fa").write_text(
        fasta({one.name: one.residues for one in globins.records[:3]} | {"odd": "PPNPCQCPNPQCPP"})
    )
    assert "odd; --drop-empty" in run("msa", tmp_path / "in.fa", "--unaligned", "mask").stderr
    result = run("msa", "in.fa", "--unaligned", "mask", "--drop-empty", "--tree", "t", "--diagonals", "d", cwd=tmp_path)
    assert result.stdout.count(">") == 3 and "odd" not in (tmp_path / "t").read_text()


ROWS = ["ACGTnAGrCT", "ACGTAAGGCT", "ACCTAAGGCT", "ACGTAAGGAT"]


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
@pytest.mark.parametrize("rows", [ROWS, ["MKuLFUbx*E", "MKCLFCDEEE", "MRCLFCDEEE", "MKCIFCDEEE"]])
def test_iqtree_and_we_read_our_nexus(tmp_path, rows):
    dialign.read_alignment(rows).write(tmp_path / "m.nex")
    assert dialign.read_alignment(tmp_path / "m.nex").rows("upper") == [row.upper() for row in rows]
    subprocess.run(
        ["iqtree2", "-s", "m.nex", "-n", "0", "-m", "JC" if rows is ROWS else "LG"], cwd=tmp_path, check=True
    )


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs IQ-TREE")
def test_every_file_of_a_run_has_the_same_names(tmp_path):
    (tmp_path / "in.fa").write_text(fasta({f"a_{number}:1-9#b": row for number, row in enumerate(ROWS)}))
    run("msa", "in.fa", "-o", "t.phy", "--tree", "t.nwk", "--distances", "d.tsv", cwd=tmp_path)
    names = dialign.read_alignment(tmp_path / "t.phy").names
    assert sorted(leaf.name for leaf in Phylo.read(tmp_path / "t.nwk", "newick").get_terminals()) == names
    assert (tmp_path / "d.tsv").read_text().split()[1:5] == names
    subprocess.run(["iqtree2", "-s", "t.phy", "-te", "t.nwk", "-m", "JC"], cwd=tmp_path, check=True)


@pytest.mark.skipif(not shutil.which("hmmbuild"), reason="needs HMMER")
def test_hmmbuild_takes_a2m_with_stops(tmp_path):
    with pytest.warns(dialign.DialignWarning, match="cannot hold"):
        dialign.align(["MKWVTFISLLFLF*", "MKWVTFLLLLFIS*"]).write(tmp_path / "m.a2m")
    subprocess.run(["hmmbuild", "--amino", "--informat", "a2m", "m.hmm", "m.a2m"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("command", [["view", "x.a3m"], ["score", "x.a3m", "x.a3m"]])
def test_a_small_file_that_expands_past_the_limit_is_refused(tmp_path, command):
    (tmp_path / "x.a3m").write_text(fasta(["M" * at + "a" * 600 + "M" * (400 - at) + "k" * at for at in range(400)]))
    result = run(*command, "--max-memory", "1G", cwd=tmp_path)
    assert result.returncode == 1 and "raise --max-memory" in result.stderr


def test_a_long_pair_is_warned_of_before_the_work(tmp_path, random):
    (tmp_path / "in.fa").write_text(fasta([dna(random, 300_000)] * 2))
    with subprocess.Popen([*COMMAND, "pair", "-q", tmp_path / "in.fa"], stderr=subprocess.PIPE, text=True) as process:
        line = process.stderr.readline()
        process.kill()
    assert "about 63 min" in line and "--backend posterior" in line


def test_a_closed_standard_error_and_plain_words(tmp_path, globins):
    for closing in ("2>&-", "2>/dev/full"):
        command = ["sh", "-c", f'"$@" {closing}', "sh", *COMMAND, "msa", DATA / "globins7.fa"]
        result = subprocess.run(command, capture_output=True, text=True)
        assert (result.returncode, result.stdout) == (0, str(globins))
    for text, flag in (("m BLOSUM62 x 3 95 10", "--parameters"), ("A C G é\nA 1 x 0 0", "--matrix")):
        (tmp_path / "file").write_text(text)
        error = run(
            "pair", DATA / "fab_domains.fa", flag, tmp_path / "file", "--backend", "gap4" if "p" in flag else "affine"
        ).stderr
        assert "file: line" in error and "convert" not in error and "codec" not in error
