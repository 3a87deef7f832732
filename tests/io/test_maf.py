import io
import re
import subprocess

import numpy as np
import pytest
from Bio import Align, AlignIO
from helpers import DATA, dna, fasta, mutated, needs, reverse_complement, run

import dialign

HEAD = "##maf version=1\n\n"
FIRST = "a score=1\ns h.1 2 4 + 30 AC-gt\ns m.7 5 5 - 40 ACCGT\ni m.7 N 0 C 0\n\n"


@pytest.fixture(scope="module")
def locus():
    return dialign.align(DATA / "locus.fa")


def blocks_of(text):
    return list(AlignIO.parse(io.StringIO(text), "maf"))


def claimed_columns(alignment):
    """Each as its letters, with a dot for any other row."""
    letters = np.array([list(row) for row in alignment.rows()])
    return np.where(alignment.aligned, letters, ".")[:, alignment.aligned.any(axis=0)].tolist()


def assert_true_to(text, genomes):
    """Returns how many residues it has of each."""
    counts = dict.fromkeys(genomes, 0)
    for record in (record for block in blocks_of(text) for record in block):
        start, size, known = (record.annotations[key] for key in ("start", "size", "srcSize"))
        source = genomes[record.id][:known]
        source = source if record.annotations["strand"] == 1 else reverse_complement(source)
        assert source[start : start + size] == str(record.seq).replace("-", "")
        counts[record.id] += size
    return list(counts.values())


def test_the_blocks_hold_just_the_claimed_residues_at_their_positions(locus):
    text = locus.format("maf")
    genomes = {
        record.name.partition(":")[0]: "N" * 100_000 * number + record.residues.upper()
        for number, record in enumerate(locus.records, 1)
    }
    assert not locus.aligned[locus.positions >= 0].all()
    assert assert_true_to(text, genomes) == locus.aligned.sum(axis=1).tolist()
    assert {block[0].id for block in blocks_of(text)} == {"ape.chr1"}
    assert len(list(Align.parse(io.StringIO(text), "maf"))) == len(blocks_of(text)) > 50


def test_it_opens_as_one_alignment_and_is_written_again_as_it_was(locus):
    text = locus.format("maf", unaligned="keep")
    read = dialign.read_alignment(io.StringIO(text))
    assert read.names == [name.partition(":")[0] for name in locus.names]
    assert claimed_columns(read) == claimed_columns(locus)
    assert read.format("maf", unaligned="keep") == text != text.upper()


def test_masks_change_no_column_and_come_back(locus):
    upper = dialign.align({record.header: record.residues.upper() for record in locus.records})
    assert upper.format("maf") == locus.format("maf")
    assert [row.replace("-", "") for row in locus.rows("keep")] == [record.residues for record in locus.records]
    rows = [str(one.seq) for block in blocks_of(locus.format("maf", unaligned="keep")) for one in block]
    assert 0.02 < np.mean([letter.islower() for letter in "".join(rows)]) < 0.5


@pytest.mark.parametrize(
    ("name", "is_reversed"),
    [
        ("g.2:101-400", False), ("g.2:100-400", False), ("g.2:100-400(+)", False), ("g.2:100-400(-)", True),
        ("g.2:101-400/rc", True), ("g.2:c400-101", True),
    ],
)  # fmt: skip
@pytest.mark.parametrize("is_flipped", [False, True])
def test_a_range_in_a_name_gives_the_source_the_offset_and_the_strand(random, name, is_reversed, is_flipped):
    genome = dna(random, 500)
    part = reverse_complement(genome[100:400]) if is_reversed else genome[100:400]
    first = mutated(random, reverse_complement(part) if is_flipped else part, 0.05, 0.02)
    text = dialign.align({"first": first, name: part}, adjust_direction=True).format("maf")
    assert min(assert_true_to(text, {"first": first, "g.2": genome})) > 280


