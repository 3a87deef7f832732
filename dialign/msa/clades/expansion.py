"""From the alignment of the clades' leaders to that of all their members."""

from __future__ import annotations

import numpy as np

from dialign.core.runs import Runs
from dialign.engine.confidence import SURE, VOUCHED
from dialign.engine.ranks import in_blocks, is_joined
from dialign.msa.clades.gathering import Gathering
from dialign.msa.finish.draft import Draft
from dialign.msa.steps import Columns


def _sure_of_the_others(runs: Runs, width: int) -> np.ndarray:
    """For each column, the mean confidence of the others there, as its surest residue sees it; 0 if that is alone."""
    others = runs.column_sums(runs.confidence > 0, width) - 1
    mean = np.clip(runs.column_sums(runs.confidence, width) - 1, 0, None) / np.maximum(others, 1)
    mean = np.maximum(mean, VOUCHED * (runs.column_sums(runs.confidence >= VOUCHED, width) > 1))
    return np.where(mean < SURE, mean.round(2), 1).astype(np.float32)


def of_one_clade(gathering: Gathering) -> Draft:
    """An insertion keeps its own columns, since the tree says that it is an event of its own."""
    runs, width = gathering.runs, gathering.width
    return Draft(runs.through(Runs.of(np.arange(width), _sure_of_the_others(runs, width))), np.zeros(width, bool))


def expanded(gathering: Gathering, led: np.ndarray, columns: Columns) -> Draft:
    """`columns` aligns the leaders, whose residues stand for the clades' columns `led`."""
    runs, starts, _ = gathering
    width = gathering.width
    sizes, inner = runs.column_sums(runs.confidence > 0, width), _sure_of_the_others(runs, width)
    label, linked = columns.rank.max() + 1 + np.arange(width), np.zeros(width)
    label[led], linked[led] = columns.rank, columns.confidence
    rank = in_blocks(label, starts)
    own_share = np.maximum(sizes - 1, 0) / np.maximum(np.bincount(rank, sizes)[rank] - 1, 1)
    confidence = np.maximum(linked + (inner - linked) * own_share, np.minimum(inner, VOUCHED))
    is_spare = np.bincount(rank, is_joined(rank) | (sizes >= 2)) == 0
    return Draft(runs.through(Runs.of(rank, confidence)), is_spare)
