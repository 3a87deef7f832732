"""Rigid motions that bring the structures of an alignment onto each other (after Kabsch 1976).

Each is fitted to the mean of the columns, and residues that stay far from it count less and less. So of two domains on
a hinge, one is superposed well and the other swings free.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.analysis.folds import Placed
from dialign.core.sequences import owners
from dialign.scoring.geometry import is_placed

# In ångströms, for each round: the distance from the mean at which a residue counts a quarter.
_REACHES = (np.inf, 12, 8, 6, 4, 3, 3, 2, 2, 2)
_FEWEST = 3
# An unaligned residue counts only in a row that has nothing better.
_UNALIGNED = 1e-3


class Motions(NamedTuple):
    """A point of row r goes to `rotations[r] @ point + shifts[r]`. The first row that is fitted stays where it is."""

    rotations: np.ndarray
    shifts: np.ndarray
    is_fitted: np.ndarray  # any other row shares too few columns, and is not moved

    def applied(self, points: np.ndarray, row: np.ndarray) -> np.ndarray:
        return np.einsum("pab,pb->pa", self.rotations[row], points) + self.shifts[row]


def _sums(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack([np.bincount(labels, one, count) for one in values.T])


def _means(labels: np.ndarray, values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    totals = np.maximum(np.bincount(labels, weights, count), 1e-30)
    return _sums(labels, values * weights[:, None], count) / totals[:, None]


def _fitted(points: np.ndarray, targets: np.ndarray, weights: np.ndarray, row: np.ndarray, count: int) -> Motions:
    centres, goals = _means(row, points, weights, count), _means(row, targets, weights, count)
    products = (targets - goals[row])[:, :, None] * (points - centres[row])[:, None, :]
    left, _, right = np.linalg.svd(_means(row, products.reshape(-1, 9), weights, count).reshape(-1, 3, 3))
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]  # a mirror image is no motion
    is_fitted = np.bincount(row, weights > 0, count) >= _FEWEST
    rotations = np.where(is_fitted[:, None, None], left @ right, np.eye(3))
    return Motions(rotations, (goals - np.einsum("rab,rb->ra", rotations, centres)) * is_fitted[:, None], is_fitted)


def motions_of(placed: Placed) -> Motions:
    layout, count, kept = placed.layout, len(placed.layout.family), is_placed(placed.points)
    points, row, column = placed.points[kept].astype(float), owners(layout.family.offsets)[kept], layout.column_of[kept]
    trust = np.where(layout.aligned[kept], 1, _UNALIGNED)
    company = np.bincount(column, trust, layout.width)[column] - trust
    moved, weights = points, trust * (row == np.bincount(row, trust * company, count).argmax())
    for reach in _REACHES:
        targets, is_held = _means(column, moved, weights, layout.width), np.bincount(column, weights, layout.width) > 0
        closeness = (1 + np.square(moved - targets[column]).sum(axis=1) / reach**2) ** -2
        motions = _fitted(points, targets[column], trust * closeness * is_held[column], row, count)
        moved, weights = motions.applied(points, row), trust * motions.is_fitted[row]
    rotations, shifts, is_fitted = motions
    back, origin = rotations[is_fitted.argmax()].T, shifts[is_fitted.argmax()]
    rotations[is_fitted], shifts[is_fitted] = back @ rotations[is_fitted], (shifts[is_fitted] - origin) @ back.T
    return motions
