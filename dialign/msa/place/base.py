"""The alignment that sequences are placed against."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.hmm.building import LEAST_SPANNED, OCCUPANCY
from dialign.candidates.sketch import representatives
from dialign.core.layout import Layout
from dialign.core.runs import Runs, join_runs, renumbered
from dialign.core.sequences import Family, offsets_of
from dialign.core.stretches import long_stretch
from dialign.engine.path import Side
from dialign.msa.finish.claims import is_sure, sure_counts
from dialign.msa.settings import MIN_CONFIDENCE


class Base(NamedTuple):
    """A residue may have NO_COLUMN. Its confidence says how far it can vouch for what joins it."""

    family: Family
    runs: Runs
    width: int
    is_given: bool = False  # by the user, and not made from a sample of those to be placed

    @classmethod
    def given(cls, layout: Layout) -> Base:
        runs = layout.runs._replace(confidence=np.ones_like(layout.runs.confidence))
        return cls(layout.family, runs, layout.width, True)

    @property
    def held(self) -> Runs:
        """The runs that have columns."""
        return self.runs.take(self.runs.column >= 0)

    def take(self, rows: np.ndarray) -> Base:
        return self._replace(family=self.family.subset(rows.tolist()), runs=self.runs.rows(self.family.offsets, rows))

    def plus(self, other: Base) -> Base:
        family = Family(self.family.records + other.family.records, self.family.type)
        return self._replace(family=family, runs=join_runs([self.runs, other.runs]))

    def sums_by_row(self, values: np.ndarray) -> np.ndarray:
        """Of a value for each run."""
        return np.add.reduceat(values, self.runs.run_at(self.family.offsets[:-1]), dtype=float)

    def covering(self, count: int, seed: int = 0) -> Base:
        """So many rows that stand for the rest, and as many more as it takes to fill every column that was filled."""
        rows = np.flatnonzero(self.sums_by_row(self.runs.column >= 0))
        if len(rows) > count:
            rows = np.sort(rows[representatives(self.family.subset(rows.tolist()), count, seed)])
            is_lacking = self.take(rows).held.column_sums(None, self.width) == 0
            is_lacking &= self.held.column_sums(None, self.width) > 0
            column, before = self.runs.column.clip(0), np.append(0, np.cumsum(is_lacking))
            gains = self.sums_by_row((before[column + self.runs.lengths] - before[column]) * (self.runs.column >= 0))
            rows = np.union1d(rows, np.argsort(-gains, kind="stable")[: min(np.count_nonzero(gains), count)])
        return self if len(rows) == len(self.family) else self.take(rows)

    def families(self) -> list[np.ndarray]:
        """The rows of each, the largest first. Rows are of one family if long claimed stretches link them."""
        runs, is_claim = self.runs, is_sure(self.runs.confidence, MIN_CONFIDENCE)
        owner, claims = self.family.offsets.searchsorted(runs.edges[:-1], "right") - 1, sure_counts(runs, self.family)
        needed, is_left, found = np.clip(claims / 2, 1, long_stretch(self.family.type)), claims > 0, []
        while is_left.any():
            is_in, count = np.arange(len(claims)) == (claims * is_left).argmax(), 0
            while is_in.sum() > count:
                before, count = offsets_of(runs.column_sums(is_claim & is_in[owner], self.width) > 0), is_in.sum()
                shared = self.sums_by_row(is_claim * (before[runs.column + runs.lengths] - before[runs.column]))
                is_in |= is_left & (shared >= needed)
            found.append(np.flatnonzero(is_in))
            is_left &= ~is_in
        return sorted(found, key=len, reverse=True)

    def loosened(self, keeps_rare: bool = True) -> Base:
        """Without the columns of lone residues, which are then free to be aligned with what other rows insert there.

        Unless it `keeps_rare`, so are long stretches of columns that the profile of all rows would lack.
        """
        counts = self.held.column_sums(self.held.confidence > 0, self.width)
        is_kept = counts >= min(counts.max(), 2)
        if not keeps_rare:
            filled, spanning = (
                self.held.column_sums(None, self.width),
                self.runs.spanning_counts(self.family.offsets, self.width),
            )
            is_usual = (filled >= OCCUPANCY * spanning) & (filled >= LEAST_SPANNED * filled.max())
            stretch = np.cumsum(is_usual)
            is_kept &= is_usual | (np.bincount(stretch, is_kept & ~is_usual)[stretch] < long_stretch(self.family.type))
        return Base(self.family, self.runs.moved(renumbered(is_kept)), int(is_kept.sum()))

    def side(self) -> Side:
        column = self.runs.columns()
        column, follows = column[column >= 0], (np.diff(column, prepend=-2) == 1)[column >= 0]
        counts = (np.bincount(column, one, self.width + 1) for one in (follows, None))
        return Side(*((one / len(self.family)).astype(np.float32) for one in counts))
