"""From the alignment of the clades' leaders to that of all their members."""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs
from dialign.engine.columns import in_blocks, is_joined, lay_out_columns
from dialign.msa.gathering import Gathering
from dialign.msa.plan import MOST_TOGETHER
from dialign.msa.steps import Columns

# A clade that is less sure than this of the others in a column gets a column of its own.
LEAST_TO_SHARE = 0.05
_SURE = 0.97


def sure_of_the_others(runs: Runs, width: int) -> np.ndarray:
    """For each column, the mean confidence of the others there, as its surest residue sees it; 0 if that is alone."""
    others = runs.column_sums(runs.confidence > 0, width) - 1
    mean = np.clip(runs.column_sums(runs.confidence, width) - 1, 0, None) / np.maximum(others, 1)
    return np.where(mean < _SURE, mean.round(2), 1).astype(np.float32)


def _confidence(rank: np.ndarray, linked: np.ndarray, sizes: np.ndarray, inner: np.ndarray, least: float) -> np.ndarray:
    """For each column of a clade, from its confidence in the other clades there and in itself.

    A clade is sure of itself, but that can be shown only where the column claims nothing else.
    """
    total = np.bincount(rank, sizes)[rank]
    is_sure = linked >= least
    is_sure &= np.bincount(rank, is_sure)[rank] > 1
    confidence = np.where(
        is_sure, linked + (inner - linked) * np.maximum(sizes - 1, 0) / np.maximum(total - 1, 1), linked
    )
    free = np.flatnonzero((sizes > 1) & (np.bincount(rank, is_sure) == 0)[rank])
    free = free[np.argsort(-sizes[free], kind="stable")]
    chosen = free[np.unique(rank[free], return_index=True)[1]]
    confidence[(confidence >= least) & np.isin(rank, rank[chosen])] = 0
    confidence[chosen] = inner[chosen]
    return confidence.astype(np.float32)


def expanded(gathering: Gathering, led: np.ndarray, columns: Columns, least: float) -> Runs:
    """`columns` aligns the leaders, whose residues stand for the clades' columns `led`."""
    runs, starts, _ = gathering
    width = gathering.width
    sizes = runs.column_sums(runs.confidence > 0, width)
    if gathering.clades > MOST_TOGETHER:
        # Thousands of small clades would each want columns for their own insertions.
        sizes = np.where(sizes * MOST_TOGETHER < len(gathering.clade_of), np.minimum(sizes, 1), sizes)
    rank, linked = np.zeros(width, np.int64), np.zeros(width)
    rank[led], linked[led] = columns.rank, columns.confidence
    joined = np.zeros(width, bool)
    joined[led] = is_joined(columns.rank)
    in_groups = np.bincount(rank, joined & (sizes > 1))[rank]
    joined &= (sizes <= 1) | (linked >= LEAST_TO_SHARE) | (in_groups < 2)
    joined &= np.bincount(rank, joined)[rank] > 1
    rank = in_blocks(np.where(joined, rank, rank.max() + 1 + np.arange(width)), starts)
    confidence = _confidence(rank, linked * joined, sizes, sure_of_the_others(runs, width), least)
    return runs.through(Runs.of(lay_out_columns(rank, starts, joined | (sizes > 1)), confidence))
