"""Undoing what an alignment in order cannot show: inversions, and circles that were cut at different places."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from dialign.coding.circles import rotations
from dialign.coding.inversions import Inversion
from dialign.core.sequences import Family, Record

_WORD, _PROBED = 11, 400


class Rearrangement(NamedTuple):
    """The residues from `start` to `end` were `turned` round, or were `rotated` from the end to the front."""

    sequence: str
    change: str
    start: int
    end: int


def _new_start(first: str, other: str, offset: int) -> int:
    """Where `other` has the start of `first`, by the first word that it has once near the place that `offset` gives."""
    expected, twice, reach = len(other) - offset, other + other, max(len(other) // 20, _PROBED)
    low = max(expected - reach, 0)
    for at in range(min(_PROBED, len(first) - _WORD)):
        word, window = first[at : at + _WORD + 5], twice[low : min(expected + reach + at, low + len(other))]
        if window.count(word) == 1:
            return (low + window.index(word) - at) % len(other)
    return expected % len(other)


def rotated(family: Family) -> tuple[Family, list[Rearrangement]]:
    """Each circle starts where the first sequence does."""
    records, changes = list(family.records), []
    for row, offset in rotations(family, len(family)):
        record = records[row]
        if start := _new_start(records[0].residues.upper(), record.residues.upper(), offset):
            records[row] = Record(record.header, record.residues[start:] + record.residues[:start])
            changes.append(Rearrangement(record.name, "rotated", start + 1, len(record)))
    return Family(tuple(records), family.type), changes


def turned(family: Family, inversions: Iterable[Inversion]) -> tuple[Family, list[Rearrangement]]:
    records, changes = list(family.records), []
    for row, start, end in inversions:
        header, residues = records[row].header, records[row].residues
        inner = Record("", residues[start - 1 : end]).reverse_complement(family.type).residues
        records[row] = Record(header, residues[: start - 1] + inner + residues[end:])
        changes.append(Rearrangement(records[row].name, "turned", start, end))
    return Family(tuple(records), family.type), changes
