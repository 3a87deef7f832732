"""Loci of five species, simulated with transposons, in which every true pair is known.

`python tests/loci.py` prints data/locus.fa.
"""

import itertools
from typing import NamedTuple

import numpy as np

# Each branch has its substitutions per base, and a name or two more branches.
TREE = [(0.02, [(0.08, [(0.03, "ape"), (0.03, "monkey")]), (0.14, "hound")]), (0.2, [(0.07, "vole"), (0.07, "gerbil")])]
_INDELS, _TRANSPOSONS = 0.08, 0.004  # per substitution


class Locus(NamedTuple):
    bases: np.ndarray  # 0 to 3, for A, G, C and T
    ancestry: np.ndarray  # equal numbers are homologous
    is_repeat: np.ndarray

    def text(self, is_masked=False):
        letters = np.frombuffer(b"AGCTagct", np.uint8)
        return letters[self.bases + 4 * (self.is_repeat & is_masked)].tobytes().decode()


def _substituted(random, bases, rate):
    change = random.choice([1, 1, 1, 1, 2, 3], len(bases))
    return bases ^ change * (random.random(len(bases)) < 0.75 * (1 - np.exp(-rate / 0.75)))


def _new(random, bases, is_repeat):
    return Locus(bases, random.integers(1 << 60) + np.arange(len(bases)), np.full(len(bases), is_repeat))


def _evolved(random, locus, rate, transposons):
    locus, size = locus._replace(bases=_substituted(random, locus.bases, rate)), len(locus.bases)
    parts, done = [], 0
    for place in np.sort(random.integers(size, size=random.poisson(size * rate * (_INDELS + _TRANSPOSONS)))):
        parts.append(Locus(*(one[done:place] for one in locus)))
        length, done = min(random.zipf(1.8), 400), max(done, place)
        if random.random() < _TRANSPOSONS / _INDELS:
            parts.append(_new(random, _substituted(random, transposons[random.integers(2)], 0.05), True))
        elif random.random() < 0.4:
            parts.append(_new(random, random.integers(4, size=length), False))
        else:
            done += length
    return Locus(*map(np.concatenate, zip(*parts, Locus(*(one[done:] for one in locus)))))


def simulated(seed, size):
    random, species = np.random.default_rng(seed), {}
    transposons = random.integers(4, size=(2, 300))

    def descend(locus, branches):
        for rate, below in branches:
            own = _evolved(random, locus, rate, transposons)
            species.update({below: own}) if isinstance(below, str) else descend(own, below)

    descend(_evolved(random, _new(random, random.integers(4, size=size), False), 0.1, transposons), TREE)
    return species


def pair_counts(alignment, species):
    """[right | true | claimed] pairs of bases."""
    positions = np.where(alignment.aligned, alignment.positions, -1)
    counts = np.zeros(3, int)
    for (row, one), (other_row, other) in itertools.combinations(enumerate(species), 2):
        own, theirs = positions[[row, other_row]][:, (positions[[row, other_row]] >= 0).all(axis=0)]
        right = np.count_nonzero(one.ancestry[own] == other.ancestry[theirs])
        counts += right, len(np.intersect1d(one.ancestry, other.ancestry)), len(own)
    return counts


if __name__ == "__main__":
    for number, (name, locus) in enumerate(simulated(1, 6000).items(), 1):
        text, before = locus.text(is_masked=True), 100_000 * number
        print(f">{name}.chr{number}:{before + 1}-{before + len(text)} simulated")
        print(*(text[start : start + 100] for start in range(0, len(text), 100)), sep="\n")
