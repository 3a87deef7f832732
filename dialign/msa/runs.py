"""The two runs of the engine: rounds of weighted diagonals, or one round of probabilities."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from dialign.candidates.pairing import all_pairs, pivot_pairs
from dialign.core.diagonals import Diagonals, cells_of, join_diagonals, summed_cells
from dialign.core.sequences import Family, clade_sizes
from dialign.core.tree import average_linkage
from dialign.engine.bounds import ADDED, has_unjoined_cell, insert_greedily
from dialign.engine.confidence import VOUCHED, confidence_of, corroborated, spanning_tree, weakest_links
from dialign.engine.distances import distances_of
from dialign.engine.drawing import drawn_distances
from dialign.engine.links import links_of
from dialign.engine.overlap import overlap_by_products, overlap_by_segments
from dialign.engine.parting import best_cells, parted
from dialign.engine.ranks import greatest_in, is_joined
from dialign.engine.refine import Objective, refine
from dialign.engine.strangers import (
    beside_relatives,
    fragments_apart,
    groups_of,
    is_long_enough,
    is_tight,
    pairs_between,
    sharp_pairs,
    tightness_of,
)
from dialign.msa.plan import Route
from dialign.msa.steps import Columns, Run
from dialign.runtime.events import stage
from dialign.runtime.threads import map_in_threads

# Weaker cells are left to refinement, which weighs them together instead of one at a time.
LEAST_GREEDY_SUPPORT = 0.25
_LEAST_TRUST = 1e-3
_PROVED = 0.5
_LAST_OF_EQUALS = 1e-6
# Chance gives a pair of strangers many likely cells, but few that are nearly certain.
_VOUCHING_POWER = 4
_PLAINLY_RELATED = 0.999
# Over this range of their kinship, two groups prove together what no one pair of them could.
_KINSHIP = (0.0, 1.5)
_DISTANCE_FLOOR = 0.1
_CLOSENESS_POWER = 2


def run_engine(family: Family, route: Route) -> Columns:
    compared = pivot_pairs(family, *route.partners) if route.partners else all_pairs(len(family))
    algorithm = by_probabilities if route.gives.probabilities else by_rounds
    return algorithm(Run(family, route, compared))


def by_rounds(run: Run) -> Columns:
    """Insert, search again inside the bounds, and so on until nothing is added."""
    found = run.first_search()
    tree = average_linkage(distances_of(found, run.family, False, run.compared))
    shares = run.shares(tree)
    rounds: list[Diagonals] = []
    while True:
        weighted = _with_overlapping_segments(run, found, shares)
        if rounds:
            # What is joined already lends its overlap weight, but has been counted.
            is_new = has_unjoined_cell(run.bounds, found)
            found, weighted = found.take(is_new), weighted.take(is_new)
        rounds.append(weighted)
        run.record(found, weighted, len(rounds))
        with stage("greedy insertion", 0.4):
            fates = insert_greedily(run.bounds, weighted)
        if not (fates == ADDED).any():
            break
        # A pair that gave no new diagonal will give none in a narrower window.
        found = run.find(*_pairs_of(run, found))
    rank = run.refined(run.objective(join_diagonals(rounds), np.outer(shares, shares)), tree)
    return run.result(rank, is_joined(rank).astype(np.float32))


def by_probabilities(run: Run) -> Columns:
    """One round is enough, since probabilities already hold the alternatives that later rounds would find."""
    cells, trust = _without_strangers(run, run.first_search())
    distances = distances_of(cells, run.family, True, run.compared)
    tree = average_linkage(distances)
    shares = run.shares(tree)
    cells = _reconsidered(run, cells, tree.shares())
    weighted = _with_products(run, cells, shares)
    run.record(cells, weighted, 1)
    objective = _insert_cells(run, weighted, shares, distances)
    rank = run.refined(objective, tree)

    def redraw(random: np.random.Generator) -> Columns:
        assert objective is not None
        drawn_tree = average_linkage(drawn_distances(distances, random))
        return _judged(
            run, cells, refine(rank, objective, run.family.offsets, drawn_tree, 1, run.threads, random), trust
        )

    return _judged(run, cells, rank, trust)._replace(redraw=redraw)


def _judged(run: Run, cells: Diagonals, rank: np.ndarray, trust: np.ndarray) -> Columns:
    cells = cells.take(rank[cells.first] == rank[cells.second])
    fixed = cells_of(run.anchored)
    rank = parted(rank, join_diagonals([cells, fixed._replace(weight=np.ones(fixed.size, np.float32))]), run.family)
    return run.result(rank, _confidence(run, cells.take(rank[cells.first] == rank[cells.second]), rank, trust))


def _reconsidered(run: Run, cells: Diagonals, shares: np.ndarray) -> Diagonals:
    with stage("second reading", 0.2):
        share = run.finder.learn_from(cells, run.compared * shares)
        if not share:
            return cells
        again = join_diagonals(
            map_in_threads(run.finder.find_again, run.batches(*np.nonzero(np.triu(run.compared))), run.threads)
        )
        parts = [
            one._replace(weight=one.weight * np.float32(part))
            for one, part in ((cells, 1 - share), (again, share))
            if part
        ]
        return summed_cells(parts, run.family.offsets)


def _without(run: Run, cells: Diagonals, strangers: np.ndarray) -> Diagonals:
    if not strangers.any():
        return cells
    run.compared = run.compared & ~strangers
    return cells.take(~strangers[run.bounds.owner[cells.first], run.bounds.owner[cells.second]])


def _fragments_apart(run: Run, cells: Diagonals) -> np.ndarray:
    """Two that lie apart in a longer sequence may still be related, if that has two copies of them."""
    apart = fragments_apart(cells, run.family.offsets, run.compared)
    if not apart.any():
        return apart
    first, second = sharp_pairs(cells, run.family.offsets, apart)
    if len(first):
        related = np.concatenate(map_in_threads(run.finder.relatedness, run.batches(first, second), run.threads))
        apart[first, second] = apart[second, first] = related < _PLAINLY_RELATED
    return apart


def _without_strangers(run: Run, cells: Diagonals) -> tuple[Diagonals, np.ndarray]:
    """The cells that count, and for each pair of sequences the probability that they are related."""
    if run.route.has_flanks:
        return cells, np.ones(run.compared.shape)
    cells = _without(run, cells, _fragments_apart(run, cells))
    distances, sizes = distances_of(cells, run.family, True, run.compared), clade_sizes(run.family)
    # A pair that was not compared, such as two fragments that lie apart, ties with the links that it is judged through.
    reached, source = spanning_tree(run.finder.remoteness(distances) + _LAST_OF_EQUALS * ~run.compared)
    with stage("relatedness", 0.05):
        branches = run.batches(np.minimum(reached, source), np.maximum(reached, source))
        related = np.concatenate(map_in_threads(run.finder.relatedness, branches, run.threads))
        related = beside_relatives(related, tightness_of(sizes))
        trust = weakest_links(reached, source, related)
        for branch, ends in enumerate(zip(reached.tolist(), source.tolist(), strict=True)):
            groups = groups_of(trust, sizes, ends) if related[branch] else []
            kinship = run.finder.kinship(run.windows(*pairs_between(*groups))) if groups else 0
            related[branch] = max(related[branch], np.interp(kinship, _KINSHIP, (0, _PLAINLY_RELATED)))
            if kinship < 0:
                # Loose groups are often related beyond what can be shown, so they keep their likeliest places.
                are_plain = all(is_tight(one, distances, sizes) and is_long_enough(one, run.family) for one in groups)
                # Among islands, the whole sequences say nothing against a pair that has proved itself.
                is_proved = run.finder.island_share > 0.5 and related[branch] > _PROVED
                related[branch] = 0 if are_plain else related[branch] if is_proved else _LEAST_TRUST
    trust = weakest_links(reached, source, related)
    return _without(run, cells, trust == 0), trust


def _pairs_of(run: Run, found: Diagonals) -> tuple[np.ndarray, np.ndarray]:
    owner, count = run.bounds.owner, len(run.family)
    return np.divmod(np.unique(owner[found.first] * np.int64(count) + owner[found.second]), count)


def _with_overlapping_segments(run: Run, found: Diagonals, shares: np.ndarray) -> Diagonals:
    if not run.overlaps:
        return found
    with stage("overlap weights", 0.35):
        return overlap_by_segments(found, run.family.offsets, run.finder.scoring, shares, run.threads)


def _with_products(run: Run, cells: Diagonals, shares: np.ndarray) -> Diagonals:
    if not run.overlaps:
        return cells
    with stage("overlap weights", 0.35):
        links = links_of(cells, run.family.offsets[-1], run.threads)
        return overlap_by_products(links, run.family.offsets, shares, run.compared, run.threads)


def _insert_cells(run: Run, weighted: Diagonals, shares: np.ndarray, distances: np.ndarray) -> Objective | None:
    """Insertion is serial, so another thread meanwhile prepares the refinement."""
    strong = weighted.weight > (LEAST_GREEDY_SUPPORT if run.route.refines else 0)
    # A close pair is right more often than a distant one.
    closeness = (distances + _DISTANCE_FLOOR) ** -_CLOSENESS_POWER
    jobs: list[Callable[[], Any]] = [
        lambda: insert_greedily(run.bounds, weighted.take(strong)),
        lambda: run.objective(weighted, np.outer(shares, shares) * closeness),
    ]
    with stage("greedy insertion", 0.4):
        return map_in_threads(operator.call, jobs, run.threads)[1]


def _confidence(run: Run, cells: Diagonals, rank: np.ndarray, trust: np.ndarray) -> np.ndarray:
    owner = run.bounds.owner
    with stage("confidence", 0.9):
        cells = cells._replace(weight=cells.weight * trust.astype(np.float32)[owner[cells.first], owner[cells.second]])
        nearest = best_cells(cells, len(rank)) ** _VOUCHING_POWER
        confidence = confidence_of(cells, rank, run.family.offsets, run.compared)
        # Among islands, any one pair may agree by chance. Of two strange groups in a column, one is not vouched for.
        vouched = VOUCHED * (1 - run.finder.island_share) * nearest * trust[owner, owner[greatest_in(rank, confidence)]]
        as_bases = run.family.type != "protein" and run.route.translation is None
        confidence = corroborated(confidence, rank, len(run.family), run.finder.island_share, as_bases)
    fixed, confidence = cells_of(run.anchored), np.maximum(confidence, vouched, dtype=np.float32)
    confidence[fixed.first] = confidence[fixed.second] = 1
    return confidence
