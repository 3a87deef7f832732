"""Which stretches of a related pair are inherited from one ancestor, and which are foreign to each other.

The whole prior knows no distance, so it reads two different exons of close genes as it would two remote homologues.
Here the sure part of a pair says how alike the rest should be, and a long stretch that falls far short is foreign.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import LONG_CELLS, Diagonals
from dialign.core.regions import by_runs
from dialign.core.sequences import offsets_of
from dialign.runtime.jit import kernel
from dialign.runtime.simd import LANES, load, splat, store
from dialign.scoring.evolution import Spectrum

# The distance of a pair is judged from its cells above this, if there are enough.
_SURE_CELL, _FEWEST_SURE = 0.7, 20
# Letters are scored at this trial length (0.26) or more, since parts of the closest genes change faster than the rest.
_NEAREST_TRIAL = 9
# A pair's *contrast* is the mean bits of its sure cells beyond the first figure, which remote pairs have too.
_REMOTE_BITS, _MOST_CONTRAST = 0.3, 0.8
_SHORTEST_FOREIGN = 10
# Besides the bits of its letters, a residue has some for being inherited, so that a pair without contrast is so
# throughout. Against it count the contrast, and the contrast again as far as its probabilities are diffuse.
_GOODWILL, _EXPECTED, _DIFFUSE = 0.15, 0.2, 0.4
# Bits for a change between the two states, and for an end of a sequence being foreign.
CHANGE_BITS, _END_BITS = 9, 3
# An island has paid for its place already.
ISLAND_CHANGE_BITS = 7


def letter_bits(spectrum: Spectrum) -> np.ndarray:
    """float32 [code, code, trial length]: log odds of two letters, and 0 for an unknown one or a stop."""
    letters = len(spectrum.frequencies)
    factors = spectrum.trials.reshape(-1, letters, LANES).sum(axis=0)
    odds = np.einsum("av,bv,vt->abt", spectrum.to_letters, spectrum.to_letters, factors)
    bits = np.zeros((letters + 2, letters + 2, LANES), np.float32)
    bits[:letters, :letters] = np.log2(np.maximum(odds, 1e-4))
    return bits


class Boxes(NamedTuple):
    """Rectangles of the matrices of some pairs, in order."""

    pair: np.ndarray
    starts: np.ndarray  # [box, side]: family positions
    stops: np.ndarray


class _Pairs(NamedTuple):
    """Each has a *slot* for each residue of its first sequence, and then for each of its second."""

    starts: np.ndarray  # [2 x pair + side]: its first slot
    shifts: np.ndarray  # [pair, side]: from a family position to its slot
    trial: np.ndarray  # [pair]: its likeliest length
    contrast: np.ndarray


@kernel
def _measure(
    cells: Diagonals, ends: np.ndarray, codes: np.ndarray, table: np.ndarray, pairs: _Pairs, sums: np.ndarray
) -> None:
    for pair in range(len(ends)):
        total, count = splat(np.float32(0)), 0
        for cell in range(ends[pair - 1] if pair else 0, ends[pair]):
            if cells.weight[cell] > _SURE_CELL:
                total = total + load(table, (codes[cells.first[cell]], codes[cells.second[cell]], 0))
                count += 1
        store(sums, 0, total)
        best = LANES - 1
        for trial in range(LANES if count >= _FEWEST_SURE else 0):
            best = trial if sums[trial] > sums[best] else best
        pairs.trial[pair] = max(best, _NEAREST_TRIAL)
        pairs.contrast[pair] = min(max(sums[best] / (count + _FEWEST_SURE) - _REMOTE_BITS, 0.0), _MOST_CONTRAST)


@kernel
def _weigh(
    cells: Diagonals, ends: np.ndarray, codes: np.ndarray, table: np.ndarray, pairs: _Pairs, bits: np.ndarray
) -> None:
    for pair in range(len(ends)):
        trial, contrast = pairs.trial[pair], pairs.contrast[pair]
        for cell in range(ends[pair - 1] if pair else 0, ends[pair]):
            x, y, weight = cells.first[cell], cells.second[cell], cells.weight[cell]
            gain = weight * (table[codes[x], codes[y], trial] + _DIFFUSE * contrast * weight)
            if max(codes[x], codes[y]) >= len(table) - 2:
                # An unknown letter says nothing either way.
                gain = weight * (_EXPECTED + _DIFFUSE) * contrast
            bits[x + pairs.shifts[pair, 0]] += gain
            bits[y + pairs.shifts[pair, 1]] += gain


@kernel
def _share_out(
    cells: Diagonals, ends: np.ndarray, shifts: np.ndarray, inherited: np.ndarray, shares: np.ndarray
) -> None:
    for pair in range(len(ends)):
        for cell in range(ends[pair - 1] if pair else 0, ends[pair]):
            x, y = cells.first[cell] + shifts[pair, 0], cells.second[cell] + shifts[pair, 1]
            shares[cell] = min(inherited[np.uint64(x)], inherited[np.uint64(y)])


class Sites(NamedTuple):
    """Sequences end to end: of residues, or of the columns of ancestors."""

    codes: np.ndarray
    offsets: np.ndarray
    present: np.ndarray | None = None  # the probability of each column


class Inheritance:
    """Of the pairs `sequences` [pair, side], from cells that take each for related throughout.

    Those of pair p stop at `ends[p]`. `table` is from `letter_bits`.
    """

    def __init__(
        self, cells: Diagonals, ends: np.ndarray, sequences: np.ndarray, sites: Sites, table: np.ndarray
    ) -> None:
        self.sequences, self.sites, self.table = sequences, sites, table
        starts = offsets_of(np.diff(sites.offsets)[sequences].ravel())
        shifts = starts[:-1].reshape(-1, 2) - sites.offsets[sequences]
        self.measured = _Pairs(starts, shifts, np.empty(len(ends), np.int64), np.empty(len(ends)))
        _measure(cells, ends, sites.codes, table, self.measured, np.empty(LANES, np.float32))

    def of_residues(self, cells: Diagonals, ends: np.ndarray, change_bits: float) -> np.ndarray:
        """[slot]: the probability of being inherited, by the evidence of these cells."""
        starts, _, _, contrast = self.measured
        bits = np.repeat((_GOODWILL - (_EXPECTED + _DIFFUSE) * contrast).astype(np.float32), np.diff(starts[::2]))
        if self.sites.present is not None:
            bits *= self.sites.present
        _weigh(cells, ends, self.sites.codes, self.table, self.measured, bits)
        return by_runs(bits, starts, change_bits, _END_BITS)

    def of_cells(self, cells: Diagonals, ends: np.ndarray, inherited: np.ndarray) -> np.ndarray:
        """The lesser value of each cell's two residues."""
        shares = np.empty(cells.size, np.float32)
        _share_out(cells, ends, self.measured.shifts, inherited, shares)
        return shares

    def foreign_boxes(self, cells: Diagonals, ends: np.ndarray, inherited: np.ndarray) -> Boxes:
        """Those between the likely ones of `cells` that have room for an island."""
        likely, offsets = np.flatnonzero(cells.weight > 0.5), self.sites.offsets
        sequences, numbers = self.sequences, np.arange(len(ends))
        pair = np.concatenate([numbers, np.searchsorted(ends, likely, "right"), numbers])
        inner = np.column_stack([cells.first[likely], cells.second[likely]])
        corners = np.concatenate([offsets[sequences] - 1, inner, offsets[sequences + 1]])
        order = np.argsort(pair * (offsets[-1] + 2) + corners[:, 0], kind="stable")
        pair, corners = pair[order], corners[order]
        chosen = np.flatnonzero((np.diff(corners, axis=0).min(axis=1) > _SHORTEST_FOREIGN) & (np.diff(pair) == 0))
        pair, starts, stops = pair[chosen], corners[chosen] + 1, corners[chosen + 1]
        foreign_before, shifts = np.append(0, np.cumsum(1 - inherited, dtype=float)), self.measured.shifts[pair]
        has_room = (foreign_before[stops + shifts] - foreign_before[starts + shifts]).min(axis=1) >= _SHORTEST_FOREIGN
        has_room &= (stops - starts).prod(axis=1) <= LONG_CELLS
        return Boxes(pair[has_room], starts[has_room], stops[has_room])
