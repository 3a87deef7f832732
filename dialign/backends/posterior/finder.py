"""Posterior cells for a family, under the prior that suits it."""

from __future__ import annotations

import numpy as np

from dialign.backends.base import Finder
from dialign.backends.posterior.readings import Reading
from dialign.diagonals import Diagonals, Pairs, join_diagonals, single_cells
from dialign.parallel import map_in_threads
from dialign.sequences import Family

# Bits of evidence under the islands prior at which two sequences are as likely related as not, and its spread.
EVEN_BITS, BITS_SPREAD = 7.0, 1.5


class PosteriorFinder(Finder):
    def __init__(self, reading: Reading, family: Family, prior: str) -> None:
        self.reading, self.family, self.adapts = reading, family, prior == "auto"
        self.island_share = float(prior == "islands")

    def survey(self, sample: list[Pairs], threads: int) -> None:
        def squares(pairs: Pairs) -> float:
            return float(np.square(self.reading.posteriors(pairs, False).cells.weight).sum())

        if self.adapts:
            lengths = self.family.lengths
            residues = sum(np.minimum(lengths[pairs.first], lengths[pairs.second]).sum() for pairs in sample)
            self.sharpness = sum(map_in_threads(squares, sample, threads)) / residues
            self.island_share = float(np.interp(self.sharpness, self.reading.sharpness, (1, 0)))

    def find(self, pairs: Pairs) -> Diagonals:
        parts = []
        for islands, share in enumerate((1 - self.island_share, self.island_share)):
            if share:
                cells = self.reading.posteriors(pairs, bool(islands)).cells
                parts.append(cells._replace(weight=cells.weight * np.float32(share)))
        cells = parts[0] if len(parts) == 1 else summed(join_diagonals(parts), self.family.offsets)
        codes, unknown = self.family.codes, self.family.unknown
        if codes.max() >= unknown:
            return cells.take((codes[cells.first] < unknown) & (codes[cells.second] < unknown))
        return cells

    def relatedness(self, pairs: Pairs) -> np.ndarray:
        bits = self.reading.posteriors(pairs, True).totals - self.reading.unrelated_bits
        return 1 / (1 + np.exp2(np.clip((EVEN_BITS - bits) / BITS_SPREAD, -60, 60)))


def summed(cells: Diagonals, offsets: np.ndarray) -> Diagonals:
    """Each cell once, with the sum of its weights, in the order of the pairs of sequences."""
    keys, inverse = np.unique(cells.first.astype(np.int64) * offsets[-1] + cells.second, return_inverse=True)
    first, second = np.divmod(keys, offsets[-1])
    order = np.lexsort((np.searchsorted(offsets, second, "right"), np.searchsorted(offsets, first, "right")))
    return single_cells(first, second, np.bincount(inverse, cells.weight)).take(order)
