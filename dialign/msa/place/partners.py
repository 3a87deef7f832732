"""The placer's greater effort: the back end compares a sequence with rows of the base, whose cells then vote."""

from __future__ import annotations

import numpy as np

from dialign.backends.base import finder_for, read_ahead
from dialign.candidates.pins import Pins
from dialign.candidates.sketch import representatives, similarities, sketch_of
from dialign.candidates.windows import is_long, narrow
from dialign.core.diagonals import Pairs, cells_of, join_diagonals, single_cells, summed_by_cell
from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, Record
from dialign.engine.path import Side, best_path
from dialign.engine.strangers import beside_relatives
from dialign.msa.place.base import Base
from dialign.msa.plan import Route
from dialign.msa.steps import REFINEMENT_POWER, path_costs, surveyed_pairs

# A sequence is compared with this many of its nearest in the base, and with this many that stand for the rest.
_NEAREST, _SPREAD = 10, 5
# A close partner is right more often than a distant one, so its cells count by this power of its identity.
_CLOSENESS_POWER = 2.5
# Between these identities, the rows of a base come to count as close relatives.
_TIGHT_IDENTITY = (0.5, 0.8)


def _pairs_with_first(family: Family, partners: np.ndarray, route: Route) -> Pairs:
    first = np.zeros_like(partners)
    pairs = Pairs.whole(family.lengths, first, partners)
    for pair in np.flatnonzero(is_long(family.lengths, first, partners)).tolist():
        window = pairs.window(pair)
        window.lower[:], window.upper[:] = Pins(family, route.translation).window(0, partners[pair])
        narrow(window)
    return pairs


class Partners:
    def __init__(self, base: Base, route: Route) -> None:
        self.base, self.route = base._replace(family=read_ahead(route.backend, base.family, route.translation)), route
        self.spread, self.side = representatives(base.family, _NEAREST + _SPREAD, route.seed), base.side()
        column = base.runs.columns()
        letters = np.unique((column * np.int64(256) + base.family.codes)[column >= 0], return_counts=True)[1]
        columns = np.bincount(column[column >= 0])
        identity = int(letters @ (letters - 1)) / max(int(columns @ (columns - 1)), 1)
        self.tightness = float(np.interp(identity, _TIGHT_IDENTITY, (0, 1)))

    def chosen_for(self, record: Record) -> Base:
        family = Family((record, *self.base.family.records), self.base.family.type)
        similarity = similarities(sketch_of(family), np.zeros(1, int), np.arange(1, len(family)))[0]
        rows = dict.fromkeys([*np.argsort(-similarity, kind="stable")[:_NEAREST].tolist(), *self.spread.tolist()])
        return self.base.take(np.array(list(rows)[: _NEAREST + _SPREAD]))

    def place(self, record: Record) -> Runs:
        route, chosen, width = self.route, self.chosen_for(record), self.base.width
        family, rows = Family((record, *chosen.family.records), chosen.family.type), np.arange(len(chosen.family)) + 1
        finder, surveyed = finder_for(route.backend, family, route.translation), surveyed_pairs(family)
        finder.survey([_pairs_with_first(family, rows[:surveyed], route)], 1)
        parts = (_pairs_with_first(family, some, route) for some in (rows[:surveyed], rows[surveyed:]) if len(some))
        cells = cells_of(join_diagonals([finder.find(pairs) for pairs in parts]))
        row = np.searchsorted(family.offsets, cells.second, "right") - 1
        identical = np.bincount(row, cells.weight * (family.codes[cells.first] == family.codes[cells.second]), 2)
        says = (identical / max(identical.max(), 1e-9)) ** _CLOSENESS_POWER
        column = chosen.runs.column_at(cells.second - len(record))
        votes = single_cells(cells.first, column, cells.weight**REFINEMENT_POWER * says[row] / max(says.sum(), 1e-9))
        costs = path_costs(route, family.type, finder.island_share)
        path = best_path(summed_by_cell(votes.take(column >= 0)), Side.of_sequence(len(record)), self.side, costs)
        confidence = (path.partner >= 0).astype(float)
        if route.gives.probabilities:
            best = np.bincount(row, cells.weight**2, 2)[1:].argmax(axis=0, keepdims=True) + 1
            related = beside_relatives(finder.relatedness(_pairs_with_first(family, best, route)), self.tightness)
            agreed = np.bincount(cells.first, cells.weight * (path.partner[cells.first] == column), len(record))
            compared = chosen.held.column_sums(None, width)[path.partner]
            confidence = related * np.minimum(agreed / np.maximum(compared, 1), 1)
        return Runs.of(np.where(path.partner < 0, NO_COLUMN, path.partner), confidence)
