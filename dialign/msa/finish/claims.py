"""What is claimed as homologous, and which sequences are related to none."""

from __future__ import annotations

import numpy as np

from dialign.core.layout import Layout
from dialign.core.runs import Runs
from dialign.core.stretches import long_stretch

# A stranger has less than this part of the usual share of residues claimed, and no more than this many long stretches.
_OF_USUAL, _MOST_STRETCHES = 0.1, 4


def shared_columns(runs: Runs, width: int, least: float) -> np.ndarray:
    """Those with two residues that are sure enough."""
    return runs.column_sums((runs.confidence >= least) & (runs.confidence > 0), width) > 1


def strangers_of(layout: Layout, first: int = 0) -> np.ndarray:
    """The rows from `first` on with nothing claimed, or little more than the ends that viral segments share."""
    family = layout.family
    rows = np.searchsorted(layout.runs.edges, family.offsets[:-1])
    claimed = np.add.reduceat(layout.runs.lengths * layout.claimed, rows)
    most = _OF_USUAL * np.median(claimed / family.lengths) * family.lengths
    strangers = np.flatnonzero(claimed <= np.minimum(most, _MOST_STRETCHES * long_stretch(family.type))).tolist()
    # A row of only N or X cannot be judged.
    return np.array(
        [row for row in strangers if row >= first and family.codes[family.span(row)].min() < family.unknown]
    )