def test_a_range_that_cannot_be_used_is_warned_of(random):
    part = dna(random, 100)
    for names in (["a:1-100", "a:201-300"], ["a:1-90", "b:1-70"]):
        with pytest.warns(dialign.DialignWarning, match="positions count from the start of the row"):
            text = dialign.align(dict.fromkeys(names, part)).format("maf")
        assert assert_true_to(text, dict.fromkeys(names, part)) == [100, 100]


@pytest.mark.parametrize("options", [["--rotate", "--turn-inversions"], ["--trim"]])
def test_positions_stay_those_of_the_input(tmp_path, random, options):
    root = dna(random, 3000)
    rows = {name: mutated(random, root, 0.03, 0.01) for name in "abcd"}
    if "--rotate" in options:
        rows["b"] = rows["b"][700:] + rows["b"][:700]
        rows["c"] = rows["c"][:1000] + reverse_complement(rows["c"][1000:1500]) + rows["c"][1500:]
    (tmp_path / "in.fa").write_text(fasta(rows))
    assert run("msa", "in.fa", "-o", "out.maf", *options, cwd=tmp_path).returncode == 0
    assert min(assert_true_to((tmp_path / "out.maf").read_text(), rows)) > 2800


def test_a_row_with_nothing_aligned_is_named():
    with pytest.warns(dialign.DialignWarning, match="left out of the MAF.*: c"):
        text = dialign.read_alignment({"a": "ACGT", "b": "ACGA", "c": "ttt-"}).format("maf")
    assert re.findall("s (.)", text) == ["a", "b"]


def test_blocks_in_order_are_joined_with_what_they_skip_unknown():
    later = "a\ns h.1 8 2 + 30 GG\ns d 0 2 + 9 GC\ne m.7 10 3 - 40 I\n\na\ns h.1 10 1 + 30 T\ns m.7 13 1 - 40 T\n"
    for head in (HEAD, "track name=x\n" + HEAD, "# no header\n"):
        alignment = dialign.read_alignment(io.StringIO(head + FIRST + later))
        rows = dict(zip(alignment.names, alignment.rows(), strict=True))
        assert rows == {"h.1": "AC-GTnnGG---T", "m.7": "ACCGT----nnnT", "d": "-------GC----"}


@pytest.mark.parametrize(
    ("later", "reason"),
    [
        ("s h.1 5 2 + 30 GG", "line 9: h.1 starts at 5, before the end of its part in line 4"),
        ("s m.7 20 2 + 40 GG", "line 9: m.7 is on the other strand from line 5"),
        ("s h.1 8 2 + 30 GG\ns h.1 12 2 + 30 GG", "has h.1 twice"),
        ("s h.1 8 3 + 30 GG", "line 9: the row of h.1 is not as long"),
        ("s h.1 8 2 + 30 GG\ns m.7 12 1 - 40 G", "line 10: the row of m.7 is not as long"),
        ("s h.1 8 2 +", "line 9: expected"),
        ("s h.1 -8 2 + 30 GG", "line 9: expected"),
        ("GGTTAA", "no line of a MAF starts with 'GGTTAA'"),
        ("s h.1 90000000000000 2 + 90000000000030 GG", "joining the blocks into 2 rows"),
    ],
)
def test_any_other_is_refused_with_the_reason(later, reason):
    with pytest.raises(dialign.DialignError, match=reason):
        dialign.read_alignment(io.StringIO(f"{HEAD}{FIRST}a\n{later}\n"))


@needs("phastCons")
def test_phast_reads_every_block(tmp_path, locus):
    locus.write(tmp_path / "locus.maf")
    assert re.search(r"s ape.chr1 +\d+ +0 ", (tmp_path / "locus.maf").read_text()), "some block must lack the first row"
    seen = subprocess.run(["msa_view", "locus.maf", "-i", "MAF"], cwd=tmp_path, capture_output=True, text=True)
    assert (seen.returncode, seen.stderr) == (0, "")
    first = "".join(seen.stdout.split(">")[1].splitlines()[1:])
    assert sum(map(first.count, "ACGT")) == locus.aligned[0].sum()
