"""New sequences, or a second alignment, added to an alignment whose rows gain only whole columns of gaps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import Family, Record, offsets_of, places_in_runs
from dialign.errors import InputError
from dialign.msa.placement import Group, place, slots_of
from dialign.msa.settings import Settings
from dialign.msa.strategies import extend


class Dropped(NamedTuple):
    """Residues of a new sequence that have no column, from `start` to `end` inclusive, counting from 1."""

    sequence: str
    start: int
    end: int
    residues: str


@dataclass(frozen=True, eq=False)
class Addition:
    """The old rows and then the new ones; and, if the length was to be kept, what was cut out of the new."""

    alignment: Alignment
    dropped: list[Dropped]


def _group_of(alignment: Alignment) -> Group:
    layout = layout_of(alignment)
    return Group(layout.family, layout.column_of, alignment.width)


def _merge(base: Alignment, other: Alignment, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The ranks of the base's columns and of the other's residues. Unrelated alignments share no column."""
    ((column, confidence),) = place(_group_of(base), [_group_of(other)], settings)
    if confidence.max() < settings.least_confidence:
        column[:] = -1
    slot, loose = slots_of(column, np.array([0, other.width]), base.width), column < 0
    widths = np.bincount(slot[loose], minlength=base.width + 1)
    slot_rank = offsets_of(widths + 1)
    rank = slot_rank[column + 1] - 1
    rank[loose] = slot[loose] + np.arange(loose.sum())
    return slot_rank[1:-1] - 1, rank[layout_of(other).column_of]


def _packed(
    base_rank: np.ndarray, rank: np.ndarray, aligned: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Columns for the base's ranks and the new residues; unaligned insertions of different rows share theirs."""
    kept = np.union1d(base_rank, rank[aligned])
    slot, own = np.searchsorted(kept, rank), np.isin(rank, kept)
    is_start = np.diff(2 * slot + own, prepend=-1) != 0
    is_start[offsets[:-1]] = True
    within, widths = places_in_runs(is_start), np.zeros(len(kept) + 1, np.int64)
    np.maximum.at(widths, slot[~own], within[~own] + 1)
    starts = offsets_of(widths + 1)
    # An overhang at the start sits against the first column.
    run_lengths = np.diff(np.append(np.flatnonzero(is_start), len(rank)))[np.cumsum(is_start) - 1]
    within += np.where(slot == 0, widths[0] - run_lengths, 0)
    return starts[np.searchsorted(kept, base_rank) + 1] - 1, np.where(own, starts[slot + 1] - 1, starts[slot] + within)


def _without(new: Family, loose: np.ndarray) -> tuple[Family, list[Dropped]]:
    records, dropped = [], []
    for sequence, record in enumerate(new.records):
        cut = loose[new.span(sequence)]
        if cut.all():
            raise InputError(f"no residue of {record.name!r} fits a column; leave it out, or do not keep the length")
        edges = np.flatnonzero(np.diff(cut, prepend=False, append=False)).reshape(-1, 2).tolist()
        dropped += [Dropped(record.name, start + 1, stop, record.residues[start:stop]) for start, stop in edges]
        records.append(Record(record.header, "".join(np.array(list(record.residues))[~cut])))
    return Family(tuple(records), new.type), dropped


def add_to(base: Alignment, new: Family | Alignment, settings: Settings, keep_length: bool) -> Addition:
    if isinstance(new, Alignment):
        family, (base_rank, rank) = layout_of(new).family, _merge(base, new, settings)
        aligned = layout_of(new).aligned
    else:
        family, (base_rank, rank, confidence) = new, extend(_group_of(base), new, settings)
        sure = confidence >= settings.least_confidence
        aligned = sure & (np.isin(rank, base_rank) | (np.bincount(rank, sure)[rank] > 1))
    dropped: list[Dropped] = []
    if keep_length:
        fits = np.isin(rank, base_rank)
        family, dropped = _without(family, ~fits)
        base_column, column, aligned = np.arange(base.width), np.searchsorted(base_rank, rank[fits]), aligned[fits]
    else:
        base_column, column = _packed(base_rank, rank, aligned | isinstance(new, Alignment), family.offsets)
    joined = Family(base.records + family.records, base.type)
    column_of = np.append(base_column[layout_of(base).column_of], column)
    return Addition(
        Alignment(
            Layout(joined, column_of, np.append(layout_of(base).aligned, aligned), None, int(base_column[-1]) + 1)
        ),
        dropped,
    )
