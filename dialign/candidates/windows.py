"""How much of a long pair's matrix is searched."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import LONG_CELLS, Window
from dialign.runtime.events import log

MOST_UNSEEDED_CELLS = 120_000_000
_CORNER = 2500


def is_long(lengths: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return lengths[first] * lengths[second] > LONG_CELLS


def narrow(window: Window) -> None:
    """Of each rectangle that is too large to search, keep only the two corners by its pins.

    No seed was found in it, so homology there can hardly be more than the continuation of that at its ends.
    """
    for rows, columns in list(window.rectangles()):
        lower, upper = window.lower[rows], window.upper[rows]
        if (upper - lower).sum(dtype=np.int64) > MOST_UNSEEDED_CELLS:
            log.info("some long stretches share no seed, and are searched only near their ends")
            side = min(_CORNER, len(lower) // 2, (columns.stop - columns.start) // 2)
            upper[:-side] = np.clip(columns.start + side, lower[:-side], upper[:-side])
            lower[side:-side] = upper[side:-side]
            lower[-side:] = np.clip(columns.stop - side, lower[-side:], upper[-side:])
