"""What every view shows under the columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import has_structure
from dialign.report.palette import BLUE

GREY, GREEN = "#555555", "#117733"
MEANINGS = {
    "conservation": "the share of all pairs of rows that have the same aligned residue",
    "confidence": "the mean probability that the column's residues belong there",
    "LDDT": "the share of their distances to neighbours that the structures keep",
}


class Track(NamedTuple):
    name: str
    values: np.ndarray  # [column], from 0 to 1
    colour: str


def tracks_of(alignment: Alignment) -> list[Track]:
    tracks, layout = [Track("conservation", alignment.conservation, GREY)], layout_of(alignment)
    if (confidence := alignment.column_confidence) is not None:
        tracks.append(Track("confidence", confidence, BLUE))
    if has_structure(layout.family).sum() > 1:
        from dialign.analysis.folds import Placed, lddt_of

        tracks.append(Track("LDDT", np.nan_to_num(lddt_of(Placed.of(layout)).columns), GREEN))
    return tracks


def states_of(alignment: Alignment) -> str | None:
    """The secondary structure of each column, if any row has a structure."""
    if not has_structure(layout_of(alignment).family).any():
        return None
    from dialign.analysis.folds import Placed, column_states

    return column_states(Placed.of(layout_of(alignment)))
