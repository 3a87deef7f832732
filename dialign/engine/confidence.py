"""How sure each residue is of its column: the mean of its raw probabilities with the others there."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.sequences import owners
from dialign.runtime.jit import helper, kernel

# A doubtful residue should not drag down its column, so each round weighs residues by their confidence in the last.
_ROUNDS = 3
_CORROBORATION = 6.0
# Nats by which the odds among islands would be too high, since an island runs on into the chance matches beside it.
_BOLDNESS, _BOLDNESS_OF_BASES = 0.5, 1.2
_LINKED = 0.15


@kernel
def _mean_with_column(
    cells: Diagonals,
    by_rank: np.ndarray,
    rank: np.ndarray,
    owner: np.ndarray,
    compared: np.ndarray,
    say: np.ndarray,
    means: np.ndarray,
) -> None:
    for cell in range(len(cells.first)):
        x, y = cells.first[cell], cells.second[cell]
        means[x] += cells.weight[cell] * say[y]
        means[y] += cells.weight[cell] * say[x]
    start = 0
    while start < len(by_rank):
        stop = start + 1
        while stop < len(by_rank) and rank[by_rank[stop]] == rank[by_rank[start]]:
            stop += 1
        for x in by_rank[start:stop]:
            total = 1e-9
            for y in by_rank[start:stop]:
                total += say[y] * compared[owner[x], owner[y]]
            means[x] /= total
        start = stop


@helper
def _root(parent: np.ndarray, position: np.int64) -> np.int64:
    while parent[position] != position:
        parent[position] = parent[parent[position]]
        position = np.int64(parent[position])
    return position


@kernel
def _connect(cells: Diagonals, parent: np.ndarray) -> None:
    for cell in range(len(cells.first)):
        if cells.weight[cell] > _LINKED:
            parent[_root(parent, np.int64(cells.first[cell]))] = _root(parent, np.int64(cells.second[cell]))
    for position in range(len(parent)):
        parent[position] = _root(parent, position)


def _in_main_group(cells: Diagonals, rank: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """A mean would let two groups pass in one column if each is sure of itself. Only the surer one may."""
    group = np.arange(len(rank))
    _connect(cells, group)
    weight = np.bincount(group, confidence, len(group))[group]
    order = np.argsort(weight, kind="stable")
    main = np.zeros(rank.max() + 1, np.int64)
    main[rank[order]] = group[order]
    return (group == main[rank]) | (confidence < _LINKED)


def confidence_of(
    cells: Diagonals, rank: np.ndarray, offsets: np.ndarray, compared: np.ndarray, trust: np.ndarray
) -> np.ndarray:
    """`compared` says which pairs of sequences have cells at all, and `trust` how likely each pair is to be related."""
    owner, by_rank = owners(offsets), np.argsort(rank, kind="stable")
    cells = cells.take(rank[cells.first] == rank[cells.second])
    cells = cells._replace(weight=(cells.weight * trust[owner[cells.first], owner[cells.second]]).astype(np.float32))
    confidence = np.ones(len(rank))
    for _ in range(_ROUNDS):
        say, confidence = confidence + 0.01, np.zeros(len(rank))
        _mean_with_column(cells, by_rank, rank, owner, compared, say, confidence)
    return np.minimum(confidence * _in_main_group(cells, rank, confidence), 1).astype(np.float32)


def corroborated(
    confidence: np.ndarray, rank: np.ndarray, sequences: int, island_share: float, as_bases: bool
) -> np.ndarray:
    """Among islands, raise the odds of a residue whose column most sequences share, and lower those of the rest.

    With hundreds of pairs searched for islands, some pair always has a good one by chance; a third sequence rarely.
    """
    others = (np.bincount(rank, confidence)[rank] - confidence) / (sequences - 1)
    favour = np.exp(island_share * (_CORROBORATION * (others - 0.5) - (_BOLDNESS_OF_BASES if as_bases else _BOLDNESS)))
    return (confidence * favour / (confidence * favour + 1 - confidence)).astype(np.float32)


def spanning_tree(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prim's algorithm: each sequence after the first, in the order reached, and the one that it is reached from."""
    nearest, source = np.append(np.inf, distances[0, 1:]), np.zeros(len(distances), np.int64)
    waiting, order = np.arange(len(distances)) > 0, []
    while waiting.any():
        order.append(reached := int(nearest.argmin()))
        waiting[reached], nearest[reached] = False, np.inf
        closer = waiting & (distances[reached] < nearest)
        nearest[closer], source[closer] = distances[reached, closer], reached
    return np.array(order, np.int64), source[order]


def weakest_links(reached: np.ndarray, source: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """For each pair, the least strength on its path in the spanning tree: homology is transitive."""
    weakest = np.ones((len(reached) + 1,) * 2)
    for new, old, link in zip(reached, source, strength, strict=True):
        weakest[new] = weakest[:, new] = np.minimum(weakest[old], link)
        weakest[new, new] = 1
    return weakest
