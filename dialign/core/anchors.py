"""Anchors: diagonals that the user fixes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dialign.core.diagonals import Diagonals
from dialign.core.sequences import Family
from dialign.errors import InputError


class Anchor(NamedTuple):
    """One line of DIALIGN 2's anchor file. Sequences and starts count from 1. Higher scores go in first."""

    first: int
    second: int
    first_start: int
    second_start: int
    length: int
    score: float

    def __str__(self) -> str:
        return " ".join(map(str, self[:5])) + f" {self.score:g}"


def anchor_diagonals(anchors: Sequence[Anchor], family: Family) -> Diagonals:
    rows = []
    for anchor in anchors:
        if anchor.first == anchor.second or anchor.length < 1 or not math.isfinite(anchor.score):
            raise InputError(f"anchor '{anchor}' needs two different sequences, a length of 1 or more and a score")
        starts = []
        for sequence, start in ((anchor.first, anchor.first_start), (anchor.second, anchor.second_start)):
            if not 1 <= sequence <= len(family):
                raise InputError(f"anchor '{anchor}' names sequence {sequence}; they count from 1 to {len(family)}")
            record = family.records[sequence - 1]
            if not 1 <= start <= len(record) - anchor.length + 1:
                raise InputError(f"anchor '{anchor}' does not lie within {record.name!r}, positions 1 to {len(record)}")
            starts.append(family.offsets[sequence - 1] + start - 1)
        rows.append((min(starts), max(starts), anchor.length, anchor.score))
    return Diagonals.of(rows)
