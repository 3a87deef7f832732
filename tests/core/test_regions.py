import itertools

import numpy as np
import pytest

from dialign.core.regions import by_runs


def over_every_path(bits, change_bits, end_bits):
    states = np.array(list(itertools.product((0, 1), repeat=len(bits))))
    changes = np.count_nonzero(np.diff(states), axis=1)
    odds = np.exp2(states @ bits - change_bits * changes + end_bits * (states[:, 0] + states[:, -1]))
    return odds @ states / odds.sum()


@pytest.mark.parametrize("seed", range(20))
def test_the_probabilities_are_those_of_summing_every_path(seed):
    random = np.random.default_rng(seed)
    parts = [random.normal(0, 3, random.integers(1, 9)) for _ in range(3)]
    costs = random.uniform(0, 8), random.uniform(0, 3)
    found = by_runs(np.concatenate(parts), np.cumsum([0, *map(len, parts)]), *costs)
    assert found == pytest.approx(np.concatenate([over_every_path(part, *costs) for part in parts]), abs=1e-4)


def test_overwhelming_evidence_does_not_overflow():
    bits = np.repeat([500.0, -500.0], 1000)
    assert by_runs(bits, np.array([0, 2000]), 9) == pytest.approx(1.0 * (bits > 0), abs=1e-4)
