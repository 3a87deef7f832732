"""Joining groups to a base: each is one sequence of columns, with diagonals from a sample of its members."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.base import finder_for
from dialign.candidates.pins import Pins
from dialign.candidates.sketch import representatives, similarities, sketch_of
from dialign.candidates.windows import is_long, narrow
from dialign.core.diagonals import LONG_CELLS, Diagonals, Pairs, cells_of, single_cells
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, owners
from dialign.engine.path import Side, best_path
from dialign.engine.strangers import beside_relatives
from dialign.msa.place.base import Base
from dialign.msa.settings import Settings
from dialign.msa.steps import REFINEMENT_POWER, path_costs, surveyed_pairs
from dialign.runtime.events import stage
from dialign.runtime.threads import map_in_threads

# A new sequence is compared with this many of its nearest in the base, and with this many that stand for the rest.
NEAREST, SPREAD = 10, 5
_CLOSENESS_POWER = 2.5
_TIGHT_IDENTITY = (0.5, 0.8)
_MEMBERS_OF_BASE = 300
_MEMBERS_OF_GROUP = 12
_RESIDUES_PER_BATCH = 200_000


class Group(NamedTuple):
    """Sequences that are aligned already."""

    family: Family
    column_of: np.ndarray
    width: int

    @classmethod
    def alone(cls, family: Family) -> Group:
        return cls(family, np.arange(family.offsets[-1]), int(family.offsets[-1]))

    def side(self) -> Side:
        follows = np.diff(self.column_of, prepend=-2) == 1
        counts = (np.bincount(self.column_of, one, self.width + 1) for one in (follows, None))
        return Side(*((one / len(self.family)).astype(np.float32) for one in counts))

    def tightness(self) -> float:
        """From 0 for a distant family or a single sequence, to 1 for close relatives."""
        letters = np.unique(self.column_of * np.int64(256) + self.family.codes, return_counts=True)[1]
        columns = np.bincount(self.column_of)
        identity = int(letters @ (letters - 1)) / max(int(columns @ (columns - 1)), 1)
        return float(np.interp(identity, _TIGHT_IDENTITY, (0, 1)))

    def sampled(self, count: int, seed: int) -> Group:
        if len(self.family) <= count:
            return self
        chosen = representatives(self.family, count, seed)
        column_of = np.concatenate([self.column_of[self.family.span(sequence)] for sequence in chosen])
        return Group(self.family.subset(chosen), column_of, self.width)


class Placement(NamedTuple):
    """For each column of a group: the base's column that it joins, or -1; and how surely, if the back end can say."""

    column: np.ndarray
    confidence: np.ndarray

    def runs(self) -> Runs:
        return Runs.of(np.where(self.column < 0, NO_COLUMN, self.column), self.confidence * (self.column >= 0))


def _partners(similarity: np.ndarray, spread: np.ndarray) -> list[int]:
    nearest = np.argsort(-similarity, kind="stable")[:NEAREST]
    return list(dict.fromkeys([*nearest.tolist(), *spread.tolist()]))[: NEAREST + SPREAD]


