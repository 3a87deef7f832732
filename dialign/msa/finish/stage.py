"""From sets of residues in order, however they were found, to the layout that is written."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dialign.core.layout import Layout
from dialign.core.misfits import MISSED, Misfit
from dialign.core.runs import Runs, join_runs, renumbered
from dialign.core.sequences import Cut, Family, concatenated_ranges
from dialign.core.stretches import at_ends, stretches_of
from dialign.msa.finish.audit import Audit
from dialign.msa.finish.census import Census
from dialign.msa.finish.claims import claimed_layout, with_twins_joined
from dialign.msa.finish.draft import Draft
from dialign.msa.finish.misfits import misfits_of
from dialign.msa.finish.packing import packed
from dialign.msa.finish.unknowns import with_unknowns_filled
from dialign.msa.settings import Settings
from dialign.runtime.events import stage


def _lone_without_place(runs: Runs, family: Family, counts: np.ndarray) -> np.ndarray:
    """[column]: whether its one residue is of an end of its row, or of a stretch that has a gap of its row beside it.

    Left as they are, those would read as an insertion and a deletion.
    """
    runs = runs.split_by(counts == 1)
    lone = stretches_of(runs, counts[runs.column] == 1, family.offsets)
    is_end = at_ends(lone, family.offsets)
    is_usual = np.cumsum((counts > 1) & (2 * counts >= runs.spanning_counts(family.offsets, len(counts)) - 2))
    before, after = (runs.column_at(at) for at in (lone.starts - ~is_end, lone.stops - is_end))
    chosen = runs.chosen_runs(*lone.take(is_end | (is_usual[after - 1] > is_usual[before])))
    is_chosen = np.zeros(len(counts), bool)
    is_chosen[concatenated_ranges(runs.column[chosen], runs.lengths[chosen])] = True
    return is_chosen


def _is_in_order(runs: Runs, family: Family) -> bool:
    backwards = np.flatnonzero(runs.column[1:] < (runs.column + runs.lengths)[:-1])
    return bool(np.isin(runs.edges[backwards + 1], family.offsets).all())


def audited(family: Family, draft: Draft, may_mend: bool) -> tuple[Draft, tuple[Misfit, ...]]:
    """With the missed matches put in, and those that are left to report."""
    if len(family) < 2:
        return draft, ()
    audit, left = Audit(family, draft.runs, len(draft.is_spare)), []
    for found in sorted(audit.findings(), key=lambda one: one.own[0] - one.own[1]):
        if found.kind != MISSED:
            left.append(found)
        elif may_mend and max(found.rows) >= draft.given_rows:
            from dialign.msa.finish.mending import mended

            draft = mended(audit.model, family, draft, found)
        elif audit.is_long(found) and not (audit.has_partners(found.own) and audit.has_partners(found.other)):
            left.append(found)
    return draft, misfits_of(audit, left)


def misfits_in(layout: Layout) -> tuple[Misfit, ...]:
    """Those that `finished` found; or else by an audit of the layout as it stands."""
    if layout.misfits is not None:
        return layout.misfits
    return audited(layout.family, Draft(layout.runs, np.zeros(layout.width, bool)), False)[1]


def settled(family: Family, runs: Runs, census: Census, settings: Settings, keeps_length: bool = False) -> Runs:
    """The steps that need only a row and the census: where its equal gaps go, and its unknown residues."""
    if settings.slides_gaps:
        from dialign.msa.finish.equal_gaps import with_gaps_settled

        runs = with_gaps_settled(runs, family, census)
    return with_unknowns_filled(runs, family, census, keeps_length)


def finished(family: Family, draft: Draft, settings: Settings) -> Layout:
    """Where all rows are at hand."""
    with stage("audit", 0.3):
        draft, misfits = audited(family, draft, settings.slides_gaps)
    width = len(draft.is_spare)
    runs = settled(family, draft.runs, Census(family, draft.runs, width), settings)
    if draft.given_rows:
        cut, stop = family.offsets[[draft.given_rows, -1]]
        runs = join_runs([draft.runs.between(0, cut), runs.between(cut, stop)])
    is_given, is_spare = np.zeros(width, bool) if draft.is_given is None else draft.is_given, draft.is_spare.copy()
    if settings.slides_gaps:
        runs, twins = with_twins_joined(runs, family, (runs.column_sums(None, width) == 1) & ~is_given)
        is_spare[twins] = False
    counts = runs.column_sums(None, width)
    is_kept = is_given | ((counts > 0) & ~is_spare & ~_lone_without_place(runs, family, counts))
    layout = packed(family, runs.moved(renumbered(is_kept)), int(is_kept.sum()), settings, is_given[is_kept])
    assert _is_in_order(layout.runs, family), "two residues of a row would be written to one column"
    # With nothing to compare it to, a single sequence is written back as it is.
    claimed, has_confidence = layout.claimed | (len(family) == 1), layout.has_confidence and not draft.given_rows
    return replace(layout, claimed=claimed, has_confidence=has_confidence, misfits=misfits)


class Kept(NamedTuple):
    """Placed sequences in the columns of their base, and in no others."""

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
    return Kept(claimed_layout(family, runs, np.ones(width, bool), settings), cuts, lost)
