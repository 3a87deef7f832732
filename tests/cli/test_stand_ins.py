"""The calls that pipelines make, through the commands that `dialign stand-in` writes."""

import gzip
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import DATA, ROOT, dna, fasta, mutated, protein, reverse_complement, run

import dialign
from dialign.cli.rivals import mafft


@pytest.fixture
def shell(tmp_path, globins):
    assert run("stand-in", tmp_path / "the bin").returncode == 0
    shutil.copy(DATA / "globins7.fa", tmp_path / "IN")
    (tmp_path / "A").write_text(globins.take(range(4)).format(unaligned="upper"))
    (tmp_path / "B").write_text(globins.take(range(4, 7)).format(unaligned="upper"))
    (tmp_path / "NEW").write_text(fasta({record.header: record.residues for record in globins.records[4:]}))

    def call(line, **variables):
        environment = os.environ | {"PATH": f"{tmp_path / 'the bin'}:{os.environ['PATH']}"} | variables
        return subprocess.run(["bash", "-c", line], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return call


def rows_of(text):
    blocks = (block.partition("\n") for block in ("\n" + text).split("\n>")[1:])
    return {header: body.replace("\n", "") for header, _, body in blocks}


@pytest.mark.parametrize(
    "line",
    [
        "famsa IN OUT -t 2",
        "famsa A B OUT",
        "famsa -gz_lev 7 -medoidtree -subtree_size 100 -sample_size 2000 IN OUT",
        "muscle -super5 IN -minsuper 0 -input_order -output OUT",
        "mafft --sparsepickup 500 --addtoroot NEW A > OUT",
        "mafft --localpair --maxiterate 1000 --anysymbol IN > OUT",
        "mafft --thread 2 --anysymbol --memsave IN > OUT",
        "mafft --preservecase --inputorder --thread -1 --parttree --addfragments NEW A > OUT",
        "mafft --auto --adjustdirection --thread 1 --amino - < IN > OUT",
        "mafft --globalpair --thread 2 --out OUT IN",
        "mafft --addfull NEW A > OUT",
        "mafft --thread 1 --addprofile <(cat B) A > OUT",
        "mafft --thread 1 --addlong <(cat NEW) A > OUT",
        "linsi --thread 1 IN > OUT && ginsi IN | cmp - OUT && einsi IN | cmp - OUT",
        "muscle -align IN -output OUT -threads 2",
        "muscle -super5 IN -output OUT",
        "muscle -quiet -maxiters 2 -in IN -out OUT",
        "muscle -profile -in1 A -in2 B -out OUT",
        "cat IN | muscle > OUT",
        "muscle -in IN -FASTAout OUT -tree2 T -log L -loga M && muscle -in IN -loga M && test -s T -a $(wc -l < M) = 2",
        "muscle -align IN -perm acb -perturb 7 -output OUT",
        "famsa -keep_duplicates -sm MIQS IN OUT",
        "mafft --kappa 2 --namelength 5 --progress L IN > OUT && test -s L",
        "mafft --maxambiguous 0.05 --addtotop NEW A > OUT",
    ],
)
def test_calls(tmp_path, shell, globins, line):
    result = shell(line)
    assert result.returncode == 0, result.stderr
    rows = rows_of((tmp_path / "OUT").read_text())
    assert [(header, row.replace("-", "")) for header, row in rows.items()] == [
        (record.header, record.residues) for record in globins.records
    ]
    assert dialign.score(tmp_path / "OUT", globins).sp > 0.9


def test_case_direction_and_order(tmp_path, shell, random):
    one, other = dna(random, 300), dna(random, 300)
    a, b, c = one, mutated(random, one, 0.15), mutated(random, one, 0.01)
    sequences = {
        "a x": a[:9].lower() + a[9:],
        "b": b,
        "c": reverse_complement(c),
        "d": mutated(random, b, 0.01) + other[:9],
    }
    (tmp_path / "D").write_text(fasta(sequences))
    plain = shell("mafft --quiet D")
    assert plain.stderr == "" and all(row.islower() for row in rows_of(plain.stdout).values())
    rows = rows_of(shell("mafft --reorder --anysymbol --nomemsave --adjustdirection --thread 1 D").stdout)
    assert list(rows) == ["a x", "_R_c", "b", "d"]
    assert (rows["a x"].strip("-"), rows["_R_c"].strip("-")) == (sequences["a x"], c)


def test_keeplength_and_its_map(tmp_path, shell, random):
    whole = protein(random, 60)
    (tmp_path / "R").write_text(fasta({"r": whole}))
    (tmp_path / "N").write_text(fasta({"n": whole[10:30] + "WCW" + whole[30:]}))
    assert rows_of(shell("mafft --add N --mapout R").stdout) == {"r": whole, "n": "-" * 10 + whole[10:]}
    lines = (tmp_path / "N.map").read_text().splitlines()
    assert (
        lines[0] == ">n" and lines[2] == f"{whole[10]}, 1, 11" and lines[22:25] == ["W, 21, -", "C, 22, -", "W, 23, -"]
    )


def test_unaligned_residues_on_request(tmp_path, shell, random):
    common = protein(random, 80)
    (tmp_path / "P").write_text(fasta([common, mutated(random, common, 0.1), protein(random, 80)]))
    assert all(row.isupper() for row in rows_of(shell("mafft P").stdout).values())
    assert rows_of(shell("mafft P", DIALIGN_UNALIGNED="mask").stdout)["s2"].replace("-", "") == "X" * 80
    spread = np.array([list(row) for row in rows_of(shell("mafft P", DIALIGN_UNALIGNED="spread").stdout).values()])
    assert not ((spread[0] != "-") & (spread[2] != "-")).any()


def test_formats_and_file_names(tmp_path, shell, globins):
    assert shell("mafft --clustalout --treeout IN").stdout.startswith("CLUSTAL")
    assert "1_HBB_HUMAN" in (tmp_path / "IN.tree").read_text()
    assert shell("mafft --phylipout IN").stdout.split()[0] == "7"
    assert shell("mafft --linelength -1 IN").stdout.count("\n") == 14
    assert shell("muscle -msf < IN").stdout.startswith("!!AA")
    assert shell("famsa -gz IN Z && dialign2-2 -fa -cw -ff IN && dialign-tx -l2 conf IN TX").returncode == 0
    assert gzip.decompress((tmp_path / "Z").read_bytes()).count(b"\n>") == 6
    assert (tmp_path / "IN.fa").read_text() == (tmp_path / "TX").read_text() == str(globins)
    assert all((tmp_path / f"IN.{extension}").exists() for extension in ("ali", "cw", "frg"))
    assert "is also an input" in shell("dialign2-2 -fa IN.fa").stderr


@pytest.mark.parametrize(
    "line", ["mafft --merge T IN", "muscle -maxcc IN", "famsa -gt_export IN O", "dialign2-2 -stars 4 IN"]
)
def test_any_other_flag_is_an_error(shell, line):
    result = shell(line)
    assert result.returncode == 2 and "DIALIGN standing in" in result.stderr and not result.stdout


@pytest.mark.parametrize(
    ("line", "probe"),
    [
        ("mafft --version", r"^v7\.\d+"),
        ("mafft --help", r"MAFFT v\d+\.\d+"),
        ("muscle -version", r"^muscle 5\.\d"),
        ("famsa", "FAMSA"),
    ],
)
def test_probes_are_answered_and_told_the_truth(shell, line, probe):
    text = shell(f"{line} 2>&1").stdout
    assert re.search(probe, text) and f"This is DIALIGN {dialign.__version__}" in text.splitlines()[0].partition("(")[0]


@pytest.mark.parametrize(
    ("probe", "start"),
    [
        ("mafft --version 2>&1 | sed 's/^v//' | sed 's/ (.*)//'", "7.505"),
        ("muscle -version | sed 's/^MUSCLE v//; s/by.*$//'", "muscle 5.1"),
        ("muscle -version | head -n 1 | cut -d ' ' -f 2 | sed 's/.linux64//'", "5.1"),
        ("famsa -help 2>&1 | head -n 2 | tail -n 1 | sed 's/ version //g'", "2.2"),
        ("famsa -help 2>&1 | sed '2!d;s/ (.*//; s/^.* //'", "2.2"),
    ],
)
def test_the_versions_of_nf_core_are_valid_yaml(shell, probe, start):
    assert yaml.safe_load(shell(f'echo "tool: $({probe})"').stdout)["tool"].startswith(start)


def test_probes_without_input(shell):
    assert "MAFFT v7" in shell("mafft -zzz").stderr
    assert "Usage" in shell("muscle < /dev/null").stdout


@pytest.mark.skipif(not os.path.exists("/usr/bin/mafft"), reason="needs mafft")
def test_every_flag_of_mafft_is_classed():
    theirs = set(re.findall(r'(?m)^\s*(?:el)?if \[ "\$1" = "(--\w+)"', Path("/usr/bin/mafft").read_text()))
    assert len(theirs) > 150 and theirs <= mafft.FLAGS.keys() | set(mafft.REFUSED.split())


def test_maffts_ways_with_symbols_ambiguity_names_and_compact_maps(tmp_path, shell, random):
    (tmp_path / "S").write_text(fasta({"a": "MKW*TF?LE*", "b": "MKWTFLE"}))
    assert rows_of(shell("mafft S").stdout)["a"] == "MKWTFLE"
    assert rows_of(shell("mafft --anysymbol S").stdout)["a"].replace("-", "") == "MKW*TF?LE*"
    assert shell("mafft --phylipout --namelength 3 IN").stdout.splitlines()[1].startswith("HBB ")
    whole = protein(random, 60).replace("W", "A")
    (tmp_path / "R").write_text(fasta({"r": whole}))
    new = {"n": whole[:30] + "WWW" + whole[30:] + "W", "vague": whole[:40] + "X" * 20, "same": whole}
    (tmp_path / "N").write_text(fasta(new))
    rows = rows_of(shell("mafft --add N --maxambiguous 0.1 --compactmapout R").stdout)
    assert rows == dict.fromkeys(["r", "2ins:31W-33W,etc|n", "same"], whole)
    assert (tmp_path / "N.map").read_text().splitlines()[1:] == [">n", "31W - 33W > 30v31", "64W - 64W > 60v61"]


def test_muscles_ensembles(tmp_path, shell, globins):
    def names(flags):
        return re.findall("(?m)^<(.*)", shell(f"muscle -align IN {flags}").stdout)

    assert shell("muscle -align IN -perm all -output x@.aln").returncode == 0
    assert {path.name for path in tmp_path.glob("x*")} == {f"x{one}.0.aln" for one in ("none", "abc", "acb", "bca")}
    assert (tmp_path / "xnone.0.aln").read_text() == shell("muscle -align IN").stdout
    assert names("-replicates 3") == ["none.0", "abc.1", "acb.2"]
    assert names("-replicates 3 -perm abc") == ["abc.0", "abc.1", "abc.2"]
    assert shell("muscle -align IN -tree_order -output y@.afa").returncode == 0
    assert (tmp_path / "ynone.0.afa").read_text() == shell("muscle -in IN -group").stdout
    assert names("-stratified -replicates 2")[3:5] == ["bca.0", "none.1"]
    assert len(names("-stratified")) == 16 and len(names("-diversified")) == 100
    assert shell("muscle -align IN -stratified -clw").returncode == 2


def test_orthofinders_own_command_line(tmp_path, shell):
    config = json.loads(re.search(r"```json\n(.*?)```", (ROOT / "docs/stand-in.md").read_text(), re.DOTALL)[1])
    line = config["dialign"]["cmd_line"].replace("/opt/dialign-bin", "'the bin'")
    assert shell(line.replace("INPUT", "IN").replace("OUTPUT", "OUT"), PATH="/usr/bin:/bin").returncode == 0
    assert len(rows_of((tmp_path / "OUT").read_text())) == 7


def test_only_its_own_files_are_replaced(tmp_path):
    dialign.write_stand_ins(tmp_path)
    assert len(dialign.write_stand_ins(tmp_path)) == 8
    with (tmp_path / "muscle").open("a") as stream:
        stream.write("echo mine\n")
    with pytest.raises(dialign.InputError, match="muscle: is not a stand-in"):
        dialign.write_stand_ins(tmp_path)
    assert (tmp_path / "muscle").read_text().endswith("echo mine\n")


@pytest.mark.skipif(not shutil.which("augur"), reason="needs augur")
@pytest.mark.parametrize("more", ["", "--existing-alignment R"])
def test_augur(tmp_path, shell, random, more):
    whole = dna(random, 900)
    near = mutated(random, whole, 0.02)
    sequences = {
        "cut": near[30:400] + near[409:],
        "turned": reverse_complement(near),
        "long": near[:500] + "TTGTT" + near[500:],
    }
    (tmp_path / "R").write_text(fasta({"ref": whole}))
    (tmp_path / "S").write_text(fasta(sequences))
    result = shell(f"augur align --sequences S {more or '--reference-sequence R'} --output OUT")
    assert result.returncode == 0, result.stderr
    assert "DIALIGN" in (tmp_path / "OUT.log").read_text()
    rows = {header.split()[0]: row for header, row in rows_of((tmp_path / "OUT").read_text()).items()}
    assert (rows["ref"], rows["turned"], rows["long"]) == (whole, near, near) and rows["cut"].count("-") == 39
