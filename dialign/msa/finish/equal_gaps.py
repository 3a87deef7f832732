"""One place for each gap that has several equal ones.

In a tandem repeat, copies are gained and lost so often that the tree cannot tell whose are the same. Each row's copies
are closed up to the right, so that rows with as many look alike. Any other gap goes as far left as it can over columns
that have only one letter. A gap that can slide off the end of its row does so.
"""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.runtime.jit import helper, kernel

_LONGEST_UNIT = 6
# A repeat has three copies, and this many letters.
_SHORTEST = 6
_FARTHEST = 8
_NO_LETTER = 255


@helper
def _repeat_at(codes: np.ndarray, at: int, first: int, stop: int, unknown: int) -> tuple[int, int]:
    """The longest repeat that holds position `at`, within `first` and `stop`; an empty span if there is none."""
    best = (at, at)
    for unit in range(1, _LONGEST_UNIT + 1):
        start = end = at
        while start - unit >= first and codes[start] == codes[start - unit] and codes[start] < unknown:
            start -= 1
        while end + 1 < stop and end + 1 - unit >= first and codes[end + 1] == codes[end + 1 - unit] < unknown:
            end += 1
        start += 1 - unit
        if end + 1 - start >= max(3 * unit, _SHORTEST, best[1] - best[0] + 1):
            best = (start, end + 1)
    return best


@kernel
def _find_spans(
    codes: np.ndarray, offsets: np.ndarray, unknown: int, before_gaps: np.ndarray, spans: np.ndarray
) -> int:
    """[start, stop, whether it is a repeat] of what lies before each gap or round it, with the residue that follows."""
    count = sequence = done = 0
    for at in before_gaps:
        while offsets[sequence + 1] <= at:
            sequence += 1
        if at >= done - 1:
            start, stop = _repeat_at(codes, at, max(offsets[sequence], done), offsets[sequence + 1] - 1, unknown)
            spans[count, 2] = stop > start
            if stop == start and codes[at + 1] < unknown:
                start, stop = max(offsets[sequence] + 1, done, at - _FARTHEST), at + 1
            if stop > start >= done:
                done = stop + 1
                spans[count, 0], spans[count, 1] = start, done
                count += 1
    return count


@kernel
def _vote(codes: np.ndarray, unknown: int, runs: Runs, letter: np.ndarray, lead: np.ndarray, known: np.ndarray) -> None:
    """The known letter that most of a column has, if any does (Boyer & Moore 1991). All agree if lead equals known."""
    for run in range(len(runs.column)):
        own = codes[runs.edges[run] : runs.edges[run + 1]]
        letters, leads, knowns = letter[runs.column[run] :], lead[runs.column[run] :], known[runs.column[run] :]
        for step in range(len(own)):
            is_known = np.int32(own[step] < unknown)
            letters[step] = own[step] if (leads[step] == 0) & (is_known != 0) else letters[step]
            leads[step] += is_known if letters[step] == own[step] else -is_known
            knowns[step] += is_known


@kernel
def _close_up(
    codes: np.ndarray, columns: np.ndarray, ends: np.ndarray, is_repeat: np.ndarray, letters: np.ndarray
) -> None:
    """A repeat goes by the columns' commonest letters, `letters[1]`; anything else only by their sole ones."""
    for span in range(len(ends) - 1):
        letter = letters[is_repeat[span]]
        for at in range(ends[span + 1] - 2, ends[span] - 1, -1):
            free = columns[at + 1] - 1
            if letter[free] == codes[at] == letter[columns[at]]:
                columns[at] = free


@helper
def _gap_after(runs: Runs, run: int) -> int:
    return runs.column[run + 1] - runs.column[run] - (runs.edges[run + 1] - runs.edges[run])


@helper
def _fits(codes: np.ndarray, column: int, letter: np.ndarray, is_usual: np.ndarray) -> bool:
    for step in range(len(codes)):  # noqa: SIM110
        if codes[step] != letter[column + step] or not is_usual[column + step]:
            return False
    return True


@kernel
def _close_ends(codes: np.ndarray, runs: Runs, rows: np.ndarray, letter: np.ndarray, is_usual: np.ndarray) -> None:
    """Row s has the runs from `rows[s]` to `rows[s + 1]`."""
    for row in range(len(rows) - 1):
        for step in (1, -1):
            outer = inner = rows[row] if step > 0 else rows[row + 1] - 1
            while rows[row] <= inner + step < rows[row + 1] and _gap_after(runs, min(inner, inner + step)) == 0:
                inner += step
            if rows[row] <= inner + step < rows[row + 1]:
                shift = step * _gap_after(runs, min(inner, inner + step))
                first, stop = min(outer, inner), max(outer, inner) + 1
                if _fits(codes[runs.edges[first] : runs.edges[stop]], runs.column[first] + shift, letter, is_usual):
                    for run in range(first, stop):
                        runs.column[run] += shift


def _before_movable_gaps(runs: Runs, family: Family, letter: np.ndarray) -> np.ndarray:
    """The positions that have a gap after them, and the letter of its last column."""
    last_columns = (runs.column + runs.lengths)[:-1] - 1
    may_move = (runs.column[1:] > last_columns + 1) & (letter[last_columns] == letter[runs.column[1:] - 1])
    may_move[np.searchsorted(runs.edges, family.offsets[1:-1]) - 1] = False
    return runs.edges[1:-1][may_move] - 1


def with_gaps_settled(runs: Runs, family: Family, width: int) -> Runs:
    letter = np.full(width, _NO_LETTER, np.uint8)
    lead, known = np.zeros((2, width), np.int32)
    _vote(family.codes, family.unknown, runs, letter, lead, known)
    runs = runs._replace(column=runs.column.copy())
    is_usual = 3 * runs.column_sums(None, width) >= runs.spanning_counts(family.offsets, width)
    _close_ends(family.codes, runs, np.searchsorted(runs.edges, family.offsets), letter, is_usual)
    before_gaps = _before_movable_gaps(runs, family, letter)
    spans = np.empty((len(before_gaps), 3), np.int64)
    starts, stops, is_repeat = spans[: _find_spans(family.codes, family.offsets, family.unknown, before_gaps, spans)].T
    if len(starts) == 0:
        return runs
    positions, ends = concatenated_ranges(starts, stops - starts), offsets_of(stops - starts)
    columns = runs.column_at(positions)
    letters = np.array([np.where(lead == known, letter, _NO_LETTER), letter], np.uint8)
    _close_up(family.codes[positions], columns, ends, is_repeat.copy(), letters)
    return runs.replaced(starts, stops, Runs.of(columns, runs.confidence[runs.run_at(positions)], ends))
