"""New sequences, or a second alignment, added to an alignment whose rows gain only whole columns of gaps."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, Record, concatenated_ranges, offsets_of
from dialign.core.stretches import stretches_of, unknown_stretches, widened
from dialign.errors import InputError
from dialign.msa.finish.claims import shared_columns
from dialign.msa.finish.stage import Draft, finished
from dialign.msa.finish.unknowns import filled
from dialign.msa.grafting import grafted
from dialign.msa.placement import Group, place, placed_singly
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
    # An unpaired column goes right after the last paired one, and a leading one right before the first.
    first = column[column >= 0].min(initial=base.width)
    slot = np.maximum(np.maximum.accumulate(column) + 1, first)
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
    return join_runs([part for part in parts if part is not None])


def _with_gaps_used(base: Layout, new: Family, runs: Runs, keep_length: bool) -> Runs:
    """Unknown residues take the columns that their row leaves free; so do all that would otherwise be dropped."""
    counts = base.runs.column_sums(None, base.width)
    good = (2 * counts >= base.runs.spanning_counts(base.family.offsets, base.width)) & (counts > 0)
    loose = stretches_of(runs, (runs.column < 0) & keep_length, new.offsets)
    # A failed sample has no known residue to hold it in place, so it fills the columns from the first on.
    failed = np.flatnonzero(np.minimum.reduceat(new.codes, new.offsets[:-1]) >= new.unknown)
    if len(failed):
        lengths = new.lengths[failed]
        free = np.pad(np.flatnonzero(good), (0, lengths.max()), constant_values=NO_COLUMN)
        columns = free[concatenated_ranges(np.zeros_like(lengths), lengths)]
        filling = Runs.of(columns, np.zeros(len(columns)), offsets_of(lengths))
        runs = runs.replaced(new.offsets[failed], new.offsets[failed + 1], filling)
    return filled(runs, new, widened(unknown_stretches(new), loose, new.offsets), good)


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
    base, dropped = layout_of(alignment), list[Dropped]()
    if isinstance(new, Alignment):
        family, (base_rank, runs) = layout_of(new).family, _merged(base, layout_of(new), settings)
        runs = _on_base(base_rank, runs) if keep_length else runs
    else:
        family, runs = new, _with_gaps_used(base, new, _placed(base, new, settings), keep_length)
        if not keep_length:
            base_rank, runs = with_insertions(runs, base.width, new, settings)
    if keep_length:
        base_rank, (family, runs, dropped) = np.arange(base.width), _without_loose(family, runs)
    # The confidence of rows that were aligned before stands for their case.
    old = base.runs._replace(confidence=base.claimed.astype(np.float32)).moved(base_rank)
    runs, joined = join_runs([old, runs]), Family(base.family.records + family.records, base.family.type)
    width = max(runs.width, int(base_rank[-1]) + 1)
    is_given = runs.column_sums(None, width) > 0 if isinstance(new, Alignment) else np.zeros(width, bool)
    is_given[base_rank] = True
    draft = Draft(
        runs,
        ~shared_columns(runs, width, settings.least_confidence),
        is_given,
        len(joined) if isinstance(new, Alignment) else len(base.family),
    )
    return Addition(Alignment(finished(joined, draft, settings)), dropped)
