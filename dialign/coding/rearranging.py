"""Undoing what an alignment in order cannot show: inversions, and circles that were cut at different places."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dialign.coding.circles import Circle
from dialign.core.misfits import INVERTED, Misfit
from dialign.core.sequences import Family, Record, origin_of, with_turned
from dialign.runtime.events import some_of, warn


class Rearrangement(NamedTuple):
    """The residues from `start` to `end` were `turned` round, or were `rotated` from the end to the front."""

    sequence: str
    change: str
    start: int
    end: int


def rotated(family: Family) -> tuple[Family, list[Rearrangement]]:
    """Each circle starts where the first sequence does."""
    records, changes, lost, circle = list(family.records), [], [], Circle(family)
    for row, record in enumerate(family.records[1:], 1):
        if (rotation := circle.rotation_of(row)) is None:
            lost.append(record.name)
        elif start := rotation.start:
            origin = origin_of(record).part(np.roll(np.arange(len(record)), -start))
            records[row] = Record(record.header, record.residues[start:] + record.residues[:start], _origin=origin)
            changes.append(Rearrangement(record.name, "rotated", start + 1, len(record)))
    if lost:
        advice = "" if family.type == "protein" else "; if they are on the other strand, add --adjust-direction"
        warn(f"not rotated, since too little of them follows {records[0].name} in order: {some_of(lost)}{advice}")
    return Family(tuple(records), family.type), changes


def turned(family: Family, misfits: Iterable[Misfit]) -> tuple[Family, list[Rearrangement]]:
    records, changes = list(family.records), []
    for row, start, stop in sorted(one.own for one in misfits if one.kind == INVERTED):
        records[row] = with_turned(records[row], family.type, start, stop)
        changes.append(Rearrangement(records[row].name, "turned", start + 1, stop))
    return Family(tuple(records), family.type), changes
