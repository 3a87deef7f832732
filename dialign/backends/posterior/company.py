"""What the rest of a family says of each residue, as input for a second network.

A column's letters tell more of its structure than one sequence does. The columns here are soft: each residue takes
from every other in proportion to the probability, after a first reading, that the two are aligned.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import OUTPUT_TRACKS
from dialign.backends.posterior.topology import LETTER, OPENING
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import Family, owners
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, load, splat, store

OUTPUTS = len(OUTPUT_TRACKS)
# What a residue passes on starts with these. The first two depend on the cell, and are filled in as it is passed.
_SHARPNESS, _SAME, _PRESENT, _IS_FIRST, _IS_LAST, _FIRST_OUTPUT = range(6)
_LETTER_GAIN = 3
_MOST_COMPANY = 16
# The second reading searches this far beyond the first one's cells, and everywhere between residues that have this
# much probability of a partner.
_REACH, _PLACED = 4, 0.5


class Windows(NamedTuple):
    """As in `Pairs`, with how much probability each row has."""

    lower: np.ndarray
    upper: np.ndarray
    mass: np.ndarray


@helper
def _pass_on(values: np.ndarray, source: int, target: int, share: float, sums: np.ndarray) -> None:
    for column in range(0, values.shape[1], LANES):
        store(sums, (target, column), load(sums, (target, column)) + splat(share) * load(values, (source, column)))


@kernel
def _gather(
    cells: Diagonals, owner: np.ndarray, letter: np.ndarray, says: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    for cell in range(len(cells.first)):
        x, y, probability = cells.first[cell], cells.second[cell], cells.weight[cell]
        for here, there in ((x, y), (y, x)):
            share = probability * says[owner[here], owner[there]]
            _pass_on(values, there, here, share, sums)
            sums[here, _SHARPNESS] += share * probability
            sums[here, _SAME] += share * (letter[x] == letter[y])


def company_inputs(
    family: Family, tracks: np.ndarray, cells: Diagonals, says: np.ndarray, more: np.ndarray | None = None
) -> np.ndarray:
    """[position, input], from the first reading's tracks and cells. says[a, b] is how much sequence b counts for a.

    The inputs are a residue's first outputs, any `more` that is known of it, the mean of what the others pass on to
    it, and two measures of how many those are.
    """
    owner, letter = owners(family.offsets), np.ascontiguousarray(tracks[LETTER])
    own = np.concatenate([tracks[OUTPUT_TRACKS].T, *([] if more is None else [more])], axis=1)
    own[:, OUTPUT_TRACKS.index(OPENING)] = np.log(tracks[OPENING])
    first_letter = _FIRST_OUTPUT + own.shape[1]
    passed = first_letter + family.unknown
    values, sums = np.zeros((2, len(owner), -(-passed // LANES) * LANES), np.float32)
    values[:, _PRESENT] = values[family.offsets[:-1], _IS_FIRST] = values[family.offsets[1:] - 1, _IS_LAST] = 1
    values[:, _FIRST_OUTPUT:first_letter] = own
    values[:, first_letter:passed] = _LETTER_GAIN * (letter[:, None] == np.arange(family.unknown))
    shares = (says / np.maximum(says.sum(axis=1, keepdims=True), 1e-9)).astype(np.float32)
    _gather(cells, owner, letter, shares, values, sums)
    effective = 1 / np.clip(np.square(shares).sum(axis=1), 1 / _MOST_COMPANY, 1)
    return np.concatenate([own, sums[:, :passed], np.column_stack([1 / effective, np.log(effective) / 2])[owner]], 1)


@helper
def _close_window(found: Windows, columns: int) -> None:
    """From each row's least and greatest column, to edges that never turn back."""
    lower, upper, mass = found
    after, before = 0, columns
    for row in range(len(lower)):
        back = len(lower) - 1 - row
        after = lower[row] if mass[row] >= _PLACED else min(after, lower[row])
        before = upper[back] if mass[back] >= _PLACED else max(before, upper[back])
        lower[row], upper[back] = after, before
    for row in range(1, len(lower)):
        back = len(lower) - 1 - row
        upper[row], lower[back] = max(upper[row], upper[row - 1]), min(lower[back], lower[back + 1])


@kernel
def _narrow(pairs: Pairs, offsets: np.ndarray, cells: Diagonals, spans: np.ndarray, found: Windows) -> None:
    for pair in range(len(pairs.first)):
        top, bottom = pairs.rows[pair], pairs.rows[pair + 1]
        left, columns = offsets[pairs.second[pair]], offsets[pairs.second[pair] + 1] - offsets[pairs.second[pair]]
        for row in range(top, bottom):
            found.lower[row], found.upper[row], found.mass[row] = columns, 0, 0
        for cell in range(spans[0, pair], spans[1, pair]):
            row, column = top + cells.first[cell] - offsets[pairs.first[pair]], cells.second[cell] - left
            found.lower[row], found.upper[row] = min(found.lower[row], column), max(found.upper[row], column + 1)
            found.mass[row] += cells.weight[cell]
        _close_window(Windows(found.lower[top:bottom], found.upper[top:bottom], found.mass[top:bottom]), columns)
        for row in range(top, bottom):
            least, most = pairs.lower[row], pairs.upper[row]
            found.lower[row] = min(max(found.lower[row] - _REACH, least), most)
            found.upper[row] = max(min(found.upper[row] + _REACH, most), found.lower[row])


class Doubt:
    """Where the first reading of each pair left any room for a match. Its cells come pair after pair."""

    def __init__(self, cells: Diagonals, offsets: np.ndarray) -> None:
        self.cells, self.offsets, owner = cells, offsets, owners(offsets)
        self.keys = owner[cells.first].astype(np.int64) * len(offsets) + owner[cells.second]

    def narrowed(self, pairs: Pairs) -> Pairs:
        keys = pairs.first * len(self.offsets) + pairs.second
        found = Windows(np.empty_like(pairs.lower), np.empty_like(pairs.upper), np.empty(len(pairs.lower), np.float32))
        _narrow(pairs, self.offsets, self.cells, np.searchsorted(self.keys, [keys, keys + 1]), found)
        return pairs._replace(lower=found.lower, upper=found.upper)
