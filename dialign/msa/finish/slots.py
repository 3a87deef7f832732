"""Where the new columns for insertions go. Slot s lies before column s.

Each sequence finds its own place for an insertion, and each new place opens a gap in all the others. So an insertion
takes the slot nearby that opens the fewest, if the residues that it must slide past are doubtful enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.core.stretches import Stretches, long_stretch, stretches_of
from dialign.runtime.jit import kernel

_SLIDE = 3
# A gap in all rows is worth this much confidence.
_GAP = 2.0
# So that ties are broken by company, and by staying.
_LEAST_GAP, _LEAST_STEP = 0.01, 0.02
_ROUNDS = 3
_NEVER = 1e9


class Insertions(NamedTuple):
    """The stretches that have no column. Each lies in its *room*, between the columns of its two neighbours."""

    stretches: Stretches
    left: np.ndarray  # -1 for a head
    right: np.ndarray  # the width for a tail
    slot: np.ndarray


class _Choices(NamedTuple):
    """[insertion, choice]: from sliding left by `_SLIDE` to sliding right by as much."""

    posts: np.ndarray  # a choice has the room from this column to that of the next; so there is one more of these
    cost: np.ndarray  # as a share of a gap in all rows


@kernel
def _choose(choices: _Choices, unbroken: np.ndarray, holders: np.ndarray, slot: np.ndarray, choice: np.ndarray) -> None:
    """In turn, each insertion takes its cheapest slot. One costs less the more of those nearby are there already."""
    for round in range(_ROUNDS):
        for one in range(len(slot)):
            posts, nearby, least = choices.posts[one], 1e-9, _NEVER
            holders[slot[one]] -= round > 0
            for at in range(posts[0] + 1, posts[-1] + 1):
                nearby += holders[at]
            for way in range(len(posts) - 1):
                for at in range(posts[way] + 1, posts[way + 1] + 1):
                    cost = (unbroken[at] + _LEAST_GAP) * (1 - holders[at] / nearby) + choices.cost[one, way]
                    if cost < least:
                        least, slot[one], choice[one] = cost, at, way
            holders[slot[one]] += 1


def insertions_of(placed: Runs, offsets: np.ndarray, width: int) -> Insertions:
    """Each in the slot after its left neighbour, and a head in that before its right one."""
    loose = stretches_of(placed, placed.column < 0, offsets)
    is_head, is_tail = np.isin(loose.starts, offsets), np.isin(loose.stops, offsets)
    left = np.where(is_head, -1, placed.column_at(loose.starts - ~is_head))
    right = np.where(is_tail, width, placed.column_at(loose.stops - is_tail))
    return Insertions(loose, left, right, np.where(is_head, right, left + 1))


def _unbroken(placed: Runs, offsets: np.ndarray, width: int) -> np.ndarray:
    """[slot]: the share of the rows that have no gap there, an insertion aside."""
    rows = np.searchsorted(offsets, placed.edges[:-1], "right")[placed.column >= 0]
    placed = placed.take(placed.column >= 0)
    follows = (placed.column[1:] == (placed.column + placed.lengths)[:-1]) & (rows[1:] == rows[:-1])
    firsts = np.bincount(placed.column, ~np.append(False, follows)[: len(rows)], width + 1)
    return (placed.column_sums(None, width + 1) - firsts) / (len(offsets) - 1)


def _reaches(loose: Stretches, offsets: np.ndarray) -> np.ndarray:
    """[left | right, insertion]: how far each may slide, so that a residue stays between any two and at each end."""
    owner = np.searchsorted(offsets, loose.starts, "right") - 1
    before = loose.starts - np.maximum(np.append(0, loose.stops[:-1]), offsets[owner])
    after = np.minimum(np.append(loose.starts[1:], offsets[-1]), offsets[owner + 1]) - loose.stops
    return np.clip((np.array([before, after]) - 1) // 2, 0, _SLIDE)


def _choices(placed: Runs, codes: np.ndarray, some: Stretches, reaches: np.ndarray) -> _Choices:
    """Beyond its reach an insertion's posts repeat, so those choices have no room."""
    lengths, steps = (some.stops - some.starts)[:, None], np.minimum(np.arange(_SLIDE + 1), reaches[..., None])
    posts, costs = [], []
    for way, flank in ((-1, some.starts[:, None] - 1 - steps[0]), (1, some.stops[:, None] + steps[1])):
        lost = placed.confidence[placed.run_at(flank)] * (codes[flank] != codes[flank - way * lengths])
        posts.append(placed.column_at(flank)[:, ::way])
        costs.append(np.cumsum(lost[:, :-1] + _LEAST_STEP, axis=1)[:, ::way] / _GAP)
    return _Choices(np.hstack(posts), np.hstack([costs[0], np.zeros(lengths.shape), costs[1]]))


def _slid(placed: Runs, family: Family, some: Stretches, steps: np.ndarray) -> Runs:
    """The residues that an insertion passes give up their columns to as many at its far end."""
    starts, stops = some.starts + np.minimum(steps, 0), some.stops + np.maximum(steps, 0)
    positions, ends, sizes = concatenated_ranges(starts, stops - starts), offsets_of(stops - starts), np.abs(steps)
    at_end, at_start = concatenated_ranges(ends[1:] - sizes, sizes), concatenated_ranges(ends[:-1], sizes)
    givers, takers = np.where(np.repeat(steps > 0, sizes), (at_end, at_start), (at_start, at_end))
    column, confidence = np.full(len(positions), NO_COLUMN), np.zeros(len(positions))
    column[takers], sure = placed.column_at(positions[givers]), placed.confidence[placed.run_at(positions[givers])]
    is_same = family.codes[positions[givers]] == family.codes[positions[takers]]
    confidence[takers] = np.where(is_same, sure, np.minimum(sure, 1 - sure))
    return placed.replaced(starts, stops, Runs.of(column, confidence, ends))


def slotted(placed: Runs, family: Family, width: int, may_slide: bool) -> tuple[Runs, Insertions]:
    """`placed` has NO_COLUMN for what is inserted. Only an inner insertion that needs new columns has a choice."""
    loose, left, right, _ = insertions_of(placed, family.offsets, width)
    lengths = loose.stops - loose.starts
    needs_columns = (lengths >= right - left) | ((lengths >= long_stretch(family.type)) & (lengths != right - left - 1))
    chosen = np.flatnonzero(needs_columns & (left >= 0) & (right < width))
    slot, choice = np.zeros((2, len(chosen)), np.int64)
    if len(chosen):
        choices = _choices(
            placed, family.codes, loose.take(chosen), _reaches(loose, family.offsets)[:, chosen] * may_slide
        )
        _choose(choices, _unbroken(placed, family.offsets, width), np.zeros(width + 1, np.int64), slot, choice)
    if (moves := choice != _SLIDE).any():
        placed = _slid(placed, family, loose.take(chosen[moves]), choice[moves] - _SLIDE)
    insertions = insertions_of(placed, family.offsets, width)
    insertions.slot[chosen] = slot
    return placed, insertions
