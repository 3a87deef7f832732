import itertools

import numpy as np
import pytest

from dialign.core.diagonals import single_cells
from dialign.engine.path import Costs, Side, best_path


def cells_of(weights):
    return single_cells(*np.nonzero(weights), weights[weights > 0])


def chains(cells, last=(-1, -1)):
    yield []
    for cell in cells:
        if cell[0] > last[0] and cell[1] > last[1]:
            yield from ([cell, *rest] for rest in chains(cells, cell))


def step_cost(one, other, rows, columns, costs):
    """Half a gap at either end, by the share of pairs of sequences in which it is new."""
    (top, left), (row, column) = one, other
    in_rows = rows.unbroken[top + 1] * columns.filled[left + 1], rows.unbroken[row] * columns.filled[column - 1]
    in_columns = columns.unbroken[left + 1] * rows.filled[top + 1], columns.unbroken[column] * rows.filled[row - 1]
    ways = [costs.gap * np.maximum(in_rows, in_columns).mean()]
    if row == top + 1:
        ways.append(costs.gap * np.mean(in_rows))
    if column == left + 1:
        ways.append(costs.gap * np.mean(in_columns))
    if row - top == column - left:
        ways.append(costs.bridge * (row - top - 1))
    return min(ways)


def gain(chain, weights, rows, columns, costs):
    unpaired = 1 - (weights.sum(axis=1)[:, None] + weights.sum(axis=0)) / 2
    steps = sum(step_cost(*step, rows, columns, costs) for step in itertools.pairwise(chain))
    return sum(weights[cell] - costs.caution * unpaired[cell] for cell in chain) - steps


def assert_best(partner, weights, *problem):
    found = [(row, column) for row, column in enumerate(partner) if column >= 0]
    assert np.all(np.diff([column for _, column in found]) > 0)
    best = max(gain(chain, weights, *problem) for chain in chains(list(zip(*np.nonzero(weights)))))
    assert gain([cell for cell in found if weights[cell]], weights, *problem) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_each_sequence_gets_the_best_of_all_chains(seed):
    random, costs = np.random.default_rng(seed), Costs(gap=0.1, bridge=0.04, caution=0.2)
    weights = (random.random((10, 6)) * 0.4 * (random.random((10, 6)) < 0.6)).astype(np.float32)
    sides = Side.of_sequence(10), Side.of_sequence(6)
    path = best_path(cells_of(weights), *sides, costs, np.array([0, 4, 10]))
    for rows in (slice(0, 4), slice(4, 10)):
        assert_best(path.partner[rows], weights[rows], *sides, costs)


@pytest.mark.parametrize("seed", range(15))
def test_a_gap_costs_by_the_rows_that_it_breaks(seed):
    random, costs = np.random.default_rng(seed), Costs(gap=0.6, bridge=0.05)
    weights = (random.random((7, 8)) * (random.random((7, 8)) < 0.4)).astype(np.float32)
    sides = [Side(*random.random((2, size + 1), np.float32)) for size in weights.shape]
    assert_best(best_path(cells_of(weights), *sides, costs).partner, weights, *sides, costs)


def test_without_costs_the_path_is_the_heaviest_matching(random):
    weights = random.random((14, 17)) * (random.random((14, 17)) < 0.3)
    best = np.zeros((15, 18))
    for i, j in np.ndindex(weights.shape):
        best[i + 1, j + 1] = max(best[i, j] + weights[i, j], best[i, j + 1], best[i + 1, j])
    column = best_path(cells_of(weights), Side.of_sequence(14), Side.of_sequence(17), Costs()).partner
    assert np.all(np.diff(column[column >= 0]) > 0)
    assert weights[np.flatnonzero(column >= 0), column[column >= 0]].sum() == pytest.approx(best[-1, -1])


def test_a_faint_cell_does_not_pull_a_residue_out_of_its_diagonal():
    weights = np.diag(np.float32([1, 1, 0, 0, 0, 1, 1]))
    weights[2, 4] = 0.2
    side = Side.of_sequence(7)
    assert best_path(cells_of(weights), side, side, Costs()).partner.tolist() == [0, 1, 4, -1, -1, 5, 6]
    assert best_path(cells_of(weights), side, side, Costs(0.3, 0.01)).partner.tolist() == list(range(7))
