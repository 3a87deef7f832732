"""Identity, counted over the columns in which both rows have an aligned residue that is not ambiguous."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.layout import Layout
from dialign.core.sequences import known_letters

_CELLS_AT_ONCE = 4_000_000
# A row is a near copy only of one that it can be compared with over this share of its aligned residues.
_LEAST_COMPARED = 0.5


class NearCopy(NamedTuple):
    sequence: str
    kept: str  # the row that it is like
    identity: float  # in percent


def sure_letters(layout: Layout) -> np.ndarray:
    """[row, column], with 0 for what cannot be compared."""
    return known_letters(layout.family.type)[layout.letters("lower")]


def counts_against(letters: np.ndarray, one: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, its identical columns and its compared ones."""
    is_compared = (letters > 0) & (one > 0)
    return np.count_nonzero(is_compared & (letters == one), axis=1), np.count_nonzero(is_compared, axis=1)


def counts_of_pairs(letters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `counts_against`, for all pairs."""
    identical, compared = np.zeros((2, len(letters), len(letters)), np.int32)
    for part in np.array_split(letters, letters.size // _CELLS_AT_ONCE + 1, axis=1):
        for letter in np.union1d(np.flatnonzero(np.bincount(part.ravel())), 0):
            has = (part == letter) if letter else (part > 0)
            has = has[:, has.any(axis=0)].astype(np.float32)
            (identical if letter else compared)[:] += (has @ has.T).astype(np.int32)
    return identical, compared


def percent(identical: int, compared: int) -> float | None:
    return round(100 * identical / compared, 2) if compared else None


def near_copies(layout: Layout, most_identity: float) -> dict[int, NearCopy]:
    """By row: those that are more like an earlier row that stays."""
    letters, records = sure_letters(layout), layout.family.records
    left, needed, found = np.arange(len(letters)), _LEAST_COMPARED * np.count_nonzero(letters, axis=1), {}
    while len(left) > 1:
        kept, left = left[0], left[1:]
        identical, compared = counts_against(letters[left], letters[kept])
        is_copy = (100 * identical > most_identity * compared) & (compared >= needed[left])
        for row, *counts in np.column_stack([left, identical, compared])[is_copy].tolist():
            found[row] = NearCopy(records[row].name, records[kept].name, percent(*counts) or 0)
        left = left[~is_copy]
    return dict(sorted(found.items()))
