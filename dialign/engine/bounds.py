"""Consistency bounds and greedy insertion (DIALIGN paper, sections 3 and 4).

last[x, s] is the last residue of sequence s that is at or before position x in the transitive closure of the
alignment so far, or -1; first[x, s] is the first at or after x, or the length of s. So x may join residue y of s if
last < y < first, and has joined it if all three are equal. Joined positions have the same bounds, so only the row of
their leader is kept up to date.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import offsets_of, owners
from dialign.runtime.jit import helper, kernel

REJECTED, ADDED, IMPLIED = range(3)
_DIAGONALS_PER_CALL = 1 << 20


class Bounds(NamedTuple):
    last: np.ndarray  # int32 [position, sequence]
    first: np.ndarray  # int32 [position, sequence]
    offsets: np.ndarray
    owner: np.ndarray  # [position]: its sequence
    leader: np.ndarray  # [position]: the one whose rows hold its bounds
    pushed: np.ndarray  # [position]: the number of the last push that changed its row; then the number of pushes
    differing: np.ndarray  # [sequence], scratch

    @classmethod
    def free(cls, offsets: np.ndarray) -> Bounds:
        """The bounds of the empty alignment."""
        owner, lengths = owners(offsets), np.diff(offsets).astype(np.int32)
        last, first = np.full((len(owner), len(lengths)), -1, np.int32), np.tile(lengths, (len(owner), 1))
        positions = np.arange(len(owner), dtype=np.uint32)
        last[positions, owner] = first[positions, owner] = positions - offsets[owner]
        return cls(
            last,
            first,
            offsets,
            owner,
            positions,
            np.zeros(len(owner) + 1, np.int64),
            np.empty(len(lengths), np.uint32),
        )


@helper
def _tighten(row: np.ndarray, source: np.ndarray, differing: np.ndarray, step: int) -> bool:
    """Take the tighter of each bound, and say if any changed. Only those `differing` can."""
    changed = False
    if 8 * len(differing) < len(row):
        for s in differing:
            tighter = max(row[s], source[s]) if step > 0 else min(row[s], source[s])
            changed, row[s] = changed | (tighter != row[s]), tighter
    else:
        for s in range(len(row)):
            tighter = max(row[s], source[s]) if step > 0 else min(row[s], source[s])
            changed, row[s] = changed | (tighter != row[s]), tighter
    return changed


@helper
def _push(bounds: Bounds, tighter: np.ndarray, reach: np.ndarray, x: int, y: int, step: int) -> None:
    """Pass leader y's bounds on to the positions that come after leader x but not after y (before, if `step` is -1).

    `tighter` holds the bounds that change, and `reach` those that say where such positions begin. Along a sequence
    the push stops at the first position that does not change. The rows of x and y themselves are left to the caller.
    """
    count, source = 0, tighter[y]
    for s in range(len(source)):
        bounds.differing[count] = s
        count += (source[s] - tighter[x, s]) * step > 0
    bounds.pushed[x] = bounds.pushed[-1] = push = bounds.pushed[-1] + 1
    for s in range(len(source)):
        position, stop = bounds.offsets[s] + reach[x, s], bounds.offsets[s] + reach[y, s]
        while (stop - position) * step > 0:
            leader = bounds.leader[np.uint64(position)]
            if bounds.pushed[leader] != push:
                if not _tighten(tighter[leader], source, bounds.differing[:count], step):
                    break
                bounds.pushed[leader] = push
            position += step


@helper
def _join(bounds: Bounds, x: int, y: int) -> None:
    """Of two leaders; x leads from now on."""
    for one, other in ((x, y), (y, x)):
        _push(bounds, bounds.last, bounds.first, one, other, 1)
        _push(bounds, bounds.first, bounds.last, one, other, -1)
    for s in range(bounds.last.shape[1]):
        if bounds.last[y, s] == bounds.first[y, s]:
            bounds.leader[bounds.offsets[s] + bounds.last[y, s]] = x
        bounds.last[x, s] = max(bounds.last[x, s], bounds.last[y, s])
        bounds.first[x, s] = min(bounds.first[x, s], bounds.first[y, s])


@helper
def _join_diagonal(bounds: Bounds, x: int, y: int, length: int) -> None:
    """The ends first and then by halves, so that each push stops at a cell nearby instead of running on."""
    stride = 1
    while stride < length:
        stride *= 2
    step = length - 1
    while stride:
        if bounds.leader[x + step] != bounds.leader[y + step]:
            _join(bounds, bounds.leader[x + step], bounds.leader[y + step])
        step += stride
        if step >= length:
            step, stride = 0, stride // 2 if length > 1 else 0


@kernel
def _insert(bounds: Bounds, diagonals: Diagonals, fates: np.ndarray) -> None:
    for index in range(len(fates)):
        x, y, length = np.int64(diagonals.first[index]), np.int64(diagonals.second[index]), diagonals.length[index]
        s = bounds.owner[y]
        residue, fate = y - bounds.offsets[s], IMPLIED
        for step in range(length):
            leader = bounds.leader[x + step]
            if leader != bounds.leader[y + step]:
                fate = ADDED if bounds.last[leader, s] < residue + step < bounds.first[leader, s] else REJECTED
                if fate == REJECTED:
                    break
        fates[index] = fate
        if fate == ADDED:
            _join_diagonal(bounds, x, y, length)


@kernel
def _mark_unjoined(leader: np.ndarray, diagonals: Diagonals, marks: np.ndarray) -> None:
    for index in range(len(marks)):
        for step in range(diagonals.length[index]):
            marks[index] |= leader[diagonals.first[index] + step] != leader[diagonals.second[index] + step]


def has_unjoined_cell(bounds: Bounds, diagonals: Diagonals) -> np.ndarray:
    marks = np.zeros(diagonals.size, bool)
    _mark_unjoined(bounds.leader, diagonals, marks)
    return marks


def heaviest_first(weights: np.ndarray) -> np.ndarray:
    """Indices by falling weight, earlier first on a tie. Packed keys sort several times faster than an argsort."""
    keys = np.empty((len(weights), 2), "<u4")
    keys[:, 0], keys[:, 1] = np.arange(len(weights), dtype=np.uint32), ~np.abs(weights).view(np.uint32)
    keys.view("<u8").ravel().sort()
    return keys[:, 0].astype(np.uint32)


def insert_greedily(bounds: Bounds, diagonals: Diagonals, order: np.ndarray | None = None) -> np.ndarray:
    """Add each diagonal that fits whole, in `order` or else by weight. Returns REJECTED, ADDED or IMPLIED for each."""
    order = heaviest_first(diagonals.weight) if order is None else order.astype(np.uint32)
    fates = np.empty(diagonals.size, np.uint8)
    for start in range(0, len(order), _DIAGONALS_PER_CALL):
        chosen = order[start : start + _DIAGONALS_PER_CALL]
        in_order = np.empty(len(chosen), np.uint8)
        _insert(bounds, diagonals.take(chosen), in_order)
        fates[chosen] = in_order
    return fates


@kernel
def _fill_windows(bounds: Bounds, pairs: Pairs, keep_joined: bool) -> None:
    for pair in range(len(pairs.first)):
        start, s = bounds.offsets[pairs.first[pair]] - pairs.rows[pair], pairs.second[pair]
        for row in range(pairs.rows[pair], pairs.rows[pair + 1]):
            leader = bounds.leader[start + row]
            last, first = bounds.last[leader, s], bounds.first[leader, s]
            pairs.lower[row] = last + (last != first)
            pairs.upper[row] = first + (last == first and keep_joined)


def pairs_within(bounds: Bounds, first: np.ndarray, second: np.ndarray, keep_joined: bool) -> Pairs:
    """Pairs whose windows hold the cells that could still be added, and if asked those already aligned."""
    rows = offsets_of(np.diff(bounds.offsets)[first])
    pairs = Pairs(first, second, rows, np.empty(rows[-1], np.int32), np.empty(rows[-1], np.int32))
    _fill_windows(bounds, pairs, keep_joined)
    return pairs


def ranked_columns(bounds: Bounds) -> np.ndarray:
    """For each position, the rank of its set of joined positions in an order that suits every sequence.

    The sum of a position's bounds rises strictly along the closure, and is equal for joined positions.
    """
    leaders, index = np.unique(bounds.leader, return_inverse=True)
    place = bounds.last[leaders].sum(axis=1, dtype=np.int64) + bounds.first[leaders].sum(axis=1, dtype=np.int64)
    return np.argsort(np.argsort(place, kind="stable")).astype(np.int32)[index]
