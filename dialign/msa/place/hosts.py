"""Where on the tree of a base a new sequence belongs, and how much each row counts for it there.

Its *host* is the row that it is closest to. Its *seat* is the clade that holds the host and all that is as close.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.candidates.joining import joins_of
from dialign.candidates.sketch import shared_words, sketch_like, sketch_of
from dialign.core.sequences import Family, owners
from dialign.core.tree import Tree
from dialign.msa.place.base import Base
from dialign.runtime.jit import kernel

# Shares of letters that differ. A distance is rounded up to one of these, so that sequences share their profiles.
# At the last, a host says nothing, and the seat is the root.
LEVELS = np.array([0.03, 0.15, 0.4, 0.65])
# The rows beyond r times a sequence's distance from its host have a share of r to the minus this of all the weight.
FALLOFF = 1.0
# A host that holds less than this share of a sequence counts as differing in the rest of that.
_LEAST_OVERLAP = 0.7
# The words of proteins are over classes of amino acids, so they show only this share of the changes.
_SEEN_BY_WORDS = 0.6
_NOTHING = 255


class Seat(NamedTuple):
    node: int
    distance: float
    is_wide: bool = False  # its HMM has rare columns too


class Nearest(NamedTuple):
    """For each new sequence."""

    host: np.ndarray
    distance: np.ndarray


@kernel
def _compare(letters: np.ndarray, family: tuple, column: np.ndarray, same: np.ndarray, overlap: np.ndarray) -> None:
    """`letters` is [column, row of the base]; the two counts are [sequence, row of the base]."""
    codes, offsets, unknown = family
    for sequence in range(len(offsets) - 1):
        own_same, own_overlap = same[sequence], overlap[sequence]
        for position in range(offsets[sequence], offsets[sequence + 1]):
            if column[position] >= 0 and codes[position] < unknown:
                there, code = letters[column[position]], codes[position]
                for row in range(len(there)):
                    own_same[row] += there[row] == code
                    own_overlap[row] += there[row] != _NOTHING


class Hosts:
    def __init__(self, base: Base, most_seats: int) -> None:
        family, column = base.family, base.runs.columns()
        self.letters = np.full((base.width + 2, len(family)), _NOTHING, np.uint8)  # NO_COLUMN lands beyond the last
        self.letters[column, owners(family.offsets)] = np.where(family.codes < family.unknown, family.codes, _NOTHING)
        self.sketch = sketch_of(family, longer=2)
        distances = self.distances(family, column)
        joins = joins_of(np.minimum(distances, distances.T), False)
        self.tree = Tree(joins.children, np.append(np.zeros(len(family)), joins.lengths.sum(axis=1)))
        self.parent = np.full(len(self.tree.heights), -1)
        self.parent[joins.children] = np.arange(len(family), len(self.parent))[:, None]
        self.shares = self.tree.shares()
        heights = np.sort(self.tree.heights[len(family) :])
        self.finest = float(heights[-most_seats]) if len(heights) >= most_seats else 0.0
        levels = [*np.maximum(LEVELS[:-1], self.finest), np.inf]
        self.seats = np.array([self.highest_within(level) for level in levels])

    @property
    def root(self) -> Seat:
        return Seat(len(self.parent) - 1, float(np.clip(self.tree.heights[-1], LEVELS[0], LEVELS[-1])))

    def highest_within(self, distance: float) -> np.ndarray:
        node = np.arange(self.tree.leaves)
        while (rises := (self.parent[node] >= 0) & (self.tree.heights[self.parent[node]] <= distance)).any():
            node[rises] = self.parent[node[rises]]
        return node

    def distances(self, family: Family, column: np.ndarray) -> np.ndarray:
        """[sequence, row of the base], by the letters that share a column."""
        same, overlap = np.zeros((2, len(family), self.letters.shape[1]), np.int32)
        _compare(self.letters, (family.codes, family.offsets, family.unknown), column, same, overlap)
        least = np.maximum(_LEAST_OVERLAP * overlap.max(axis=1, keepdims=True), 1).astype(np.float32)
        return 1 - same.astype(np.float32) / np.maximum(overlap.astype(np.float32), least)

    def by_words(self, family: Family) -> Nearest:
        """The distance is that at which as many words would be kept. Chance alone gives one at the last of LEVELS."""
        known, sketch = self.sketch, sketch_like(family, self.sketch.word, self.sketch.kept_share)
        shared = shared_words(sketch, np.arange(len(family)), np.arange(len(known.sizes)), known)
        host = shared.argmax(axis=1)
        most = shared[np.arange(len(family)), host]
        sizes = np.maximum(np.minimum(sketch.sizes, np.maximum(known.sizes[host], _LEAST_OVERLAP * sketch.sizes)), 1)
        differing = 1 - (most / sizes) ** (1 / known.word)
        return Nearest(host, differing / _SEEN_BY_WORDS if family.type == "protein" else differing)

    def seats_of(self, nearest: Nearest, is_wide: bool) -> tuple[list[Seat], np.ndarray]:
        """The distinct ones, and which each sequence has. All who need a wide HMM share the root."""
        level = np.minimum(np.searchsorted(LEVELS, nearest.distance), len(LEVELS) - 1)
        kinds, which = np.unique(
            self.seats[-1 if is_wide else level, nearest.host] * len(LEVELS) + level, return_inverse=True
        )
        return [Seat(kind // len(LEVELS), float(LEVELS[kind % len(LEVELS)]), is_wide) for kind in kinds.tolist()], which

    def weights(self, seat: Seat) -> np.ndarray:
        """For each row; the sum is 1. Each clade on the way to the root shares out its part among its rows."""
        weights, node, left = np.zeros(self.tree.leaves), seat.node, 1.0
        shares, reach = self.shares[self.tree.order], max(seat.distance, self.finest)
        while node >= 0:
            parent, rows = self.parent[node], slice(*self.tree.spans[node])
            beyond = min((reach / max(self.tree.heights[parent], 1e-9)) ** FALLOFF, left) if parent >= 0 else 0
            weights[rows] += (left - beyond) * shares[rows] / shares[rows].sum()
            node, left = parent, beyond
        return weights[self.tree.spans[: self.tree.leaves, 0]]
