"""Runs against the arrays that they stand for."""

import numpy as np
import pytest

from dialign.core.runs import Runs, join_runs


def mapping(random, size, width):
    return np.sort(random.choice(width, size, replace=False)), random.choice([0.5, 1, 1, 1], size).astype(np.float32)


@pytest.mark.parametrize("seed", range(10))
def test_runs_do_what_their_arrays_do(seed):
    random = np.random.default_rng(seed)
    (inner, sure), (outer, outer_sure) = mapping(random, 40, 50), mapping(random, 50, 60)
    runs = Runs.of(inner, sure)
    assert 1 < len(runs.column) < 40
    through = runs.through(Runs.of(outer, outer_sure))
    assert through.columns().tolist() == outer[inner].tolist()
    assert through.confidences().tolist() == np.minimum(sure, outer_sure[inner]).tolist()
    assert runs.column_sums(runs.confidence, 50).tolist() == np.bincount(inner, sure, 50).tolist()
    assert join_runs([runs, runs]).between(40, 80).columns().tolist() == inner.tolist()
    new, new_sure = mapping(random, 12, 30)
    expected = np.concatenate([inner[:3], new[:5], inner[8:20], new[5:], inner[27:]])
    replaced = runs.replaced(np.array([3, 20]), np.array([8, 27]), Runs.of(new, new_sure))
    assert replaced.columns().tolist() == expected.tolist()
