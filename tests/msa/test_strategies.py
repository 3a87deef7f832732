import numpy as np
import pytest
from helpers import BACKENDS, DATA, assert_intact, columns_of, dna, mutated, protein

import dialign
from dialign.candidates import windows
from dialign.core.diagonals import Window
from dialign.runtime.machine import memory_limit


@pytest.fixture(scope="module")
def seed_alignment():
    return dialign.read_alignment(DATA / "fn3.sto")


def old_rows(alignment, count):
    kept = (alignment.positions[:count] >= 0).any(axis=0)
    return ["".join(np.array(list(row))[kept]) for row in alignment.rows()[:count]]


@pytest.mark.parametrize("strategy", ["all-pairs", "pivots", "groups"])
def test_each_strategy_recovers_a_seed_alignment(seed_alignment, strategy):
    one, two = (dialign.align(seed_alignment.records, strategy=strategy, threads=threads) for threads in (1, 2))
    assert dialign.score(one, seed_alignment).sp > 0.8
    assert one.format("stockholm") == two.format("stockholm")


def test_many_sequences_with_copies_and_a_shared_insertion(random, caplog):
    caplog.set_level("INFO", "dialign")
    common, extra = protein(random, 60), protein(random, 30)
    sequences = [mutated(random, common, 0.42) for _ in range(400)]
    sequences += [one[:30] + mutated(random, extra, 0.1) + one[30:] for one in sequences[:3]] + sequences[:50]
    alignment = dialign.align(sequences)
    assert "placing each against a backbone" in caplog.text
    assert_intact(alignment, sequences)
    assert alignment.rows()[403:] == alignment.rows()[:50]
    assert len({columns_of(alignment, row)[45] for row in (400, 401, 402)}) == 1
    assert np.mean([columns_of(alignment, row)[15] == columns_of(alignment, 0)[15] for row in range(400)]) > 0.95


@pytest.mark.parametrize(
    ("backend", "translate"), [("posterior", False), ("posterior", True), ("dialign", True), ("gap4", False)]
)
def test_long_sequences_are_aligned_between_seeds(random, backend, translate):
    a, b = dna(random, 6000), dna(random, 6000)
    sequences = [
        a + b,
        mutated(random, a, 0.1) + dna(random, 1500) + mutated(random, b, 0.1),
        mutated(random, a + b, 0.1),
    ]
    alignment = dialign.align(sequences, backend=backend, translate=translate)
    assert_intact(alignment, sequences)
    assert np.mean(columns_of(alignment, 0) == np.delete(columns_of(alignment, 1), slice(6000, 7500))) > 0.97
    assert alignment.aligned[1, columns_of(alignment, 1)[6100:7400]].mean() < 0.1


def test_a_huge_rectangle_keeps_its_corners():
    window = Window(np.zeros(20_000, np.int32), np.full(20_000, 30_000, np.int32))
    windows.narrow(window)
    assert list(window.rectangles()) == [(slice(0, 2500),) * 2, (slice(17_500, 20_000), slice(27_500, 30_000))]
    assert np.all(np.diff(window.lower) >= 0) and np.all(np.diff(window.upper) >= 0)


@pytest.mark.parametrize("backend", ["posterior", "dialign"])
def test_ends_of_long_sequences_with_unrelated_middles(random, monkeypatch, caplog, backend):
    caplog.set_level("INFO", "dialign")
    monkeypatch.setattr(windows, "MOST_UNSEEDED_CELLS", 10**7)
    a, b = dna(random, 500), dna(random, 500)
    alignment = dialign.align(
        [a + dna(random, 7000) + b, mutated(random, a, 0.2) + dna(random, 8000) + mutated(random, b, 0.2)],
        backend=backend,
    )
    assert 900 < alignment.aligned[0].sum() < (1150 if backend == "posterior" else 1300)
    assert backend == "posterior" or "searched only near their ends" in caplog.text


def test_memory_limit_picks_a_smaller_strategy_or_refuses(seed_alignment, caplog):
    caplog.set_level("INFO", "dialign")
    with pytest.warns(dialign.DialignWarning, match="memory is short"):
        one, many = (dialign.align(seed_alignment.records, max_memory="105M", threads=threads) for threads in (1, 8))
    assert "against a backbone" in caplog.text and str(one) == str(many)
    with pytest.raises(dialign.LimitError, match=r"needs about \d+ MB .* 60 MB is allowed; raise --max-memory"):
        dialign.align(seed_alignment.records, max_memory="60M")
    assert [memory_limit(size) for size in ("4G", "1.5 gb", "500MiB", 7)] == [4 << 30, 3 << 29, 500 << 20, 7]


@pytest.mark.parametrize("backend", BACKENDS)
def test_added_sequences_leave_the_old_rows_alone(seed_alignment, backend):
    base = dialign.read_alignment(dict(zip(seed_alignment.names[:90], old_rows(seed_alignment, 90))))
    added = dialign.add(base, seed_alignment.records[90:], backend=backend).alignment
    assert old_rows(added, 90) == base.rows()
    assert_intact(added, [record.residues for record in seed_alignment.records])
    assert dialign.score(added, seed_alignment.take(range(85, 98))).sp > (0.85 if backend == "posterior" else 0.7)


def test_a_fragment_finds_its_place(globins):
    added = dialign.add(globins, {"piece": globins.records[0].residues[50:75]}).alignment
    assert np.array_equal(columns_of(added, 7), columns_of(added, 0)[50:75]) and added.width == globins.width


def test_keep_length_reports_what_it_drops(globins):
    residues = globins.records[0].residues
    addition = dialign.add(globins, {"long": residues[:30] + "PGPGPGPGPG" + residues[30:]}, keep_length=True)
    assert addition.alignment.rows()[:7] == globins.rows()
    ((name, start, end, dropped),) = addition.dropped
    assert (name, end - start + 1, len(dropped)) == ("long", 10, 10) and len(addition.alignment.records[7]) == len(
        residues
    )


def test_a_second_alignment_keeps_its_columns(seed_alignment):
    parts = [seed_alignment.take(rows) for rows in (range(50), range(50, 98))]
    first, second = (dict(zip(part.names, old_rows(part, len(part)))) for part in parts)
    merged = dialign.add(first, second).alignment
    assert old_rows(merged, 50) == list(first.values()) and old_rows(merged.take(range(50, 98)), 48) == list(
        second.values()
    )
    assert dialign.score(merged, seed_alignment).sp > 0.93


def test_unrelated_alignments_share_no_column(seed_alignment, globins):
    merged = dialign.add(globins, seed_alignment.take(range(8))).alignment
    assert not (merged.aligned[:7].any(axis=0) & merged.aligned[7:].any(axis=0)).any()


@pytest.mark.parametrize("bases", ["ACGTTGCAAC", "ACGTTGCAAC" * 5])
def test_proteins_are_not_added_to_dna(bases):
    with pytest.raises(dialign.InputError, match="like protein"):
        dialign.add([bases], ["MKWVTFISLLFLFSSAYS"])
