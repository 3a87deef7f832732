"""Weighted cells, indexed by position from both of their ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.sequences import offsets_of
from dialign.runtime.jit import kernel
from dialign.runtime.threads import map_in_threads

_CELLS_PER_THREAD = 300_000


class Links(NamedTuple):
    """Position x is linked to other[start[x] : start[x + 1]], in the order in which the cells were given."""

    start: np.ndarray
    other: np.ndarray
    weight: np.ndarray


@kernel
def _count(cells: Diagonals, counts: np.ndarray) -> None:
    for cell in range(len(cells.first)):
        counts[np.uint32(cells.first[cell])] += 1
        counts[np.uint32(cells.second[cell])] += 1


@kernel
def _scatter(cells: Diagonals, slots: np.ndarray, links: Links) -> None:
    for cell in range(len(cells.first)):
        x, y = np.uint32(cells.first[cell]), np.uint32(cells.second[cell])
        for here, there in ((x, y), (y, x)):
            slot = np.uint64(slots[here])
            links.other[slot], links.weight[slot] = there, cells.weight[cell]
            slots[here] += 1


def links_of(cells: Diagonals, positions: int, threads: int = 1) -> Links:
    """A counting sort; each thread takes a stretch of the cells and its own slots among each position's links."""
    threads = min(threads, cells.size // _CELLS_PER_THREAD + 1)
    parts = [
        cells.take(slice(cells.size * part // threads, cells.size * (part + 1) // threads)) for part in range(threads)
    ]
    counts = np.zeros((threads, positions), np.int64)
    for part, row in zip(parts, counts, strict=True):
        _count(part, row)
    links = Links(
        offsets_of(counts.sum(axis=0)), np.empty(2 * cells.size, np.int32), np.empty(2 * cells.size, np.float32)
    )
    slots = links.start[:-1] + np.cumsum(counts, axis=0) - counts
    if threads == 1:
        _scatter(cells, slots[0], links)
    else:
        map_in_threads(lambda part: _scatter(parts[part], slots[part], links), range(threads), threads)
    return links
