import itertools

import numpy as np
import pytest

from dialign.core.diagonals import single_cells
from dialign.engine.path import surest_paths


def gain(chain, weights, caution, jump):
    unpaired = 1 - (weights.sum(axis=1)[:, None] + weights.sum(axis=0)) / 2
    gaps = sum((a[0] + 1, a[1] + 1) != b for a, b in itertools.pairwise(chain))
    return sum(weights[cell] - caution * unpaired[cell] for cell in chain) - jump * gaps


def chains(cells, last=(-1, -1)):
    yield []
    for cell in cells:
        if cell[0] > last[0] and cell[1] > last[1]:
            yield from ([cell, *rest] for rest in chains(cells, cell))


@pytest.mark.parametrize("seed", range(15))
def test_each_sequence_gets_the_best_of_all_chains(seed):
    random = np.random.default_rng(seed)
    weights = (random.random((10, 6)) * 0.4 * (random.random((10, 6)) < 0.6)).astype(np.float32)
    path = surest_paths(single_cells(*np.nonzero(weights), weights[weights > 0]), np.array([0, 4, 10]), 6, 0.2, 0.1)
    for rows in (slice(0, 4), slice(4, 10)):
        own, found = weights[rows], [(row, column) for row, column in enumerate(path.partner[rows]) if column >= 0]
        best = max(gain(chain, own, 0.2, 0.1) for chain in chains(list(zip(*np.nonzero(own)))))
        assert gain(found, own, 0.2, 0.1) == pytest.approx(best, abs=1e-5)
