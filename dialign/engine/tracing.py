"""A record of the diagonals that the engine saw, and of what became of them."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals, Trace, cells_of, join_diagonals
from dialign.core.sequences import offsets_of


def are_held(diagonals: Diagonals, rank: np.ndarray) -> np.ndarray:
    """For each, whether the alignment holds all of it."""
    cells = cells_of(diagonals)
    misses = offsets_of(rank[cells.first] != rank[cells.second])[offsets_of(diagonals.length)]
    return np.diff(misses) == 0


class Tracer:
    def __init__(self, positions: int) -> None:
        self.positions = np.int64(positions)
        self.rounds: list[tuple[Diagonals, np.ndarray, np.ndarray]] = []

    def add(self, found: Diagonals, weighted: Diagonals, round: int) -> None:
        overlap = weighted.weight
        if weighted.first is not found.first:
            # The product rule lists its own cells, and leaves out the faintest.
            wanted, keys = (one.first * self.positions + one.second for one in (found, weighted))
            _, at, source = np.intersect1d(wanted, keys, assume_unique=True, return_indices=True)
            overlap = np.zeros_like(found.weight)
            overlap[at] = weighted.weight[source]
        self.rounds.append((found, overlap, np.full(found.size, round)))

    def trace(self, rank: np.ndarray) -> Trace:
        found, overlaps, rounds = zip(*self.rounds, strict=True)
        diagonals = join_diagonals(found)
        return Trace(diagonals, np.concatenate(overlaps), np.concatenate(rounds), are_held(diagonals, rank))
