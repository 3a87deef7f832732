"""The reading of proteins of which some have a structure.

A pair of structures is read again, a few times, with what the distances say of each cell.
"""

from __future__ import annotations

import math

import numpy as np

from dialign.backends.posterior.distances import NOWHERE, Folds, anchors_of, boosts_of
from dialign.backends.posterior.doubt import narrowed
from dialign.backends.posterior.model import Model
from dialign.backends.posterior.passes import Boosts
from dialign.backends.posterior.readings import ResidueReading, in_two_ways, keys_of
from dialign.backends.posterior.shapes import StructureModel, read_structure_model
from dialign.backends.posterior.sweep import Posteriors
from dialign.backends.posterior.tracks import Outputs
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import Family, has_structure
from dialign.runtime.simd import LANES
from dialign.scoring.geometry import SHELL_SIZE, SHELLS, frames_of, is_placed, neighbours_of, side_points

ROUNDS = 2
# Each round searches this far beyond the cells of the one before: two turns of a helix, in one vector.
REACH = 7
# A structure of less than this share of its sequence cannot show that two proteins have nothing in common.
_NEARLY_WHOLE = 0.7


class StructureReading(ResidueReading):
    def __init__(self, family: Family, model: Model, outputs: Outputs, of_folds: StructureModel | None = None) -> None:
        super().__init__(family, model, outputs)
        self.structure_model, self.has_structure = of_folds or read_structure_model(), has_structure(family)
        size = int(family.offsets[-1])
        neighbours = np.full((size, SHELLS * SHELL_SIZE), -1, np.int32)
        self.folds = Folds(np.full((6, size + LANES), NOWHERE, np.float32), neighbours, family.offsets)
        self.placed, self.totals = np.zeros(len(family)), dict[tuple[int, int], float]()
        for sequence, record in enumerate(family.records):
            if record._backbone:
                points, span = record._backbone.points, family.span(sequence)
                neighbours[span], self.placed[sequence] = neighbours_of(points), is_placed(points).sum()
                both = np.concatenate([points, side_points(points, frames_of(points))], axis=1)
                self.folds.points[:, span] = np.nan_to_num(both.T, nan=NOWHERE)

    def next_round(
        self, pairs: Pairs, found: Posteriors, with_support: bool = False
    ) -> tuple[Pairs, Boosts, np.ndarray]:
        """Its windows and their boosts; and their support, if asked for."""
        near = narrowed(pairs, self.offsets, found.cells, np.array([np.append(0, found.ends[:-1]), found.ends]), REACH)
        anchors = anchors_of(pairs, self.offsets, found.cells, found.ends)
        return near, *boosts_of(self.folds, self.structure_model.judge, near, anchors, with_support)

    def by_distances(self, pairs: Pairs, rounds: int = ROUNDS) -> Posteriors:
        found = super().whole(pairs)
        for _ in range(rounds):
            found = self.boosted(*self.next_round(pairs, found)[:2])
        return found

    def are_structures(self, pairs: Pairs) -> np.ndarray:
        return self.has_structure[pairs.first] & self.has_structure[pairs.second]

    def are_placed(self, cells: Diagonals) -> np.ndarray:
        return np.maximum(self.folds.points[0, cells.first], self.folds.points[0, cells.second]) < NOWHERE

    def noted(self, pairs: Pairs) -> Posteriors:
        found = self.by_distances(pairs)
        self.totals.update(zip(keys_of(pairs), found.totals.tolist(), strict=True))
        return found

    def whole(self, pairs: Pairs) -> Posteriors:
        return in_two_ways(pairs, self.are_structures(pairs), self.noted, super().whole)

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        base, slope = self.structure_model.even_odds
        totals = [self.totals.get(key, math.nan) for key in zip(first.tolist(), second.tolist(), strict=True)]
        likeness = totals / (base + slope * np.sqrt(self.placed[first] * self.placed[second]))
        is_whole = self.placed >= _NEARLY_WHOLE * np.diff(self.offsets)
        return np.where((is_whole[first] & is_whole[second]) | (likeness > 1), likeness, math.nan)
