"""Stretches that match the other sequences on the opposite strand, which no alignment in order can show."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dialign.coding.words import WordPlaces
from dialign.core.layout import Layout
from dialign.core.stretches import Stretches, stretches_of, widened

_WORD = 12
_SHORTEST, _FLANK = 24, 70
# The words of one inversion lie this near each other in both sequences, and cover this share of it.
_FARTHEST, _LEAST_COVER = 150, 0.25
_MOST_BASES_COMPARED, _MOST_BASES_SEARCHED = 2_000_000, 1_000_000
# A patch has this many, in twice as many bases.
_MISMATCHES = 8
_NO_LETTER = 255


class Inversion(NamedTuple):
    """From `start` to `end` inclusive, counting from 1."""

    row: int
    start: int
    end: int


def _words(codes: np.ndarray) -> np.ndarray:
    """The word that starts at each place; -1 for one with an unknown base."""
    windows = sliding_window_view(codes, _WORD)
    return np.where(windows.max(axis=1) < 4, windows @ 4 ** np.arange(_WORD), -1)


class _Reference:
    def __init__(self, codes: np.ndarray) -> None:
        self.places = WordPlaces(_words(codes))

    def find(self, codes: np.ndarray) -> np.ndarray:
        """The only place of each word, or -1."""
        return self.places.of(_words(codes))

    def inverted(self, codes: np.ndarray) -> list[tuple[int, int, int, int]]:
        """The start and stop of each inversion in `codes`, and then in the reference."""
        if len(codes) < _SHORTEST:
            return []
        places = self.find(np.where(codes < 4, 3 - codes, 4)[::-1])[::-1]
        at, found = np.flatnonzero(places >= 0), []
        sums = at + places[at]
        # A chance match has no neighbour on its antidiagonal.
        has_next = (np.diff(at) == 1) & (np.diff(sums) == 0)
        at, sums = at[:-1][has_next], sums[:-1][has_next]
        is_break = (np.diff(at) > _FARTHEST) | (np.abs(np.diff(sums)) > _FARTHEST)
        for chain in np.split(at, np.flatnonzero(is_break) + 1) if len(at) else ():
            start, stop = int(chain[0]), int(chain[-1]) + _WORD + 1
            covered = np.minimum(np.diff(chain), _WORD).sum() + _WORD + 1
            # A palindrome or a repeat matches on both strands.
            is_backward = 2 * np.count_nonzero(self.find(codes[start:stop]) >= 0) < len(chain)
            if covered >= max(_SHORTEST, _LEAST_COVER * (stop - start)) and is_backward:
                found.append(self.evened(codes, start, stop, int(places[chain[-1]]) - 1, int(places[chain[0]]) + _WORD))
        return found

    def evened(self, codes: np.ndarray, start: int, stop: int, first: int, last: int) -> tuple[int, int, int, int]:
        """A mismatch near one end hides that end. It is moved out, so that the stretch fits its place once turned."""
        flank = self.find(codes[:start]) if start >= _WORD else np.empty(0)
        if len(hits := np.flatnonzero(flank >= 0)) == 0:
            return start, stop, first, last
        lag = start - int(hits[-1] - flank[hits[-1]]) - first
        if abs(lag) > min(2 * _SHORTEST, start, len(codes) - stop):
            return start, stop, first, last
        return start - max(lag, 0), stop + max(-lag, 0), first - max(-lag, 0), last + max(lag, 0)


def _unlike(layout: Layout, host: int, is_quick: bool) -> Stretches:
    """Where the rows have no partner in the host, or a patch of mismatches with it, as a short inversion may."""
    family, runs = layout.family, layout.runs
    letters = np.full(layout.width, _NO_LETTER, np.uint8)
    letters[runs.between(*family.offsets[host : host + 2]).columns()] = family.codes[family.span(host)]
    runs = runs.split_by(letters == _NO_LETTER)
    apart = stretches_of(runs, (letters[runs.column] == _NO_LETTER) | (runs.confidence == 0), family.offsets)
    if is_quick or family.offsets[-1] > _MOST_BASES_COMPARED:
        return apart
    above = letters[runs.columns()]
    at = np.flatnonzero((above != family.codes) & (family.codes < 4) & (above != family.unknown))
    starts, stops = at[: 1 - _MISMATCHES], at[_MISMATCHES - 1 :] + 1
    dense = Stretches(starts, stops).take(stops - starts <= 2 * _MISMATCHES)
    in_one_row = np.equal(*(np.searchsorted(family.offsets, one, "right") for one in (dense.starts, dense.stops - 1)))
    return widened(apart, dense.take(in_one_row), family.offsets)


def _searched(layout: Layout, host: int, is_quick: bool) -> Iterator[tuple[int, int, int]]:
    """Row, start and stop. Chance matches lie inside an inversion and at its ends, so near stretches are made one."""
    (starts, stops), offsets = _unlike(layout, host, is_quick), layout.family.offsets
    rows = np.searchsorted(offsets, starts, "right") - 1
    # Genomes have thousands of runs of N.
    is_known = layout.family.codes[(starts + stops) // 2] < 4
    chosen = np.flatnonzero((stops - starts >= _WORD) & (rows != host) & is_known)
    chosen = chosen[np.cumsum((stops - starts)[chosen]) <= _MOST_BASES_SEARCHED]
    for row, start, stop in _merged(zip(*(one[chosen].tolist() for one in (rows, starts, stops)), strict=True)):
        yield row, max(start - int(offsets[row]) - _FLANK, 0), stop - int(offsets[row]) + _FLANK


def _merged(stretches: Iterable[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
    merged: list[tuple[int, int, int]] = []
    for row, start, stop in sorted(stretches):
        if merged and merged[-1][0] == row and start - merged[-1][2] <= _FARTHEST:
            _, start, before = merged.pop()
            stop = max(stop, before)
        merged.append((row, start, stop))
    return merged


def inversions_of(layout: Layout, is_quick: bool = False) -> list[Inversion]:
    """Against the row with most claimed residues; or in that row, where most others differ from it.

    To be quick, as for any large alignment, it passes over those so short that they were aligned as mismatches.
    """
    family, host = layout.family, int(layout.aligned_lengths.argmax())
    if family.lengths[host] < _SHORTEST or not (searched := list(_searched(layout, host, is_quick))):
        return []
    reference, found = _Reference(family.codes[family.span(host)]), []
    for row, start, stop in searched:
        own = reference.inverted(family.codes[family.span(row)][start:stop])
        found += [(row, start + a, start + b, c, d) for a, b, c, d in own]
    rows, _, _, firsts, lasts = np.array(found).reshape(-1, 5).T
    places = []
    for row, start, stop, first, last in found:
        is_usual = 2 * len(set(rows[(firsts < last) & (lasts > first)].tolist())) > len(family)
        places.append((host, first, last) if is_usual else (row, start, stop))
    # A whole sequence on the other strand is warned of before it is aligned.
    return [Inversion(row, a + 1, b) for row, a, b in _merged(places) if b - a < 0.9 * family.lengths[row]]
