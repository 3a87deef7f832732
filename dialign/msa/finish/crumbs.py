"""One gap for a loop of distant sequences, where their insertions would open several.

A crumb is a few usual columns between two blocks of insertions, and every row without an insertion has a gap on either
side of it. Its columns can hop over the blocks, which makes those one. That changes nothing for most rows. A row that
has an insertion there gives another residue to the column, so the hop is made only if those rows are few or in doubt.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.sequences import Family, clade_sizes, owners
from dialign.engine.tracing import are_held
from dialign.msa.steps import Columns

_WIDEST = 3
# Over the rows of a crumb. Each residue that leaves its column costs one, and the odds that it belongs there.
_MOST_COST, _SUREST = 0.5, 0.99
# A loop's crumbs go in a few rounds, since a hop may leave its neighbour for the next.
_ROUNDS = 8


class _Crumbs(NamedTuple):
    """Each has the columns from `start` to `stop`, and its two blocks reach out to `left` and `right`."""

    left: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    right: np.ndarray


class _Hops(NamedTuple):
    """For each residue in a crumb."""

    position: np.ndarray
    crumb: np.ndarray
    takers: np.ndarray  # [left | right, residue]: the position that gets its column if that hops; itself, in most rows


def _spanning(rank: np.ndarray, family: Family) -> np.ndarray:
    """For each column, how many sequences have begun and not yet ended."""
    sizes, width = clade_sizes(family), rank.max() + 1
    begun = np.bincount(rank[family.offsets[:-1]], sizes, width + 1)
    return np.cumsum(begun - np.bincount(rank[family.offsets[1:] - 1] + 1, sizes, width + 1))[:width]


def _crumbs_of(is_usual: np.ndarray) -> _Crumbs:
    """A block at either end of the alignment opens no gap."""
    edges = np.flatnonzero(np.diff(is_usual)) + 1
    left, start, stop, right = (edges[step:][: max(len(edges) - 3, 0)] for step in range(4))
    is_crumb = is_usual[start] & (stop - start <= _WIDEST)
    return _Crumbs(left[is_crumb], start[is_crumb], stop[is_crumb], right[is_crumb])


def _hops_of(rank: np.ndarray, owner: np.ndarray, crumbs: _Crumbs) -> _Hops:
    width = np.int64(rank.max() + 1)
    crumb_at = np.searchsorted(crumbs.stop, np.arange(width), "right")
    position = np.flatnonzero((np.append(crumbs.start, width)[crumb_at] <= np.arange(width))[rank])
    crumb, cells = crumb_at[rank[position]], owner * width + rank
    left, start, stop, right = (np.searchsorted(cells, owner[position] * width + edge[crumb]) for edge in crumbs)
    return _Hops(position, crumb, position + np.array([left - start, right - stop]))


def _best_splits(costs: np.ndarray, crumb: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many of each crumb's columns should hop left, and what that costs. `place` counts a crumb's columns."""
    totals = np.array([np.bincount(crumb, np.where(place < split, *costs)) for split in range(_WIDEST + 1)])
    return totals.argmin(axis=0), totals.min(axis=0)


def _chosen(crumbs: _Crumbs, costs: np.ndarray) -> np.ndarray:
    """Those that are cheap enough. Of two that share a block, the dearer waits for the next round."""
    is_chosen, shares_block = costs < _MOST_COST, crumbs.right[:-1] == crumbs.start[1:]
    is_chosen[:-1] &= ~shares_block | (costs[:-1] <= costs[1:])
    is_chosen[1:] &= ~shares_block | (costs[1:] < costs[:-1])
    return is_chosen


def _renumbered(keys: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(keys) > 0, dtype=np.int32) - 1)[keys]


def _after_round(columns: Columns, family: Family) -> Columns | None:
    """None if no crumb is worth moving."""
    rank, owner = columns.rank, owners(family.offsets)
    sizes, spanning = clade_sizes(family)[owner], _spanning(rank, family)
    # A residue that is alone makes no usual column, however few rows there are.
    crumbs = _crumbs_of(2 * np.bincount(rank, sizes) >= np.maximum(spanning, 3))
    if not len(crumbs.start):
        return None
    position, crumb, takers = _hops_of(rank, owner, crumbs)
    sure, place = np.minimum(columns.confidence[position], _SUREST), rank[position] - crumbs.start[crumb]
    costs = (takers != position) + sure / (1 - sure) * (family.codes[takers] != family.codes[position])
    splits, costs = _best_splits(costs * sizes[position] / spanning[rank[position]], crumb, place)
    if not (moves := _chosen(crumbs, costs)[crumb]).any():
        return None
    goes_left = place < splits[crumb]
    slot = np.where(goes_left, crumbs.left[crumb], crumbs.right[crumb])
    return _moved(columns, family, position[moves], np.where(goes_left, *takers)[moves], slot[moves], place[moves])


def _moved(
    columns: Columns, family: Family, givers: np.ndarray, takers: np.ndarray, slot: np.ndarray, place: np.ndarray
) -> Columns:
    """Each taker goes to the new column `place` of its `slot`, which lies before the old column of that number."""
    keys = columns.rank * np.int64(_WIDEST + 1) + _WIDEST
    keys[takers] = slot * (_WIDEST + 1) + place
    confidence, sure = columns.confidence.copy(), columns.confidence[givers]
    confidence[takers] = np.where(family.codes[takers] == family.codes[givers], sure, np.minimum(sure, 1 - sure))
    rank, trace = _renumbered(keys), columns.trace
    trace = trace and trace._replace(accepted=are_held(trace.diagonals, rank))
    return columns._replace(rank=rank, confidence=confidence, trace=trace)


def without_crumbs(columns: Columns, leaders: Family) -> Columns:
    """Within a clade the tree tells insertions apart, so only the columns of leaders are moved."""
    columns = columns._replace(rank=_renumbered(columns.rank))
    for _ in range(_ROUNDS):
        if not (after := _after_round(columns, leaders)):
            break
        columns = after
    return columns
