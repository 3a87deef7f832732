"""Deciding by runs and not by single positions: two states along a sequence, with a cost for each change."""

from __future__ import annotations

import math

import numpy as np

from dialign.runtime.jit import kernel

_MOST_BITS = 60.0


@kernel
def _smooth(bits: np.ndarray, offsets: np.ndarray, change: float, at_end: float, probability: np.ndarray) -> None:
    for sequence in range(len(offsets) - 1):
        odds = at_end
        for at in range(offsets[sequence], offsets[sequence + 1]):
            bits[at] = math.exp2(min(max(bits[at], np.float32(-_MOST_BITS)), np.float32(_MOST_BITS)))
            probability[at] = odds = odds * bits[at]
            odds = (odds + change) / (odds * change + 1)
        odds = at_end
        for at in range(offsets[sequence + 1] - 1, offsets[sequence] - 1, -1):
            probability[at] = 1 - 1 / (1 + probability[at] * odds)
            odds *= bits[at]
            odds = (odds + change) / (odds * change + 1)


def by_runs(bits: np.ndarray, offsets: np.ndarray, change_bits: float, end_bits: float = 0) -> np.ndarray:
    """Each position's probability of being in the state that `bits` speak for, by forward and backward.

    A change of state costs `change_bits`, and starting or ending a sequence in the other state `end_bits`.
    """
    probability = np.empty(len(bits), np.float32)
    _smooth(bits.astype(np.float32), offsets, 2.0**-change_bits, 2.0**end_bits, probability)
    return probability
