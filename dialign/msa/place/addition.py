"""New sequences, or a second alignment, added to an alignment whose rows gain only whole columns of gaps."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.diagonals import single_cells, summed_by_cell
from dialign.core.layout import Layout
from dialign.core.runs import NO_COLUMN, Runs, join_runs, renumbered
from dialign.core.sequences import Cut, Family, offsets_of
from dialign.engine.path import Costs, best_path
from dialign.errors import InputError
from dialign.msa.family import layout_together
from dialign.msa.finish.claims import is_sure, shared_columns
from dialign.msa.finish.draft import Draft
from dialign.msa.finish.stage import finished, kept_of
from dialign.msa.place.base import Base
from dialign.msa.place.copies import OTHER_COPIES, other_copies
from dialign.msa.place.crowd import crowd_on, spooled
from dialign.msa.place.guide import Guide
from dialign.msa.plan import FEW_TOGETHER, chunks_of, plain_route
from dialign.msa.settings import MIN_CONFIDENCE, Settings
from dialign.runtime.cluster import mapper_on
from dialign.runtime.events import log, some_of, stage
from dialign.runtime.threads import counted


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


def dropped_from(family: Family, cuts: list[Cut]) -> list[Dropped]:
    records = family.records
    return [Dropped(records[row].name, start + 1, stop, records[row].residues[start:stop]) for row, start, stop in cuts]


def guide_on(layout: Layout, settings: Settings) -> Guide:
    return Guide(Base.given(layout), plain_route(layout.family.type, settings))


def _placed(guide: Guide, new: Family, keeps_length: bool) -> Runs:
    chunks = list(chunks_of(new.records, new.type, int(new.offsets[-1])))
    with stage("placement", 0.9), mapper_on(guide.route.scheduler, min(guide.route.threads, len(chunks))) as mapped:
        place = functools.partial(guide.ready().placed, keeps_length=keeps_length)
        return join_runs(list(counted(mapped(place, chunks), len(chunks))))


def _partners(guide: Guide, other: Base) -> np.ndarray:
    """For each column of a second alignment, that of the base or NO_COLUMN. Its rows are placed, and then vote."""
    placed, own = _placed(guide, (other := other.covering(FEW_TOGETHER)).family, False), other.runs.columns()
    if not is_sure(placed.confidence, MIN_CONFIDENCE).any():
        return np.full(other.width, NO_COLUMN)
    votes = single_cells(own, placed.columns(), (placed.confidences() + 0.1) / np.bincount(own)[own])
    path = best_path(summed_by_cell(votes.take(votes.second >= 0)), other.side(), guide.base.side(), Costs(0.3, 0.01))
    return np.where(path.partner < 0, NO_COLUMN, path.partner)


def _interleaved(column: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The new numbers of the base's columns, and of the other's.

    An unpaired column goes right after the last paired one, and a leading one right before the first.
    """
    loose = column < 0
    slot = np.maximum(np.maximum.accumulate(column) + 1, column[~loose].min(initial=width))
    starts = offsets_of(np.bincount(slot[loose], minlength=width + 1) + 1)
    return starts[1:-1] - 1, np.where(loose, slot + np.cumsum(loose) - 1, starts[column + 1] - 1)


def _with_length_kept(base: Layout, new: Family, runs: Runs, settings: Settings) -> tuple[Alignment, list[Cut]]:
    layout, cuts, lost = kept_of(new, runs, base.width, settings)
    if lost or layout is None:
        name = new.records[lost[0]].name
        raise InputError(f"no residue of {name!r} fits a column; leave it out, or do not keep the length")
    joined, claimed = Family(base.family.records + layout.family.records, new.type), (base.claimed, layout.claimed)
    whole = Layout(joined, join_runs([base.runs, layout.runs]), np.concatenate(claimed), False, base.width)
    return Alignment(whole), cuts


def _by_case(layout: Layout) -> Runs:
    """The confidence of rows that were aligned before stands for their case."""
    return layout.runs._replace(confidence=layout.claimed.astype(np.float32))


def _tell_of_copies(guide: Guide, new: Family, runs: Runs) -> None:
    if copies := other_copies(guide.placer, new, runs):
        log.info("%s", OTHER_COPIES + some_of(copies))


@stage("addition", 1)
def add_to(
    alignment: Alignment, new: Family | Alignment, settings: Settings, keep_length: bool
) -> tuple[Alignment, list[Cut]]:
    """And what was cut out of the new sequences."""
    base = layout_of(alignment)
    guide = guide_on(base, settings)
    if isinstance(new, Alignment):
        family, column = layout_of(new).family, _partners(guide, Base.given(layout_of(new)))
        if keep_length:
            return _with_length_kept(base, family, _by_case(layout_of(new)).moved(column), settings)
        places, column = _interleaved(column, base.width)
        runs, given_rows = _by_case(layout_of(new)).moved(column), len(alignment) + len(new)
    elif keep_length:
        _tell_of_copies(guide, new, runs := _placed(guide, new, True))
        return _with_length_kept(base, new, runs, settings)
    else:
        crowd = crowd_on(guide, spooled(new), layout_together)
        family, places, runs, given_rows = new, crowd.places, crowd.whole(new).runs, len(alignment)
        _tell_of_copies(guide, new, runs.moved(renumbered(np.isin(np.arange(crowd.packing.width), places))))
    runs, joined = join_runs([_by_case(base).moved(places), runs]), base.family.records + family.records
    width = max(runs.width, int(places[-1]) + 1)
    is_given = runs.column_sums(None, width) > 0 if isinstance(new, Alignment) else np.zeros(width, bool)
    is_given[places] = True
    draft = Draft(runs, ~shared_columns(runs, width, MIN_CONFIDENCE), is_given, given_rows)
    return Alignment(finished(Family(joined, family.type), draft, guide.route)), []
