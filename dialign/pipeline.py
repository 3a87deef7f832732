"""The one pipeline: diagonals of pairs -> overlap weights -> greedy insertion -> more rounds -> refinement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.anchors import Anchor, anchor_diagonals
from dialign.backends.base import Finder
from dialign.diagonals import Diagonals, Pairs, Trace, cells_of, empty_diagonals, join_diagonals
from dialign.engine.bounds import ADDED, REJECTED, Bounds, insert_greedily, pairs_within, ranked_columns
from dialign.engine.confidence import confidence_of, corroborated, spanning_tree, weakest_links
from dialign.engine.distances import distances_of
from dialign.engine.links import links_of
from dialign.engine.overlap import overlap_by_products, overlap_by_segments
from dialign.engine.refine import refine
from dialign.events import stage, warn
from dialign.parallel import map_in_threads, split_by_cost
from dialign.scale.limits import check_window, is_long
from dialign.scale.seeds import Seeds
from dialign.sequences import Family
from dialign.settings import Settings
from dialign.tree import Tree, average_linkage

CELLS_PER_TASK = 8e6
# Weaker cells are left to refinement, which weighs them together instead of one at a time.
LEAST_GREEDY_SUPPORT = 0.2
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


@dataclass
class Run:
    """The state of one alignment. `compared` says which pairs of sequences the back end sees."""

    family: Family
    finder: Finder
    settings: Settings
    compared: np.ndarray

    def __post_init__(self) -> None:
        self.bounds = Bounds.free(self.family.offsets)
        self.probabilities = self.finder.scoring is None
        self.traces: list[Trace] = []

    def align(self) -> Columns:
        anchored = self.insert_anchors(self.settings.anchors)
        first, second = np.nonzero(np.triu(self.compared))
        self.insert_seeds(first, second)
        found = self.find(first, second, survey=True)
        distances = distances_of(found, self.family, self.probabilities, self.compared)
        trust = self.trust(distances) if self.probabilities else None
        tree = average_linkage(distances)
        shares = tree.shares() if self.settings.corrects_subfamilies(self.probabilities) else np.ones(tree.leaves)
        weighted = [self.weigh(found, shares)]
        added, latest = self.insert(found, weighted[0], 1), found
        while added and not self.probabilities:
            latest = self.find(*self.pairs_of(latest))
            weighted.append(self.weigh(latest, shares))
            added = self.insert(latest, weighted[-1], len(weighted))
        rank = ranked_columns(self.bounds)
        if self.settings.refines:
            rank = self.refine(rank, join_diagonals(weighted), anchored, tree, shares)
        confidence = None if trust is None else self.confidence(found, anchored, rank, trust)
        return Columns(rank, confidence, self.trace(rank))

    def windows(self, first: np.ndarray, second: np.ndarray) -> Pairs:
        return pairs_within(self.bounds, np.ascontiguousarray(first), np.ascontiguousarray(second), self.probabilities)

    def tasks(self, first: np.ndarray, second: np.ndarray) -> list[slice]:
        return split_by_cost(self.family.lengths[first] * self.family.lengths[second] + 2000, CELLS_PER_TASK)

    def find(self, first: np.ndarray, second: np.ndarray, survey: bool = False) -> Diagonals:
        threads = self.settings.threads
        with stage("pairs"):
            if survey:
                count = surveyed_pairs(self.family)
                sample = np.unique(((np.arange(count) + 0.5) * len(first) / count).astype(int))
                parts = (sample[part] for part in self.tasks(first[sample], second[sample]))
                self.finder.survey([self.windows(first[part], second[part]) for part in parts], threads)
            tasks = self.tasks(first, second)
            return join_diagonals(
                map_in_threads(lambda t: self.finder.find(self.windows(first[t], second[t])), tasks, threads)
            )

    def pairs_of(self, found: Diagonals) -> tuple[np.ndarray, np.ndarray]:
        """The pairs that gave diagonals. One that gave none will give none in a narrower window."""
        owner, count = self.bounds.owner, len(self.family)
        return np.divmod(np.unique(owner[found.first].astype(np.int64) * count + owner[found.second]), count)

    def weigh(self, found: Diagonals, shares: np.ndarray) -> Diagonals:
        offsets, threads = self.family.offsets, self.settings.threads
        if not self.settings.overlap or len(self.family) < 3:
            return found
        with stage("overlap weights"):
            if self.finder.scoring is None:
                return overlap_by_products(links_of(found, offsets[-1]), offsets, shares, self.compared, threads)
            return overlap_by_segments(found, offsets, self.finder.scoring, shares, threads)

    def insert(self, found: Diagonals, weighted: Diagonals, round: int) -> bool:
        """Returns whether anything was added."""
        with stage("greedy insertion"):
            if self.settings.keep_diagonals:
                self.remember(found, weighted, round)
            if self.probabilities and self.settings.refines:
                weighted = weighted.take(weighted.weight > LEAST_GREEDY_SUPPORT)
            return bool((insert_greedily(self.bounds, weighted) == ADDED).any())

    def insert_anchors(self, anchors: Sequence[Anchor]) -> Diagonals:
        """Returns those that fit."""
        if not anchors:
            return empty_diagonals(0)
        diagonals = anchor_diagonals(anchors, self.family)
        fits = (
            insert_greedily(self.bounds, diagonals, np.argsort([-a.score for a in anchors], kind="stable")) != REJECTED
        )
        for index in np.flatnonzero(~fits):
            warn(f"anchor '{anchors[index]}' conflicts with anchors that rank higher and was left out")
        if self.settings.keep_diagonals:
            self.remember(diagonals, diagonals, 0)
        return diagonals.take(fits)

    def refine(
        self, rank: np.ndarray, weighted: Diagonals, anchored: Diagonals, tree: Tree, shares: np.ndarray
    ) -> np.ndarray:
        with stage("refinement"):
            cells, share_at = cells_of(weighted), shares.astype(np.float32)[self.bounds.owner]
            cells = cells._replace(
                weight=cells.weight**REFINEMENT_POWER * share_at[cells.first] * share_at[cells.second]
            )
            if anchored.size:
                fixed = cells_of(anchored)
                cells = join_diagonals([cells, fixed._replace(weight=np.full(fixed.size, _ANCHOR_WEIGHT))])
            return refine(rank, links_of(cells, len(rank)), self.family.offsets, tree, REFINEMENT_PASSES)

    def insert_seeds(self, first: np.ndarray, second: np.ndarray) -> None:
        """Long pairs are pinned together at seeds, so that the back end searches only between the pins."""
        long = np.flatnonzero(is_long(self.family.lengths, first, second))
        if len(long):
            with stage("seeds"):
                seeds, offsets = Seeds(self.family, self.settings.translation), self.family.offsets
                pairs = list(zip(first[long], second[long], strict=True))
                pins = map_in_threads(
                    lambda pair: seeds.pins(*pair).shifted(*offsets[[*pair]]), pairs, self.settings.threads
                )
                insert_greedily(self.bounds, join_diagonals(pins))
            for a, b in pairs:
                check_window(self.family, self.windows(np.array([a]), np.array([b])))

    def trust(self, distances: np.ndarray) -> np.ndarray:
        """For each pair of sequences, the probability that they are related at all."""
        with stage("confidence"):
            reached, source = spanning_tree(distances)
            first, second = np.minimum(reached, source), np.maximum(reached, source)
            related = map_in_threads(
                lambda part: self.finder.relatedness(self.windows(first[part], second[part])),
                self.tasks(first, second),
                self.settings.threads,
            )
            return weakest_links(reached, source, np.concatenate(related))

    def confidence(self, cells: Diagonals, anchored: Diagonals, rank: np.ndarray, trust: np.ndarray) -> np.ndarray:
        with stage("confidence"):
            confidence = confidence_of(cells, rank, self.family.offsets, self.compared, trust)
            confidence = corroborated(confidence, rank, len(self.family), self.finder.island_share)
            fixed = cells_of(anchored)
            confidence[fixed.first] = confidence[fixed.second] = 1
            return confidence

    def remember(self, found: Diagonals, weighted: Diagonals, round: int) -> None:
        overlap = weighted.weight
        if self.probabilities and weighted is not found:
            size = len(self.bounds.owner)
            wanted, keys = (one.first.astype(np.int64) * size + one.second for one in (found, weighted))
            _, at, source = np.intersect1d(wanted, keys, assume_unique=True, return_indices=True)
            overlap = np.zeros_like(found.weight)
            overlap[at] = weighted.weight[source]
        self.traces.append(Trace(found, overlap, np.full(found.size, round), np.empty(0, bool)))

    def trace(self, rank: np.ndarray) -> Trace | None:
        if not self.traces:
            return None
        diagonals = join_diagonals([trace.diagonals for trace in self.traces])
        cells = cells_of(diagonals)
        misses = np.append(0, np.cumsum(rank[cells.first] != rank[cells.second]))
        accepted = np.diff(misses[np.append(0, np.cumsum(diagonals.length))]) == 0
        overlap, rounds = (np.concatenate([trace[field] for trace in self.traces]) for field in (1, 2))
        return Trace(diagonals, overlap, rounds, accepted)
