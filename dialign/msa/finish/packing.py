"""Stretches without a partner, each in one piece. Those of different rows share their columns.

A short one may lie in the gap that its row has anyway, and so may one that fills that gap exactly. Any other stays
clear of the columns that are claimed, since a tree builder would take it for homologous with those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.layout import Layout
from dialign.core.runs import Runs
from dialign.core.sequences import Family, offsets_of
from dialign.core.stretches import Stretches, long_stretch
from dialign.msa.finish.claims import claimed_layout, shared_columns
from dialign.msa.finish.slots import Insertions, holders_of, in_best_slots, insertions_of, slid
from dialign.msa.settings import MIN_CONFIDENCE, Settings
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


class Packing(NamedTuple):
    """What is known of the columns of all rows. With that, any of them can be laid out by itself."""

    counts: np.ndarray  # [column]: its residues
    is_firm: np.ndarray  # whether it is claimed at the usual confidence, so that the user's moves no residue
    is_shared: np.ndarray  # whether it is at the user's
    merit: np.ndarray  # [slot]: how many insertions could share it, over the rows in which it opens a gap
    starts: np.ndarray  # [slot]: its first new column; then one more than the new width. Each column follows its slot
    settings: Settings

    @classmethod
    def of(cls, held: Runs, holders: np.ndarray, settings: Settings, given: np.ndarray | None = None) -> Packing:
        """From the residues that have columns. Those `given` are trusted."""
        counts = held.column_sums(None, width := len(holders) - 1)
        merit = holders / (1 + np.minimum(np.append(0, counts), np.append(counts, 0)))
        is_firm, is_shared = (shared_columns(held, width, one) for one in (MIN_CONFIDENCE, settings.least_confidence))
        if given is not None:
            is_firm[given] = is_shared[given] = True
        # The diagonals of other back ends stop short of the homology, so what they leave may lie anywhere.
        is_firm &= settings.gives.probabilities
        return cls(counts, is_firm, is_shared, merit, np.arange(width + 2), settings)

    @property
    def width(self) -> int:
        return int(self.starts[-1]) - 1

    @property
    def places(self) -> np.ndarray:
        """The new number of each column."""
        return self.starts[1:-1] - 1

    def insertions(self, family: Family, placed: Runs) -> Insertions:
        insertions = insertions_of(placed, family.offsets, len(self.counts))
        return clear_of_claims(in_best_slots(insertions, family.type, self.merit), family, self.is_firm)

    def with_room(self, needs: np.ndarray) -> Packing:
        widths, needs = np.zeros(len(self.counts) + 1, np.int64), np.unique(needs, axis=0)
        _widen_slots(needs[np.argsort(needs[:, RIGHT] - needs[:, LEFT], kind="stable")], widths)
        return self._replace(starts=offsets_of(widths + 1))

    def layout(self, family: Family, placed: Runs) -> Layout:
        """With a column for each residue that has NO_COLUMN."""
        (loose, left, right, _), starts = self.insertions(family, placed), self.starts
        lengths, is_loose = loose.stops - loose.starts, placed.column < 0
        firsts, stops = starts[left + 1], starts[right + 1] - 1
        # An end lies beside its neighbour, and any other stretch on the side where it has more company.
        company = offsets_of(np.bincount(self.places, self.counts, starts[-1]))
        is_left = company[firsts + lengths] - company[firsts] >= company[stops] - company[stops - lengths]
        is_end = [np.isin(loose.stops, family.offsets), np.isin(loose.starts, family.offsets)]
        inner = lengths * is_left if self.settings.gives.probabilities else (lengths + 1) // 2
        on_left, own = np.select(is_end, [lengths, 0], inner), np.repeat(np.arange(len(lengths)), lengths)
        column, within = placed.column.copy(), placed.edges[:-1][is_loose] - loose.starts[own]
        # An inserted residue passes as a column beyond the old ones, so that one mapping serves all.
        column[is_loose] = (
            len(self.counts) + within + np.where(within < on_left[own], firsts[own], (stops - lengths)[own])
        )
        runs = Runs(placed.edges, column, placed.confidence * ~is_loose)
        is_shared = np.zeros(self.width, bool)
        is_shared[self.places] = self.is_shared
        return claimed_layout(
            family, runs.moved(np.append(self.places, np.arange(starts[-1]))), is_shared, self.settings
        )


def packed(family: Family, placed: Runs, width: int, settings: Settings, given: np.ndarray | None = None) -> Layout:
    """Where all rows are at hand."""
    if settings.slides_gaps:
        placed = slid(placed, family, holders_of(placed, family, width))
    packing = Packing.of(placed.take(placed.column >= 0), holders_of(placed, family, width), settings, given)
    return packing.with_room(needs_of(packing.insertions(family, placed))).layout(family, placed)
