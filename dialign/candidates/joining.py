"""Trees from a matrix of distances, to align along: by average linkage, or by neighbour joining (Saitou & Nei 1987)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, largest, load, maximum, splat

_FAR = 1e30


class Joins(NamedTuple):
    """Leaves are nodes 0 to n - 1, and node n + k joins the two nodes `children[k]`."""

    children: np.ndarray
    lengths: np.ndarray  # [join, child]: of the branch to it


class _Open(NamedTuple):
    """The nodes that are not joined yet fill the first slots. Other slots, and the diagonal, are far from all."""

    distances: np.ndarray  # float32 [slot, slot], padded to whole vectors
    node: np.ndarray
    size: np.ndarray
    outward: np.ndarray  # float32: the mean distance to the others when joining neighbours, else 0


@helper
def _closest(state: _Open, count: int) -> tuple[int, int]:
    best_row, best = 1, np.float32(-_FAR)
    for row in range(1, count):
        gains = splat(np.float32(-_FAR))
        for at in range(0, row, LANES):
            gains = maximum(gains, load(state.outward, at) - load(state.distances, (row, at)))
        if largest(gains) + state.outward[row] > best:
            best_row, best = row, largest(gains) + state.outward[row]
    best_other, best = 0, np.float32(-_FAR)
    for other in range(count):
        if state.outward[other] - state.distances[best_row, other] > best:
            best_other, best = other, state.outward[other] - state.distances[best_row, other]
    return min(best_row, best_other), max(best_row, best_other)


@helper
def _close_slot(state: _Open, slot: int, last: int, sums: np.ndarray) -> None:
    distances = state.distances
    for other in range(last):
        distances[slot, other] = distances[other, slot] = distances[last, other]
    for other in range(last + 1):
        distances[other, last] = _FAR
    distances[slot, slot] = _FAR
    state.node[slot], state.size[slot], sums[slot] = state.node[last], state.size[last], sums[last]


@kernel
def _join_all(state: _Open, neighbours: bool, sums: np.ndarray, joins: Joins) -> None:
    distances, leaves = state.distances, len(state.node)
    for join in range(leaves - 1):
        count = leaves - join
        for slot in range(count):
            state.outward[slot] = sums[slot] / max(count - 2, 1) if neighbours else 0
        a, b = _closest(state, count)
        between = distances[a, b]
        to_a = min(max(0.5 * (between + state.outward[a] - state.outward[b]), 0.0), max(between, 0.0))
        joins.children[join, 0], joins.children[join, 1] = state.node[a], state.node[b]
        joins.lengths[join, 0], joins.lengths[join, 1] = to_a, max(between - to_a, 0.0)
        share = 0.5 if neighbours else state.size[a] / (state.size[a] + state.size[b])
        sums[a] = 0
        for other in range(count):
            if other != a and other != b:
                merged = share * distances[a, other] + (1 - share) * distances[b, other] - neighbours * between / 2
                sums[other] += merged - distances[a, other] - distances[b, other]
                sums[a] += merged
                distances[a, other] = distances[other, a] = merged
        state.node[a], state.size[a] = leaves + join, state.size[a] + state.size[b]
        _close_slot(state, b, count - 1, sums)


def joins_of(distances: np.ndarray, neighbours: bool) -> Joins:
    count = len(distances)
    padded = np.full((count, count + LANES), _FAR, np.float32)
    padded[:, :count] = distances
    np.fill_diagonal(padded, _FAR)
    sums = distances.sum(axis=1, dtype=np.float64) - distances.diagonal()
    joins = Joins(np.empty((count - 1, 2), np.int64), np.empty((count - 1, 2)))
    _join_all(
        _Open(padded, np.arange(count), np.ones(count), np.zeros(count + LANES, np.float32)), neighbours, sums, joins
    )
    return joins
