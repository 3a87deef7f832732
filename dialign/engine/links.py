"""Weighted cells, indexed by position from both of their ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.diagonals import Diagonals
from dialign.jit import kernel


class Links(NamedTuple):
    """Position x is linked to other[start[x] : start[x + 1]], in the order in which the cells were given."""

    start: np.ndarray
    other: np.ndarray
    weight: np.ndarray


@kernel
def _scatter(cells: Diagonals, links: Links) -> None:
    start = links.start
    for cell in range(len(cells.first)):
        start[cells.first[cell] + 2] += 1
        start[cells.second[cell] + 2] += 1
    for position in range(2, len(start)):
        start[position] += start[position - 1]
    for cell in range(len(cells.first)):
        for here, there in ((cells.first[cell], cells.second[cell]), (cells.second[cell], cells.first[cell])):
            slot = start[here + 1]
            links.other[slot], links.weight[slot], start[here + 1] = there, cells.weight[cell], slot + 1


def links_of(cells: Diagonals, positions: int) -> Links:
    size = 2 * cells.size
    links = Links(np.zeros(positions + 2, np.int64), np.empty(size, np.int32), np.empty(size, np.float32))
    _scatter(cells, links)
    return links._replace(start=links.start[:-1])
