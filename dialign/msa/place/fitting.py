"""A base made better by placing its own sequences again and again (after Krogh et al. 1994).

Between rounds a column that few use is dropped, and an insertion that many make becomes columns.
"""

from __future__ import annotations

import numpy as np

from dialign.backends.hmm.building import usual_columns
from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, marked_neighbours, offsets_of
from dialign.msa.place.base import Base, renumbered
from dialign.msa.place.placement import placed_on
from dialign.msa.settings import Settings
from dialign.runtime.events import stage


def _stacked(base: Base) -> Base:
    """Inner insertions at one place lie on each other, as sure as their flanks. Ends have nothing to hold them."""
    column, confidence, offsets = base.runs.columns(), base.runs.confidences(), base.family.offsets
    left, right = marked_neighbours(column >= 0, offsets)
    inner = np.flatnonzero((column < 0) & (left >= 0) & (right >= 0))
    slot, within = column[left[inner]] + 1, inner - left[inner]
    room = np.zeros(base.width + 1, np.int64)
    np.maximum.at(room, slot, within)
    starts = offsets_of(room + 1)
    rank = np.where(column >= 0, starts[column + 1] - 1, NO_COLUMN)
    rank[inner], confidence[inner] = starts[slot] + within - 1, np.minimum(confidence[left], confidence[right])[inner]
    return Base(base.family, Runs.of(rank, confidence, offsets), int(starts[-1]) - 1)


def _with_usual_columns(base: Base) -> Base:
    filled, spanning = base.held.column_sums(None, base.width), base.spanning_counts()
    is_usual = usual_columns(filled / spanning.max(), filled / np.maximum(spanning, 1))
    return Base(base.family, base.runs.moved(renumbered(is_usual)), int(is_usual.sum()))


def fitted(base: Base, sample: Family, rounds: int, settings: Settings) -> Base:
    """Of the sequences of `sample`, starting from `base`."""
    for left in range(rounds, 0, -1):
        with stage("profile", 1 / left):
            placed = Base(sample, placed_on(base, sample, settings, from_root=True), base.width)
        if placed.runs.column.max() >= 0:
            base = _with_usual_columns(_stacked(placed))
    return base
