"""Pairs of structures to fit on, as users have them: with missing stretches, further domains, and hinges."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import outputs_in, tracks_of
from dialign.backends.posterior.network import Network
from dialign.backends.posterior.shapes import shape_inputs
from dialign.core.sequences import AMINO_ACIDS, Backbone, Family, Record, encode
from training.backbones import AlignedPair, Domain
from training.examples import Example
from training.structures import scop_fold

# Shares of the examples.
_WITH_STRANGERS, _WITH_HINGE, _WITH_HOLE, _ONE_SIDED = 0.15, 0.07, 0.15, 0.33
# Those letters are its own in another order, any, alanines, or those of another domain.
_WITH_OTHER_LETTERS, _KINDS_OF_LETTERS = 0.25, (0.35, 0.25, 0.1, 0.3)
_TRACKS_KEPT = 30_000
_LONGEST_JOINED, _LONGEST_STRANGER, _LONGEST_HOLE = 220, 120, 40


class Part(NamedTuple):
    domain: int
    span: slice = slice(None)


class Case(NamedTuple):
    """Of two proteins."""

    residues: list[str]
    points: list[np.ndarray]
    partner: np.ndarray
    alone: np.ndarray

    @property
    def family(self) -> Family:
        sides = zip(self.residues, self.points, strict=True)
        return Family(tuple(Record("", own, _backbone=Backbone(at)) for own, at in sides), "protein")


class Cases:
    def __init__(self, domains: list[Domain], pairs: list[AlignedPair], random: np.random.Generator) -> None:
        self.domains, self.pairs, self.random = domains, pairs, random
        lengths = np.array([len(domain.residues) for domain in domains])
        self.short_pairs = [pair for pair in pairs if lengths[[pair.first, pair.second]].max() <= _LONGEST_JOINED]

    def _related(self, pairs: list[AlignedPair]) -> tuple[Part, Part, np.ndarray]:
        first, second, partner = pairs[self.random.integers(len(pairs))]
        if self.random.random() < 0.5:
            return Part(first), Part(second), partner
        back = np.full(len(self.domains[second].residues), -1)
        back[partner[partner >= 0]] = np.flatnonzero(partner >= 0)
        return Part(second), Part(first), back

    def _strangers(self, longest: int) -> tuple[Part, Part, np.ndarray]:
        while True:
            first, second = self.random.integers(len(self.domains), size=2).tolist()
            if scop_fold(self.domains[first].scop) != scop_fold(self.domains[second].scop):
                return (
                    Part(first, slice(longest)),
                    Part(second, slice(longest)),
                    np.full(len(self.domains[first].points[:longest]), -1),
                )

    def _points(self, parts: list[Part]) -> np.ndarray:
        """Each domain touches the one before it, at any angle."""
        placed = [self.domains[parts[0].domain].points[parts[0].span]]
        for part in parts[1:]:
            points, way = self.domains[part.domain].points[part.span], self.random.normal(size=3)
            points = points - points.mean(axis=0) + placed[-1].mean(axis=0)
            way /= np.linalg.norm(way)
            placed.append(points + way * ((placed[-1] @ way).max() - (points @ way).min() - 3))
        points = np.concatenate(placed, dtype=np.float32)
        if self.random.random() < _WITH_HOLE:
            start = self.random.integers(len(points))
            points[start : start + self.random.integers(1, _LONGEST_HOLE)] = np.nan
        return points

    def _of(self, pieces: list[tuple[Part, Part, np.ndarray]]) -> Case:
        firsts, seconds, partners = map(list, zip(*pieces, strict=True))
        lefts = np.cumsum([0, *(len(self._residues([part])) for part in seconds)])
        partner = np.concatenate([np.where(own < 0, -1, own + left) for own, left in zip(partners, lefts)])
        alone = np.concatenate([np.full(len(own), own.max() < 0) for own in partners])
        sides = firsts, seconds
        return Case(list(map(self._residues, sides)), list(map(self._points, sides)), partner, alone)

    def _other_letters(self, residues: str) -> str:
        """As of a designed protein, or of a model that is all alanine."""
        pool = [residues, AMINO_ACIDS, "A", self._residues([Part(int(self.random.integers(len(self.domains))))])]
        kind = self.random.choice(len(pool), p=_KINDS_OF_LETTERS)
        if kind == len(pool) - 1:
            return (pool[kind] * len(residues))[: len(residues)]
        return "".join(self.random.choice(list(pool[kind]), len(residues)))

    def related(self) -> Case:
        """In some, only the shapes can tell."""
        case = self.natural()
        if self.random.random() < _WITH_OTHER_LETTERS:
            for side in self.random.integers(2, size=2):
                case.residues[side] = self._other_letters(case.residues[side])
        return case

    def natural(self) -> Case:
        draw = self.random.random()
        if draw > _WITH_STRANGERS + _WITH_HINGE:
            return self._of([self._related(self.pairs)])
        longest = int(self.random.integers(10, _LONGEST_STRANGER))
        other = self._related(self.short_pairs) if draw < _WITH_HINGE else self._strangers(longest)
        return self._of([self._related(self.short_pairs), other][:: self.random.choice([1, -1])])

    def unrelated(self) -> Case:
        return self._of([self._strangers(1 << 20)])

    def _residues(self, parts: list[Part]) -> str:
        return "".join(self.domains[part.domain].residues[part.span] for part in parts)


class ShapeExamples:
    """In some, only one side has a structure."""

    def __init__(self, cases: Cases, letters: Network) -> None:
        self.cases, self.random = cases, cases.random
        self.tracks = functools.lru_cache(_TRACKS_KEPT)(lambda text: tracks_of(letters, [encode(text, "protein")])[0])

    def whole(self) -> Example:
        if self.cases.random.random() < _ONE_SIDED:
            case = self.cases.natural()
            case.points[self.cases.random.integers(2)][:] = np.nan
        else:
            case = self.cases.related()
        sides = zip(case.residues, case.points, strict=True)
        inputs = [shape_inputs(outputs_in(self.tracks(residues)), at) for residues, at in sides]
        first, second = (encode(residues, "protein") for residues in case.residues)
        return Example((first, second), case.partner, case.alone, np.concatenate(inputs))

    def islands(self) -> Example:
        raise NotImplementedError("islands are found by their letters")
