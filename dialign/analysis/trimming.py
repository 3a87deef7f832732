"""Removing the doubtful columns of an alignment, and finding the sequences that do not belong in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment
from dialign.core.layout import Layout
from dialign.core.sequences import owners
from dialign.errors import InputError
from dialign.msa.settings import MIN_CONFIDENCE

# On simulated families, no trimming reliably improves a tree, and much makes it worse; see the benchmarks.
COLUMN_CONFIDENCE, OCCUPANCY = 0.6, 0.0
# A stray has less than this share of the median sequence's aligned residues.
_STRAY_SHARE = 0.5
_RELATED_SHARE = 0.05


class Stray(NamedTuple):
    """A sequence with few aligned residues. `removed` says whether its row was left out."""

    sequence: str
    aligned_share: float
    removed: bool


@dataclass(frozen=True, eq=False)
class Trimmed:
    """`columns` has, for each column that is kept, its index in the original, from 0."""

    alignment: Alignment
    columns: np.ndarray
    strays: list[Stray]


def confidence_by_agreement(given: Layout, ours: Layout) -> np.ndarray:
    """For each position, how far a fresh alignment of the same sequences bears out its partners in `given`.

    Where the fresh one disagrees but is unsure itself, the truth is taken to be either's.
    """
    assert ours.confidence is not None
    keys = given.column_of.astype(np.int64) * ours.width + ours.column_of
    _, group, together = np.unique(keys, return_inverse=True, return_counts=True)
    others = np.bincount(given.column_of)[given.column_of] - 1
    agreed = (together[group] - 1) / np.maximum(others, 1)
    has_partners = np.bincount(ours.column_of, ours.aligned)[ours.column_of] > ours.aligned
    # There is no such doubt about a sequence that is related to nothing.
    owner = owners(ours.family.offsets)
    is_related = np.bincount(owner, ours.aligned)[owner] > _RELATED_SHARE * ours.family.lengths[owner]
    unsure = (1 - ours.confidence) / 2 * has_partners * (others > 0) * is_related
    return (agreed * ours.confidence + (1 - agreed) * unsure).astype(np.float32)


def _aligned_shares(layout: Layout, confidence: np.ndarray) -> np.ndarray:
    """For each sequence, of its known residues."""
    is_known, owner = layout.family.codes < layout.family.unknown, owners(layout.family.offsets)
    return np.bincount(owner, is_known & (confidence >= MIN_CONFIDENCE)) / np.maximum(np.bincount(owner, is_known), 1)


def _kept_columns(layout: Layout, confidence: np.ndarray, rows: np.ndarray, least: tuple[float, float]) -> np.ndarray:
    """Judged on the rows that are marked. A codon's three columns stay or go together."""
    unit, counted = 3 if layout.in_codons else 1, np.repeat(rows, layout.family.lengths)
    units, size = layout.column_of[counted] // unit, -(-layout.width // unit)
    residues = np.bincount(units, minlength=size)
    is_kept = np.bincount(units, confidence[counted], size) >= least[0] * residues
    is_kept &= (residues > 0) & (residues >= least[1] * unit * rows.sum())
    return np.repeat(is_kept, unit)[: layout.width]


def trimmed(layout: Layout, confidence: np.ndarray, least: tuple[float, float], remove_strays: bool) -> Trimmed:
    """`least` is the mean confidence and the occupancy that a column needs."""
    shares = _aligned_shares(layout, confidence)
    is_stray = shares < _STRAY_SHARE * np.median(shares)
    rows = ~(is_stray & remove_strays)
    is_kept = _kept_columns(layout, confidence, rows, least)
    rows &= np.logical_or.reduceat(is_kept[layout.column_of], layout.family.offsets[:-1])
    if not rows.any():
        raise InputError("no column is sure and full enough to keep; lower --min-confidence or --min-occupancy")
    is_listed = is_stray | ~rows
    names = (layout.family.records[row].name for row in np.flatnonzero(is_listed))
    strays = list(map(Stray, names, shares[is_listed].round(3).tolist(), (~rows[is_listed]).tolist()))
    rest = layout.take(np.flatnonzero(rows))
    stays, columns = is_kept[rest.column_of], np.flatnonzero(is_kept)
    column_of = (np.cumsum(is_kept) - 1)[rest.column_of[stays]]
    sure = confidence[np.repeat(rows, layout.family.lengths)][stays]
    result = Layout.of(rest.family.keeping(stays), column_of, rest.aligned[stays], sure, len(columns))
    return Trimmed(Alignment(replace(result, in_codons=layout.in_codons)), columns, strays)
