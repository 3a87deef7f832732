"""The second reading of a family that is related throughout: in company, and for RNA with its base pairs."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dialign.backends.posterior.company import OUTPUTS, Doubt, company_inputs
from dialign.backends.posterior.context import as_tracks
from dialign.backends.posterior.network import outputs_of
from dialign.backends.posterior.readings import CUTOFF, ResidueReading
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import Family

if TYPE_CHECKING:
    from dialign.scoring.folding import Pairing

# Beyond these, a second reading costs more than it gains: pair cells of proteins, and bases to fold.
MOST_CELLS, MOST_BASES = 1.2e7, 60_000
_LONGEST_RNA = 4000


def is_worth_rereading(family: Family, compared: np.ndarray) -> bool:
    lengths = family.lengths
    if family.type == "rna":
        return bool(lengths.sum() <= MOST_BASES and lengths.max() <= _LONGEST_RNA)
    return family.type == "protein" and len(family) > 2 and lengths @ compared @ lengths / 2 <= MOST_CELLS


def second_inputs(
    family: Family, reading: ResidueReading, cells: Diagonals, says: np.ndarray
) -> tuple[np.ndarray, Pairing | None]:
    if family.type != "rna":
        return company_inputs(family, reading.tracks(), cells, says), None
    from dialign.backends.posterior.pairing import family_pairing, pairing_inputs

    pairing = family_pairing(family)
    return company_inputs(family, reading.tracks(), cells, says, pairing_inputs(pairing, len(family.codes))), pairing


class Rereading:
    """`cells` are those of the `first` reading, and says[a, b] is how much sequence b counts for a."""

    def __init__(self, family: Family, first: ResidueReading, cells: Diagonals, says: np.ndarray) -> None:
        assert first.model.company is not None
        network, prior = first.model.company
        inputs, self.pairing = second_inputs(family, first, cells, says)
        outputs = outputs_of(network, family.codes, family.offsets, inputs)[:, :OUTPUTS] + inputs[:, :OUTPUTS]
        tracks = np.split(as_tracks(outputs, family.codes, network.letters), family.offsets[1:-1], axis=1)
        self.reading = ResidueReading(family, replace(first.model, whole=prior), tracks)
        self.doubt = Doubt(cells, family.offsets)

    def cells(self, pairs: Pairs) -> Diagonals:
        if self.pairing is None:
            return self.reading.posteriors(self.doubt.narrowed(pairs), False).cells
        from dialign.backends.posterior.pairing import with_partners_support

        # Base pairs may place a stretch where its letters gave no hint, so all of the matrix is searched again.
        cells = with_partners_support(self.reading.posteriors(pairs, False).cells, self.pairing, self.doubt.offsets)
        return cells.take(cells.weight > CUTOFF)
