"""What the structures of an alignment's rows say of its columns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.layout import Layout
from dialign.core.sequences import as_bytes, has_structure
from dialign.runtime.jit import helper, kernel
from dialign.scoring.geometry import COIL, NO_STRUCTURE, secondary_structure

# Of LDDT, in ångströms (Mariani et al. 2013).
RADIUS, THRESHOLDS = 15.0, (0.5, 1.0, 2.0, 4.0)
# Each structure is compared with no more than so many, spread over the alignment.
MOST_COMPARED = 50
_STATES = "HE" + COIL


@dataclass(frozen=True, eq=False)
class Lddt:
    """The share of their distances to the residues nearby that two residues of a column agree on, from 0 to 1.

    `overall` is the mean of all such pairs, and `columns` that of each column. Both are NaN where there is no pair.
    """

    overall: float
    columns: np.ndarray


class Placed(NamedTuple):
    """The rows of an alignment that have a structure."""

    layout: Layout
    points: np.ndarray  # float32 [position, axis]

    @classmethod
    def of(cls, layout: Layout) -> Placed:
        layout = layout.take(np.flatnonzero(has_structure(layout.family)))
        return cls(layout, np.concatenate([one._backbone.points for one in layout.family.records if one._backbone]))


class _Compared(NamedTuple):
    rows: np.ndarray
    position: np.ndarray  # [compared row, column], or -1
    near: np.ndarray  # room for the columns round one residue
    distance: np.ndarray  # and for their distances


@helper
def _distance(points: np.ndarray, one: int, other: int) -> float:
    x, y, z = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1], points[one, 2] - points[other, 2]
    return math.sqrt(x * x + y * y + z * z)


@helper
def _agreement(points: np.ndarray, position: np.ndarray, partner: int, compared: _Compared, count: int) -> float:
    """A neighbour opposite a gap has lost its distance. One whose partner has no place says nothing."""
    kept = judged = 0
    for index in range(count):
        other = position[compared.near[index]]
        change = abs(_distance(points, partner, other) - compared.distance[index]) if other >= 0 else math.inf
        judged += not math.isnan(change)
        for threshold in THRESHOLDS:
            kept += change < threshold
    return kept / (len(THRESHOLDS) * judged) if judged else math.nan


@kernel
def _sum(points: np.ndarray, column_of: np.ndarray, offsets: np.ndarray, compared: _Compared, sums: np.ndarray) -> None:
    """`sums` is [agreement | pairs, column]."""
    for row in range(len(offsets) - 1):
        for own in range(offsets[row], offsets[row + 1]):
            count = 0
            for other in range(offsets[row], offsets[row + 1]):
                compared.near[count], compared.distance[count] = column_of[other], _distance(points, own, other)
                count += other != own and compared.distance[count] < RADIUS
            for index in range(len(compared.rows)):
                partner = compared.position[index, column_of[own]]
                if compared.rows[index] != row and partner >= 0 and not math.isnan(points[partner, 0]):
                    agreement = _agreement(points, compared.position[index], partner, compared, count)
                    if not math.isnan(agreement):
                        sums[0, column_of[own]] += agreement
                        sums[1, column_of[own]] += 1


def lddt_of(placed: Placed) -> Lddt:
    """Residues that share a column count, in any case."""
    layout, family = placed.layout, placed.layout.family
    rows = np.unique(np.linspace(0, len(family) - 1, MOST_COMPARED).round().astype(np.int64))
    position, sums = np.full((len(rows), layout.width), -1), np.zeros((2, layout.width))
    for index, span in enumerate(map(family.span, rows)):
        position[index, layout.column_of[span]] = np.arange(span.start, span.stop)
    compared = _Compared(rows, position, np.empty(family.lengths.max(), np.int64), np.empty(family.lengths.max()))
    _sum(placed.points, layout.column_of.astype(np.int64), family.offsets, compared, sums)
    with np.errstate(invalid="ignore"):
        return Lddt(float(sums[0].sum() / sums[1].sum()), sums[0] / sums[1])


def column_states(placed: Placed) -> str:
    """The commonest secondary structure of each column."""
    layout, family = placed.layout, placed.layout.family
    states = as_bytes("".join(map(secondary_structure, np.split(placed.points, family.offsets[1:-1]))))
    counts = np.array([np.bincount(layout.column_of, states == ord(state), layout.width) for state in _STATES])
    return "".join(np.where(counts.any(axis=0), np.array(list(_STATES))[counts.argmax(axis=0)], NO_STRUCTURE))
