"""From ranked sets of joined positions to the columns of a compact alignment."""

from __future__ import annotations

import numpy as np

from dialign.core.sequences import marked_neighbours, owners
from dialign.runtime.jit import kernel


@kernel
def _place_sets(
    joined: np.ndarray, rank: np.ndarray, owner: np.ndarray, previous: np.ndarray, column_of: np.ndarray
) -> None:
    """Give each set the first column that leaves room for the lone residues before its members.

    `joined` lists their positions by rank. previous[:, s] is the last placed position of sequence s and its column.
    """
    column, start = -1, 0
    while start < len(joined):
        stop, column = start, column + 1
        while stop < len(joined) and rank[joined[stop]] == rank[joined[start]]:
            x = joined[stop]
            column = max(column, previous[1, owner[x]] + x - previous[0, owner[x]])
            stop += 1
        for x in joined[start:stop]:
            column_of[x], previous[0, owner[x]], previous[1, owner[x]] = column, x, column
        start = stop


def is_joined(rank: np.ndarray) -> np.ndarray:
    """For each position, whether it shares its rank with another."""
    return np.bincount(rank)[rank] > 1


def lay_out_columns(rank: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each position's column. No two sets share one; lone residues sit against the nearest joined residue."""
    owner, joined, positions = owners(offsets), is_joined(rank), np.arange(len(rank))
    column_of, members = np.zeros(len(rank), np.int64), np.flatnonzero(joined)
    previous = np.array([offsets[:-1] - 1, np.full(len(offsets) - 1, -1)])
    _place_sets(members[np.argsort(rank[members], kind="stable")], rank.astype(np.int32), owner, previous, column_of)
    left, right = marked_neighbours(joined, offsets)
    nearest = np.where((left >= 0) & ((right < 0) | (positions - left <= right - positions)), left, right)
    nearest = np.where(nearest >= 0, nearest, offsets[owner])
    return (column_of[nearest] + positions - nearest).astype(np.int32)
