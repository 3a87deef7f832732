"""New sequences, or a second alignment, added to an alignment whose rows gain only whole columns of gaps."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, Record, offsets_of, places_in_runs
from dialign.errors import InputError
from dialign.msa.filling import NO_COLUMN, filled, spanning_counts, stretches_of, unknown_stretches, widened
from dialign.msa.grafting import grafted
from dialign.msa.placement import Group, Placement, place, placed_singly, slots_of
from dialign.msa.settings import Settings
from dialign.msa.strategies import with_insertions
from dialign.runtime.events import stage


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


def _group_of(layout: Layout) -> Group:
    return Group(layout.family, layout.column_of, layout.width)


def _merged(base: Layout, other: Layout, settings: Settings) -> tuple[np.ndarray, Runs]:
    """The ranks of the base's columns and of the other's residues. Unrelated alignments share no column."""
    ((column, confidence),) = place(_group_of(base), [_group_of(other)], settings)
    if confidence.max() < settings.least_confidence:
        column[:] = -1
    placed = Placement(column, confidence).runs()
    slot = np.repeat(slots_of(placed, np.array([0, other.width]), base.width), placed.lengths)
    loose = column < 0
    slot_rank = offsets_of(np.bincount(slot[loose], minlength=base.width + 1) + 1)
    rank = slot_rank[column + 1] - 1
    rank[loose] = slot[loose] + np.arange(loose.sum())
    return slot_rank[1:-1] - 1, other.runs._replace(confidence=other.claimed.astype(np.float32)).moved(rank)


def _placed(base: Layout, new: Family, settings: Settings) -> Runs:
    """The base's column for each new residue, or NO_COLUMN."""
    parts: list[Runs | None] = [None] * len(new)
    if settings.joins_relatives:
        parts = grafted(base.family, base.runs, base.width, new, settings)
    if distant := [sequence for sequence, part in enumerate(parts) if part is None]:
        for sequence, part in zip(distant, placed_singly(_group_of(base), new.subset(distant), settings), strict=True):
            parts[sequence] = part
    runs = join_runs([part for part in parts if part is not None])
    good = 2 * base.runs.column_sums(None, base.width) >= spanning_counts(base.runs, base.family.offsets, base.width)
    good &= base.runs.column_sums(None, base.width) > 0
    limits = np.tile([0, base.width], (len(new), 1))
    unknown = widened(unknown_stretches(new), stretches_of(runs, runs.column < 0, new.offsets), new.offsets)
    return filled(runs, new, unknown, good, limits)


def _packed(base_rank: np.ndarray, runs: Runs, aligned: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, Runs]:
    """Columns for the base's ranks and the new runs; unaligned insertions of different rows share theirs."""
    size = int(max(base_rank[-1] + 1, (runs.column + runs.lengths).max()))
    kept = np.union1d(base_rank, np.flatnonzero(runs.column_sums(aligned, size) > 0))
    slot, own = np.searchsorted(kept, runs.column), np.isin(runs.column, kept)
    is_start = np.diff(2 * slot + own, prepend=-1) != 0
    is_start[np.searchsorted(runs.edges, offsets[:-1])] = True
    within, widths = places_in_runs(is_start), np.zeros(len(kept) + 1, np.int64)
    np.maximum.at(widths, slot[~own], within[~own] + 1)
    starts = offsets_of(widths + 1)
    # An overhang at the start sits against the first column.
    run_lengths = np.diff(np.append(np.flatnonzero(is_start), len(slot)))[np.cumsum(is_start) - 1]
    within += np.where(slot == 0, widths[0] - run_lengths, 0)
    column = np.where(own, starts[slot + 1] - 1, starts[slot] + within).astype(np.int32)
    return starts[np.searchsorted(kept, base_rank) + 1] - 1, runs._replace(column=column)


def _without_loose(new: Family, runs: Runs) -> tuple[Family, Runs, list[Dropped]]:
    loose = stretches_of(runs, runs.column < 0, new.offsets)
    owner, records, dropped = np.searchsorted(new.offsets, loose.starts, "right") - 1, list(new.records), []
    cuts = zip(
        owner.tolist(), (loose.starts - new.offsets[owner]).tolist(), (loose.stops - new.offsets[owner]).tolist()
    )
    for sequence, own in itertools.groupby(cuts, key=lambda cut: cut[0]):
        record, kept, at = records[sequence], [], 0
        for _, start, stop in own:
            dropped.append(Dropped(record.name, start + 1, stop, record.residues[start:stop]))
            kept.append(record.residues[at:start])
            at = stop
        if not (residues := "".join(kept) + record.residues[at:]):
            raise InputError(f"no residue of {record.name!r} fits a column; leave it out, or do not keep the length")
        records[sequence] = Record(record.header, residues)
    return Family(tuple(records), new.type), runs.take(runs.column >= 0), dropped


def _on_base(base_rank: np.ndarray, runs: Runs) -> Runs:
    """From ranks back to the base's columns, and NO_COLUMN."""
    column = np.full(max(base_rank[-1] + 1, (runs.column + runs.lengths).max()), NO_COLUMN)
    column[base_rank] = np.arange(len(base_rank))
    return runs.moved(column)


@stage("addition", 1)
def add_to(alignment: Alignment, new: Family | Alignment, settings: Settings, keep_length: bool) -> Addition:
    base, least = layout_of(alignment), settings.least_confidence
    base_column, dropped = np.arange(base.width), list[Dropped]()
    if isinstance(new, Alignment):
        # The other's confidence stands for its case, which it keeps.
        family, least = layout_of(new).family, 1
        base_rank, runs = _merged(base, layout_of(new), settings)
        if keep_length:
            runs = _on_base(base_rank, runs)
        else:
            base_column, runs = _packed(base_rank, runs, np.ones(len(runs.column), bool), family.offsets)
    else:
        family, runs = new, _placed(base, new, settings)
        if not keep_length:
            base_rank, runs = with_insertions(runs, base.width, new, settings)
            sure = runs.confidence >= least
            is_alone = ~np.isin(runs.column, base_rank) & (np.bincount(runs.column, sure)[runs.column] <= 1)
            runs = runs._replace(confidence=np.where(is_alone, np.float32(-1), runs.confidence))
            base_column, runs = _packed(base_rank, runs, runs.confidence >= least, family.offsets)
    if keep_length:
        family, runs, dropped = _without_loose(family, runs)
    old = base.runs._replace(confidence=base.claimed.astype(np.float32)).moved(base_column)
    claimed = np.append(old.confidence > 0, runs.confidence >= least)
    joined = Family(base.family.records + family.records, base.family.type)
    return Addition(
        Alignment(Layout(joined, join_runs([old, runs]), claimed, False, int(base_column[-1]) + 1)), dropped
    )
