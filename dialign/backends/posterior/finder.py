"""Posterior cells for a family, under the prior that suits it."""

from __future__ import annotations

import math

import numpy as np

from dialign.backends.base import Finder
from dialign.backends.posterior.readings import Reading
from dialign.backends.posterior.sweep import Posteriors
from dialign.core.diagonals import Diagonals, Pairs, summed_cells
from dialign.core.sequences import Family
from dialign.runtime.threads import map_in_threads

# This many bits of evidence double the odds that two sequences are related.
BITS_SPREAD = 1.5
# A sequence that holds this little could not prove itself even by a perfect match, so the user's word is taken.
_TOO_LITTLE_BITS = (20, 50)


def _keys(pairs: Pairs) -> list[tuple[int, int]]:
    return list(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))


class PosteriorFinder(Finder):
    def __init__(self, reading: Reading, family: Family, prior: str) -> None:
        self.reading, self.family, self.adapts = reading, family, prior == "auto"
        self.island_share = self.mixture = float(prior == "islands")
        self.island_totals: dict[tuple[int, int], float] = {}
        # In a small family the survey has already seen every pair.
        self.surveyed: dict[tuple[tuple[int, int], ...], Posteriors] = {}

    def survey(self, sample: list[Pairs], threads: int) -> None:
        if not self.adapts:
            return
        lengths, reading = self.family.lengths, self.reading
        residues = sum(np.minimum(lengths[pairs.first], lengths[pairs.second]).sum() for pairs in sample)
        found = map_in_threads(lambda pairs: reading.posteriors(pairs, False), sample, threads)
        self.surveyed = {tuple(_keys(pairs)): one for pairs, one in zip(sample, found, strict=True)}
        sharpness = sum(np.square(one.cells.weight).sum() for one in found) / residues
        self.island_share = self.mixture = float(np.interp(sharpness, reading.calibration.sharpness, (1, 0)))
        if self.mixture and self.family.type == "protein":
            # With no island in sight either, the best guess is a very distant family.
            evidence = np.concatenate(map_in_threads(self.evidence, sample, threads))
            beyond_even = evidence.mean() - reading.calibration.even_bits
            self.mixture *= float(np.interp(beyond_even, (-BITS_SPREAD, BITS_SPREAD), (0, 1)))

    def find(self, pairs: Pairs) -> Diagonals:
        parts = []
        for islands, share in enumerate((1 - self.mixture, self.mixture)):
            if share:
                known = None if islands else self.surveyed.pop(tuple(_keys(pairs)), None)
                cells, _, totals = known or self.reading.posteriors(pairs, bool(islands))
                if islands:
                    self.island_totals.update(zip(_keys(pairs), totals.tolist(), strict=True))
                parts.append(cells._replace(weight=cells.weight * np.float32(share)))
        cells = summed_cells(parts, self.family.offsets)
        codes, unknown = self.family.codes, self.family.unknown
        if codes.max() >= unknown:
            return cells.take((codes[cells.first] < unknown) & (codes[cells.second] < unknown))
        return cells

    def evidence(self, pairs: Pairs) -> np.ndarray:
        """In bits, that each pair shares anything."""
        return self.reading.posteriors(pairs, True, math.inf).totals - self.reading.unrelated_bits

    def relatedness(self, pairs: Pairs) -> np.ndarray:
        totals = [self.island_totals.get(key, math.nan) for key in _keys(pairs)]
        bits = self.evidence(pairs) if np.isnan(totals).any() else np.array(totals) - self.reading.unrelated_bits
        shorter = np.minimum(self.family.lengths[pairs.first], self.family.lengths[pairs.second])
        taken_on_trust = np.interp(shorter * np.log2(self.family.unknown), _TOO_LITTLE_BITS, (1, 0))
        even = self.reading.calibration.even_bits
        return np.maximum(1 / (1 + np.exp2(np.clip((even - bits) / BITS_SPREAD, -60, 60))), taken_on_trust)
