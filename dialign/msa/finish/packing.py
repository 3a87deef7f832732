"""Stretches without a partner, each in one piece. Those of different rows share their columns.

A short one may lie in the gap that its row has anyway, and so may one that fills that gap exactly. Any other stays
clear of the columns that are claimed, since a tree builder would take it for homologous with those.
"""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family, offsets_of
from dialign.core.stretches import Stretches, long_stretch
from dialign.msa.finish.slots import Insertions, slotted
from dialign.runtime.jit import kernel

# A foreign end goes beyond the other rows' ends, unless that leaves a gap of more than this many times its length.
_FARTHEST_END = 4
LEFT, RIGHT, SLOT, LENGTH = range(4)


@kernel
def _widen_slots(needs: np.ndarray, widths: np.ndarray) -> None:
    """Each insertion adds to its slot what its room still lacks."""
    for need in needs:
        lacking, slot = need[LENGTH] + 1, need[LEFT] + 1
        while lacking > 0 and slot <= need[RIGHT]:
            lacking, slot = lacking - widths[slot] - 1, slot + 1
        widths[need[SLOT]] += max(lacking, 0)


def needs_of(insertions: Insertions) -> np.ndarray:
    """[insertion, LEFT | RIGHT | SLOT | LENGTH]"""
    return np.column_stack([*insertions[1:], insertions.stretches.stops - insertions.stretches.starts])


def slot_starts(needs: np.ndarray, width: int) -> np.ndarray:
    """[slot]: its first new column; then one more than the new width. Each old column follows its slot."""
    widths = np.zeros(width + 1, np.int64)
    _widen_slots(needs[np.argsort(needs[:, RIGHT] - needs[:, LEFT], kind="stable")], widths)
    return offsets_of(widths + 1)


def _unknown_counts(family: Family, stretches: Stretches) -> np.ndarray:
    return np.array([np.count_nonzero(family.codes[start:stop] == family.unknown) for start, stop in zip(*stretches)])


def clear_of_claims(insertions: Insertions, family: Family, is_claimed: np.ndarray) -> Insertions:
    """With ends in the outermost slots, and the room of each long stretch cut down to have no claimed column."""
    loose, left, right, slot = insertions
    width, lengths = len(is_claimed), loose.stops - loose.starts
    is_head, is_tail = left < 0, right == width
    is_long = (lengths >= long_stretch(family.type)) & (is_head | is_tail | (right - left - 1 != lengths))
    is_long[is_long] = 2 * _unknown_counts(family, loose.take(is_long)) < lengths[is_long]
    claims = np.concatenate([[-1], np.flatnonzero(is_claimed), [width]])
    passed = np.searchsorted(claims, right) - np.searchsorted(claims, left, "right")
    goes_outside = ~is_long | (passed <= _FARTHEST_END * lengths)
    slot = np.select([goes_outside & is_tail, goes_outside & is_head], [width, 0], slot)
    following = np.searchsorted(claims, slot)
    left = np.where(is_long, np.maximum(left, claims[following - 1]), left)
    return Insertions(loose, left, np.where(is_long, np.minimum(right, claims[following]), right), slot)


def laid(
    placed: Runs, offsets: np.ndarray, insertions: Insertions, starts: np.ndarray, counts: np.ndarray, in_halves: bool
) -> Runs:
    """In the new columns. `starts` are those of the slots, and `counts` has the residues of each old column."""
    loose, left, right, _ = insertions
    lengths, is_loose = loose.stops - loose.starts, placed.column < 0
    places, firsts, stops = starts[1:-1] - 1, starts[left + 1], starts[right + 1] - 1
    # An end lies beside its neighbour, and any other stretch on the side where it has more company.
    company = offsets_of(np.bincount(places, counts, starts[-1]))
    is_left = company[firsts + lengths] - company[firsts] >= company[stops] - company[stops - lengths]
    is_end = [np.isin(loose.stops, offsets), np.isin(loose.starts, offsets)]
    on_left = np.select(is_end, [lengths, 0], (lengths + 1) // 2 if in_halves else lengths * is_left)
    column, own = placed.column.copy(), np.repeat(np.arange(len(lengths)), lengths)
    within = placed.edges[:-1][is_loose] - loose.starts[own]
    # An inserted residue passes as a column beyond the old ones, so that one mapping serves all.
    column[is_loose] = len(counts) + within + np.where(within < on_left[own], firsts[own], (stops - lengths)[own])
    return Runs(placed.edges, column, placed.confidence * ~is_loose).moved(np.append(places, np.arange(starts[-1])))


def packed(
    placed: Runs, family: Family, is_claimed: np.ndarray, may_slide: bool, in_halves: bool = False
) -> tuple[Runs, np.ndarray]:
    """With a column for each residue that has NO_COLUMN; and the new number of each old column.

    `in_halves` puts each beside its nearer neighbour, for back ends whose diagonals stop short of the homology.
    """
    width = len(is_claimed)
    placed, insertions = slotted(placed, family, width, may_slide)
    insertions = clear_of_claims(insertions, family, is_claimed & (not in_halves))
    starts, counts = slot_starts(needs_of(insertions), width), placed.take(placed.column >= 0).column_sums(None, width)
    return laid(placed, family.offsets, insertions, starts, counts, in_halves), starts[1:-1] - 1
