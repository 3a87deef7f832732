"""Input as people really have it."""

import bz2
import contextlib
import gzip
import io
import lzma

import pytest
from Bio import AlignIO, SeqIO
from helpers import BACKENDS, DATA, assert_intact, fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import dialign
from dialign.io.reading import read_anchors, read_records

CLEAN = ">a caf\xe9 x\nMKWVTFISLL\nFLFSSAYS\n>b\nMKWVTFLLLLFISGSAFS\n"
SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")},
    "blank lines": ("\n\n" + CLEAN.replace("\n", " \n\n")).encode(),
    "comments": ("; old\n" + CLEAN.replace("\nFLF", "\n; note\nFLF")).encode(),
    "title": ("Albumins, 2 of them\n" + CLEAN).encode(),
    "title of numbers": ("2 18\n" + CLEAN).encode(),
    "title naming a program": ("MUSCLE input for the alignment\n\n" + CLEAN).encode(),
    "no last newline": CLEAN.strip().encode(),
    "numbers": CLEAN.replace("MKWVTFISLL\n", "  1 MKWVT\xa0FISLL 10\n 11 ").encode(),
    "old gaps": CLEAN.replace("MKWV", "M-K..W~V").encode(),
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
}
SWISS = """ID   A_HUMAN   Reviewed;   5 AA.
AC   P00001;
DE   RecName: Full=A;
SQ   SEQUENCE   5 AA;  600 MW;  0 CRC64;
     MKWVT
//
"""


def records_in(tmp_path, data):
    (tmp_path / "in").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_records(tmp_path / "in")


@pytest.mark.parametrize("way", SAVED)
def test_saved_any_way(tmp_path, way):
    expected = [("a caf\xe9 x", "MKWVTFISLLFLFSSAYS"), ("b", "MKWVTFLLLLFISGSAFS")]
    assert [(record.header, record.residues) for record in records_in(tmp_path, SAVED[way])] == expected


def test_one_long_line(tmp_path):
    assert len(records_in(tmp_path, fasta(["ACGT" * 25_000]))[0]) == 100_000


@pytest.mark.parametrize("format", ["genbank", "embl"])
def test_annotated_formats(tmp_path, format):
    text = io.StringIO()
    SeqIO.convert(DATA / "cor6_6.gb", "genbank", text, format)
    found, expected = records_in(tmp_path, text.getvalue()), read_records(DATA / "cor6_6.fa")
    assert [(one.name, one.residues) for one in found] == [(one.name, one.residues) for one in expected]
    with pytest.raises(dialign.InputError, match="cut short"):
        records_in(tmp_path, text.getvalue()[:-200])


def test_swiss_prot(tmp_path):
    assert [(one.name, one.residues) for one in records_in(tmp_path, SWISS)] == [("P00001", "MKWVT")]


@pytest.mark.parametrize("format", ["clustal", "stockholm", "phylip", "phylip-relaxed", "phylip-sequential", "nexus"])
def test_alignments_written_by_biopython(tmp_path, globins, format):
    AlignIO.write(globins.to_biopython(unaligned="upper"), tmp_path / "in", format)
    assert dialign.read_alignment(tmp_path / "in").rows() == globins.rows("upper")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (">a\nMKW\n>b\n", "'b' has no residues"),
        (">a\nMK$W\n", "'a' has '\\$' at position 3"),
        (">a\nMK1W\n", "'a' has '1'"),
        (">a\nMKW>b\nMRW\n", "'a' has '>'"),
        ("MKWVTFISLLFLFSSAYSRGVFRR\n>b\nMKW\n", "above the first"),
        ("CLUSTAL W multiple sequence alignment\n\n", "holds no sequences"),
        ("2 1GRLLV\nab\n", "no sequences found"),
        ("just some words\n", "no sequences found"),
        (">p\nMKWVTFISLLFLFSSAYS\n>n\nACGTACGTAGCTAGCTAGCATCG\n", "'p' looks like protein but 'n' like DNA"),
        (">n\nACGTACGTAGCTAGCTAGCATCGQ\n", "'Q' at position 24, which is no base"),
    ],
)
def test_bad_data_is_named(tmp_path, data, message):
    path = tmp_path / "bad.fa"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    with pytest.raises(dialign.InputError, match=rf"bad\.fa: .*{message}"):
        dialign.align(path)


