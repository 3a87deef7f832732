"""Ranks: sets of joined positions, numbered in an order that suits every sequence."""

from __future__ import annotations

import numpy as np

from dialign.runtime.jit import kernel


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


def greatest_in(rank: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each position, the one of its rank that has the greatest value; of equals, the first."""
    order, greatest = np.argsort(-values, kind="stable")[::-1], np.empty(rank.max() + 1, np.int64)
    greatest[rank[order]] = order
    return greatest[rank]


def is_joined(rank: np.ndarray) -> np.ndarray:
    """For each position, whether it shares its rank with another."""
    return np.bincount(rank)[rank] > 1