class _Batch:
    """Some groups and the base, as one family for the back end. The base's sequences come first."""

    def __init__(self, base: Group, spread: np.ndarray, groups: list[Group], settings: Settings) -> None:
        parts = [base, *groups]
        self.family = Family(tuple(record for part in parts for record in part.family.records), base.family.type)
        self.column_of, self.owner = np.concatenate([part.column_of for part in parts]), owners(self.family.offsets)
        self.base, self.groups, self.starts = base, groups, np.cumsum([len(part.family) for part in parts])
        self.finder = finder_for(settings.backend, self.family, settings.translation)
        self.probabilities, self.side, self.tightness = settings.gives.probabilities, base.side(), base.tightness()
        sketch, lengths = sketch_of(self.family), self.family.lengths
        similarity = similarities(sketch, np.arange(len(lengths)), np.arange(len(base.family)))
        self.partners = [_partners(row, spread) for row in similarity]
        any_long = lengths[: len(base.family)].max() * lengths[len(base.family) :].max() > LONG_CELLS
        self.pins = Pins(self.family, settings.translation) if any_long else None
        surveyed = np.linspace(len(base.family), len(lengths) - 1, surveyed_pairs(self.family)).astype(int).tolist()
        chosen = {(new, self.partners[new][turn % len(self.partners[new])]) for turn, new in enumerate(surveyed)}
        self.finder.survey([self.pairs([pair]) for pair in sorted(chosen)], settings.threads)
        self.costs = path_costs(settings, base.family.type, self.finder.island_share)

    def pairs(self, chosen: list[tuple[int, int]]) -> Pairs:
        first, second = np.array(chosen).T
        pairs = Pairs.whole(self.family.lengths, first, second)
        for pair in np.flatnonzero(is_long(self.family.lengths, first, second)).tolist():
            assert self.pins is not None
            window = pairs.window(pair)
            window.lower[:], window.upper[:] = self.pins.window(first[pair], second[pair])
            narrow(window)
        return pairs

    def place(self, index: int) -> Placement:
        members, width = range(self.starts[index], self.starts[index + 1]), self.groups[index].width
        pairs = self.pairs([(new, partner) for new in members for partner in self.partners[new]])
        cells = cells_of(self.finder.find(pairs))
        between = single_cells(self.column_of[cells.first], self.column_of[cells.second], cells.weight)
        # A close partner is right more often than a distant one, so its cells count for more.
        pair = (self.owner[cells.first] - members[0]) * np.int64(len(self.base.family)) + self.owner[cells.second]
        same = self.family.codes[cells.first] == self.family.codes[cells.second]
        identical = np.bincount(pair, cells.weight * same)
        says = (identical / identical.max(initial=1e-9)) ** _CLOSENESS_POWER
        weights = cells.weight**REFINEMENT_POWER * says[pair]
        column = self.path(between._replace(weight=weights), width, np.sum(says))
        if not self.probabilities:
            return Placement(column, (column >= 0).astype(np.float32))
        new, partner = divmod(int(np.bincount(pair, cells.weight**2, 1).argmax()), len(self.base.family))
        related = beside_relatives(self.finder.relatedness(self.pairs([(members[0] + new, partner)])), self.tightness)
        return Placement(column, (related * self.mean_probability(members, between, column)).astype(np.float32))

    def path(self, cells: Diagonals, width: int, certain: float) -> np.ndarray:
        """`cells` may repeat, and those of a pair of columns that is certain sum to `certain`."""
        keys, which = np.unique(cells.first * np.int64(self.base.width) + cells.second, return_inverse=True)
        summed = single_cells(*np.divmod(keys, self.base.width), np.bincount(which, cells.weight) / max(certain, 1e-9))
        return best_path(summed, Side.of_sequence(width), self.side, self.costs).partner

    def mean_probability(self, members: range, between: Diagonals, column: np.ndarray) -> np.ndarray:
        """For each of the group's columns, over the compared pairs of residues that its placement joins."""
        agreed, compared = column[between.first] == between.second, np.zeros(len(column))
        for new in members:
            held = np.concatenate([self.column_of[self.family.span(partner)] for partner in self.partners[new]])
            own = self.column_of[self.family.span(new)]
            compared[own] += np.bincount(held, minlength=self.base.width)[column[own]]
        sums = np.bincount(between.first[agreed], between.weight[agreed], len(column))
        return np.minimum(sums / np.maximum(compared, 1), 1)


def place(base: Group, groups: list[Group], settings: Settings) -> list[Placement]:
    """Each group is placed against the base alone."""
    base = base.sampled(_MEMBERS_OF_BASE, settings.seed)
    groups = [group.sampled(_MEMBERS_OF_GROUP, settings.seed) for group in groups]
    spread, placements = representatives(base.family, NEAREST + SPREAD, settings.seed), []
    batch_of = np.cumsum([len(group.column_of) for group in groups]) // _RESIDUES_PER_BATCH
    batches = np.split(np.arange(len(groups)), np.flatnonzero(np.diff(batch_of)) + 1)
    for number, chosen in enumerate(batches, 1):
        with stage("placement", 1 / (len(batches) - number + 1.2)):
            batch = _Batch(base, spread, [groups[index] for index in chosen], settings)
            placements += map_in_threads(batch.place, range(len(chosen)), settings.threads)
    return placements


def placed_singly(base: Base, new: Family, settings: Settings) -> Runs:
    groups = [Group.alone(new.subset([sequence])) for sequence in range(len(new))]
    placements = place(Group(base.family, base.runs.columns(), base.width), groups, settings)
    return join_runs([placement.runs() for placement in placements])
