"""One row's stretches that are not homologous to the rest: a wrong exon, a frameshift, a bad assembly.

Two things speak against a residue: its low confidence, and a letter that the others of its column do not have. Both
are weighed against what is usual in its row, so that a distant row is not masked for being distant.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.core.layout import Layout
from dialign.core.regions import by_runs
from dialign.core.sequences import concatenated_ranges, owners
from dialign.core.stretches import Stretches, long_stretch
from dialign.msa.settings import MIN_CONFIDENCE

# The shares of a row's letters that may be drawn from their columns, the rest being drawn from the whole family.
_LIKENESSES = np.array([0.3, 0.5, 0.65, 0.8, 0.9, 0.95], np.float32)
# A residue is doubtful under this share of its row's mean confidence. Each unit less costs a long stretch these bits.
_OF_USUAL, _DOUBT_BITS = 0.65, 100.0
_CHANGE_BITS = 12.0


def _letter_bits(layout: Layout) -> np.ndarray:
    """For each residue, the log odds of its letter if it is homologous to its column."""
    family, counts = layout.family, replace(layout, claimed=np.ones_like(layout.claimed)).letter_counts()
    codes, column, owner = np.minimum(family.codes, family.unknown - 1), layout.column_of, owners(family.offsets)
    background = ((counts.sum(axis=0) + 1) / (counts.sum() + family.unknown))[codes]
    others = counts.sum(axis=1)[column] - 1
    odds = (counts[column, codes] - 1 + background / 2) / (np.maximum(others, 0) + 0.5) / background
    odds = np.where(family.codes < family.unknown, odds, 1).astype(np.float32)
    fits = [np.bincount(owner, np.log2(1 + likeness * (odds - 1))) for likeness in _LIKENESSES]
    return np.log2(1 + _LIKENESSES[np.argmax(fits, axis=0)][owner] * (odds - 1))


def _in_whole_codons(is_marked: np.ndarray, layout: Layout) -> np.ndarray:
    codon = np.unique(
        owners(layout.family.offsets) * np.int64(layout.width) + layout.column_of // 3, return_inverse=True
    )[1]
    return (np.bincount(codon, is_marked) > 0)[codon]


def foreign_stretches(layout: Layout, confidence: np.ndarray) -> Stretches:
    """A mere insertion is none: it stands where the other rows have nothing, and so misleads no one."""
    family, long = layout.family, long_stretch(layout.family.type)
    usual = np.repeat(np.add.reduceat(confidence, family.offsets[:-1]) / family.lengths, family.lengths)
    bits = _DOUBT_BITS * (_OF_USUAL * usual - confidence) / long - _letter_bits(layout)
    is_foreign = by_runs(bits * (family.codes < family.unknown), family.offsets, _CHANGE_BITS, -_CHANGE_BITS / 2) > 0.5
    is_foreign = _in_whole_codons(is_foreign, layout) if layout.in_codons else is_foreign
    edges = np.union1d(np.flatnonzero(np.diff(is_foreign)) + 1, family.offsets)
    starts, stops = edges[:-1][is_foreign[edges[:-1]]], edges[1:][is_foreign[edges[:-1]]]
    sure = np.bincount(layout.column_of, confidence >= MIN_CONFIDENCE, layout.width)
    is_solid = sure >= np.maximum(layout.runs.spanning_counts(family.offsets, layout.width) / 2, 2)
    solid_before, column = np.append(0, np.cumsum(is_solid)), np.append(layout.column_of, 0)
    first = np.where(np.isin(starts, family.offsets), 0, column[starts - 1] + 1)
    stop = np.where(np.isin(stops, family.offsets), layout.width, column[stops])
    passed = solid_before[stop] - solid_before[first]
    return Stretches(starts, stops).take(2 * passed >= np.minimum(stops - starts, 2 * long))


def masked(layout: Layout, stretches: Stretches) -> Layout:
    """With X or N for those residues."""
    positions = concatenated_ranges(stretches.starts, stretches.stops - stretches.starts)
    return replace(layout, family=layout.family.masking(positions))
