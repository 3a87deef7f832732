"""Where the new columns for insertions go. Slot s lies before column s.

Each row finds its own place for an insertion, and each new place opens a gap in all the others. So an insertion slides
to a slot nearby that more of them have, if the residues that it must pass are doubtful enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.core.stretches import Stretches, long_stretch, stretches_of

_SLIDE = 3
# A gap in all rows is worth this much confidence.
_GAP = 2.0


class Insertions(NamedTuple):
    """The stretches that have no column. Each lies in its *room*, between the columns of its two neighbours."""

    stretches: Stretches
    left: np.ndarray  # -1 for a head
    right: np.ndarray  # the width for a tail
    slot: np.ndarray


def insertions_of(placed: Runs, offsets: np.ndarray, width: int) -> Insertions:
    """Each in the slot after its left neighbour, and a head in that before its right one."""
    loose = stretches_of(placed, placed.column < 0, offsets)
    is_head, is_tail = np.isin(loose.starts, offsets), np.isin(loose.stops, offsets)
    left = np.where(is_head, -1, placed.column_at(loose.starts - ~is_head))
    right = np.where(is_tail, width, placed.column_at(loose.stops - is_tail))
    return Insertions(loose, left, right, np.where(is_head, right, left + 1))


def _need_columns(insertions: Insertions, type: str, width: int) -> np.ndarray:
    """Those that are inside their rows, and do not fit their gaps."""
    loose, left, right, _ = insertions
    lengths = loose.stops - loose.starts
    needs_columns = (lengths >= right - left) | ((lengths >= long_stretch(type)) & (lengths != right - left - 1))
    return np.flatnonzero(needs_columns & (left >= 0) & (right < width))


def holders_of(placed: Runs, family: Family, width: int) -> np.ndarray:
    """[slot]: how many insertions that need one could take it."""
    insertions = insertions_of(placed, family.offsets, width)
    chosen = _need_columns(insertions, family.type, width)
    firsts, stops = (np.bincount(side[chosen] + 1, minlength=width + 2) for side in insertions[1:3])
    return np.cumsum(firsts - stops)[:-1]


def in_best_slots(insertions: Insertions, type: str, merit: np.ndarray) -> Insertions:
    """Each that needs one takes the slot of its room with most merit, and the first of equals."""
    chosen, slot = _need_columns(insertions, type, len(merit) - 1), insertions.slot.copy()
    if len(chosen):
        order, sizes = np.argsort(-merit, kind="stable"), (insertions.right - insertions.left)[chosen]
        ranks = np.argsort(order)[concatenated_ranges(slot[chosen], sizes)]
        slot[chosen] = order[np.minimum.reduceat(ranks, offsets_of(sizes)[:-1])]
    return insertions._replace(slot=slot)


def _reaches(loose: Stretches, offsets: np.ndarray) -> np.ndarray:
    """[left | right, insertion]: how far each may slide, so that a residue stays between any two and at each end."""
    owner = np.searchsorted(offsets, loose.starts, "right") - 1
    before = loose.starts - np.maximum(np.append(0, loose.stops[:-1]), offsets[owner])
    after = np.minimum(np.append(loose.starts[1:], offsets[-1]), offsets[owner + 1]) - loose.stops
    return np.clip((np.array([before, after]) - 1) // 2, 0, _SLIDE)


def _moved(placed: Runs, family: Family, some: Stretches, steps: np.ndarray) -> Runs:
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


def slid(placed: Runs, family: Family, holders: np.ndarray) -> Runs:
    """`placed` has NO_COLUMN for what is inserted, and `holders` counts the insertions of all rows."""
    insertions = insertions_of(placed, family.offsets, len(holders) - 1)
    loose, chosen = insertions.stretches, _need_columns(insertions, family.type, len(holders) - 1)
    some, (back, on) = loose.take(chosen), _reaches(loose, family.offsets)[:, chosen, None]
    starts, stops = some.starts[:, None], some.stops[:, None]
    steps = np.clip(np.arange(-_SLIDE, _SLIDE + 1), -back, on)
    passed = np.where(steps > 0, stops + steps - 1, starts + steps)
    differs = family.codes[passed] != family.codes[passed - np.sign(steps) * (stops - starts)]
    lost = placed.confidence[placed.run_at(passed)] * differs
    lost = np.hstack([lost[:, _SLIDE::-1].cumsum(axis=1)[:, ::-1], lost[:, _SLIDE + 1 :].cumsum(axis=1)])
    # Of two slots with as many, the left wins. The insertion itself is no company.
    company = holders[placed.column_at(passed - (steps <= 0)) + 1] - steps / (10 * _SLIDE)
    own = company[:, _SLIDE, None]
    gains = np.where(company > own, (company - own + 1) / (company + own - 1) - lost / _GAP, -1e-9 * np.abs(steps))
    step = np.take_along_axis(steps, gains.argmax(axis=1)[:, None], axis=1)[:, 0]
    return _moved(placed, family, some.take(step != 0), step[step != 0]) if step.any() else placed
