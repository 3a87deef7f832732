"""Residues that share a column only because nothing kept them apart are given columns of their own, by runs.

One doubtful column inside a sure stretch is left joined. A run of them is not homologous.
"""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.regions import by_runs
from dialign.core.sequences import Family, clade_sizes, owners
from dialign.core.stretches import long_stretch
from dialign.engine.ranks import greatest_in, is_joined
from dialign.runtime.jit import helper, kernel

# Cells above the first figure make a group of the residues in a column. One above the second makes the group sure.
_LINKED, _SURE = 0.15, 0.8
# A residue that is in no such group is worth its place if it has a cell above this.
_FAINT = 0.03
_CHANGE_BITS = 6


@helper
def _root(parent: np.ndarray, position: np.int64) -> np.int64:
    while parent[position] != position:
        parent[position] = parent[parent[position]]
        position = np.int64(parent[position])
    return position


@kernel
def _connect(cells: Diagonals, least: float, parent: np.ndarray) -> None:
    """Each position gets the first of its group."""
    for cell in range(len(cells.first)):
        if cells.weight[cell] > least:
            one, other = _root(parent, np.int64(cells.first[cell])), _root(parent, np.int64(cells.second[cell]))
            parent[max(one, other)] = min(one, other)
    for position in range(len(parent)):
        parent[position] = _root(parent, position)


def best_cells(cells: Diagonals, positions: int) -> np.ndarray:
    best = np.zeros(positions, np.float32)
    for ends in (cells.first, cells.second):
        np.maximum.at(best, ends, cells.weight)
    return best


def parted(rank: np.ndarray, cells: Diagonals, family: Family) -> np.ndarray:
    """New ranks. `cells` lie within the old."""
    group, sizes = np.arange(len(rank)), clade_sizes(family)[owners(family.offsets)]
    _connect(cells, _LINKED, group)
    best = best_cells(cells, len(rank))
    is_sure = (np.bincount(group, (best > _SURE) | (sizes > 1)) > 0)[group]
    is_apart = group != group[greatest_in(rank, np.bincount(group, sizes)[group] + is_sure * sizes.sum())]
    # A run of `long_stretch` residues pays for its two changes. One that is alone already goes with those round it.
    is_outside = is_apart & (is_sure | (best < _FAINT))
    bits = 2 * _CHANGE_BITS / long_stretch(family.type) * np.where(is_outside, 1, -1.0 * is_joined(rank))
    votes = by_runs(bits, family.offsets, _CHANGE_BITS) - 0.5
    leaves = is_apart & (np.bincount(group, votes)[group] > 0)
    return np.unique(rank * np.int64(len(rank) + 1) + leaves * (group + 1), return_inverse=True)[1].astype(np.int32)
