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


@kernel
def _order_sets(
    rank: np.ndarray, members: np.ndarray, starts: np.ndarray, is_last: np.ndarray, work: np.ndarray
) -> None:
    """Kahn's topological sort, with a stack. Set r has `members[starts[r] : starts[r + 1]]`."""
    waiting, stack, new_rank = work[0], work[1], work[2]
    for position in range(len(rank)):
        if not is_last[position]:
            waiting[rank[position + 1]] += 1
    top = 0
    for first in range(len(starts) - 2, -1, -1):
        stack[top] = first
        top += waiting[first] == 0
    for placed in range(len(starts) - 1):
        top -= 1
        done = stack[top]
        new_rank[done] = placed
        for position in members[starts[done] : starts[done + 1]]:
            if not is_last[position]:
                waiting[rank[position + 1]] -= 1
                stack[top] = rank[position + 1]
                top += waiting[rank[position + 1]] == 0


def in_blocks(labels: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Ranks for the sets of equal labels that follow one group of sequences for as long as they can.

    Otherwise two groups that share no columns in a stretch could take turns, column by column.
    """
    members = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[members], prepend=-1, append=-1))
    rank, is_last = np.empty(len(labels), np.int32), np.zeros(len(labels), bool)
    rank[members] = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
    is_last[offsets[1:] - 1] = True
    work = np.zeros((3, len(starts)), np.int32)
    _order_sets(rank, members, starts, is_last, work)
    return work[2][rank]


def is_joined(rank: np.ndarray) -> np.ndarray:
    """For each position, whether it shares its rank with another."""
    return np.bincount(rank)[rank] > 1


def lay_out_columns(rank: np.ndarray, offsets: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """Each position's column. No two sets of `joined` positions share one; the others sit against the nearest."""
    owner, positions = owners(offsets), np.arange(len(rank))
    column_of, members = np.zeros(len(rank), np.int64), np.flatnonzero(joined)
    previous = np.array([offsets[:-1] - 1, np.full(len(offsets) - 1, -1)])
    _place_sets(members[np.argsort(rank[members], kind="stable")], rank.astype(np.int32), owner, previous, column_of)
    left, right = marked_neighbours(joined, offsets)
    nearest = np.where((left >= 0) & ((right < 0) | (positions - left <= right - positions)), left, right)
    nearest = np.where(nearest >= 0, nearest, offsets[owner])
    return (column_of[nearest] + positions - nearest).astype(np.int32)
