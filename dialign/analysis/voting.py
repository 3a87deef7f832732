"""The plurality of each column. A gap inside a row votes; the gaps beyond its ends, and N or X, do not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.sequences import BASES, GAP, IUPAC_BASES, as_bytes, known_letters

HIGHEST_QUALITY = 60
# A second letter is an allele if it has this share of the votes, and two of them.
ALLELE_SHARE = 0.25
_CODES = {frozenset(bases): letter for letter, bases in IUPAC_BASES.items() if letter not in "UXI?"}


class Alleles(NamedTuple):
    """`other` takes the place of `base` in a `share` of the reads. One of the two is `-` where the lengths differ."""

    position: int
    base: str
    other: str
    share: float


def ambiguity_code(letters: str) -> str:
    return _CODES[frozenset(letters.replace("U", "T"))]


def as_qualities(errors: np.ndarray) -> np.ndarray:
    """Phred's, from probabilities."""
    return np.minimum(-10 * np.log10(np.maximum(errors, 1e-9)), HIGHEST_QUALITY).round().astype(np.uint8)


class Votes:
    """Rows are added in any number of parts. A residue that is not aligned only breaks a tie of letters."""

    def __init__(self, width: int, type: str) -> None:
        self.known, self.type = known_letters(type), type
        self.known[ord("a") :][:26] = self.known[ord("A") :][:26]
        self.letters = np.unique(self.known[self.known > 0])
        self.counts, self.loose = np.zeros((2, len(self.letters), width), np.int64)
        self.gaps, self.residues = np.zeros((2, width), np.int64)

    def of(self, rows: np.ndarray) -> Votes:
        is_residue, known, is_loose = rows != GAP, self.known[rows], rows >= ord("a")
        for index, letter in enumerate(self.letters):
            self.counts[index] += ((is_own := known == letter) & ~is_loose).sum(axis=0, dtype=np.int32)
            self.loose[index] += (is_own & is_loose).sum(axis=0, dtype=np.int32)
        # A row's end may be padded with N, which is as missing as a gap there.
        is_data, width = (known > 0)[known.any(axis=1)], rows.shape[1]
        firsts, stops = is_data.argmax(axis=1), width - is_data[:, ::-1].argmax(axis=1)
        is_inside = (firsts[:, None] <= np.arange(width)) & (np.arange(width) < stops[:, None])
        self.gaps += (is_inside & ~is_residue[known.any(axis=1)]).sum(axis=0, dtype=np.int32)
        self.residues += is_residue.sum(axis=0, dtype=np.int32)
        return self

    @property
    def votes(self) -> np.ndarray:
        """[letter, column]"""
        return np.where(self.counts.any(axis=0), self.counts, self.loose)

    def winners(self) -> np.ndarray:
        """ASCII. A column is a gap if most of its votes are, and N or X if it has no vote but has residues."""
        voters = (self.counts + self.loose).sum(axis=0)
        best = self.letters[(self.counts * (self.loose.max(initial=0) + 1) + self.loose).argmax(axis=0)]
        best = np.where(voters > 0, best, ord("X" if self.type == "protein" else "N"))
        best = np.where((best == ord("T")) & (self.type == "rna"), ord("U"), best)
        return np.where((self.gaps > voters) | (self.residues == 0), GAP, best).astype(np.uint8)

    def errors(self) -> np.ndarray:
        """The chance that one more row would have another letter than the winner, by Laplace's rule."""
        votes = self.votes
        return 1 - (votes.max(axis=0) + 1) / (votes.sum(axis=0) + self.gaps + 2) * votes.any(axis=0)

    def alleles(self) -> dict[int, str]:
        """By column, the bases of those that have several; the commonest first."""
        if self.type == "protein":
            return {}
        is_allele = self.counts >= np.maximum(
            ALLELE_SHARE * self.counts.sum(axis=0), np.minimum(self.counts.max(axis=0), 2).clip(1)
        )
        orders = {
            column: np.argsort(-self.counts[:, column], kind="stable")
            for column in np.flatnonzero(is_allele.sum(axis=0) > 1).tolist()
        }
        return {at: as_bytes(BASES)[order[is_allele[order, at]]].tobytes().decode() for at, order in orders.items()}