def test_missing_file_and_directory(tmp_path):
    for path, message in ((tmp_path / "none", "No such file"), (tmp_path, "is a directory")):
        with pytest.raises(dialign.InputError, match=message):
            dialign.align(path)


def test_a_gzip_bomb_is_refused(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b">a\n") + gzip.compress(b"A" * 2**24) * 600)
    with pytest.raises(dialign.LimitError, match="over the limit"):
        dialign.align(tmp_path / "bomb")


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "sequences",
    [
        ["MKW"],
        ["MKWVTF"] * 3,
        ["ACGTTGCAAC", "G"],
        ["WWWW", "DDDDD"],
        ["MKWUTFHOLJE", "MKWBZXHLE"],
        ["MKW*TFHLE*", "MKWTFHLE"],
    ],
)
def test_odd_families_are_aligned(backend, sequences):
    assert_intact(dialign.align(sequences, backend=backend), sequences)


def test_plain_expectations():
    assert dialign.align(["MKW"]).rows() == ["MKW"]
    assert dialign.align(["MKWVTF", "mkwvtf"]).rows() == ["MKWVTF"] * 2
    assert dialign.align(["GT", "CCGTAA"]).rows()[0] == "--GT--"
    assert dialign.align(["ACGUUGCAUCGGAUC", "ACGTTGCATCGGATC"]).rows() == ["ACGUUGCAUCGGAUC", "ACGTTGCATCGGATC"]
    assert dialign.align(["mKw-VTF", "MKW..SF~"]).rows() == dialign.align(["MKWVTF", "MKWSF"]).rows()
    assert [dialign.align([one]).type for one in ("ACGTRYKMSWACGT", "ACGUUGCA", "MKW", "NNNN")] == [
        "dna",
        "rna",
        "protein",
        "dna",
    ]
    assert dialign.align(["MKWVTFISLLFLFSSAYS", "ACGTACGTAGCTAGCTAGCATCG"], type="protein").type == "protein"


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("letter", "type"), [("N", "dna"), ("X", "protein")])
def test_runs_of_unknowns_add_no_weight_or_identity(backend, letter, type):
    alignment = dialign.align([letter * 50, letter * 60], backend=backend, type=type)
    assert not alignment.aligned.any() and alignment.distances()[0, 1] == 1


@pytest.mark.parametrize(
    "text", ["1 2 3 4 5 6.5\n", "seq1,seq2,start1,start2,length,score\r\n1,2,3,4,5,6.5", "# mine\n1;2;3;4;5;6,5\n\n"]
)
def test_anchor_files(tmp_path, text):
    (tmp_path / "anchors").write_text(text)
    assert read_anchors(tmp_path / "anchors") == [(1, 2, 3, 4, 5, 6.5)]


@pytest.mark.filterwarnings("ignore::dialign.DialignWarning")
@pytest.mark.parametrize("format", ["fasta", "clustal", "stockholm", "phylip", "nexus", "msf", "a3m"])
@settings(max_examples=60)
@given(data=st.data())
def test_damaged_files_give_only_our_errors(tmp_path_factory, format, data):
    text = dialign.read_alignment({"a x": "MKW-vTF", "b": "MRWAaTF"}).format(format).encode()
    start = data.draw(st.integers(0, len(text)))
    path = tmp_path_factory.getbasetemp() / f"damaged.{format}"
    path.write_bytes(text[:start] + data.draw(st.binary(max_size=4)) + text[start + data.draw(st.integers(0, 9)) :])
    with contextlib.suppress(dialign.InputError):
        assert len(set(map(len, dialign.read_alignment(path).rows()))) == 1
