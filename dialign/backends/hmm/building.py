"""A profile HMM from aligned proteins (Krogh et al. 1994). A column also expects a context of its residue."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.hmm.residues import LETTERS, Residues
from dialign.backends.posterior import topology
from dialign.core.sequences import owners
from dialign.scoring.evolution import Spectrum

# The letters that a column's own would turn into on a branch of this length count as this many sequences.
BLUR_LENGTH, BLUR_SEQUENCES = 1.5, 4.0
# However many sequences there are, they count as no more than this, since they are related.
MOST_SEQUENCES = 12.0
LETTER_GAIN, CONTEXT_GAIN, OFFSET_BITS = 0.75, 0.5, 0.1
# What is expected of gaps, with the weight of this many sequences.
GAP_SEQUENCES = 4.0
OPEN, INSERT_ON, DELETE_ON = 0.02, 0.6, 0.6
# A longer insertion says no more about how far the next will go on.
_LONGEST_COUNTED = 12
ANYWHERE = 0.1
_BACKGROUND_RESIDUES = 1500
# The network sees where a sequence ends, so the contexts of this many residues there agree even among strangers.
_END_RESIDUES = 3


class Hmm(NamedTuple):
    steps: np.ndarray  # float32 [track before OPENS, 0 to width]: the odds of going on from each column
    scores: np.ndarray  # float32 [letter and then feature, column], in bits

    @property
    def width(self) -> int:
        return self.scores.shape[1]


def sequence_weights(residues: Residues, column: np.ndarray) -> np.ndarray:
    """By how rare a sequence's letters are in their columns (Henikoff & Henikoff 1994). The sum is 1."""
    held = np.flatnonzero((column >= 0) & (residues.codes < LETTERS))
    keys = column[held].astype(np.int64) * LETTERS + residues.codes[held]
    counts = np.bincount(keys, minlength=(max(column.max(), 0) + 1) * LETTERS)
    kinds = np.count_nonzero(counts.reshape(-1, LETTERS), axis=1)
    filled = counts.reshape(-1, LETTERS).sum(axis=1)[column[held]]
    owner, count = owners(residues.offsets)[held], len(residues.offsets) - 1
    # A column that few sequences have would otherwise make those count most.
    shares = np.bincount(owner, filled**2 / (kinds[column[held]] * counts[keys]), count)
    weights = shares / np.maximum(np.bincount(owner, filled, count), 1) + 1e-9
    return weights / weights.sum()


def _substitutions(spectrum: Spectrum) -> np.ndarray:
    """[letter, letter that it turns into]"""
    decay = np.exp(spectrum.decay * BLUR_LENGTH).reshape(-1, LETTERS).mean(axis=0)
    return (spectrum.to_letters * decay) @ spectrum.to_modes


def _scores(residues: Residues, column: np.ndarray, width: int, weight: np.ndarray, spectrum: Spectrum) -> np.ndarray:
    known = residues.codes < LETTERS
    held = np.flatnonzero((column >= 0) & known)
    at, codes, weight = column[held].astype(np.int64), residues.codes[held], weight[held]
    counts = np.bincount(at * LETTERS + codes, weight, width * LETTERS).reshape(width, LETTERS) + 1e-9
    totals = counts.sum(axis=1, keepdims=True)
    blurred = np.maximum((counts / totals) @ _substitutions(spectrum), 1e-6)
    frequencies = (counts + BLUR_SEQUENCES * blurred) / (totals + BLUR_SEQUENCES)
    sums = np.array([np.bincount(at, feature * weight, width) for feature in residues.context[held].T])
    scores = np.concatenate(
        [LETTER_GAIN * np.log2(frequencies / spectrum.frequencies).T, CONTEXT_GAIN * sums / totals.T]
    )
    # Each column has mean odds 1 over the family's own residues, whatever their composition.
    sample = np.flatnonzero(known)[:: known.sum() // _BACKGROUND_RESIDUES + 1]
    bits = scores[residues.codes[sample]] + residues.context[sample] @ scores[LETTERS:]
    scores[:LETTERS] += OFFSET_BITS - np.log2(np.exp2(bits).sum(axis=0) / max(len(sample), 1) + 1e-9)
    return scores.astype(np.float32)


def _steps(residues: Residues, column: np.ndarray, width: int, weight: np.ndarray) -> np.ndarray:
    held = np.flatnonzero(column >= 0)
    at, weight = column[held] + 1, weight[held]
    is_last = np.diff(owners(residues.offsets)[held], append=-1) != 0
    is_first = np.roll(is_last, 1)
    inserted = np.where(is_last, 0, np.diff(held, append=0) - 1)
    deleted = np.where(is_last, 0, np.diff(at, append=0) - 1)

    def counted(where: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(where, weight * amounts, width + 1)

    def share(some: np.ndarray, of: np.ndarray, usual: float, sequences: float) -> np.ndarray:
        return (some + usual * sequences) / (of + sequences)

    going, inserts, deletes = (counted(at, chosen) for chosen in (~is_last, inserted > 0, deleted > 0))
    insert_steps = counted(at, np.minimum(inserted, _LONGEST_COUNTED))
    delete_ends = counted(at + deleted, deleted > 0)
    in_deletion = np.append(0, np.cumsum(deletes - delete_ends)[:-1])
    steps = np.empty((topology.OPENS, width + 1), np.float32)
    steps[topology.INSERT] = share(inserts, going, OPEN, GAP_SEQUENCES)
    steps[topology.DELETE] = share(deletes, going, OPEN, GAP_SEQUENCES)
    steps[topology.GO_ON] = (1 - steps[topology.INSERT]) * (1 - steps[topology.DELETE])
    steps[topology.INSERT_END] = share(inserts, insert_steps, 1 - INSERT_ON, GAP_SEQUENCES / 4)
    steps[topology.INSERT_ON] = 1 - steps[topology.INSERT_END]
    steps[topology.DELETE_END] = share(delete_ends, in_deletion, 1 - DELETE_ON, GAP_SEQUENCES / 4)
    steps[topology.DELETE_ON] = 1 - steps[topology.DELETE_END]
    total = weight[is_first].sum() + 1e-9
    steps[topology.ENTER] = counted(at - 1, is_first) / total + ANYWHERE / width
    steps[topology.EXIT] = counted(at, is_last) / total + ANYWHERE / width
    return steps


def bits_by_column(hmm: Hmm, residues: Residues, column: np.ndarray) -> np.ndarray:
    """The summed scores of the residues in each column."""
    held = np.flatnonzero((column >= 0) & (residues.codes < LETTERS))
    bits = hmm.scores[residues.codes[held], column[held]] - OFFSET_BITS
    owner = owners(residues.offsets)[held]
    is_inner = np.minimum(held - residues.offsets[owner], residues.offsets[owner + 1] - 1 - held) >= _END_RESIDUES
    bits += np.einsum("pf,fp->p", residues.context[held], hmm.scores[LETTERS:, column[held]]) * is_inner
    return np.bincount(column[held], bits, hmm.width)


def hmm_of(residues: Residues, column: np.ndarray, width: int, spectrum: Spectrum) -> Hmm:
    """`column` has the HMM's column for each position, or -1."""
    weights = sequence_weights(residues, column)
    weight = (weights * min(1 / (weights @ weights), MOST_SEQUENCES))[owners(residues.offsets)]
    return Hmm(_steps(residues, column, width, weight), _scores(residues, column, width, weight, spectrum))
