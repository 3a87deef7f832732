"""Sketches, trees and guides against plain versions."""

import numpy as np
import pytest
from helpers import dna, family, mutated

from dialign.candidates.joining import joins_of
from dialign.candidates.sketch import shared_words, sketch_like
from dialign.core.tree import average_linkage


def clades(children):
    sets = [frozenset([leaf]) for leaf in range(len(children) + 1)]
    for left, right in children:
        sets.append(sets[left] | sets[right])
    return sets


def test_shared_words_are_counted(random):
    common = dna(random, 200)
    sequences = [mutated(random, common, 0.1, 0.02)[start:] + "N" + common[:7] for start in range(0, 190, 10)]
    words = [{word for at in range(len(one) - 5) if "N" not in (word := one[at : at + 6])} for one in sequences]
    found = shared_words(sketch_like(family(sequences, "dna"), 6, 1.0), np.arange(19), np.arange(19))
    assert found.tolist() == [[len(one & other) for other in words] for one in words]


def test_average_linkage_in_lanes(random):
    distances = random.random((37, 37))
    distances = (distances + distances.T) * (1 - np.eye(37))
    assert set(clades(joins_of(distances, False).children)) == set(clades(average_linkage(distances).children))


def test_neighbour_joining_recovers_an_additive_tree(random):
    def distances_on(children, lengths):
        sets, distances = clades(children), np.zeros((30, 30))
        for node, length in zip(children.ravel(), lengths.ravel()):
            inside = np.isin(np.arange(30), list(sets[node]))
            distances += length * (inside[:, None] != inside)
        return distances

    points = random.random((30, 3))
    children = average_linkage(np.linalg.norm(points[:, None] - points, axis=2)).children
    distances = distances_on(children, random.uniform(0.05, 1, children.shape))
    assert distances_on(*joins_of(distances, True)) == pytest.approx(distances, abs=1e-3)
