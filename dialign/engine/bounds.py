"""Consistency bounds and greedy insertion (DIALIGN paper, sections 3 and 4).

last[x, s] is the last residue of sequence s that is at or before position x in the transitive closure of the
alignment so far, or -1; first[x, s] is the first at or after x, or the length of s. So x may join residue y of s if
last < y < first, and has joined it if all three are equal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.diagonals import Diagonals, Pairs
from dialign.jit import helper, kernel
from dialign.sequences import offsets_of, owners

REJECTED, ADDED, IMPLIED = range(3)
_DIAGONALS_PER_CALL = 1 << 20


class Bounds(NamedTuple):
    last: np.ndarray  # int32 [position, sequence]
    first: np.ndarray  # int32 [position, sequence]
    offsets: np.ndarray
    owner: np.ndarray  # [position]: its sequence
    scratch: np.ndarray  # int32 [4, sequence]

    @classmethod
    def free(cls, offsets: np.ndarray) -> Bounds:
        """The bounds of the empty alignment."""
        owner, lengths = owners(offsets), np.diff(offsets).astype(np.int32)
        last, first = np.full((len(owner), len(lengths)), -1, np.int32), np.tile(lengths, (len(owner), 1))
        positions = np.arange(len(owner))
        last[positions, owner] = first[positions, owner] = positions - offsets[owner]
        return cls(last, first, offsets, owner, np.empty((4, len(lengths)), np.int32))


@helper
def _spread(bounds: Bounds, tighter: np.ndarray, reach: np.ndarray, x: int, y: int, step: int) -> None:
    """Pass y's bounds on to the positions that come after x but not after y (before, if `step` is -1).

    `tighter` holds the bounds that change, and `reach` those that say where such positions begin. Along a sequence
    the push stops at the first position that does not change. The rows of x and y themselves are left to the caller.
    """
    sequences, values, count = bounds.scratch[0], bounds.scratch[1], 0
    for s in range(len(sequences)):
        sequences[count], values[count] = s, tighter[y, s] * step
        count += (tighter[y, s] - tighter[x, s]) * step > 0
    for s in range(len(sequences)):
        residue, stop = reach[x, s], reach[y, s]
        while (stop - residue) * step > 0:
            position, changed = bounds.offsets[s] + residue, False
            if position != x:
                row = tighter[position]
                for index in range(count):
                    held = row[np.uint32(sequences[index])] * step
                    changed |= values[index] > held
                    row[np.uint32(sequences[index])] = max(held, values[index]) * step
                if not changed:
                    break
            residue += step


@helper
def _join(bounds: Bounds, x: int, y: int) -> None:
    for one, other in ((x, y), (y, x)):
        _spread(bounds, bounds.last, bounds.first, one, other, 1)
        _spread(bounds, bounds.first, bounds.last, one, other, -1)
    for s in range(bounds.last.shape[1]):
        bounds.last[x, s] = bounds.last[y, s] = max(bounds.last[x, s], bounds.last[y, s])
        bounds.first[x, s] = bounds.first[y, s] = min(bounds.first[x, s], bounds.first[y, s])


@kernel
def _insert(bounds: Bounds, diagonals: Diagonals, order: np.ndarray, fates: np.ndarray) -> None:
    for index in order:
        x, y, length = np.int64(diagonals.first[index]), np.int64(diagonals.second[index]), diagonals.length[index]
        s = bounds.owner[y]
        residue, fate = y - bounds.offsets[s], IMPLIED
        for step in range(length):
            last, first = bounds.last[x + step, s], bounds.first[x + step, s]
            if last < residue + step < first:
                fate = ADDED
            elif not last == first == residue + step:
                fate = REJECTED
                break
        fates[index] = fate
        for step in range(length if fate == ADDED else 0):
            if bounds.last[x + step, s] != residue + step:
                _join(bounds, x + step, y + step)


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
        _insert(bounds, diagonals, order[start : start + _DIAGONALS_PER_CALL], fates)
    return fates


@kernel
def _fill_windows(bounds: Bounds, pairs: Pairs, keep_joined: bool) -> None:
    for pair in range(len(pairs.first)):
        start, s = bounds.offsets[pairs.first[pair]] - pairs.rows[pair], pairs.second[pair]
        for row in range(pairs.rows[pair], pairs.rows[pair + 1]):
            last, first = bounds.last[start + row, s], bounds.first[start + row, s]
            pairs.lower[row] = last + (last != first)
            pairs.upper[row] = first + (last == first and keep_joined)


def pairs_within(bounds: Bounds, first: np.ndarray, second: np.ndarray, keep_joined: bool) -> Pairs:
    """Pairs whose windows hold the cells that could still be added, and if asked those already aligned."""
    rows = offsets_of(np.diff(bounds.offsets)[first])
    pairs = Pairs(first, second, rows, np.empty(rows[-1], np.int32), np.empty(rows[-1], np.int32))
    _fill_windows(bounds, pairs, keep_joined)
    return pairs


@kernel
def _column_keys(bounds: Bounds, place: np.ndarray, leader: np.ndarray) -> None:
    for x in range(len(place)):
        place[x] = 0
        for s in range(bounds.last.shape[1]):
            place[x] += bounds.last[x, s] + bounds.first[x, s]
            if bounds.last[x, s] == bounds.first[x, s]:
                leader[x] = bounds.offsets[s] + bounds.last[x, s]


def ranked_columns(bounds: Bounds) -> np.ndarray:
    """For each position, the rank of its set of joined positions in an order that suits every sequence.

    The sum of a position's bounds rises strictly along the closure, and is equal for joined positions.
    """
    place, leader = (np.empty(len(bounds.owner), np.int64) for _ in range(2))
    _column_keys(bounds, place, leader)
    return np.unique(place * len(place) + leader, return_inverse=True)[1].astype(np.int32)
