import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import family, mutated, protein
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist, squareform

from dialign.backends.channels import plain_scoring
from dialign.core.diagonals import Diagonals
from dialign.core.sequences import offsets_of, owners
from dialign.core.tree import average_linkage
from dialign.engine import links as links_module
from dialign.engine import refine as refine_module
from dialign.engine.bounds import REJECTED, Bounds, insert_greedily, ranked_columns
from dialign.engine.links import links_of
from dialign.engine.overlap import overlap_by_products, overlap_by_segments
from dialign.engine.path import Costs
from dialign.engine.refine import Objective, refine
from dialign.scoring.statistics import weigh_diagonals


def random_diagonals(random, offsets, count, longest):
    rows = []
    for _ in range(count):
        pair, length = np.sort(random.choice(len(offsets) - 1, 2, replace=False)), random.integers(1, longest + 1)
        rows.append(
            (*(random.integers(offsets[s], offsets[s + 1] - length + 1) for s in pair), length, random.random())
        )
    return Diagonals.of(rows)


def random_cells(random, offsets, count):
    cells, owner = random_diagonals(random, offsets, count, 1), owners(offsets)
    cells = cells.take(np.unique(cells.first * offsets[-1] + cells.second, return_index=True)[1])
    return cells.take(np.lexsort((owner[cells.second], owner[cells.first])))


@pytest.mark.parametrize("sequences", [2, 4, 12])
@pytest.mark.parametrize("seed", range(4))
def test_bounds_are_those_of_the_transitive_closure(sequences, seed):
    random = np.random.default_rng(seed)
    offsets = offsets_of(random.integers(6, 12, sequences))
    owner, diagonals, bounds = (
        owners(offsets),
        random_diagonals(random, offsets, 12 * sequences, 5),
        Bounds.free(offsets),
    )
    fates = insert_greedily(bounds, diagonals)
    graph = nx.DiGraph((x, x + 1) for x in range(len(owner) - 1) if owner[x] == owner[x + 1])
    for index in np.argsort(-diagonals.weight, kind="stable"):
        cells = [(diagonals.first[index] + k, diagonals.second[index] + k) for k in range(diagonals.length[index])]
        trial = nx.compose(graph, nx.Graph(cells).to_directed())
        fits = all(len(set(owner[list(joined)])) == len(joined) for joined in nx.strongly_connected_components(trial))
        assert fits == (fates[index] != REJECTED)
        graph = trial if fits else graph
    assert 0 < (fates == REJECTED).sum() < len(fates)
    closure, rank = nx.transitive_closure(graph, reflexive=True), ranked_columns(bounds)
    for x, s in itertools.product(range(len(owner)), range(sequences)):
        before = [y - offsets[s] for y in closure.predecessors(x) if owner[y] == s]
        after = [y - offsets[s] for y in closure.successors(x) if owner[y] == s]
        assert bounds.last[bounds.leader[x], s] == max(before, default=-1)
        assert bounds.first[bounds.leader[x], s] == min(after, default=offsets[s + 1] - offsets[s])
    for x, y in closure.edges:
        assert rank[x] == rank[y] if closure.has_edge(y, x) else rank[x] < rank[y]
    assert np.all(np.diff(rank)[np.diff(owner) == 0] > 0)


def test_overlap_weights_follow_the_papers_formula(random):
    common = protein(random, 30)
    sequences = family([mutated(random, common, 0.3) for _ in range(4)])
    scoring, owner, shares = plain_scoring(sequences), owners(sequences.offsets), random.random(4) + 0.5
    diagonals = random_diagonals(random, sequences.offsets, 25, 12)
    expected = diagonals.weight.astype(float)
    sides = [(i, row[a], row[1 - a], row[2]) for i, row in enumerate(zip(*diagonals)) for a in (0, 1)]
    for (index, here, there, length), (_, other_here, other_there, other_length) in itertools.product(sides, sides):
        start, stop = max(here, other_here), min(here + length, other_here + other_length)
        if start < stop and owner[there] != owner[other_there]:
            implied = Diagonals.of([(there + start - here, other_there + start - other_here, stop - start, 0)])
            weigh_diagonals(scoring, implied)
            expected[index] += implied.weight[0] * shares[owner[other_there]]
    assert np.any(expected > diagonals.weight + 1)
    assert overlap_by_segments(diagonals, sequences.offsets, scoring, shares, 2).weight == pytest.approx(
        expected, rel=1e-5
    )


def test_support_through_third_sequences_is_a_matrix_product(random):
    offsets, shares = offsets_of([9, 8, 10, 9]), np.array([1, 2, 1.5, 0.5])
    cells, owner, dense = random_cells(random, offsets, 50), owners(offsets), np.zeros((36, 36))
    cells = cells._replace(weight=cells.weight / 2 + np.float32(0.5))  # heavy enough that none is sampled
    dense[cells.first, cells.second] = cells.weight
    dense += dense.T + np.eye(36)
    expected = (dense * shares[owner]) @ dense / shares.sum() * (owner[:, None] < owner)
    found = overlap_by_products(links_of(cells, 36), offsets, shares, ~np.eye(4, dtype=bool), 2)
    assert found.weight == pytest.approx(expected[found.first, found.second], rel=1e-5)
    assert found.size >= (expected > 0.04 * expected.max(axis=1, keepdims=True)).sum() > cells.size


def test_refinement_gains_and_does_not_depend_on_threads(random, monkeypatch):
    monkeypatch.setattr(refine_module, "_LINKS_PER_THREAD", 10)
    monkeypatch.setattr(links_module, "_CELLS_PER_THREAD", 10)
    offsets = offsets_of([25] * 6)
    cells, bounds, tree = (
        random_cells(random, offsets, 600),
        Bounds.free(offsets),
        average_linkage(squareform(random.random(15))),
    )
    insert_greedily(bounds, cells)
    before = ranked_columns(bounds)
    after, threaded = (
        refine(before, Objective(links_of(cells, 150, threads), 1 - np.eye(6), Costs()), offsets, tree, 2, threads)
        for threads in (1, 3)
    )
    old, new = (cells.weight[rank[cells.first] == rank[cells.second]].sum() for rank in (before, after))
    assert new > old
    assert np.array_equal(after, threaded)
    assert np.all(np.diff(after.reshape(6, 25)) > 0)


def test_tree_equals_scipys_and_counts_copies_once(random):
    points = np.concatenate([random.random((9, 3)), np.full((5, 3), 2) + random.random((5, 3)) / 1000])
    tree = average_linkage(squareform(pdist(points)))
    assert 2 * tree.heights[14:] == pytest.approx(linkage(points, "average")[:, 2])
    assert tree.shares()[9:].max() < tree.shares()[:9].mean()
