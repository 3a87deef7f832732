"""Families evolved down random trees, whose true alignment is known at any distance.

A protein family takes its columns' preferences and its gap sites from a profile HMM. A nucleotide family has a general
reversible model. Both have sites, and whole stretches, that change faster than others.
"""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, BASES, Family, Record, as_bytes, offsets_of
from training.references import UNSCORED, Reference

_LEAVES = (6, 48)
_LENGTHS = {"protein": (120, 500), "dna": (300, 1200)}
# Substitutions at a site from the root to a leaf, and insertions (as many as deletions) for each substitution.
_HEIGHTS = {"protein": (0.15, 1.3), "dna": (0.05, 0.5)}
_INDELS = {"protein": (0.008, 0.04), "dna": (0.015, 0.08)}
_INDEL_POWERS, _LONGEST_INDEL = (1.4, 2.1), 60
_STRETCH = 25
# Transitions are four times as fast as transversions. Structural RNA, the only real data, is no guide for DNA.
BASE_EXCHANGE = np.array([[0, 1, 4, 1], [1, 0, 1, 4], [4, 1, 0, 1], [1, 4, 1, 0]], float)
# For a pair with islands: their number, their lengths, the height of their tree, and all that lies between them.
_ISLANDS, _ISLAND_LENGTHS, _ISLAND_HEIGHTS, _BETWEEN = (0, 1, 2, 3), (20, 200), (0.04, 0.25), (200, 700)


class Sites(NamedTuple):
    """One sequence, with an entry for each residue."""

    letter: np.ndarray
    name: np.ndarray  # of its column
    rate: np.ndarray
    gap_rate: np.ndarray
    preference: np.ndarray  # [residue, letter]


class Profiles:
    """Profile HMMs end to end."""

    def __init__(self, match: np.ndarray, leaving: np.ndarray, lengths: np.ndarray) -> None:
        """[column, letter], and for each column the odds of a gap after it."""
        self.match, self.leaving, self.offsets = match, leaving, offsets_of(lengths)
        logs = np.log(leaving + 1e-4)
        # How much likelier a gap is after each column than is usual in its profile, in nats.
        self.gappiness = logs - np.repeat(np.add.reduceat(logs, self.offsets[:-1]) / lengths, lengths)

    @classmethod
    def read(cls, path: Path) -> Profiles:
        """From an .npz file of `match`, `trans` (from MM, MI, MD), `length` and `alphabet`."""
        with np.load(path) as content:
            order = [str(content["alphabet"]).index(letter) for letter in AMINO_ACIDS]
            return cls(
                content["match"][:, order], content["trans"][:, 1:3].astype(float).sum(axis=1), content["length"]
            )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def chosen(self, is_kept: np.ndarray) -> Profiles:
        lengths = np.diff(self.offsets)
        columns = np.repeat(is_kept, lengths)
        return Profiles(self.match[columns], self.leaving[columns], lengths[is_kept])

    def consensus(self) -> list[str]:
        letters = as_bytes(AMINO_ACIDS)[self.match.argmax(axis=1)].tobytes().decode()
        return [letters[start:stop] for start, stop in itertools.pairwise(self.offsets)]

    def columns(self, profile: int) -> np.ndarray:
        return np.arange(*self.offsets[profile : profile + 2])

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The preferences and the relative gap rates of one family's columns."""
        shortest, longest = _LENGTHS["protein"]
        chosen = random.choice(np.flatnonzero(np.diff(self.offsets) >= shortest))
        span = slice(self.offsets[chosen], min(self.offsets[chosen + 1], self.offsets[chosen] + longest))
        preference, gap_rate = self.match[span].astype(float) + 1e-4, np.sqrt(self.leaving[span])
        return preference / preference.sum(axis=1, keepdims=True), gap_rate / gap_rate.mean()


