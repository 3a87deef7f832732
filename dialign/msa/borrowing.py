"""A sequence without a structure borrows that of a near relative, wherever the two are surely aligned.

Otherwise two structures among a hundred sequences would be outvoted by the pairs that have only letters.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.backends.base import finder_for
from dialign.candidates.sketch import similarities, sketch_of
from dialign.core.diagonals import LONG_CELLS, Diagonals, Pairs
from dialign.core.sequences import Backbone, Family, Record, has_structure, owners
from dialign.msa.plan import Route
from dialign.runtime.threads import map_in_threads

LENDERS_TRIED, SURE = 3, 0.9
# So many of the sure pairs must be identical, and so large a share of them.
LEAST_IDENTICAL, LEAST_IDENTITY = 15, 0.3


def _with_borrowed(family: Family, row: int, cells: Diagonals, lender_of: np.ndarray) -> Record:
    record, same = family.records[row], family.codes[cells.first] == family.codes[cells.second]
    lender = int(np.bincount(lender_of, same, 1).argmax())
    cells, same = cells.take(lender_of == lender), same[lender_of == lender]
    lent = family.records[lender]._backbone
    if lent is None or same.sum() < max(LEAST_IDENTICAL, LEAST_IDENTITY * len(same)):
        return record
    points = np.full((len(record), 3), np.nan, np.float32)
    points[cells.first - family.offsets[row]] = lent.points[cells.second - family.offsets[lender]]
    return replace(record, _backbone=Backbone(points))


def with_borrowed_structures(family: Family, route: Route) -> Family:
    lenders, plain = (np.flatnonzero(has_structure(family) == kind) for kind in (True, False))
    if len(lenders) < 2 or not len(plain) or not route.gives.probabilities:
        return family
    nearest = np.argsort(-similarities(sketch_of(family), plain, lenders), axis=1, kind="stable")[:, :LENDERS_TRIED]
    finder, owner, records = finder_for(route.backend, family, None), owners(family.offsets), list(family.records)

    def borrowing(index: int) -> Record:
        row, tried = plain[index], lenders[nearest[index]]
        if not len(tried := tried[family.lengths[tried] * family.lengths[row] <= LONG_CELLS]):
            return family.records[row]
        cells = finder.find(Pairs.whole(family.lengths, np.full(len(tried), row), tried))
        cells = cells.take(cells.weight > SURE)
        return _with_borrowed(family, row, cells, owner[cells.second])

    for row, record in zip(plain, map_in_threads(borrowing, range(len(plain)), route.threads), strict=True):
        records[row] = record
    return Family(tuple(records), family.type)
