"""A long band cut into pieces, which take little memory and can be computed side by side."""

from __future__ import annotations

import numpy as np

from dialign.backends.ancestral.profiles import UNKNOWN, Profile
from dialign.candidates.bands import Margins, band_of

# About so many rows of the band, which fit the CPU's cache.
_PIECE = 6000
# The path must pass through a cut, so that lies amid at least so many equal letters.
_FIRM = 14


def piece_corners(first: Profile, second: Profile, guide: np.ndarray, margins: Margins) -> list[tuple[int, int]]:
    """The cell at which each piece starts, and then the end of both sides."""
    start, end = (0, 0), (first.width, second.width)
    if first.width <= 2 * _PIECE or len(kept := band_of(first, second, guide, margins).rows) <= 2 * _PIECE:
        return [start, end]
    is_same = (guide >= 0) & (first.letter == second.letter[guide]) & (first.letter != UNKNOWN)
    is_same[1:] &= np.diff(guide) == 1
    starts, stops = np.flatnonzero(np.diff(is_same, prepend=False, append=False)).reshape(-1, 2).T
    cuts, lengths = [], stops - starts
    for aim in range(_PIECE, len(kept) - _PIECE // 2, _PIECE):
        low, high = np.searchsorted(starts, kept[[aim - _PIECE // 4, aim + _PIECE // 4]])
        if high > low and lengths[longest := low + lengths[low:high].argmax()] >= _FIRM:
            row = int(starts[longest] + lengths[longest] // 2)
            cuts.append((row, int(guide[row])))
    return [start, *cuts, end]
