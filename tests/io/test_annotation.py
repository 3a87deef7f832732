"""What a file holds besides its rows, and files that are more or other than they seem."""

import re
import struct
import subprocess

import numpy as np
import pytest
from helpers import DATA, dna, fasta, mutated, needs, protein, run

import dialign
from dialign.io.reading import read_records

HAIRPIN = """# STOCKHOLM 1.0
#=GF ID hairpin
#=GF GA 20.0 20.0;
#=GS b AC X12345
a            GGGACUACGUUCGCGUAGUCCC-A
b            GGGACUAUGUUCGCAUAGUCCC-A
#=GR b SS    <<<<<<<<<....>>>>>>>>>..
#=GC SS_cons <<<<<<<<<....>>>>>>>>>_:
#=GC RF      gggacuacguucgcguaguccc.a
//
"""


def marks_in(text, label):
    return re.search(rf"(?m)^{label} +(\S+)$", text)[1]


def test_the_annotation_of_a_base_follows_its_columns(tmp_path):
    (tmp_path / "base.sto").write_text(HAIRPIN)
    text = dialign.add(tmp_path / "base.sto", {"new": "GGGACUACGUUAAAAACGCGUAGUCCCA"}).alignment.format("stockholm")
    row = marks_in(text, "a")
    assert len(row) == 29 and all(line in text for line in ("#=GF ID hairpin", "#=GF GA 20.0", "#=GS b AC X12345"))
    for label in ("#=GC SS_cons", "#=GC RF", "#=GR b SS"):
        old, new = (zip(marks_in(one, "a"), marks_in(one, label), strict=True) for one in (HAIRPIN, text))
        assert [pair for pair in old if pair[0] != "-"] == [pair for pair in new if pair[0] != "-"]
    assert marks_in(text, "#=GC SS_cons").endswith(">_:")


def test_trimming_leaves_no_bracket_without_its_partner(tmp_path):
    (tmp_path / "base.sto").write_text(HAIRPIN.replace("b            GG", "b            --"))
    text = dialign.trim(tmp_path / "base.sto", min_confidence=0, min_occupancy=0.9).alignment.format("stockholm")
    assert marks_in(text, "#=GC SS_cons") == "<<<<<<<....>>>>>>>..:"


def test_the_lines_above_an_a3m_stay_while_its_query_does(tmp_path, random):
    query, head = protein(random, 60), "#25,35\t1,1\n>ss_pred\n" + "C" * 60 + "\n"
    (base := tmp_path / "complex.a3m").write_text(head + fasta([query, mutated(random, query, 0.2)]))
    added = dialign.add(base, [query[:30] + "WWWW" + query[30:]]).alignment
    assert added.format("a3m").startswith(f"{head}>s0\n{query}\n")
    assert added.take([1, 0]).format("a3m").startswith(">s1") and added.format().startswith(">s0")


@needs("hmmbuild")
def test_hmmer_keeps_a_first_row_without_a_description_first(tmp_path, random):
    root = protein(random, 40)
    alignment = dialign.align({name: mutated(random, root, 0.2) for name in ("query", "a first hit", "b second")})
    alignment.write(tmp_path / "a.sto")
    subprocess.run(["hmmbuild", "-O", "b.sto", "a.hmm", "a.sto"], cwd=tmp_path, check=True, capture_output=True)
    assert dialign.read_alignment(tmp_path / "b.sto").names == ["query", "a", "b"]
    assert dialign.read_alignment(tmp_path / "a.sto").records == alignment.records


def test_two_alignments_are_not_read_as_one(tmp_path):
    (path := tmp_path / "two.sto").write_text(HAIRPIN * 2)
    with pytest.raises(dialign.InputError, match=r"two\.sto: holds 2 alignments"):
        dialign.read_alignment(path)
    assert len(read_records(path)) == 4


def test_each_line_has_its_own_encoding(tmp_path):
    lines = (f">s{n} Müller’s\nMKW\n".encode(one) for n, one in enumerate(("utf-8", "cp1252", "utf-8")))
    (tmp_path / "a.fa").write_bytes(b"".join(lines))
    assert {record.description for record in read_records(tmp_path / "a.fa")} == {"Müller’s"}


def test_twobit(tmp_path, random):
    bases = dna(random, 40)
    packed = np.array(["TCAG".index(one) for one in bases]).reshape(-1, 4) @ [64, 16, 4, 1]
    head = struct.pack("<4IB4sI", 0x1A412743, 0, 1, 0, 4, b"chrA", 25)
    (tmp_path / "a.2bit").write_bytes(head + struct.pack("<6I", 40, 0, 1, 30, 10, 0) + bytes(packed.tolist()))
    assert read_records(tmp_path / "a.2bit") == (dialign.Record("chrA", bases[:30] + bases[30:].lower()),)


def test_a_trace_is_named_after_its_file(tmp_path):
    fields = [(b"PBAS", 2, 2, b"ACGTACGTAC"), (b"PCON", 2, 2, bytes([40] * 10)), (b"SMPL", 1, 18, b"\x06sample")]
    starts = 34 + 28 * len(fields) + np.cumsum([0, *(len(one[3]) for one in fields)])
    entries = [(*one[:3], 1, len(one[3]), len(one[3]), at, 0) for one, at in zip(fields, starts)]
    entries.insert(0, (b"tdir", 1, 1023, 28, len(fields), 28 * len(fields), 34, 0))
    trace = b"ABIF\0e" + b"".join(struct.pack(">4sI2H4I", *one) for one in entries)
    for name in ("clone 7_F.ab1", "clone 7_R.ab1"):
        (tmp_path / name).write_bytes(trace + b"".join(one[3] for one in fields))
    assert [one.name for one in read_records(sorted(tmp_path.iterdir()))] == ["clone_7_F", "clone_7_R"]


@pytest.mark.parametrize("name", ["x.hmm", "x.vcf.gz", "x.BED"])
def test_the_name_of_a_format_that_we_do_not_write_is_refused(tmp_path, globins, name):
    with pytest.raises(dialign.OptionError, match="cannot be written as"):
        globins.write(tmp_path / name)
    assert not list(tmp_path.iterdir())
    globins.write(tmp_path / name, "fasta")


def test_commands_refuse_such_a_name_before_the_work(tmp_path):
    for command in ("msa", "frames"):
        result = run(command, DATA / "cor6_6.fa", "-o", tmp_path / "x.bed")
        assert result.returncode == 2 and result.stderr.count("\n") == 1
