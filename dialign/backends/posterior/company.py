"""What the rest of a family says of each residue, as input for a second network.

A column's letters tell more of its structure than one sequence does. The columns here are soft: each residue takes
from every other in proportion to the probability, after a first reading, that the two are aligned.
"""

from __future__ import annotations

import numpy as np

from dialign.backends.posterior.context import outputs_in
from dialign.backends.posterior.topology import LETTER
from dialign.core.diagonals import Diagonals
from dialign.core.sequences import Family, owners
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, load, splat, store

# What a residue passes on starts with these. The first two depend on the cell, and are filled in as it is passed.
_SHARPNESS, _SAME, _PRESENT, _IS_FIRST, _IS_LAST, _FIRST_OUTPUT = range(6)
_LETTER_GAIN = 3
_MOST_COMPANY = 16


@helper
def _pass_on(values: np.ndarray, source: int, target: int, share: float, sums: np.ndarray) -> None:
    for column in range(0, values.shape[1], LANES):
        store(sums, (target, column), load(sums, (target, column)) + splat(share) * load(values, (source, column)))


@kernel
def _gather(
    cells: Diagonals, owner: np.ndarray, letter: np.ndarray, says: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    for cell in range(len(cells.first)):
        x, y, probability = cells.first[cell], cells.second[cell], cells.weight[cell]
        for here, there in ((x, y), (y, x)):
            share = probability * says[owner[here], owner[there]]
            _pass_on(values, there, here, share, sums)
            sums[here, _SHARPNESS] += share * probability
            sums[here, _SAME] += share * (letter[x] == letter[y])


def company_inputs(
    family: Family, tracks: np.ndarray, cells: Diagonals, says: np.ndarray, more: np.ndarray | None = None
) -> np.ndarray:
    """[position, input], from the first reading's tracks and cells. says[a, b] is how much sequence b counts for a.

    The inputs are a residue's first outputs, any `more` that is known of it, the mean of what the others pass on to
    it, and two measures of how many those are.
    """
    owner, letter = owners(family.offsets), np.ascontiguousarray(tracks[LETTER])
    own = np.concatenate([outputs_in(tracks), *([] if more is None else [more])], axis=1)
    first_letter = _FIRST_OUTPUT + own.shape[1]
    passed = first_letter + family.unknown
    values, sums = np.zeros((2, len(owner), -(-passed // LANES) * LANES), np.float32)
    values[:, _PRESENT] = values[family.offsets[:-1], _IS_FIRST] = values[family.offsets[1:] - 1, _IS_LAST] = 1
    values[:, _FIRST_OUTPUT:first_letter] = own
    values[:, first_letter:passed] = _LETTER_GAIN * (letter[:, None] == np.arange(family.unknown))
    shares = (says / np.maximum(says.sum(axis=1, keepdims=True), 1e-9)).astype(np.float32)
    _gather(cells, owner, letter, shares, values, sums)
    effective = 1 / np.clip(np.square(shares).sum(axis=1), 1 / _MOST_COMPANY, 1)
    return np.concatenate([own, sums[:, :passed], np.column_stack([1 / effective, np.log(effective) / 2])[owner]], 1)
