"""How alike the rows of an alignment are: each one's nearest relative, and where it has no true partner in that."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family
from dialign.engine.confidence import spanning_tree
from dialign.runtime.jit import helper, kernel

# Each row is compared with some that stand for the rest: as many as these comparisons of letters allow, within limits.
_LETTERS_COMPARED, _HUBS = 4e7, (4, 24)
# The share of equal letters that an aligner makes of unrelated bases, and of unrelated amino acids.
_FORCED_IDENTITY = {4: 0.42, 20: 0.15}
_UNPAIRED_BITS, _LEAST_BITS = 0.7, 9.0
_BLOCK = 64
START, STOP, LEFT, RIGHT, PAIR = range(5)


class Rows(NamedTuple):
    runs: Runs
    firsts: np.ndarray  # [row + 1]: its first run
    codes: np.ndarray
    unknown: int

    @classmethod
    def of(cls, family: Family, runs: Runs) -> Rows:
        return cls(runs, np.searchsorted(runs.edges, family.offsets), family.codes, family.unknown)


@helper
def _next_shared(runs: Runs, at: tuple, stops: tuple) -> tuple:
    """From two runs on: two positions that share a column, how many follow that do, and the runs to go on from."""
    one, other = at
    while one < stops[0] and other < stops[1]:
        own_end = runs.column[one] + runs.edges[one + 1] - runs.edges[one]
        other_end = runs.column[other] + runs.edges[other + 1] - runs.edges[other]
        column = max(runs.column[one], runs.column[other])
        x, y = runs.edges[one] + column - runs.column[one], runs.edges[other] + column - runs.column[other]
        one, other = one + (own_end <= other_end), other + (other_end <= own_end)
        if min(own_end, other_end) > column:
            return x, y, min(own_end, other_end) - column, (one, other)
    return runs.edges[stops[0]], runs.edges[stops[1]], 0, (one, other)


@helper
def _counts(rows: Rows, x: int, y: int, length: int) -> tuple[np.int32, np.int32]:
    """Of the pairs of known letters: the equal ones, and all."""
    first, second, unknown = rows.codes[x : x + length], rows.codes[y : y + length], np.uint8(rows.unknown)
    same = known = np.int32(0)
    for step in range(length):
        is_known = max(first[step], second[step]) < unknown
        same, known = np.int32(same + (is_known & (first[step] == second[step]))), np.int32(known + is_known)
    return same, known


@kernel
def _compare(rows: Rows, hubs: np.ndarray, counts: np.ndarray) -> None:
    """`counts` is [equal | known, row, hub]."""
    for row in range(len(rows.firsts) - 1):
        for index, hub in enumerate(hubs):
            at, length = (rows.firsts[row], rows.firsts[hub]), int(row != hub)
            while length:
                x, y, length, at = _next_shared(rows.runs, at, (rows.firsts[row + 1], rows.firsts[hub + 1]))
                same, known = _counts(rows, x, y, length)
                counts[0, row, index] += same
                counts[1, row, index] += known


class Kinship(NamedTuple):
    """A tree of the rows, in which each but the first of `order` comes after its relative."""

    order: np.ndarray
    relative: np.ndarray  # [row]
    identity: np.ndarray  # [row]: with that, in the columns that they share
    hubs: int  # the first so many of `order` are the relatives of all


def kinship_of(family: Family, rows: Rows) -> Kinship:
    """Hubs are not fragments. They are joined by a spanning tree, and each other row to the nearest of them."""
    count = min(int(np.clip(_LETTERS_COMPARED // family.offsets[-1], *_HUBS)), len(family))
    long = np.flatnonzero(family.lengths >= min(np.median(family.lengths), np.sort(family.lengths)[-count]))
    hubs = long[np.arange(count) * len(long) // count]
    _compare(rows, hubs, counts := np.zeros((2, len(family), count), np.int64))
    # A long row shares much with any other, so equal letters alone would make it everyone's relative.
    likeness = counts[0] - _FORCED_IDENTITY[family.unknown] * counts[1]
    nearest = likeness.argmax(axis=1)
    reached, source = spanning_tree(-likeness[hubs])
    nearest[hubs[reached]] = source
    same, known = counts[:, np.arange(len(family)), nearest]
    order = np.concatenate([hubs[:1], hubs[reached], np.setdiff1d(np.arange(len(family)), hubs, True)])
    return Kinship(order, hubs[nearest], (same + 1) / (known + 2), count)


class _Scan(NamedTuple):
    """The stretch at hand runs from the last place where the score was nothing to where it was highest."""

    score: float
    best: float
    start: int
    left: int
    stop: int
    right: int


@helper
def _stepped(scan: _Scan, bits: float, x: int, y: int) -> _Scan:
    """Having passed all before the positions x and y, for so many bits."""
    score = scan.score + bits
    if score > scan.best:
        return _Scan(score, score, scan.start, scan.left, x, y)
    if score <= 0 and scan.best < _LEAST_BITS:
        return _Scan(0.0, 0.0, x, y, x, y)
    return _Scan(score, scan.best, scan.start, scan.left, scan.stop, scan.right)


@helper
def _close(scan: _Scan, pair: int, found: np.ndarray, count: int) -> int:
    if scan.best < _LEAST_BITS or scan.stop == scan.start:
        return count
    for field, value in enumerate((scan.start, scan.stop, scan.left, scan.right, pair)):
        found[count, field] = value
    return count + 1


@helper
def _scan_pair(rows: Rows, pair: int, both: np.ndarray, bits: np.ndarray, found: np.ndarray, count: int) -> int:
    at, stops = (rows.firsts[both[0]], rows.firsts[both[1]]), (rows.firsts[both[0] + 1], rows.firsts[both[1] + 1])
    passed, left, length = rows.runs.edges[at[0]], rows.runs.edges[at[1]], 1
    scan = _Scan(0.0, 0.0, passed, left, passed, left)
    while length:
        x, y, length, at = _next_shared(rows.runs, at, stops)
        if x > passed or y > left:
            # The other's letters without a partner belong to the stretch that they lie beside.
            scan = _stepped(scan, _UNPAIRED_BITS * _counts(rows, passed, passed, x - passed)[1] + 1e-6, x, y)
        for block in range(0, length, _BLOCK):
            size = min(_BLOCK, length - block)
            if size == _BLOCK and scan.best == 0:
                same, known = _counts(rows, x + block, y + block, size)
                if known - same <= 1:
                    scan = _stepped(scan, -1.0, x + block + size, y + block + size)
                    continue
            for step in range(block, block + size):
                one, other = rows.codes[x + step], rows.codes[y + step]
                gain = bits[int(one == other)] if max(one, other) < rows.unknown else -1e-3
                scan = _stepped(scan, gain, x + step + 1, y + step + 1)
                if scan.best >= _LEAST_BITS and scan.score < max(scan.best - 3 * _LEAST_BITS, 0):
                    count = _close(scan, pair, found, count)
                    scan = _Scan(0.0, 0.0, x + step + 1, y + step + 1, x + step + 1, y + step + 1)
        passed, left = x + length, y + length
    return _close(scan, pair, found, count)


@kernel
def _find_unlike(rows: Rows, pairs: np.ndarray, identity: np.ndarray, forced: float, work: tuple) -> int:
    (bits, found), count = work, 0
    for pair in range(len(pairs)):
        usual = min(max(identity[pair], forced + 0.15), 0.95)
        bits[0], bits[1] = math.log2((1 - forced) / (1 - usual)), math.log2(forced / usual)
        count = _scan_pair(rows, pair, pairs[pair], bits, found, count)
    return count


def unlike_stretches(rows: Rows, pairs: np.ndarray, identity: np.ndarray) -> np.ndarray:
    """Where the first row of a pair has no partner in the second, or partners no better than chance would give.

    [stretch, START | STOP | LEFT | RIGHT | PAIR], in family positions. LEFT to RIGHT is what the second has there.
    """
    lengths = np.diff(rows.runs.edges[rows.firsts])
    # Pages that are never written cost nothing.
    found = np.empty((lengths[pairs[:, 0]].sum() // 3 + len(pairs), 5), np.int64)
    return found[: _find_unlike(rows, pairs, identity, _FORCED_IDENTITY[rows.unknown], (np.empty(2), found))]
