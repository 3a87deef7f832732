"""How far an alignment agrees with a reference."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import Record
from dialign.errors import InputError


@dataclass(frozen=True)
class Accuracy:
    """Only the reference's aligned (upper-case) residues are scored. A share of nothing is NaN.

    `sp` and `tc` are the shares of its residue pairs and whole columns that the alignment has, in any case. `recall`
    is the share of those pairs that the alignment claims, and `precision` that of its claimed pairs that are right.
    """

    sp: float
    tc: float
    recall: float
    precision: float


def pairs_sharing(labels: np.ndarray) -> int:
    counts = np.unique(labels, return_counts=True)[1].astype(np.int64)
    return int((counts * (counts - 1) // 2).sum())


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _residues(record: Record) -> str:
    return record.residues.upper().replace("U", "T")


def rows_matching(alignment: Alignment, reference: Alignment) -> Alignment:
    """The rows of `alignment` that the reference has, in its order, found by name and residues."""
    waiting: dict[tuple[str, str], deque[int]] = defaultdict(deque)
    for index, record in enumerate(alignment.records):
        waiting[record.name, _residues(record)].append(index)
    order = []
    for record in reference.records:
        if not (found := waiting[record.name, _residues(record)]):
            fault = "has other residues in" if record.name in alignment.names else "is missing from"
            raise InputError(f"the reference's record {record.name!r} {fault} the alignment; both must hold it alike")
        order.append(found.popleft())
    return alignment.take(order)


def accuracy_of(alignment: Alignment, reference: Alignment) -> Accuracy:
    test = rows_matching(alignment, reference)
    core, claimed, truth = layout_of(reference).aligned, layout_of(test).aligned, layout_of(reference).column_of
    both = truth.astype(np.int64) * test.width + layout_of(test).column_of
    wanted, right = pairs_sharing(truth[core]), pairs_sharing(both[core & claimed])
    pieces = np.bincount(np.unique(both[core]) // test.width, minlength=reference.width)
    scored = layout_of(reference).aligned_counts > 1
    return Accuracy(
        sp=_share(pairs_sharing(both[core]), wanted),
        tc=_share((pieces[scored] == 1).sum(), scored.sum()),
        recall=_share(right, wanted),
        precision=_share(right, pairs_sharing(layout_of(test).column_of[claimed])),
    )
