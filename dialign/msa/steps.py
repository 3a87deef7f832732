"""The steps that every run of the engine is made of."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dialign.backends.base import finder_for
from dialign.candidates.pins import Pins
from dialign.candidates.windows import is_long, narrow
from dialign.core.anchors import anchor_diagonals
from dialign.core.diagonals import Diagonals, Pairs, Trace, cells_of, join_diagonals
from dialign.core.sequences import Family, has_structure
from dialign.core.tree import Tree
from dialign.engine.bounds import REJECTED, Bounds, insert_greedily, pairs_within, ranked_columns
from dialign.engine.links import links_of
from dialign.engine.path import Costs
from dialign.engine.refine import Objective, refine
from dialign.engine.tracing import Tracer
from dialign.msa.plan import Route
from dialign.runtime.events import stage, warn
from dialign.runtime.threads import map_in_threads, split_by_cost

CELLS_PER_TASK = 5e6
# Refinement sums weights to this power: many weak cells that agree should count against one strong one.
REFINEMENT_POWER = 0.7
REFINEMENT_PASSES = 2
# In certain cells: where a family is related throughout, and among islands or in loops, where gaps are usual.
# Chance matches of bases come in longer runs than those of amino acids, but the support of base pairs is spread thin.
GAP_COSTS = {"protein": (0.3, 0.3), "dna": (1.4, 0.3), "rna": (0.15, 0.15)}
BRIDGE_COST = 0.01
# However few they are, the sequences with a structure count for at least this share of what the others do.
STRUCTURES_SAY = 0.25
_ANCHOR_WEIGHT = 1e9


def path_costs(route: Route, type: str, island_share: float) -> Costs:
    """The weights of other back ends have paid for their gaps, or are meant to know none."""
    if not route.gives.probabilities:
        return Costs()
    crowding = 1 if route.has_flanks or route.translation else island_share
    return Costs(float(np.interp(crowding, (0, 1), GAP_COSTS[type])), BRIDGE_COST)


def surveyed_pairs(family: Family) -> int:
    """How many pairs the back end sees before it starts: fewer of long ones, which each say more."""
    return int(np.clip(5e6 / family.lengths.mean() ** 2, 2, 16))


class Columns(NamedTuple):
    """For each position, the rank of its set of joined positions, and its confidence.

    Where a back end gives no probabilities, the confidence is 1 for a joined position and 0 for a lone one.
    """

    rank: np.ndarray
    confidence: np.ndarray
    trace: Trace | None = None
    redraw: Callable[[np.random.Generator], Columns] | None = None  # gives a replicate from the same cells


class Run:
    """The state of one alignment. `compared` says which pairs of sequences the back end sees."""

    def __init__(self, family: Family, route: Route, compared: np.ndarray) -> None:
        self.has_structure = has_structure(family)
        if self.has_structure.any():
            from dialign.msa.borrowing import with_borrowed_structures

            family = with_borrowed_structures(family, route)
        self.family = family
        self.route = route
        self.compared = compared
        self.threads = route.threads
        self.finder = finder_for(route.backend, family, route.translation)
        self.bounds = Bounds.free(family.offsets)
        self.tracer = Tracer(family.offsets[-1]) if route.keep_diagonals else None
        self.anchored = self.insert_anchors()

    def first_search(self) -> Diagonals:
        first, second = np.nonzero(np.triu(self.compared))
        self.insert_seeds(first, second)
        self.survey(first, second)
        return self.find(first, second)

    def shares(self, tree: Tree) -> np.ndarray:
        """How much each sequence counts."""
        shares = tree.shares() if self.route.corrects_subfamilies else np.ones(tree.leaves)
        if self.has_structure.any() and self.route.gives.probabilities:
            own, others = shares[self.has_structure].sum(), shares[~self.has_structure].sum()
            return shares * max(STRUCTURES_SAY * others / own, 1) ** self.has_structure
        return shares

    def record(self, found: Diagonals, weighted: Diagonals, round: int) -> None:
        if self.tracer:
            self.tracer.add(found, weighted, round)

    def refined(self, objective: Objective | None, tree: Tree) -> np.ndarray:
        """The rank of each position, after refinement if that has an objective."""
        rank = ranked_columns(self.bounds)
        if objective is None:
            return rank
        with stage("refinement", 0.8):
            passes = 1 if self.route.has_flanks else REFINEMENT_PASSES
            return refine(rank, objective, self.family.offsets, tree, passes, self.threads)

    def result(self, rank: np.ndarray, confidence: np.ndarray) -> Columns:
        return Columns(rank, confidence, self.tracer.trace(rank) if self.tracer else None)

    @property
    def overlaps(self) -> bool:
        return self.route.overlap and len(self.family) > 2

    def windows(self, first: np.ndarray, second: np.ndarray) -> Pairs:
        first, second = np.ascontiguousarray(first), np.ascontiguousarray(second)
        pairs = pairs_within(self.bounds, first, second, self.finder.passes_joined)
        for pair in np.flatnonzero(is_long(self.family.lengths, first, second)).tolist():
            narrow(pairs.window(pair))
        return pairs

    def tasks(self, first: np.ndarray, second: np.ndarray) -> list[slice]:
        return split_by_cost(self.family.lengths[first] * self.family.lengths[second] + 2000, CELLS_PER_TASK)

    def batches(self, first: np.ndarray, second: np.ndarray) -> list[Pairs]:
        return [self.windows(first[task], second[task]) for task in self.tasks(first, second)]

    def survey(self, first: np.ndarray, second: np.ndarray) -> None:
        count = surveyed_pairs(self.family)
        sample = np.unique(((np.arange(count) + 0.5) * len(first) / count).astype(int))
        with stage("pairs", 0.02):
            self.finder.survey(self.batches(first[sample], second[sample]), self.threads)

    def find(self, first: np.ndarray, second: np.ndarray) -> Diagonals:
        def of_task(task: slice) -> Diagonals:
            return self.finder.find(self.windows(first[task], second[task]))

        with stage("pairs", 0.6):
            return join_diagonals(map_in_threads(of_task, self.tasks(first, second), self.threads))

    def objective(self, weighted: Diagonals, says: np.ndarray) -> Objective | None:
        """What refinement maximises, if there is to be any. `says` weighs each pair of sequences.

        Anchors outweigh all else, so refinement keeps them.
        """
        if not self.route.refines:
            return None
        cells = cells_of(weighted)
        owner = self.bounds.owner
        weight = cells.weight**REFINEMENT_POWER * says.astype(np.float32)[owner[cells.first], owner[cells.second]]
        parts = [cells._replace(weight=weight)]
        fixed = cells_of(self.anchored)
        if fixed.size:
            parts.append(fixed._replace(weight=np.full(fixed.size, _ANCHOR_WEIGHT)))
        return Objective(
            links_of(join_diagonals(parts), len(owner)),
            says * self.compared,
            path_costs(self.route, self.family.type, self.finder.island_share),
        )

    def insert_anchors(self) -> Diagonals:
        """Returns those that fit."""
        anchors = self.route.anchors
        diagonals = anchor_diagonals(anchors, self.family)
        order = np.argsort([-one.score for one in anchors], kind="stable")
        fits = insert_greedily(self.bounds, diagonals, order) != REJECTED
        for index in np.flatnonzero(~fits):
            warn(f"anchor '{anchors[index]}' conflicts with anchors that rank higher and was left out")
        self.record(diagonals, diagonals, 0)
        return diagonals.take(fits)

    def insert_seeds(self, first: np.ndarray, second: np.ndarray) -> None:
        """Long pairs are pinned together at seeds, so that the back end searches only between the pins."""
        long = is_long(self.family.lengths, first, second)
        offsets = self.family.offsets
        if pairs := np.column_stack([first, second])[long].tolist():
            with stage("seeds", 0.1):
                pins = Pins(self.family, self.route.translation)
                found = map_in_threads(lambda pair: pins.of(*pair).shifted(*offsets[pair]), pairs, self.threads)
                insert_greedily(self.bounds, join_diagonals(found))
