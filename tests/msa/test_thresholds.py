"""Nothing changes in kind at a threshold of the plan: one family is aligned on both sides of each."""

import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, columns_of, dna, family, fasta, mutated, protein, reverse_complement

import dialign
from dialign.api.inputs import settings_of
from dialign.candidates.sample import Quota
from dialign.coding.strand import Strands
from dialign.msa import memory, plan

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")
SETTINGS = settings_of("posterior", None, 1, None)
TINY = Quota(5, 10, 10**8)
# Each lowers one threshold so far that a family of 60 is past it.
PAST = {
    "clades, just": {"plan.IN_CLADES": Quota(5, 58, 10**8), "plan.SAMPLE": TINY},
    "clades, far": {"plan.IN_CLADES": Quota(5, 20, 10**8), "plan.SAMPLE": TINY},
    "residues": {"plan.IN_CLADES": Quota(5, 1200, 3000), "plan.SAMPLE": Quota(10, 250, 100)},
    "held": {"plan.MOST_HELD": 59},
    "engine, just": {"plan.FEW_TOGETHER": 58, "plan.MOST_TOGETHER": 58},
    "engine, far": {"plan.FEW_TOGETHER": 12, "plan.MOST_TOGETHER": 12},
    "leaders": {"plan.FEW_TOGETHER": 12, "plan.MOST_TOGETHER": 12, "memory.MOST_TOGETHER": 12},
}


def lower(monkeypatch, threshold):
    for name, value in PAST[threshold].items():
        monkeypatch.setattr(f"dialign.msa.{name}", value)


