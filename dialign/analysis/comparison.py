"""Several back ends on one input."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dialign.analysis.accuracy import Accuracy, accuracy_of, pairs_sharing
from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import Family, Record
from dialign.runtime.events import collected, stage

_WARM_UP_RESIDUES = 40


@dataclass(frozen=True, eq=False)
class Entry:
    """One back end's result. `identity` is the share of its aligned pairs of residues that are identical."""

    alignment: Alignment
    seconds: float
    aligned_share: float
    identity: float
    accuracy: Accuracy | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """`agreement[i, j]`: the aligned pairs that entries i and j share, over the mean number that each has."""

    entries: dict[str, Entry]
    agreement: np.ndarray


def _shared_columns(one: Alignment, other: Alignment) -> np.ndarray:
    return (layout_of(one).column_of.astype(np.int64) * other.width + layout_of(other).column_of)[
        layout_of(one).aligned & layout_of(other).aligned
    ]


def agreement_by_residue(one: Alignment, other: Alignment) -> np.ndarray:
    """For each position, the share of its partners in `one` that it has in `other` too; NaN if it has none."""
    partners, shared = (
        layout_of(one).aligned_counts[layout_of(one).column_of] - 1,
        np.zeros(len(layout_of(one).column_of)),
    )
    _, group, sizes = np.unique(_shared_columns(one, other), return_inverse=True, return_counts=True)
    shared[layout_of(one).aligned & layout_of(other).aligned] = sizes[group] - 1
    return np.where(layout_of(one).aligned & (partners > 0), shared / np.maximum(partners, 1), np.nan)


def compare_aligners(
    family: Family, aligners: Mapping[str, Callable[[Family], Alignment]], reference: Alignment | None
) -> Comparison:
    # A first run loads or compiles the kernels, which is no part of a back end's time.
    short = [Record("", record.residues[:_WARM_UP_RESIDUES]) for record in family.records[:3]]
    entries = {}
    for name, aligner in aligners.items():
        with stage(name), collected():
            aligner(Family(tuple(short), family.type))
            began = time.perf_counter()
            alignment = aligner(family)
            seconds = time.perf_counter() - began
        counts, pairs = (
            layout_of(alignment).letter_counts(),
            pairs_sharing(layout_of(alignment).column_of[layout_of(alignment).aligned]),
        )
        identity = float((counts * (counts - 1)).sum() / 2 / pairs) if pairs else math.nan
        accuracy = reference and accuracy_of(alignment, reference)
        entries[name] = Entry(
            alignment, seconds, float(layout_of(alignment).aligned.mean()), identity, accuracy or None
        )
    alignments = [entry.alignment for entry in entries.values()]
    shared = np.array([[pairs_sharing(_shared_columns(one, other)) for other in alignments] for one in alignments])
    sizes = np.add.outer(shared.diagonal(), shared.diagonal())
    return Comparison(entries, np.where(sizes > 0, 2 * shared / np.maximum(sizes, 1), 1.0))
