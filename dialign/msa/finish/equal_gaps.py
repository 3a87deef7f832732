"""One place for each gap that has several equal ones.

In a tandem repeat, copies are gained and lost so often that the tree cannot tell whose are the same. Each row's copies
are closed up to the right, so that rows with as many look alike. Any other gap goes as far left as it can over columns
that have only one letter. A gap that can slide off the end of its row does so.
"""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.msa.finish.census import Census, held_offsets
from dialign.runtime.jit import helper, kernel

_LONGEST_UNIT = 6
# A repeat has three copies, and this many letters.
_SHORTEST = 6
_FARTHEST = 8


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


def _before_movable_gaps(runs: Runs, offsets: np.ndarray, letter: np.ndarray) -> np.ndarray:
    """The positions that have a gap after them, and the letter of its last column."""
    last_columns = (runs.column + runs.lengths)[:-1] - 1
    may_move = (runs.column[1:] > last_columns + 1) & (letter[last_columns] == letter[runs.column[1:] - 1])
    may_move[np.searchsorted(runs.edges, offsets[1:-1]) - 1] = False
    return runs.edges[1:-1][may_move] - 1


def with_gaps_settled(runs: Runs, family: Family, census: Census) -> Runs:
    """Residues with NO_COLUMN are passed over."""
    is_held = runs.column >= 0
    held, offsets, codes = runs.take(is_held), held_offsets(runs, family.offsets), family.codes
    codes = codes if is_held.all() else codes[np.repeat(is_held, runs.lengths)]
    _close_ends(codes, held, np.searchsorted(held.edges, offsets), census.letter, 3 * census.counts >= census.spanning)
    runs = runs._replace(column=runs.column.copy())
    runs.column[is_held] = held.column
    before_gaps = _before_movable_gaps(held, offsets, census.letter)
    spans = np.empty((len(before_gaps), 3), np.int64)
    starts, stops, is_repeat = spans[: _find_spans(codes, offsets, family.unknown, before_gaps, spans)].T
    positions = concatenated_ranges(starts, stops - starts)
    run, old = held.run_at(positions), held.column_at(positions)
    columns, letters = old.copy(), np.array([census.sole_letter, census.letter])
    _close_up(codes[positions], columns, offsets_of(stops - starts), is_repeat.copy(), letters)
    if not (moves := columns != old).any():
        return runs
    moved = (positions + (runs.edges[:-1][is_held] - held.edges[:-1])[run])[moves]
    return runs.replaced(moved, moved + 1, Runs.of(columns[moves], held.confidence[run[moves]]))
