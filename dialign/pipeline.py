"""The one pipeline: diagonals of pairs -> overlap weights -> greedy insertion -> more rounds -> refinement."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dialign.anchors import anchor_diagonals
from dialign.backends.base import Finder
from dialign.diagonals import Diagonals, Pairs, Trace, cells_of, join_diagonals
from dialign.engine.bounds import ADDED, REJECTED, Bounds, insert_greedily, pairs_within, ranked_columns
from dialign.engine.confidence import confidence_of, corroborated, spanning_tree, weakest_links
from dialign.engine.distances import distances_of
from dialign.engine.links import Links, links_of
from dialign.engine.overlap import overlap_by_products, overlap_by_segments
from dialign.engine.refine import refine
from dialign.engine.tracing import Tracer
from dialign.events import stage, warn
from dialign.parallel import map_in_threads, split_by_cost
from dialign.scale.limits import is_long, narrow
from dialign.scale.seeds import Seeds
from dialign.sequences import Family
from dialign.settings import Settings
from dialign.tree import average_linkage

CELLS_PER_TASK = 5e6
# Weaker cells are left to refinement, which weighs them together instead of one at a time.
LEAST_GREEDY_SUPPORT = 0.25
# Refinement sums weights to this power: many weak cells that agree should count against one strong one.
REFINEMENT_POWER = 0.7
REFINEMENT_PASSES = 2
_ANCHOR_WEIGHT = 1e7


def surveyed_pairs(family: Family) -> int:
    """How many pairs the back end sees before it starts: fewer of long ones, which each say more."""
    return int(np.clip(5e6 / family.lengths.mean() ** 2, 2, 16))


class Columns(NamedTuple):
    """For each position, the rank of its set of joined positions, and its confidence if the back end gives one."""

    rank: np.ndarray
    confidence: np.ndarray | None
    trace: Trace | None = None


class Run:
    """The state of one alignment. `compared` says which pairs of sequences the back end sees."""

    def __init__(self, family: Family, finder: Finder, settings: Settings, compared: np.ndarray) -> None:
        self.family, self.finder, self.settings, self.compared = family, finder, settings, compared
        self.bounds, self.threads = Bounds.free(family.offsets), settings.threads
        self.probabilities = finder.scoring is None
        self.tracer = Tracer(family.offsets[-1]) if settings.keep_diagonals else None
        self.anchored = self.insert_anchors()

    def align(self) -> Columns:
        first, second = np.nonzero(np.triu(self.compared))
        self.insert_seeds(first, second)
        self.survey(first, second)
        found = self.find(first, second)
        distances = distances_of(found, self.family, self.probabilities, self.compared)
        tree = average_linkage(distances)
        shares = tree.shares() if self.settings.corrects_subfamilies(self.probabilities) else np.ones(tree.leaves)
        if self.probabilities:
            links, trust = self.insert_once(found, shares, distances)
        else:
            links, trust = self.insert_in_rounds(found, shares), None
        rank = ranked_columns(self.bounds)
        if links is not None:
            with stage("refinement"):
                rank = refine(rank, links, self.family.offsets, tree, REFINEMENT_PASSES, self.threads)
        confidence = None if trust is None else self.confidence(found, rank, trust)
        return Columns(rank, confidence, self.tracer.trace(rank) if self.tracer else None)

    def insert_in_rounds(self, found: Diagonals, shares: np.ndarray) -> Links | None:
        """Insert, search again inside the bounds, and so on until nothing is added."""
        rounds: list[Diagonals] = []
        while True:
            rounds.append(self.weigh(found, shares, len(rounds) + 1))
            with stage("greedy insertion"):
                if not (insert_greedily(self.bounds, rounds[-1]) == ADDED).any():
                    return self.links(join_diagonals(rounds), shares)
            # A pair that gave no diagonal will give none in a narrower window.
            owner, count = self.bounds.owner, len(self.family)
            found = self.find(*np.divmod(np.unique(owner[found.first] * np.int64(count) + owner[found.second]), count))

    def insert_once(
        self, cells: Diagonals, shares: np.ndarray, distances: np.ndarray
    ) -> tuple[Links | None, np.ndarray]:
        """Probabilities already hold the alternatives that later rounds would find.

        Insertion is serial, so other threads meanwhile prepare the refinement and judge which pairs are related.
        """
        weighted, (reached, source) = self.weigh(cells, shares, 1), spanning_tree(distances)
        strong = weighted.weight > (LEAST_GREEDY_SUPPORT if self.settings.refines else 0)
        branches = self.batches(np.minimum(reached, source), np.maximum(reached, source))
        jobs: list[Callable[[], Any]] = [lambda: insert_greedily(self.bounds, weighted.take(strong))]
        jobs += [lambda: self.links(weighted, shares), *(partial(self.finder.relatedness, one) for one in branches)]
        with stage("greedy insertion"):
            _, links, *related = map_in_threads(operator.call, jobs, self.threads)
        return links, weakest_links(reached, source, np.concatenate(related))

    def windows(self, first: np.ndarray, second: np.ndarray) -> Pairs:
        pairs = pairs_within(self.bounds, np.ascontiguousarray(first), np.ascontiguousarray(second), self.probabilities)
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
        with stage("pairs"):
            self.finder.survey(self.batches(first[sample], second[sample]), self.threads)

    def find(self, first: np.ndarray, second: np.ndarray) -> Diagonals:
        def of_task(task: slice) -> Diagonals:
            return self.finder.find(self.windows(first[task], second[task]))

        with stage("pairs"):
            return join_diagonals(map_in_threads(of_task, self.tasks(first, second), self.threads))

    def weigh(self, found: Diagonals, shares: np.ndarray, round: int) -> Diagonals:
        offsets, weighted = self.family.offsets, found
        if self.settings.overlap and len(self.family) > 2:
            with stage("overlap weights"):
                if self.finder.scoring is None:
                    links = links_of(found, offsets[-1], self.threads)
                    weighted = overlap_by_products(links, offsets, shares, self.compared, self.threads)
                else:
                    weighted = overlap_by_segments(found, offsets, self.finder.scoring, shares, self.threads)
        if self.tracer:
            self.tracer.add(found, weighted, round)
        return weighted

    def links(self, weighted: Diagonals, shares: np.ndarray) -> Links | None:
        """What refinement maximises, if there is to be any. Anchors outweigh all else, so it keeps them."""
        if not self.settings.refines:
            return None
        cells, share_at, fixed = (
            cells_of(weighted),
            shares.astype(np.float32)[self.bounds.owner],
            cells_of(self.anchored),
        )
        parts = [cells._replace(weight=cells.weight**REFINEMENT_POWER * share_at[cells.first] * share_at[cells.second])]
        parts += [fixed._replace(weight=np.full(fixed.size, _ANCHOR_WEIGHT))] if fixed.size else []
        return links_of(join_diagonals(parts), len(share_at))

    def insert_anchors(self) -> Diagonals:
        """Returns those that fit."""
        anchors = self.settings.anchors
        diagonals, order = (
            anchor_diagonals(anchors, self.family),
            np.argsort([-one.score for one in anchors], kind="stable"),
        )
        fits = insert_greedily(self.bounds, diagonals, order) != REJECTED
        for index in np.flatnonzero(~fits):
            warn(f"anchor '{anchors[index]}' conflicts with anchors that rank higher and was left out")
        if self.tracer:
            self.tracer.add(diagonals, diagonals, 0)
        return diagonals.take(fits)

    def insert_seeds(self, first: np.ndarray, second: np.ndarray) -> None:
        """Long pairs are pinned together at seeds, so that the back end searches only between the pins."""
        long, offsets = is_long(self.family.lengths, first, second), self.family.offsets
        if pairs := np.column_stack([first, second])[long].tolist():
            with stage("seeds"):
                seeds = Seeds(self.family, self.settings.translation)
                pins = map_in_threads(lambda pair: seeds.pins(*pair).shifted(*offsets[pair]), pairs, self.threads)
                insert_greedily(self.bounds, join_diagonals(pins))

    def confidence(self, cells: Diagonals, rank: np.ndarray, trust: np.ndarray) -> np.ndarray:
        with stage("confidence"):
            confidence = confidence_of(cells, rank, self.family.offsets, self.compared, trust)
            confidence = corroborated(confidence, rank, len(self.family), self.finder.island_share)
            fixed = cells_of(self.anchored)
            confidence[fixed.first] = confidence[fixed.second] = 1
            return confidence
