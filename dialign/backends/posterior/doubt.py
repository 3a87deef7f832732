"""Windows round the cells that an earlier reading of a pair left any room for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals, Pairs
from dialign.runtime.jit import helper, kernel

# A window holds all that lies between residues which have this much probability of a partner.
_PLACED = 0.5


class Windows(NamedTuple):
    """As in `Pairs`, with how much probability each row has."""

    lower: np.ndarray
    upper: np.ndarray
    mass: np.ndarray


@helper
def _close_window(found: Windows, columns: int) -> None:
    """From each row's least and greatest column, to edges that never turn back."""
    lower, upper, mass = found
    after, before = 0, columns
    for row in range(len(lower)):
        back = len(lower) - 1 - row
        after = lower[row] if mass[row] >= _PLACED else min(after, lower[row])
        before = upper[back] if mass[back] >= _PLACED else max(before, upper[back])
        lower[row], upper[back] = after, before
    for row in range(1, len(lower)):
        back = len(lower) - 1 - row
        upper[row], lower[back] = max(upper[row], upper[row - 1]), min(lower[back], lower[back + 1])


@kernel
def _narrow(pairs: Pairs, offsets: np.ndarray, cells: Diagonals, spans: np.ndarray, reach: int, found: Windows) -> None:
    for pair in range(len(pairs.first)):
        top, bottom = pairs.rows[pair], pairs.rows[pair + 1]
        left, columns = offsets[pairs.second[pair]], offsets[pairs.second[pair] + 1] - offsets[pairs.second[pair]]
        for row in range(top, bottom):
            found.lower[row], found.upper[row], found.mass[row] = columns, 0, 0
        for cell in range(spans[0, pair], spans[1, pair]):
            row, column = top + cells.first[cell] - offsets[pairs.first[pair]], cells.second[cell] - left
            found.lower[row], found.upper[row] = min(found.lower[row], column), max(found.upper[row], column + 1)
            found.mass[row] += cells.weight[cell]
        _close_window(Windows(found.lower[top:bottom], found.upper[top:bottom], found.mass[top:bottom]), columns)
        for row in range(top, bottom):
            least, most = pairs.lower[row], pairs.upper[row]
            found.lower[row] = min(max(found.lower[row] - reach, least), most)
            found.upper[row] = max(min(found.upper[row] + reach, most), found.lower[row])


def narrowed(pairs: Pairs, offsets: np.ndarray, cells: Diagonals, spans: np.ndarray, reach: int) -> Pairs:
    """To within `reach` of the cells. `spans` is [start | stop, pair] among those."""
    found = Windows(np.empty_like(pairs.lower), np.empty_like(pairs.upper), np.empty(len(pairs.lower), np.float32))
    _narrow(pairs, offsets, cells, spans, reach, found)
    return pairs._replace(lower=found.lower, upper=found.upper)
