"""How sequences change along a branch of their tree: substitutions at a few rates, and insertions and deletions.

A branch's length is the expected number of substitutions at a site. Substitution is a reversible Markov process, so
in the basis of its eigenvectors the passing of time only scales each coordinate.
"""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, BASES, IUPAC_BASES, STAND_INS
from dialign.scoring.fitted import FITTED

SCHEMA_VERSION = 1
# Three equally common classes of site, as under a gamma distribution of shape 1 (Yang 1994).
RATES = np.array([0.189, 0.712, 2.099])
# The lengths at which a branch's likelihood is tried, one for each vector lane.
SHORTEST_BRANCH, BRANCH_STEP, BRANCH_TRIALS = 0.005, 1.55, 16
_TRANSITION_ODDS = 3
_AMBIGUOUS_AMINO_ACIDS = {"B": "DN", "Z": "EQ", "J": "IL"}


class Gaps(NamedTuple):
    """Odds in the pair model of two ancestors. Those of opening are multiples of the indel rate times the length."""

    rate: float  # insertions, and as many deletions, for each substitution; a family's own count soon outweighs it
    long_share: float
    short_extend: float
    long_extend: float
    block: float  # for a stretch of any length that is missing from one side, or is unrelated in the two
    diverge: float  # for entering a stretch that has changed much more than the rest
    recover: float  # for leaving it
    diverged_length: float  # the extra length of the branch there
    diverged_open: float  # the odds of a gap there
    parallel: float  # for an insertion at the very place of one elsewhere in the tree
    # Gaps crowd in loops. Where the others' are r times as dense as usual, the odds of a new one and of a parallel
    # insertion are multiplied by r to these powers.
    crowded_open: float
    crowded_parallel: float
    foreign_end: float  # for both sides having an end that is unrelated to the other's
    jump: float  # expected right pairs that a path gives up to avoid one more gap
    caution: float  # how much the probability of being unpaired counts against pairing a residue


@dataclass(frozen=True, eq=False)
class Evolution:
    exchange: np.ndarray  # [letter, letter], symmetric
    frequencies: np.ndarray
    gaps: Gaps

    def by_single_bases(self, codon_table: np.ndarray) -> Evolution:
        """For the proteins of close genes, where most changes are of one base, and most of those are transitions."""
        bases, amino_acids = np.array(list(np.ndindex(4, 4, 4))), codon_table.ravel()
        changes = bases[:, None] ^ bases  # 2 for A with G, and for C with T
        steps = (np.count_nonzero(changes, axis=2) == 1) * np.where((changes == 2).any(axis=2), _TRANSITION_ODDS, 1)
        codons = amino_acids == np.arange(len(self.exchange))[:, None]
        shares = codons / np.maximum(codons.sum(axis=1, keepdims=True), 1)
        near = shares @ steps @ shares.T
        np.fill_diagonal(near, 0)
        exchange = self.exchange / self.exchange.mean() + near / near.mean()
        return Evolution(exchange, self.frequencies, self.gaps)

    def to_json(self, provenance: dict[str, object]) -> str:
        content = {
            "schema_version": SCHEMA_VERSION,
            "provenance": provenance,
            "gaps": {name: float(f"{value:.3g}") for name, value in self.gaps._asdict().items()},
            "frequencies": self.frequencies.round(4).tolist(),
            "exchange": self.exchange.round(3).tolist(),
        }
        return "{\n" + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in content.items()) + "\n}\n"


@functools.cache
def read_evolution(path: Path) -> Evolution:
    content = json.loads(path.read_text(encoding="utf-8"))
    return Evolution(np.array(content["exchange"]), np.array(content["frequencies"]), Gaps(**content["gaps"]))


def shipped_evolution(type: str) -> Evolution:
    return read_evolution(FITTED / ("evolution-protein.json" if type == "protein" else "evolution-nucleotide.json"))


class Spectrum(NamedTuple):
    """A substitution process as kernels take it, all float32. A *mode* is one eigenvector at one class of rate."""

    to_modes: np.ndarray  # [eigenvector, letter], for a likelihood of each letter; the first gives its mean
    to_letters: np.ndarray  # [letter, eigenvector]
    decay: np.ndarray  # [mode]: its coordinate is multiplied by exp(decay x length)
    trials: np.ndarray  # [mode, trial]: that factor at each length that is tried, over the number of classes
    frequencies: np.ndarray
    leaves: np.ndarray  # [eigenvector, ASCII code]: the coordinates of a residue


def _letter_sets(size: int) -> np.ndarray:
    """[letter, ASCII code]: whether the character may stand for the letter."""
    if size == len(BASES):
        letters, meanings = BASES, IUPAC_BASES
    else:
        letters, meanings = AMINO_ACIDS, {one: one for one in AMINO_ACIDS} | STAND_INS | _AMBIGUOUS_AMINO_ACIDS
    sets = np.ones((size, 256))
    for character, meaning in meanings.items():
        sets[:, ord(character)] = sets[:, ord(character.lower())] = [letter in meaning for letter in letters]
    return sets


def spectrum_of(exchange: np.ndarray, frequencies: np.ndarray) -> Spectrum:
    frequencies = frequencies / frequencies.sum()
    root = np.sqrt(frequencies)
    exchange = exchange - np.diag(exchange.diagonal())
    leaving = exchange @ frequencies
    symmetric = (exchange * np.outer(root, root) - np.diag(leaving)) / (leaving @ frequencies)
    values, vectors = np.linalg.eigh(symmetric)
    values, vectors = values[::-1], vectors[:, ::-1]
    values[0], vectors[:, 0] = 0, root
    to_modes = vectors.T * root
    decay = np.outer(RATES, values).ravel()
    lengths = SHORTEST_BRANCH * BRANCH_STEP ** np.arange(BRANCH_TRIALS)
    leaves = to_modes @ _letter_sets(len(root))
    arrays = (to_modes, vectors / root[:, None], decay, np.exp(np.outer(decay, lengths)) / len(RATES), frequencies)
    return Spectrum(*(np.ascontiguousarray(array, np.float32) for array in (*arrays, leaves / leaves[0])))
