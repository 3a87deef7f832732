"""Where each residue of a family lies. This is how the package itself reads and makes an alignment."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dialign.core.diagonals import Trace
from dialign.core.sequences import Family, as_bytes, concatenated_ranges, owners
from dialign.core.tree import Tree, average_linkage

_GAP = ord("-")
_LOWER_CASE_BIT = 0x20


@dataclass(frozen=True, eq=False)
class Layout:
    """`column_of`, `aligned` and `confidence` have one entry for each position of the family."""

    family: Family
    column_of: np.ndarray
    aligned: np.ndarray
    confidence: np.ndarray | None = None
    least_width: int = 0  # matters only where columns of gaps trail the last residue
    trace: Trace | None = None

    @cached_property
    def width(self) -> int:
        return max(int(self.column_of.max()) + 1, self.least_width)

    def matrix(self, values: np.ndarray, empty: Any) -> np.ndarray:
        """[sequence, column], from a value for each position."""
        matrix = np.full((len(self.family), self.width), empty, values.dtype)
        matrix[owners(self.family.offsets), self.column_of] = values
        return matrix

    def letters(self, unaligned: str) -> np.ndarray:
        """The rows as a matrix of ASCII codes, in one of the styles that keep the columns."""
        letters = as_bytes("".join(record.residues for record in self.family.records))
        if unaligned != "keep":
            upper = as_bytes(letters.tobytes().decode().upper())
            mask = ord("X" if self.family.type == "protein" else "N")
            lower = np.where(upper >= ord("A"), upper | _LOWER_CASE_BIT, upper)
            instead = {"lower": lower, "upper": upper, "mask": np.uint8(mask), "drop": np.uint8(_GAP)}[unaligned]
            letters = np.where(self.aligned, upper, np.asarray(instead))
        return self.matrix(letters, _GAP)

    @property
    def aligned_counts(self) -> np.ndarray:
        """[column]: how many of its residues are aligned."""
        return np.bincount(self.column_of[self.aligned], minlength=self.width)

    def letter_counts(self) -> np.ndarray:
        """[column, code]: the aligned residues that are neither unknown nor stops."""
        codes, kinds = self.family.codes, self.family.unknown
        counted = self.aligned & (codes < kinds)
        keys = self.column_of[counted].astype(np.int64) * kinds + codes[counted]
        return np.bincount(keys, minlength=self.width * kinds).reshape(self.width, kinds)

    def spread(self) -> Layout:
        """Each unaligned residue in a column of its own."""
        order = np.where(self.aligned, 0, owners(self.family.offsets) + 1)
        keys = self.column_of.astype(np.int64) * (len(self.family) + 1) + order
        return replace(self, column_of=np.unique(keys, return_inverse=True)[1], least_width=0)

    def take(self, chosen: np.ndarray) -> Layout:
        family = self.family
        positions = concatenated_ranges(family.offsets[:-1][chosen], family.lengths[chosen])
        confidence = None if self.confidence is None else self.confidence[positions]
        return Layout(family.subset(chosen), self.column_of[positions], self.aligned[positions], confidence, self.width)

    def with_confidence(self, confidence: np.ndarray) -> Layout:
        return Layout(self.family, self.column_of, self.aligned, confidence, self.width, self.trace)

    def distances(self) -> np.ndarray:
        matrix = self.matrix(np.where(self.aligned, self.family.codes, 255).astype(np.uint8), 255)
        identities = np.zeros((len(matrix), len(matrix)), np.float32)
        for code, counts in enumerate(self.letter_counts().T):
            present = (matrix[:, counts > 1] == code).astype(np.float32)
            identities += present @ present.T
        lengths = self.family.lengths.astype(np.float32)
        distances = 1 - identities / np.minimum.outer(lengths, lengths)
        np.fill_diagonal(distances, 0)
        return distances

    @cached_property
    def tree(self) -> Tree:
        return average_linkage(self.distances())
