"""Where the residues of a record lie in its source, once it has been flipped, rearranged or cut down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Origin(NamedTuple):
    """Stretches of places. Position p of the other strand is the place -p - 1, so places rise along either strand."""

    size: int  # of the source
    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def whole(cls, size: int) -> Origin:
        return cls(size, np.zeros(1, np.int64), np.array([size]))

    @classmethod
    def of(cls, places: np.ndarray, size: int) -> Origin:
        firsts = np.append(0, np.flatnonzero((np.diff(places) != 1) | (places[1:] == 0)) + 1)
        return cls(size, places[firsts], np.diff(firsts, append=len(places)))

    def places(self) -> np.ndarray:
        """One for each residue."""
        before = np.cumsum(self.lengths) - self.lengths
        return np.repeat(self.starts - before, self.lengths) + np.arange(self.lengths.sum())

    def part(self, kept: slice | np.ndarray) -> Origin:
        return Origin.of(self.places()[kept], self.size)

    def turned(self, start: int, stop: int) -> Origin:
        places = self.places()
        places[start:stop] = ~places[start:stop][::-1]
        return Origin.of(places, self.size)
