"""Files too large to hold. Long headers and small limits stand in for size."""

import gzip
import lzma
import subprocess
import tracemalloc

import pytest
from helpers import COMMAND, dna, fasta, mutated, protein, reverse_complement

import dialign
from dialign.api.streams import CrowdStream
from dialign.candidates.sample import Quota
from dialign.cli import add, msa
from dialign.errors import InputError, LimitError
from dialign.io.chunks import Reader
from dialign.io.reading import read_records
from dialign.msa import plan

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")


@pytest.fixture
def small_limits(monkeypatch):
    for module in ("core.text", "io.chunks"):
        monkeypatch.setattr(f"dialign.{module}.BLOCK_BYTES", 1000)
    monkeypatch.setattr("dialign.api.streams._MOST_ADDED_WHOLE", 2000)
    monkeypatch.setattr(msa, "on_cold_cache", [])
    monkeypatch.setattr(plan, "MOST_HELD", 50)
    monkeypatch.setattr(plan, "_CHUNK", Quota(1, 30, 10**6))
    monkeypatch.setattr(plan, "IN_CLADES", Quota(5, 30, 10**8))
    monkeypatch.setattr(plan, "SAMPLE", Quota(5, 15, 10**6))


def call(module, *arguments):
    """In this process, which has the small limits."""
    with module.command.make_context("test", [*map(str, arguments), "--threads", "1"]) as context:
        del context.params["quiet"]
        module.command.callback.__wrapped__(**context.params)


def relatives(random, count, common):
    return [mutated(random, common, 0.15, 0.02) for _ in range(count)]


