"""Distances between sequences, from their diagonals."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.sequences import Family, owners
from dialign.runtime.jit import kernel


@kernel
def _count_identities(
    diagonals: Diagonals, codes: np.ndarray, unknown: int, owner: np.ndarray, weighted: bool, counts: np.ndarray
) -> None:
    for index in range(len(diagonals.first)):
        x, y, same = diagonals.first[index], diagonals.second[index], 0
        for step in range(diagonals.length[index]):
            same += (codes[x + step] == codes[y + step]) & (codes[x + step] < unknown)
        counts[owner[x], owner[y]] += same * diagonals.weight[index] if weighted else same


def distances_of(diagonals: Diagonals, family: Family, probabilities: bool, compared: np.ndarray) -> np.ndarray:
    """1 - (expected) identical pairs over the shorter length.

    A pair that was not compared gets its least bound through a third sequence, if distances were those of a tree.
    """
    counts = np.zeros((len(family), len(family)))
    _count_identities(diagonals, family.codes, family.unknown, owners(family.offsets), probabilities, counts)
    distances = np.maximum(1 - (counts + counts.T) / np.minimum.outer(family.lengths, family.lengths), 0)
    known = np.where(compared, distances, 1)
    for sequence in np.flatnonzero(compared.sum(axis=1) < len(family) - 1):
        through = np.maximum(known[sequence, compared[sequence], None], known[compared[sequence]]).min(
            axis=0, initial=1
        )
        distances[sequence] = np.where(compared[sequence], distances[sequence], through)
    np.fill_diagonal(distances, 0)
    return distances
