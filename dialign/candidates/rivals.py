"""A match weighed against its other copies. The alternative to being the true partner is not chance, but a repeat."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.runtime.jit import kernel

# A match is a rival only by its bits beyond these, so that those of chance take nothing from a weak true one.
CHANCE_BITS = 35.0


@kernel
def _share(matches: Diagonals, events: np.ndarray, shares: np.ndarray) -> None:
    """`events` is [side, event], in order: a position times 2^32, plus twice a match, plus 1 if that starts there."""
    for side in range(len(events)):
        total, integral, last = CHANCE_BITS, 0.0, 0
        for event in events[side]:
            position, match, starts = event >> 32, (event & 0xFFFFFFFF) >> 1, event & 1
            integral, bits = integral + (position - last) / total, max(matches.weight[match], CHANCE_BITS)
            inside = integral - shares[side, match]
            shares[side, match] = integral if starts else inside * bits / matches.length[match]
            total, last = total + (bits - CHANCE_BITS) * (2 * starts - 1), position


def against_rivals(matches: Diagonals, sides: int = 2) -> Diagonals:
    """Each has a share of the bits of all that cover the same letters: the least among the first `sides` sequences.

    It keeps the square of that, so that all the copies of a repeat together weigh less than one unique match.
    """
    if matches.size < 2:
        return matches
    starts = (np.array(matches[:sides], np.int64) << 32) + np.arange(1, 2 * matches.size, 2)
    events = np.concatenate([starts, starts + (matches.length.astype(np.int64) << 32) - 1], axis=1)
    events.sort()
    _share(matches, events, shares := np.zeros((sides, matches.size)))
    return matches._replace(weight=matches.weight * shares.min(axis=0).astype(np.float32) ** 2)
