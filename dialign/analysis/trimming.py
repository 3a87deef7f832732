"""Removing the doubtful columns of an alignment, and finding the sequences that do not belong in it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dialign.analysis.identity import NearCopy, near_copies
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.parts import with_columns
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


class MaskedStretch(NamedTuple):
    """Residues from `start` to `end` of the sequence as it was given, counting from 1."""

    sequence: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Trimmed:
    """`columns` has, for each column that is kept, its index in the original, from 0."""

    alignment: Alignment
    columns: np.ndarray
    strays: list[Stray]
    masked: list[MaskedStretch] = field(default_factory=list)
    thinned: list[NearCopy] = field(default_factory=list)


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


def _codon_units(layout: Layout) -> np.ndarray:
    """For each column, the number of those that must stay or go together to keep every row in frame.

    Other aligners start a gap of whole codons inside a codon, whose bases then lie on both sides of it.
    """
    runs, triples = layout.runs, -(-layout.width // 3)
    starts, stops = (runs.column + runs.lengths)[:-1], runs.column[1:]
    is_split = (stops > starts) & ((stops - starts) % 3 == 0) & (starts % 3 > 0)
    is_split &= ~np.isin(runs.edges[1:-1], layout.family.offsets)
    opened, closed = (np.bincount(at[is_split] // 3 + 1, minlength=triples + 1) for at in (starts, stops))
    return np.repeat(np.cumsum(np.cumsum(opened - closed) == 0) - 1, 3)[: layout.width]


def _kept_columns(layout: Layout, confidence: np.ndarray, rows: np.ndarray, least: tuple[float, float]) -> np.ndarray:
    """Judged on the rows that are marked."""
    unit_of = _codon_units(layout) if layout.in_codons else np.arange(layout.width)
    counted, sizes = np.repeat(rows, layout.family.lengths), np.bincount(unit_of)
    units = unit_of[layout.column_of[counted]]
    residues = np.bincount(units, minlength=len(sizes))
    is_kept = np.bincount(units, confidence[counted], len(sizes)) >= least[0] * residues
    is_kept &= (residues > 0) & (residues >= least[1] * sizes * rows.sum())
    return is_kept[unit_of] & layout.are_coding(np.arange(layout.width))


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
    judged = replace(layout.with_confidence(confidence), annotation=layout.annotation)
    result = replace(with_columns(judged.take(np.flatnonzero(rows)), is_kept), in_codons=layout.in_codons)
    return Trimmed(Alignment(result), np.flatnonzero(is_kept), strays)


def thinned(result: Trimmed, most_identity: float) -> Trimmed:
    """Without its near copies, and the columns that only those filled."""
    layout = layout_of(result.alignment)
    copies = near_copies(layout, most_identity)
    rest = layout.take(np.setdiff1d(np.arange(len(layout.family)), list(copies)))
    unit_of = _codon_units(layout) if layout.in_codons else np.arange(layout.width)
    is_kept = np.isin(unit_of, unit_of[rest.column_of])
    rest = rest if is_kept.all() else replace(with_columns(rest, is_kept), in_codons=layout.in_codons)
    return replace(result, alignment=Alignment(rest), columns=result.columns[is_kept], thinned=list(copies.values()))