def with_shared_insertion(seed, make, size, rate):
    """Six of sixty have it."""
    random = np.random.default_rng(seed)
    root, extra = make(random, size), make(random, size // 5)
    rows = [mutated(random, root, rate) for _ in range(60)]
    return [
        one[: size // 2] + mutated(random, extra, 0.05) * (row < 6) + one[size // 2 :] for row, one in enumerate(rows)
    ]


def shares(alignment, size):
    """Of the family's residues, and of the insertion's, those that are claimed in their true columns."""
    inserted, result = np.arange(size // 2, size // 2 + size // 5), []
    common = [np.delete(columns_of(alignment, row), inserted if row < 6 else []) for row in range(60)]
    for columns in (np.array(common), np.array([columns_of(alignment, row)[inserted] for row in range(6)])):
        is_claimed = np.take_along_axis(alignment.aligned[: len(columns)], columns, axis=1)
        result.append(np.mean(is_claimed & (columns == np.median(columns, axis=0))))
    return result


@pytest.mark.parametrize(
    ("threshold", "make", "size", "rate"),
    [(one, *kind) for one in list(PAST)[:4] for kind in ((protein, 100, 0.1), (dna, 200, 0.05))]
    + [(one, protein, 100, 0.55) for one in list(PAST)[4:6]]
    + [("leaders", dna, 200, 0.35)],
)
def test_both_sides_of_a_threshold_align_the_same(monkeypatch, threshold, make, size, rate):
    families = [with_shared_insertion(seed, make, size, rate) for seed in range(3)]
    below = np.mean([shares(dialign.align(one, threads=1), size) for one in families], axis=0)
    lower(monkeypatch, threshold)
    from dialign.msa.place.crowd import Crowd

    crowds, whole = [], Crowd.whole
    monkeypatch.setattr(Crowd, "whole", lambda *given: crowds.append(1) or whole(*given))
    above = np.mean([shares(dialign.align(one, threads=1), size) for one in families], axis=0)
    assert len(crowds) >= 3 and below.min() > 0.75
    # Beside flanks that are far from a small backbone, rows disagree on where the insertion starts.
    assert above[0] > below[0] - 0.03 and above[1] > below[1] - (0.4 if threshold == "engine, far" else 0.12)


def test_those_aligned_together_change_by_a_few_with_each_sequence(random):
    sample = family([protein(random, 200) for _ in range(20)])
    route = plan.plain_route("protein", SETTINGS)
    distant = [min(plan.with_backbone(route, sample, count).together, count) for count in range(2, 8000)]
    close = [min(plan.sample_quota(count, 1000 * count).most, count) for count in range(2, 8000)]
    assert np.abs(np.diff([distant, close])).max() <= 3 and min(distant[200:]) < 40 and close[-1] == 250


def test_less_memory_takes_fewer_together(random):
    sample = family([protein(random, 300) for _ in range(200)])
    routes = (plan.plain_route("protein", settings_of("posterior", None, 1, size)) for size in ("8G", "300M"))
    roomy, tight = (memory.for_engine(sample, route).together for route in routes)
    assert roomy == 200 > tight >= 6


def test_reads_find_their_places_beside_a_few_whole_genes(monkeypatch, random):
    lower(monkeypatch, "clades, far")
    gene = dna(random, 1200)
    starts = random.integers(0, 1100, 300)
    reads = [mutated(random, gene[start : start + 100], 0.03) for start in starts]
    alignment = dialign.align([gene, *(mutated(random, gene, 0.1) for _ in range(3)), *reads])
    wanted = columns_of(alignment, 0)[starts + 50]
    assert [columns_of(alignment, row)[50] for row in range(4, 304)] == wanted.tolist()


@pytest.mark.parametrize("rate", [0.1, 0.55])
def test_a_second_family_is_aligned_as_it_is_alone(monkeypatch, random, caplog, rate):
    caplog.set_level("INFO", "dialign")
    lower(monkeypatch, "clades, far" if rate < 0.5 else "engine, far")
    monkeypatch.setattr(plan, "SAMPLE", Quota(5, 30, 10**8))
    first, second = protein(random, 120), protein(random, 100)
    few = [mutated(random, second, 0.3, 0.04) for _ in range(8)]
    alignment = dialign.align([*few, *(mutated(random, first, rate, 0.02) for _ in range(200))])
    assert dialign.score(alignment, dialign.align(few)).recall > 0.99
    assert not (alignment.aligned[:8].any(axis=0) & alignment.aligned[8:].any(axis=0)).any()
    assert "the input is two families" in caplog.text


def test_a_contig_is_placed_and_widens_no_profile(random, caplog):
    caplog.set_level("INFO", "dialign")
    gene = dna(random, 300)
    alignment = dialign.align(
        [dna(random, 5000) + gene + dna(random, 4000), *(mutated(random, gene, 0.05) for _ in range(30))]
    )
    assert "against a sample of 30" in caplog.text
    assert np.array_equal(columns_of(alignment, 0)[5000:5300], columns_of(alignment, 1))


def test_the_strand_of_a_read_does_not_depend_on_the_chunks(random):
    gene = "".join(random.choice(list("ACGT"), 1500, p=[0.35, 0.15, 0.15, 0.35]))
    reads = [mutated(random, gene[start : start + 120], 0.12) for start in random.integers(0, 1380, 600)]
    whole = family([gene, *(reverse_complement(one) if row % 7 == 0 else one for row, one in enumerate(reads))], "dna")
    strands = Strands(whole, None, True)
    in_chunks = [strands.of(whole.subset(range(start, min(start + 90, 601))), start) for start in range(0, 601, 90)]
    assert np.concatenate(in_chunks).tolist() == strands.of(whole).tolist()
    assert np.flatnonzero(strands.of(whole) < 0).tolist() == list(range(1, 601, 7))


def test_every_row_of_a_second_alignment_counts(random):
    gene = dna(random, 6000)
    tiles = [("-" * start + gene[start : start + 60]).ljust(6000, "-") for start in range(0, 5941, 45)]
    assert dialign.add([gene], tiles, merge=True).alignment.width == 6000


def test_an_added_row_depends_only_on_itself_and_the_base(random):
    root = protein(random, 90)
    base, new = ([mutated(random, root, 0.6, 0.06) for _ in range(8)] for _ in range(2))
    base, new = dialign.align(base), [*new, protein(random, 70), new[0][20:60]]
    together = dialign.add(base, new, keep_length=True).alignment.rows()[8:]
    assert together == [dialign.add(base, [one], keep_length=True).alignment.rows()[8] for one in new]


@pytest.mark.parametrize("threshold", [None, "clades, far"])
def test_the_least_confidence_changes_only_the_case(monkeypatch, random, threshold):
    if threshold:
        lower(monkeypatch, threshold)
    root = dna(random, 500)
    rows = [mutated(random, root[:250], 0.2, 0.04) + dna(random, 40 + row) + root[250:] for row in range(22)]
    usual, strict = (dialign.align(rows, min_confidence=least) for least in (None, 0.95))
    assert usual.rows("upper") == strict.rows("upper") and usual.aligned.sum() > strict.aligned.sum()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_stream_that_is_ended_leaves_no_file(tmp_path, random, ending):
    gene = dna(random, 2000)
    (tmp_path / "base.fa").write_text(fasta([gene]))
    command = [*COMMAND, "add", "base.fa", "-", "--keep-length", "-o", "out.fa", "-q"]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, preexec_fn=_with_default_signals) as job:
        job.stdin.write(fasta([gene] * 3000).encode())
        job.stdin.flush()
        while not list(tmp_path.glob(".*.part")) and job.poll() is None:
            time.sleep(0.02)
        job.send_signal(ending)
        job.stdin.close()
        assert job.wait(60) == 128 + ending
    assert [path.name for path in tmp_path.iterdir()] == ["base.fa"]


def _with_default_signals():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
