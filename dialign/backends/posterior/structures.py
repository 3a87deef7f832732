"""The reading of proteins of which some have a structure.

First the local shape round each residue corrects its tracks, which also helps against a sequence that has only letters.
Then a pair of structures is read again, a few times, with what the distances say of each cell.
"""

from __future__ import annotations

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.company import OUTPUTS
from dialign.backends.posterior.context import as_tracks, outputs_in, tracks_of_family
from dialign.backends.posterior.distances import NOWHERE, Folds, Judge, anchors_of, boosts_of
from dialign.backends.posterior.doubt import narrowed
from dialign.backends.posterior.model import Model, read_networks
from dialign.backends.posterior.network import Network, outputs_of
from dialign.backends.posterior.passes import Boosts
from dialign.backends.posterior.readings import CUTOFF, ResidueReading, in_two_ways, keys_of, weights_of
from dialign.backends.posterior.recurrence import ResidueMachine
from dialign.backends.posterior.sweep import Posteriors, lay_out, odds_of, posteriors
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import Family, has_structure
from dialign.runtime.simd import LANES
from dialign.scoring.fitted import FITTED
from dialign.scoring.geometry import SHELL_SIZE, SHELLS, frames_of, is_placed, local_shapes, neighbours_of, side_points

STRUCTURE_MODEL = FITTED / "structure-protein.json"
ROUNDS = 2
# Each round searches this far beyond the cells of the one before: two turns of a helix, in one vector.
REACH = 7
# A structure of less than this share of its sequence cannot show that two proteins have nothing in common.
_NEARLY_WHOLE = 0.7


class StructureModel(NamedTuple):
    shapes: Network  # its outputs are added to those of the letters' network
    judge: Judge
    even_odds: list[float]  # two structures are as likely related as not at a total of a + b x their mean length


@functools.cache
def read_structure_model(path: Path = STRUCTURE_MODEL) -> StructureModel:
    content = json.loads(path.read_text(encoding="utf-8"))
    judge = Judge(**{name: np.array(values, np.float32) for name, values in content["judge"].items()})
    return StructureModel(read_networks(content["networks"], path)["shapes"], judge, content["even_odds"])


def shape_inputs(tracks: np.ndarray, points: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """[residue, input]: the outputs of the letters' network, whether the residue is placed, and its shape."""
    return np.concatenate([outputs_in(tracks), local_shapes(points, neighbours)], axis=1)


def _corrections(network: Network, codes: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    return outputs_of(network, codes, np.array([0, len(codes)]), inputs)[:, :OUTPUTS] * inputs[:, OUTPUTS, None]


def _shaped(network: Network, codes: np.ndarray, tracks: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    outputs = inputs[:, :OUTPUTS] + _corrections(network, codes, inputs)
    return np.where(inputs[:, OUTPUTS] > 0, as_tracks(outputs, codes, network.letters), tracks)


def add_shapes(family: Family, outputs: np.ndarray) -> None:
    """To the [position, output] of a network that has read the letters."""
    for record, span in zip(family.records, map(family.span, range(len(family))), strict=True):
        if backbone := record._backbone:
            shapes = local_shapes(backbone.points, neighbours_of(backbone.points))
            inputs = np.concatenate([outputs[span, :OUTPUTS], shapes], axis=1)
            outputs[span, :OUTPUTS] += _corrections(read_structure_model().shapes, family.codes[span], inputs)


class StructureReading(ResidueReading):
    """Totals, and islands, are still those of the letters, to which the thresholds were fitted."""

    def __init__(self, family: Family, model: Model, structure_model: StructureModel) -> None:
        tracks = tracks_of_family(model.network, family)
        super().__init__(family, model, tracks)
        self.structure_model, self.has_structure = structure_model, has_structure(family)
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
                inputs = shape_inputs(tracks[sequence], points, neighbours[span])
                tracks[sequence] = _shaped(structure_model.shapes, family.codes[span], tracks[sequence], inputs)
        prior = self.priors[0]
        self.shaped = lay_out([one[None] for one in tracks], prior.overhang)
        self.odds = odds_of(ResidueMachine, weights_of(prior, False), [prior.levels])

    def tracks(self) -> np.ndarray:
        return self.tracks_in(self.shaped)

    def by_shapes(self, pairs: Pairs, boosts: Boosts | None = None) -> Posteriors:
        odds = self.odds._replace(boosts=boosts) if boosts else self.odds
        return posteriors(ResidueMachine, odds, self.shaped, self.offsets, pairs, CUTOFF)

    def next_round(
        self, pairs: Pairs, found: Posteriors, with_support: bool = False
    ) -> tuple[Pairs, Boosts, np.ndarray]:
        """Its windows and their boosts; and their support, if asked for."""
        near = narrowed(pairs, self.offsets, found.cells, np.array([np.append(0, found.ends[:-1]), found.ends]), REACH)
        anchors = anchors_of(pairs, self.offsets, found.cells, found.ends)
        return near, *boosts_of(self.folds, self.structure_model.judge, near, anchors, with_support)

    def by_distances(self, pairs: Pairs, rounds: int = ROUNDS) -> Posteriors:
        found = self.by_shapes(pairs)
        for _ in range(rounds):
            found = self.by_shapes(*self.next_round(pairs, found)[:2])
        return found

    def are_structures(self, pairs: Pairs) -> np.ndarray:
        return self.has_structure[pairs.first] & self.has_structure[pairs.second]

    def are_placed(self, cells: Diagonals) -> np.ndarray:
        return np.maximum(self.folds.points[0, cells.first], self.folds.points[0, cells.second]) < NOWHERE

    def noted(self, pairs: Pairs) -> Posteriors:
        found = self.by_distances(pairs)
        self.totals.update(zip(keys_of(pairs), found.totals.tolist(), strict=True))
        return found

    def posteriors(self, pairs: Pairs, islands: bool, least_total: float = -math.inf) -> Posteriors:
        if islands or least_total == math.inf:
            return super().posteriors(pairs, islands, least_total)
        return in_two_ways(pairs, self.are_structures(pairs), self.noted, self.by_shapes)

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        base, slope = self.structure_model.even_odds
        totals = [self.totals.get(key, math.nan) for key in zip(first.tolist(), second.tolist(), strict=True)]
        likeness = totals / (base + slope * np.sqrt(self.placed[first] * self.placed[second]))
        is_whole = self.placed >= _NEARLY_WHOLE * np.diff(self.offsets)
        return np.where((is_whole[first] & is_whole[second]) | (likeness > 1), likeness, math.nan)
