"""How sure each residue is of its column: the mean of its raw probabilities with the others there."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.sequences import owners
from dialign.runtime.jit import kernel

# A doubtful residue should not drag down its column, so each round weighs residues by their confidence in the last.
_ROUNDS = 3
_CORROBORATION = 6.0
# Nats by which the odds among islands would be too high, since an island runs on into the chance matches beside it.
_BOLDNESS, _BOLDNESS_OF_BASES = 0.5, 0.7
# A residue that its nearest partner is sure of has at least this confidence, whatever the rest of its column says.
VOUCHED = 0.5
# A confidence from this on counts as 1, so that a sure stretch is one run.
SURE = 0.97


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


def confidence_of(cells: Diagonals, rank: np.ndarray, offsets: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """`cells` lie within the ranks, and `compared` says which pairs of sequences have cells at all."""
    owner, by_rank = owners(offsets), np.argsort(rank, kind="stable")
    confidence = np.ones(len(rank))
    for _ in range(_ROUNDS):
        say, confidence = confidence + 0.01, np.zeros(len(rank))
        _mean_with_column(cells, by_rank, rank, owner, compared, say, confidence)
    return np.minimum(confidence, 1).astype(np.float32)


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
