"""The second reading of a family that is related throughout: in company, and for RNA with its base pairs."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dialign.backends.posterior.company import company_inputs
from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.doubt import narrowed
from dialign.backends.posterior.network import outputs_of
from dialign.backends.posterior.readings import ResidueReading, in_two_ways
from dialign.backends.posterior.sweep import Posteriors
from dialign.backends.posterior.tracks import Outputs
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import Family, concatenated_ranges, has_structure, owners

if TYPE_CHECKING:
    from dialign.scoring.folding import Pairing

# Beyond these, a second reading costs more than it gains: pair cells of proteins, and bases to fold.
MOST_CELLS, MOST_BASES = 1.2e7, 60_000
_LONGEST_RNA = 4000
# The second reading searches this far beyond the cells of the first.
_REACH = 4
# And the support of base pairs may move a match this far.
_PAIRED_REACH = 12


def is_worth_rereading(family: Family, compared: np.ndarray) -> bool:
    lengths = family.lengths
    if family.type == "rna":
        return bool(lengths.sum() <= MOST_BASES and lengths.max() <= _LONGEST_RNA)
    is_informed = family.type == "protein" and len(family) > 2 and not has_structure(family).all()
    return is_informed and lengths @ compared @ lengths / 2 <= MOST_CELLS


def second_inputs(
    family: Family, reading: ResidueReading, cells: Diagonals, says: np.ndarray
) -> tuple[np.ndarray, Pairing | None]:
    if family.type != "rna":
        return company_inputs(family, reading.tracks(), cells, says), None
    from dialign.backends.posterior.pairing import family_pairing, pairing_inputs

    pairing = family_pairing(family)
    return company_inputs(family, reading.tracks(), cells, says, pairing_inputs(pairing, len(family.codes))), pairing


class Rereading:
    """`cells` are those of the `first` reading, and says[a, b] is how much sequence b counts for a.

    Company adds nothing to a pair of structures, which keeps its first cells.
    """

    def __init__(self, family: Family, first: ResidueReading, cells: Diagonals, says: np.ndarray) -> None:
        assert first.model.company is not None
        network, prior = first.model.company
        inputs, self.pairing = second_inputs(family, first, cells, says)
        outputs = outputs_of(network, family.codes, family.offsets, inputs)[:, :OUTPUTS] + inputs[:, :OUTPUTS]
        self.reading = ResidueReading(family, replace(first.model, whole=prior), Outputs(outputs, outputs))
        self.first_cells, self.offsets, self.has_structure = cells, family.offsets, has_structure(family)
        self.owner = owners(family.offsets)
        self.first_keys = self.keys_of(cells)

    def keys_of(self, cells: Diagonals) -> np.ndarray:
        return self.owner[cells.first].astype(np.int64) * len(self.offsets) + self.owner[cells.second]

    def spans(self, pairs: Pairs, among: np.ndarray | None = None) -> np.ndarray:
        """[start | stop, pair] among the first cells, or those whose keys are given. They come pair after pair."""
        keys = pairs.first * len(self.offsets) + pairs.second
        return np.searchsorted(self.first_keys if among is None else among, [keys, keys + 1])

    def as_before(self, pairs: Pairs) -> Posteriors:
        starts, stops = self.spans(pairs)
        cells = self.first_cells.take(concatenated_ranges(starts, stops - starts))
        return Posteriors(cells, np.cumsum(stops - starts), np.zeros(len(starts)))

    def anew(self, pairs: Pairs) -> Posteriors:
        return self.reading.posteriors(
            narrowed(pairs, self.offsets, self.first_cells, self.spans(pairs), _REACH), False
        )

    def cells(self, pairs: Pairs) -> Diagonals:
        if self.pairing is None:
            are_structures = self.has_structure[pairs.first] & self.has_structure[pairs.second]
            return in_two_ways(pairs, are_structures, self.as_before, self.anew).cells
        from dialign.backends.posterior.pairing import as_boosts, partners_support

        # Base pairs may place a stretch where its letters gave no hint, so all of the matrix is searched again.
        cells = self.reading.posteriors(pairs, False).cells
        near = narrowed(pairs, self.offsets, cells, self.spans(pairs, self.keys_of(cells)), _PAIRED_REACH)
        support = partners_support(cells, self.pairing, self.offsets)
        boosts = as_boosts(support, self.spans(pairs, self.keys_of(support)), near, self.offsets)
        return self.reading.boosted(near, boosts).cells
