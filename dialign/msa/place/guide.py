"""A base that is ready for chunks, and how one is made from a sample of a family."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dialign.candidates.sketch import representatives
from dialign.core.layout import Layout
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, has_structure
from dialign.msa.finish.census import Census
from dialign.msa.finish.claims import have_places, sure_counts
from dialign.msa.finish.stage import settled
from dialign.msa.finish.unknowns import with_failures_placed
from dialign.msa.place.base import Base
from dialign.msa.place.copies import with_one_copy_each
from dialign.msa.place.placer import Placer
from dialign.msa.plan import SAMPLE, Route

_FEW, _ROUNDS = 0.2, 2
Aligns = Callable[[Family, Route], Layout]


class Guide:
    """The sequences of a base that was made for them, and their copies, take the rows that they have there."""

    def __init__(self, base: Base, route: Route) -> None:
        self.base, self.route, self.census = base, route, Census(base.family, base.runs, base.width)
        own = () if base.is_given else base.family.records
        self.rows = {record.residues.upper(): row for row, record in enumerate(own)}

    @cached_property
    def placer(self) -> Placer:
        return Placer(self.base, self.route)

    def ready(self) -> Guide:
        """With its placer made, so that no worker has to make its own."""
        assert self.placer
        return self

    def rows_of(self, family: Family) -> np.ndarray:
        """-1 for a sequence that the base lacks."""
        if not self.rows:
            return np.full(len(family), -1)
        return np.array([self.rows.get(record.residues.upper(), -1) for record in family.records])

    def placed(self, family: Family, keeps_length: bool = False) -> Runs:
        rows = self.rows_of(family)
        if rows.min() >= 0:
            return self.base.runs.rows(self.base.family.offsets, rows)
        new = family.subset(np.flatnonzero(rows < 0).tolist()) if rows.max() >= 0 else family
        runs = self.placer.place(new)
        if self.base.is_given and self.route.places_by_profile:
            runs = with_one_copy_each(self.placer, new, runs)
        runs = with_failures_placed(runs, new, np.flatnonzero(self.census.is_good))
        runs = settled(new, runs, self.census, self.route, keeps_length)
        if rows.max() < 0:
            return runs
        known = self.base.runs.rows(self.base.family.offsets, rows[rows >= 0])
        return join_runs([known, runs]).in_order(family.lengths, np.argsort(rows < 0, kind="stable"))

    def with_rows_of(self, family: Family) -> Guide:
        """A few distant rows make a poor profile. So more are placed and join them, in rounds (Krogh et al. 1994).

        Where those far outnumber the first rows, the first leave and are placed too, so that their errors fade.
        """
        rest = np.random.default_rng(self.route.seed).permutation(np.flatnonzero(self.rows_of(family) < 0))
        if not (len(rest) and self.route.is_distant and self.route.places_by_profile):
            return self
        guide, stays = self, len(self.base.family) > _FEW * len(family) or has_structure(self.base.family).any()
        for rows in np.array_split(rest[: SAMPLE.most], 1 if stays else _ROUNDS):
            new = family.subset(np.sort(rows).tolist())
            placed = Base(new, guide.placed(new), self.base.width)
            if len(belong := np.flatnonzero(have_places(placed.runs, new))):
                is_replaced = guide is self and not stays and 2 * len(belong) > len(new)
                guide = Guide(placed.take(belong) if is_replaced else guide.base.plus(placed.take(belong)), self.route)
        return guide.placed_anew().placed_anew() if self.route.are_reads else guide

    def placed_anew(self) -> Guide:
        """Its own rows meet the profile of them all, which knows their errors better than the first few did."""
        self.rows = {}
        return Guide(self.base._replace(runs=self.placed(self.base.family)), self.route)


def _backbone_of(sample: Family, route: Route) -> Family:
    """Where there is a choice, it has neither the longest nor the shortest, which are often faulty."""
    spare = min(max(len(sample) - 2 * route.together, 0), len(sample) // 2) // 2
    usual = np.argsort(sample.lengths, kind="stable")[spare : len(sample) - spare]
    sample = sample.subset(np.union1d(usual, np.flatnonzero(has_structure(sample))).tolist())
    return sample.subset(np.sort(representatives(sample, route.together, route.seed)).tolist())


def aligned_base(sample: Family, route: Route, aligns: Aligns) -> Base:
    """Of as many as the route takes together."""
    sample = _backbone_of(sample, route) if len(sample) > route.together else sample
    layout = aligns(sample, route)
    return Base(sample, layout.runs, layout.width)


def guide_of(sample: Family, route: Route, aligns: Aligns) -> Guide:
    """A few rows of another family leave the base, to be aligned with all the others of that."""
    base = aligned_base(sample, route, aligns)
    is_other = sure_counts(base.runs, base.family) > base.family.lengths / 2
    for largest in base.families()[:1]:
        is_other[largest] = False
    if is_other.any() and (route.is_distant or is_other.mean() < _FEW):
        base = base.take(np.flatnonzero(~is_other))
    return Guide(base.loosened(not route.is_distant), route).with_rows_of(sample)
