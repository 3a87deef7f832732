"""Pins for the engine's long pairs: single cells amid their anchors, between which the back end searches."""

from __future__ import annotations

import numpy as np

from dialign.candidates.anchoring import anchors_of
from dialign.candidates.matches import Comparison, family_alphabet
from dialign.core.diagonals import Diagonals, Window, single_cells
from dialign.core.sequences import Family, Record, concatenated_ranges
from dialign.scoring.genetic_codes import Translation

# A pin is never undone, so it takes the best anchor of so many rows, and one with at least so many bits.
_SPACING, _LEAST_BITS = 100, 22.0


class Pins:
    def __init__(self, family: Family, translation: Translation | None) -> None:
        self.family = family
        self.channels = [(family.codes, family_alphabet(family))]
        if translation:
            peptides = family_alphabet(Family((Record("", "X"),), "protein"))
            self.channels += [(translation.amino_acids(family, sign), peptides._replace(stride=3)) for sign in "+-"]

    def of(self, a: int, b: int) -> Diagonals:
        """A chain of cells of the two sequences, in order."""
        spans = self.family.span(a), self.family.span(b)
        anchors = anchors_of([Comparison(codes[spans[0]], codes[spans[1]], own) for codes, own in self.channels])
        # A long anchor gets a pin amid each of its parts.
        counts = anchors.length // (2 * _SPACING) + 1
        own, part = anchors.take(np.repeat(np.arange(anchors.size), counts)), concatenated_ranges(0 * counts, counts)
        middle = own.length * (2 * part + 1) // (2 * np.repeat(counts, counts))
        pins = single_cells(own.first + middle, own.second + middle, own.weight)
        pins = pins.take(np.argsort(-pins.weight, kind="stable")[: np.count_nonzero(pins.weight >= _LEAST_BITS)])
        return pins.take(np.unique(pins.first // _SPACING, return_index=True)[1])

    def window(self, a: int, b: int) -> Window:
        """The cells that agree with the pins."""
        pins, rows = self.of(a, b), np.arange(self.family.lengths[a])
        lower = np.append(-1, pins.second)[np.searchsorted(pins.first, rows, "right")] + 1
        upper = np.append(pins.second, self.family.lengths[b])[np.searchsorted(pins.first, rows)]
        lower[pins.first], upper[pins.first] = pins.second, pins.second + 1
        return Window(lower.astype(np.int32), upper.astype(np.int32))
