"""Residues that say nothing of where they belong, but take up room: N and X.

Left to themselves they would stand in columns of their own beside a gap, which reads as an insertion and a deletion.
They are moved into the well-filled columns that their row leaves free between their neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.core.stretches import Stretches, at_ends, stretches_of, unknown_stretches, widened
from dialign.msa.finish.census import Census
from dialign.runtime.jit import helper, kernel


class _Rooms(NamedTuple):
    """For each stretch, the columns that it may take, and whether it is the head or the tail of its sequence."""

    first: np.ndarray
    stop: np.ndarray
    is_head: np.ndarray
    is_tail: np.ndarray


@helper
def _choose(columns: np.ndarray, good: np.ndarray, room: tuple[int, int, int], is_end: bool, taken: np.ndarray) -> bool:
    """Mark the columns that one stretch should have, going through its room by `step`. False if it has them already."""
    first, stop, step = room
    astray, has_columns = 0, True
    for column in range(first, stop, step):
        taken[column] = False
    for column in columns:
        if column >= 0 and good[column] and not is_end:
            taken[column] = True
        else:
            astray, has_columns = astray + 1, has_columns and column >= 0
    left_over, last = astray, first - step
    for column in range(first, stop, step):
        if good[column] and not taken[column] and left_over:
            taken[column], left_over = True, left_over - 1
        last = column if taken[column] else last
    if is_end and has_columns:
        # What is left of an end closes up to the rest: beyond the last good column, or if need be before it.
        for column in range(last + step, stop, step):
            taken[column], left_over = left_over > 0, max(left_over - 1, 0)
        for column in range(last, first - step, -step):
            if left_over and not taken[column]:
                taken[column], left_over = True, left_over - 1
        return True
    has_moved = left_over < astray
    for column in columns:
        if left_over and column >= 0 and not good[column]:
            taken[column], left_over = True, left_over - 1
    return has_moved


@kernel
def _fill(columns: np.ndarray, ends: np.ndarray, rooms: _Rooms, good: np.ndarray, taken: np.ndarray) -> None:
    for stretch in range(len(rooms.first)):
        own, is_head = columns[ends[stretch] : ends[stretch + 1]], rooms.is_head[stretch]
        first, stop = rooms.first[stretch], rooms.stop[stretch]
        room = (stop - 1, first - 1, -1) if is_head else (first, stop, 1)
        if _choose(own, good, room, is_head or rooms.is_tail[stretch], taken):
            at = len(own) - 1 if is_head else 0
            for index in range(len(own)):
                own[index] = NO_COLUMN
            for column in range(room[0], room[1], room[2]):
                if taken[column]:
                    own[at], at = column, at + room[2]


def _filled(runs: Runs, family: Family, stretches: Stretches, good: np.ndarray) -> Runs:
    """`good` marks the columns to move into.

    An unknown residue in a good column is as sure as the neighbours of its stretch. A known one that moves gets 0.
    """
    owner = np.searchsorted(family.offsets, stretches.starts, "right") - 1
    is_head, is_tail = stretches.starts == family.offsets[owner], stretches.stops == family.offsets[owner + 1]
    starts, stops = stretches
    before, after = np.where(is_head, stops, starts - 1), np.where(is_tail, starts - 1, stops)
    # A stretch needs neighbours with columns to hold it.
    held = np.flatnonzero(~(is_head & is_tail))
    held = held[np.minimum(runs.column_at(before[held]), runs.column_at(after[held])) >= 0]
    is_head, is_tail, starts, stops, before, after = (
        one[held] for one in (is_head, is_tail, *stretches, before, after)
    )
    if len(starts) == 0:
        return runs
    first = np.where(is_head, 0, runs.column_at(before) + 1)
    stop = np.where(is_tail, len(good), runs.column_at(after))
    cut = runs.cut(np.concatenate([starts, stops]))
    old, ends = cut.take(cut.chosen_runs(starts, stops)), offsets_of(stops - starts)
    columns = old.columns()
    _fill(columns, ends, _Rooms(first, stop, is_head, is_tail), good, np.empty(len(good), bool))
    around = np.minimum(runs.confidence[runs.run_at(before)], runs.confidence[runs.run_at(after)])
    confidence = np.where(columns == old.columns(), old.confidences(), np.float32(0))
    is_held = (
        (family.codes[concatenated_ranges(starts, stops - starts)] == family.unknown) & good[columns] & (columns >= 0)
    )
    confidence = np.where(is_held, np.maximum(confidence, np.repeat(around, stops - starts)), confidence)
    return runs.replaced(starts, stops, Runs.of(columns, confidence, ends))


def with_failures_placed(runs: Runs, family: Family, columns: np.ndarray) -> Runs:
    """A failed sample has no known residue to hold it in place, so it fills these columns from the first on."""
    if not len(failed := np.flatnonzero(np.minimum.reduceat(family.codes, family.offsets[:-1]) >= family.unknown)):
        return runs
    lengths = family.lengths[failed]
    columns = np.pad(columns, (0, lengths.max()), constant_values=NO_COLUMN)[concatenated_ranges(0 * lengths, lengths)]
    filling = Runs.of(columns, np.zeros(len(columns)), offsets_of(lengths))
    return runs.replaced(family.offsets[failed], family.offsets[failed + 1], filling)


def with_unknowns_filled(runs: Runs, family: Family, census: Census, keeps_length: bool) -> Runs:
    """If the length is kept, known residues without a column take such free ones too, since they would be lost."""
    unknown = unknown_stretches(family)
    if len(unknown.starts) == 0 and not keeps_length:
        return runs
    loose = stretches_of(runs, (runs.column < 0) & keeps_length, family.offsets)
    runs = _filled(runs, family, widened(unknown, loose, family.offsets), census.is_good)
    # What is left over may stand for an insertion that only a few rows show.
    return _filled(runs, family, unknown.take(~at_ends(unknown, family.offsets)), census.known > 0)
