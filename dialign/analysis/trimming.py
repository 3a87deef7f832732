"""Removing the doubtful columns of an alignment, and finding the sequences that do not belong in it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment
from dialign.core.layout import Layout
from dialign.core.sequences import Family, Record, owners
from dialign.errors import InputError
from dialign.msa.settings import MIN_CONFIDENCE
from dialign.runtime.events import some_of, warn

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


def _with_ranges_trimmed(whole: Family, stays: np.ndarray) -> Family:
    """Jalview and HMMER number the residues by a range in the name, such as `s/21-110`."""
    records, holed = list(whole.keeping(stays).records), []
    for row, record in enumerate(whole.records):
        found = re.fullmatch(r"(.*/)(\d{1,15})-(\d{1,15})", record.name)
        if found and abs(int(found[3]) - int(found[2])) + 1 == len(record):
            kept, start = np.flatnonzero(stays[whole.span(row)]), int(found[2])
            first, last = start + kept[[0, -1]] * (1 if int(found[3]) >= start else -1)
            name = f"{found[1]}{first}-{last}"
            records[row] = Record(record.header.replace(record.name, name, 1), records[row].residues)
            holed += [name] * bool(len(kept) <= kept[-1] - kept[0])
    if holed:
        warn(f"inner residues were trimmed, so the ranges in these names no longer number them: {some_of(holed)}")
    return Family(tuple(records), whole.type)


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
    result = Layout.of(_with_ranges_trimmed(rest.family, stays), column_of, rest.aligned[stays], sure, len(columns))
    annotation = rest.annotation and rest.annotation.for_columns(columns, layout.width)
    return Trimmed(Alignment(replace(result, in_codons=layout.in_codons, annotation=annotation)), columns, strays)
