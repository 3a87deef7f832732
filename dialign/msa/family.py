"""A family to an alignment."""

from __future__ import annotations

import numpy as np

from dialign.core.alignment import Alignment
from dialign.core.layout import Layout
from dialign.core.sequences import Family
from dialign.engine.columns import lay_out_columns
from dialign.msa.settings import Settings
from dialign.msa.strategies import columns_of


def claimed(rank: np.ndarray, confidence: np.ndarray, least: float) -> np.ndarray:
    """The residues that count as aligned: sure enough, and not the only one in their column that is."""
    sure = confidence >= least
    return sure & (np.bincount(rank, sure)[rank] > 1)


def align_family(family: Family, settings: Settings) -> Alignment:
    rank, confidence, trace = columns_of(family, settings)
    # With nothing to compare it to, a single sequence is written back as it is.
    aligned = claimed(rank, confidence, settings.least_confidence) | (len(family) == 1)
    shown = confidence if settings.gives.probabilities else None
    return Alignment(Layout(family, lay_out_columns(rank, family.offsets), aligned, shown, 0, trace))
