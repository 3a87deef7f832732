"""Pairs to fit the pair model on: drawn from reference alignments, or planted among unrelated residues."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from dialign.core.sequences import Family
from training.references import Reference

MOST_CELLS, LONGEST = 1_300_000, 2000
# Larger pairs are drawn less often, so that they do not take all the time.
USUAL_CELLS = 120_000
# Two members of a group that share less than this are no example of anything.
FEWEST_SCORED = 15


class Folders(NamedTuple):
    references: list[Reference]
    cumulative_odds: np.ndarray

    def draw(self, random: np.random.Generator) -> Reference:
        return self.references[np.searchsorted(self.cumulative_odds, random.random() * self.cumulative_odds[-1])]


class Example(NamedTuple):
    codes: tuple[np.ndarray, np.ndarray]
    partner: np.ndarray  # for each residue of the first, its partner in the second, or -1
    alone: np.ndarray  # for each residue of the first, whether it is known to have none
    inputs: np.ndarray | None = None  # for a second reading: those of the residues of both


class Drawn(Protocol):
    random: np.random.Generator

    def whole(self) -> Example: ...

    def islands(self) -> Example: ...


class Examples:
    def __init__(self, whole: Folders, islands: Folders, random: np.random.Generator) -> None:
        self.whole_folders, self.island_folders, self.random = whole, islands, random
        self.fillers = whole

    def values_of(self, family: Family, sequence: int) -> np.ndarray:
        return family.codes[family.span(sequence)]

    def whole(self) -> Example:
        """A reference pair. One in six gets unrelated residues at its ends, and may get a linker and a second pair.

        In another sixth the first is a fragment.
        """
        example, draw = self._draw(self.whole_folders, USUAL_CELLS), self.random.random()
        (first, second), partner, alone, _ = example
        if draw < 1 / 6 and max(len(first), len(second)) < 500:
            other = self._draw(self.fillers, USUAL_CELLS)
            is_joined = draw < 1 / 18 and max(map(len, other.codes)) < 250
            return self._planted([example, other] if is_joined else [example], 100)
        if draw > 5 / 6:
            size = max(int(len(first) * self.random.uniform(0.1, 0.8)), 1)
            kept = slice(start := self.random.integers(len(first) - size + 1), start + size)
            return Example((first[kept], second), partner[kept], alone[kept])
        return example

    def islands(self) -> Example:
        if self.island_folders.references and self.random.random() < 0.5:
            example = self._draw(self.island_folders, MOST_CELLS)
            return example._replace(alone=example.partner < 0)
        return self._planted([self._block() for _ in range(self.random.choice([0, 1, 1, 1, 2]))], 200)

    def unrelated(self) -> Example:
        """Residues of two references. One is reversed, since two references may be of one family."""
        first, second = self._filler(LONGEST // 4), self._filler(LONGEST // 4)[::-1]
        return Example((first, second), np.full(len(first), -1), np.ones(len(first), bool))

    def _draw(self, folders: Folders, usual_cells: int) -> Example:
        while True:
            reference = folders.draw(self.random)
            chosen = self.random.choice(len(reference.family), 2, replace=False)
            first, second = (self.values_of(reference.family, sequence) for sequence in chosen)
            affordable = min(MOST_CELLS, usual_cells / self.random.random())
            if len(first) * len(second) <= affordable and max(len(first), len(second)) <= LONGEST:
                rows, columns = reference.partners(*chosen)
                if len(rows) >= FEWEST_SCORED or folders is self.island_folders:
                    break
        partner = np.full(len(first), -1)
        partner[rows] = columns
        return Example((first, second), partner, np.zeros(len(first), bool))

    def _block(self) -> Example:
        """A stretch of 12 to 80 scored pairs of amino acids from a reference pair, or three times as many bases."""
        unit = 1 if self.whole_folders.references[0].family.type == "protein" else 3
        while True:
            (first, second), partner, *_ = self._draw(self.whole_folders, MOST_CELLS)
            scored, size = np.flatnonzero(partner >= 0), int(unit * 12 * (80 / 12) ** self.random.random())
            if len(scored) >= size:
                rows = scored[self.random.integers(len(scored) - size + 1) :][:size]
                top, bottom, left, right = rows[0], rows[-1] + 1, partner[rows[0]], partner[rows[-1]] + 1
                if max(bottom - top, right - left) <= 1.5 * size:
                    within = np.maximum(partner[top:bottom] - left, -1)
                    return Example((first[top:bottom], second[left:right]), within, np.zeros(len(within), bool))

    def _filler(self, longest: int) -> np.ndarray:
        family = self.fillers.draw(self.random).family
        codes = self.values_of(family, int(self.random.integers(len(family))))
        size = min(int(self.random.integers(1, longest)), len(codes))
        return codes[self.random.integers(len(codes) - size + 1) :][:size]

    def _planted(self, parts: list[Example], longest_filler: int) -> Example:
        """The parts in order, with residues of other families before, between and after them."""
        pieces = []
        for part in [*parts, None]:
            first, second = self._filler(longest_filler), self._filler(longest_filler)
            pieces.append(Example((first, second), np.full(len(first), -1), np.ones(len(first), bool)))
            if part is not None:
                pieces.append(part)
        firsts, seconds = zip(*(piece.codes for piece in pieces), strict=True)
        lefts = np.cumsum([0, *map(len, seconds)])
        partner = np.concatenate([np.where(p.partner < 0, -1, p.partner + left) for p, left in zip(pieces, lefts)])
        alone = np.concatenate([piece.alone for piece in pieces])
        return Example((np.concatenate(firsts), np.concatenate(seconds)), partner, alone)
