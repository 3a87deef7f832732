"""New sequences, or a second alignment, added to an alignment whose rows gain only whole columns of gaps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Cut, Family, offsets_of
from dialign.core.stretches import stretches_of
from dialign.errors import InputError
from dialign.msa.finish.claims import shared_columns
from dialign.msa.finish.draft import Draft
from dialign.msa.finish.stage import finished
from dialign.msa.place.base import Base, with_gaps_used
from dialign.msa.place.insertions import with_insertions
from dialign.msa.place.partners import Group, place
from dialign.msa.place.placement import placed_on
from dialign.msa.plan import MOST_THOROUGH
from dialign.msa.routes import columns_of
from dialign.msa.settings import Settings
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


def base_of(layout: Layout) -> Base:
    """A given alignment is trusted."""
    return Base(layout.family, layout.runs._replace(confidence=np.ones_like(layout.runs.confidence)), layout.width)


def dropped_from(family: Family, cuts: list[Cut]) -> list[Dropped]:
    records = family.records
    return [Dropped(records[row].name, start + 1, stop, records[row].residues[start:stop]) for row, start, stop in cuts]


class Kept(NamedTuple):
    """New sequences in the base's columns and no others."""

    layout: Layout | None  # of those that have a residue left
    cuts: list[Cut]
    lost: list[int]  # the others


def kept_of(new: Family, runs: Runs, width: int, settings: Settings) -> Kept:
    starts, stops = stretches_of(runs, runs.column < 0, new.offsets)
    owner = np.searchsorted(new.offsets, starts, "right") - 1
    spans = zip(owner.tolist(), (starts - new.offsets[owner]).tolist(), (stops - new.offsets[owner]).tolist())
    cuts, lost = list(map(Cut._make, spans)), owner[stops - starts == new.lengths[owner]].tolist()
    if len(lost) == len(new):
        return Kept(None, cuts, lost)
    family, runs = new.keeping(np.repeat(runs.column >= 0, runs.lengths)), runs.take(runs.column >= 0)
    is_sure = (runs.confidence >= settings.least_confidence) & (runs.confidence > 0)
    return Kept(Layout(family, runs, is_sure, False, width), cuts, lost)


def _with_length_kept(base: Layout, new: Family, runs: Runs, settings: Settings) -> tuple[Alignment, list[Cut]]:
    layout, cuts, lost = kept_of(new, runs, base.width, settings)
    if lost or layout is None:
        name = new.records[lost[0]].name
        raise InputError(f"no residue of {name!r} fits a column; leave it out, or do not keep the length")
    joined, claimed = Family(base.family.records + layout.family.records, new.type), (base.claimed, layout.claimed)
    whole = Layout(joined, join_runs([base.runs, layout.runs]), np.concatenate(claimed), False, base.width)
    return Alignment(whole), cuts


def _on_base(base_rank: np.ndarray, runs: Runs) -> Runs:
    """From ranks back to the base's columns, and NO_COLUMN."""
    column = np.full(max(base_rank[-1] + 1, (runs.column + runs.lengths).max()), NO_COLUMN)
    column[base_rank] = np.arange(len(base_rank))
    return runs.moved(column)


@stage("addition", 1)
def add_to(
    alignment: Alignment, new: Family | Alignment, settings: Settings, keep_length: bool
) -> tuple[Alignment, list[Cut]]:
    """And what was cut out of the new sequences."""
    base = layout_of(alignment)
    if isinstance(new, Alignment):
        family, (base_rank, runs) = layout_of(new).family, _merged(base, layout_of(new), settings)
        if keep_length:
            return _with_length_kept(base, family, _on_base(base_rank, runs), settings)
    else:
        family, given = new, base_of(base)
        runs = placed_on(given, new, settings, new.offsets[-1] <= MOST_THOROUGH)
        runs = with_gaps_used(runs, new, given.well_filled(), keep_length)
        if keep_length:
            return _with_length_kept(base, new, runs, settings)
        base_rank, runs = with_insertions(runs, base.width, new, settings, columns_of)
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
    return Alignment(finished(joined, draft, settings)), []