def drawn(odds: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A column for each row."""
    sums = np.cumsum(odds, axis=1)
    return (sums < sums[:, -1:] * random.random((len(odds), 1))).sum(axis=1)


class _History:
    def __init__(
        self, type: str, exchange: np.ndarray, root: tuple[np.ndarray, np.ndarray], random: np.random.Generator
    ) -> None:
        self.exchange, self.random = exchange, random
        self.shape = random.uniform(0.6, 2.5)
        self.indel_rate = random.uniform(*_INDELS[type])
        self.indel_odds = np.arange(1, _LONGEST_INDEL + 1) ** -random.uniform(*_INDEL_POWERS)
        preference, gap_rate = root
        self.background = preference.mean(axis=0)
        self.order = list(range(len(preference)))
        pace = np.repeat(random.lognormal(0, random.uniform(0, 0.6), len(preference)), _STRETCH)[: len(preference)]
        self.root = self.new_sites(preference, np.array(self.order), pace / pace.mean(), gap_rate * pace / pace.mean())

    def new_sites(self, preference: np.ndarray, names: np.ndarray, pace: np.ndarray, gap_rate: np.ndarray) -> Sites:
        rate = pace * self.random.gamma(self.shape, 1 / self.shape, len(names))
        return Sites(drawn(preference, self.random), names, rate, gap_rate, preference)

    def substituted(self, sites: Sites, length: float) -> Sites:
        """Each site is a Markov chain that drifts to its own preferences, at a mean rate of 1 over the sites."""
        letter = sites.letter.copy()
        mean = np.mean(((sites.preference @ self.exchange) * sites.preference).sum(axis=1))
        left, active = sites.rate * length / mean, np.arange(len(letter))
        while len(active):
            odds = self.exchange[letter[active]] * sites.preference[active]
            left[active] -= self.random.exponential(1 / odds.sum(axis=1))
            changes = left[active] > 0
            active = active[changes]
            letter[active] = drawn(odds[changes], self.random)
        return sites._replace(letter=letter)

    def with_indel(self, sites: Sites) -> Sites:
        at = int(drawn(sites.gap_rate[None], self.random)[0])
        size = int(drawn(self.indel_odds[None], self.random)[0]) + 1
        if self.random.random() < 0.5:
            kept = np.r_[:at, at + size : len(sites.letter)]
            return Sites(*(values[kept] for values in sites)) if len(kept) > _LONGEST_INDEL else sites
        names, place = np.arange(len(self.order), len(self.order) + size), self.order.index(sites.name[at])
        self.order[place:place] = names.tolist()
        new = self.new_sites(
            np.tile(self.background, (size, 1)), names, np.ones(size), np.full(size, sites.gap_rate[at])
        )
        return Sites(*(np.concatenate([old[:at], added, old[at:]]) for old, added in zip(sites, new, strict=True)))

    def leaves(self, sites: Sites, count: int, height: float) -> list[Sites]:
        """The tree splits at random times into parts of random sizes, and each branch has a pace of its own."""
        if count == 1:
            return [sites]
        first, found = int(self.random.integers(1, count)), []
        for size in (first, count - first):
            below = height * self.random.beta(1 + np.log2(size), 1.2) if size > 1 else 0
            length = (height - below) * self.random.lognormal(0, 0.3)
            child = self.substituted(sites, length)
            for _ in range(self.random.poisson(2 * self.indel_rate * length * len(child.letter))):
                child = self.with_indel(child)
            found += self.leaves(child, size, below)
        return found


def _evolved(name: str, type: str, history: _History) -> Reference:
    random, letters = history.random, np.array(list(AMINO_ACIDS if type == "protein" else BASES))
    count, height = (np.exp(random.uniform(*np.log(span))) for span in (_LEAVES, _HEIGHTS[type]))
    leaves = history.leaves(history.root, round(count), height)
    records = tuple(Record(f"s{index}", "".join(letters[leaf.letter])) for index, leaf in enumerate(leaves))
    place = np.argsort(history.order)
    return Reference(name, Family(records, type), [place[leaf.name] for leaf in leaves])


def protein_family(name: str, profiles: Profiles, exchange: np.ndarray, random: np.random.Generator) -> Reference:
    return _evolved(name, "protein", _History("protein", exchange, profiles.draw(random), random))


def dna_family(name: str, exchange: np.ndarray, random: np.random.Generator) -> Reference:
    noise, length = random.lognormal(0, 0.25, (4, 4)), random.integers(*_LENGTHS["dna"])
    root = np.tile(random.dirichlet([20] * 4), (int(length), 1)), np.ones(length)
    return _evolved(name, "dna", _History("dna", exchange * noise * noise.T, root, random))


def dna_islands(random: np.random.Generator) -> Reference:
    """Two random sequences, into which copies of a few motifs are put. Some motifs prefer no kind of substitution."""
    count, composition = random.choice(_ISLANDS), random.dirichlet([20] * 4)
    letters: list[list[np.ndarray]] = [[], []]
    columns: list[list[np.ndarray]] = [[], []]
    for island in range(count + 1):
        for side in range(2):
            size = int(random.integers(*_BETWEEN) * random.uniform(0.1, 1.9) / (count + 1)) + 1
            letters[side].append(random.choice(len(BASES), size, p=composition))
            columns[side].append(np.full(size, UNSCORED))
        if island < count:
            length, height = (np.exp(random.uniform(*np.log(span))) for span in (_ISLAND_LENGTHS, _ISLAND_HEIGHTS))
            root = np.tile(composition, (int(length), 1)), np.ones(int(length))
            history = _History("dna", BASE_EXCHANGE ** random.random() * (BASE_EXCHANGE > 0), root, random)
            leaves, first = history.leaves(history.root, 2, height), max(max(map(np.max, own)) for own in columns) + 1
            for side, leaf in enumerate(leaves):
                letters[side].append(leaf.letter)
                columns[side].append(np.argsort(history.order)[leaf.name] + first)
    records = tuple(Record("", as_bytes(BASES)[np.concatenate(own)].tobytes().decode()) for own in letters)
    return Reference("islands", Family(records, "dna"), list(map(np.concatenate, columns)))
