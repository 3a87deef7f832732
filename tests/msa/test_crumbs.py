import re

import numpy as np
import pytest
from helpers import assert_intact, mutated, protein

import dialign
from dialign.core.diagonals import Trace, single_cells
from dialign.core.sequences import Family, Leader, owners
from dialign.msa import family as route
from dialign.msa.finish.crumbs import without_crumbs
from dialign.msa.steps import Columns

PLAIN = "WKQ---S---KFW"
BEFORE, AFTER = "WKQGDER---KFW", "WKQ---TPNAKFW"


def columns_of(rows, confidence):
    rank = np.concatenate([[at for at, letter in enumerate(row) if letter != "-"] for row in rows]).astype(np.int32)
    return Columns(rank, np.broadcast_to(confidence, len(rank)).astype(np.float32))


def leaders_of(rows, sizes=None):
    sizes = sizes or [1] * len(rows)
    records = (Leader(f"s{k}", row.replace("-", ""), size=size) for k, (row, size) in enumerate(zip(rows, sizes)))
    return Family(tuple(records), "protein")


def tidied(rows, confidence=0.5, sizes=None):
    leaders = leaders_of(rows, sizes)
    rank = without_crumbs(columns_of(rows, confidence), leaders).rank
    letters = np.full((len(rows), rank.max() + 1), "-")
    letters[owners(leaders.offsets), rank] = list("".join(rows).replace("-", ""))
    return ["".join(row) for row in letters]


def crumbs_in(rows):
    return len(re.findall(r"(?<=--)\w{1,2}(?=--)", " ".join(rows)))


def test_a_column_hops_over_the_block_that_fewer_rows_have():
    rows = tidied([BEFORE, AFTER, AFTER, *[PLAIN] * 7])
    assert rows[:2] == ["WKQGDER---KFW", "WKQT---PNAKFW"]
    assert rows[3:] == ["WKQS------KFW"] * 7
    rows = tidied([AFTER, BEFORE, BEFORE, *[PLAIN] * 7])
    assert rows[:2] == ["WKQ---TPNAKFW", "WKQGDE---RKFW"]
    assert rows[3:] == ["WKQ------SKFW"] * 7


def test_sure_residues_stay_unless_their_letter_takes_their_place():
    rows = [BEFORE, AFTER, *[PLAIN] * 8]
    assert tidied(rows, confidence=0.95) == rows
    assert tidied(["WKQRDER---KFW", *rows[1:]], confidence=0.95)[2] == "WKQS------KFW"


def test_a_leader_counts_for_its_whole_clade():
    rows = [BEFORE, AFTER, PLAIN, PLAIN]
    assert tidied(rows) == rows
    assert tidied(rows, sizes=[1, 2, 4, 4])[2] == "WKQS------KFW"
    assert tidied(rows, sizes=[2, 1, 4, 4])[2] == "WKQ------SKFW"


@pytest.mark.parametrize("row", ["WKQ--SGLV--KF", "---S---KFWGLV", "KFWGLV---S---"])
def test_a_wide_stretch_or_one_at_an_end_is_no_crumb(row):
    rows = [row.replace("-", "D"), *[row] * 9]
    assert tidied(rows) == rows


def test_a_residue_that_takes_a_column_is_in_doubt_and_the_trace_knows():
    rows = [BEFORE, AFTER, AFTER, *[PLAIN] * 17]
    leaders = leaders_of(rows)
    last = leaders.offsets[-2]
    cells = single_cells(np.array([2, 6]), last + np.array([2, 3]), np.ones(2, np.float32))
    trace = Trace(cells, cells.weight, np.ones(2, int), np.ones(2, bool))
    result = without_crumbs(columns_of(rows, 0.8)._replace(trace=trace), leaders)
    assert result.confidence[[3, last + 3]] == pytest.approx([0.2, 0.8])
    assert result.trace.accepted.tolist() == [True, False]


def test_rows_keep_their_order_and_those_without_insertions_their_partners(random):
    changed = 0
    for _ in range(200):
        count, width = random.integers(4, 30), random.integers(2, 40)
        is_usual = np.append(True, random.random(width - 1) < 0.5)
        filled = random.random((count, width)) < np.where(is_usual, 0.9, 0.1)
        filled[:, 0] = True
        # Each usual column holds two thirds of the rows, and each other column under a third.
        filled[: 2 * count // 3 + 1, is_usual], filled[: 2 * count // 3 + 1, ~is_usual] = True, False
        filled[:, -1] = True
        rows = ["".join(np.where(own, list(protein(random, width)), "-")) for own in filled]
        leaders, before = leaders_of(rows), columns_of(rows, random.random(filled.sum()))
        rank, owner = without_crumbs(before, leaders).rank, owners(leaders.offsets)
        assert (np.diff(rank)[np.diff(owner) == 0] > 0).all()
        plain = ~filled[:, :-1][:, ~is_usual[:-1]].any(axis=1)[owner]
        pairs = set(zip(before.rank[plain], rank[plain]))
        assert len(pairs) == len(set(before.rank[plain])) == len(set(rank[plain]))
        changed += (np.unique(before.rank, return_inverse=True)[1] != rank).any()
    assert changed > 50


def test_a_distant_family_with_a_loose_loop(random, monkeypatch):
    cores = [protein(random, 25) for _ in range(5)]

    def loop():
        return protein(random, 6 + (random.random() < 0.15) * random.integers(3, 12))

    sequences = ["".join(mutated(random, core, 0.5) + loop() for core in cores) for _ in range(40)]
    tidy = dialign.align(sequences)
    monkeypatch.setattr(route, "without_crumbs", lambda columns, _: columns)
    raw = dialign.align(sequences)
    assert_intact(tidy, sequences)
    assert crumbs_in(raw.rows()) >= 30
    assert crumbs_in(tidy.rows()) <= crumbs_in(raw.rows()) / 3
