"""A family to an alignment."""

from __future__ import annotations

import numpy as np

from dialign.alignment import Alignment
from dialign.engine.columns import is_joined, lay_out_columns
from dialign.scale.strategies import columns_of
from dialign.sequences import Family
from dialign.settings import Settings


def claimed(rank: np.ndarray, confidence: np.ndarray | None, least: float) -> np.ndarray:
    """The residues that count as aligned: sure enough, and not the only one in their column that is."""
    sure = is_joined(rank) if confidence is None else is_joined(rank) & (confidence >= least)
    return sure & (np.bincount(rank, sure)[rank] > 1)


def align_family(family: Family, settings: Settings) -> Alignment:
    rank, confidence, trace = columns_of(family, settings)
    # With nothing to compare it to, a single sequence is written back as it is.
    aligned = claimed(rank, confidence, settings.least_confidence) | (len(family) == 1)
    return Alignment(family, lay_out_columns(rank, family.offsets), aligned, confidence, 0, trace)