SAVED_AS = {
    "plain": str.encode,
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "xz": lambda text: lzma.compress(text.encode()),
    "CRLF with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Latin-1 under a title": lambda text: ("My genes\n" + text.rstrip()).encode("latin-1"),
    "UTF-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_file_read_in_parts_has_the_records_of_the_whole(tmp_path, random, small_limits, saved):
    path = tmp_path / "in.fa"
    text = fasta({f"s{index} caf\xe9 >x": dna(random, size) for index, size in enumerate([30, 4000, 5, *[80] * 60])})
    path.write_bytes(SAVED_AS[saved](text))
    reader = Reader(path, 10**6)
    assert bool(reader.first_rows()) == (saved != "UTF-16")
    records = tuple(reader.records()) if reader.first_rows() else read_records(reader.whole())
    assert len(records) == 63 and records == read_records(path)


@pytest.mark.parametrize(("name", "unaligned"), [("out.fa", "lower"), ("out.fa.gz", "mask"), ("out.a3m", "lower")])
def test_a_streamed_crowd_has_the_bytes_of_one_in_memory(tmp_path, random, small_limits, monkeypatch, name, unaligned):
    source, writes = tmp_path / "in.fa", []
    source.write_text(fasta(relatives(random, 100, protein(random, 60))))
    write = CrowdStream.write
    monkeypatch.setattr(CrowdStream, "write", lambda *given: writes.append(write(*given)))
    call(msa, source, "-o", tmp_path / name, "--unaligned", unaligned)
    dialign.align(source).write(tmp_path / f"whole-{name}", unaligned=unaligned)
    assert writes and (tmp_path / name).read_bytes() == (tmp_path / f"whole-{name}").read_bytes()


def test_a_stream_flips_strands_and_warns_once_of_each_kind(tmp_path, random, small_limits):
    sequences = relatives(random, 100, dna(random, 300))
    given = [reverse_complement(one) if index % 9 == 8 else one for index, one in enumerate(sequences)]
    (source := tmp_path / "in.fa").write_text(fasta(given).replace(">s99", ">s0"))
    with pytest.warns(dialign.DialignWarning) as caught:
        call(msa, source, "-o", tmp_path / "out.fa")
    said = [str(one.message) for one in caught]
    assert sum("other strand" in one and "s8, s17, s26, s35, s44 and 6 more" in one for one in said) == 1
    assert any("same name" in one for one in said)
    call(msa, source, "-o", tmp_path / "out.fa", "--adjust-direction")
    assert [one.residues.upper() for one in read_records(tmp_path / "out.fa")] == sequences


@pytest.mark.parametrize(
    ("last", "said"), [("MKWLEFPQ" * 5, "looks like protein"), ("AC!@GT", "no residue"), ("", "no res")]
)
def test_a_late_bad_record_is_named_and_leaves_no_file(tmp_path, random, small_limits, last, said):
    sequences = relatives(random, 90, dna(random, 80))
    (source := tmp_path / "in.fa").write_text(fasta([*sequences, last]))
    (base := tmp_path / "base.fa").write_text(fasta(sequences[:1]))
    for module, arguments in ((msa, [source]), (add, [base, source, "--keep-length"])):
        with pytest.raises(InputError, match=f"in.fa: record 's90'.* {said}"):
            call(module, *arguments, "-o", tmp_path / "out.fa")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["base.fa", "in.fa"]


@pytest.mark.parametrize("count", [10, 80])
def test_too_many_gaps_are_refused_with_a3m_as_the_remedy(tmp_path, random, small_limits, count):
    (source := tmp_path / "in.fa").write_text(fasta(relatives(random, count, protein(random, 60))))
    with pytest.raises(LimitError, match=r"A3M.*--max-output"):
        call(msa, source, "-o", tmp_path / "out.fa", "--max-output", "5")
    call(msa, source, "-o", tmp_path / "out.a3m", "--max-output", "5")
    assert len(read_records(tmp_path / "out.a3m")) == count


def test_a_streamed_addition_has_the_bytes_and_losses_of_one_in_memory(tmp_path, random, small_limits):
    common = dna(random, 500)
    base, new, out, table = (tmp_path / name for name in ("base.fa", "new.fa", "out.fa", "dropped.tsv"))
    dialign.align(relatives(random, 4, common)).write(base)
    new.write_text(fasta([*relatives(random, 70, common), "N" * 90, common[:200] + "N" * 40 + common[240:]]))
    call(add, base, new, "--keep-length", "-o", out, "--dropped", table)
    whole = dialign.add(base, new, keep_length=True)
    assert out.read_text() == str(whole.alignment)
    assert whole.dropped and table.read_text().splitlines()[1:] == ["\t".join(map(str, one)) for one in whole.dropped]


def test_a_sequence_that_fits_nowhere_does_not_end_a_stream(tmp_path, random, small_limits):
    common = "".join(random.choice(list("AC"), 200))
    (base := tmp_path / "base.fa").write_text(fasta([common]))
    (new := tmp_path / "new.fa").write_text(fasta([common] * 20 + ["G" * 3000, common]))
    with pytest.warns(dialign.DialignWarning, match="all gaps: s20"):
        call(add, base, new, "--keep-length", "-o", tmp_path / "out.fa")
    rows = ["".join(block.split("\n")[1:]) for block in (tmp_path / "out.fa").read_text().split(">")[1:]]
    assert rows[-3:] == [common, "-" * 200, common]


def test_the_memory_of_an_addition_does_not_grow_with_its_input(tmp_path, random, small_limits):
    common, peaks = dna(random, 2000), []
    (base := tmp_path / "base.fa").write_text(fasta([common]))
    for count in (40, 240, 960):
        (new := tmp_path / "new.fa").write_text(fasta([common] * count))
        tracemalloc.start()
        call(add, base, new, "--keep-length", "-o", tmp_path / "out.fa")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.2 * 720 * 2000


def test_a_pipe_gives_the_same_bytes_on_processes_and_on_a_cluster_that_loses_a_worker(tmp_path, random, cluster):
    address, (_, *workers) = cluster
    common = dna(random, 100)
    text = fasta({f"s{index} {'x' * 150}": one for index, one in enumerate(relatives(random, 300, common) * 50)})
    (base := tmp_path / "base.fa").write_text(fasta([common]))
    adding = [*COMMAND, "add", base, "-", "--keep-length", "-q"]
    here = subprocess.run([*adding, "--threads", "2"], input=text, capture_output=True, text=True, check=True).stdout
    assert here.count(">") == 15_001
    (source := tmp_path / "in.fa").write_text(text)
    with source.open() as given:
        there = subprocess.Popen([*adding, "--scheduler", address], stdin=given, stdout=subprocess.PIPE, text=True)
    with there:
        start = there.stdout.read(len(here) // 5)
        workers[0].kill()
        assert start + there.stdout.read() == here
    (source := tmp_path / "crowd.fa").write_text(fasta([mutated(random, common[:40], 0.1) for _ in range(2600)]))
    assert str(dialign.align(source, scheduler=address)) == str(dialign.align(source))
