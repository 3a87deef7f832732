"""From sets of residues in order, however they were found, to the layout that is written."""

from __future__ import annotations

import numpy as np

from dialign.core.layout import Layout
from dialign.core.misfits import MISSED, Misfit
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, concatenated_ranges
from dialign.core.stretches import at_ends, stretches_of
from dialign.msa.finish.audit import Audit
from dialign.msa.finish.claims import shared_columns, with_twins_joined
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


def finished(family: Family, draft: Draft, settings: Settings) -> Layout:
    with stage("audit", 0.3):
        draft, misfits = audited(family, draft, settings.slides_gaps)
    runs, width, least = draft.runs, len(draft.is_spare), settings.least_confidence
    if settings.slides_gaps:
        from dialign.msa.finish.equal_gaps import with_gaps_settled

        runs = with_gaps_settled(runs, family, width)
    runs = with_unknowns_filled(runs, family, width)
    if draft.given_rows:
        cut, stop = family.offsets[[draft.given_rows, -1]]
        runs = join_runs([draft.runs.between(0, cut), runs.between(cut, stop)])
    is_given, is_spare = np.zeros(width, bool) if draft.is_given is None else draft.is_given, draft.is_spare.copy()
    if settings.slides_gaps:
        runs, twins = with_twins_joined(runs, family, (runs.column_sums(None, width) == 1) & ~is_given)
        is_spare[twins] = False
    counts = runs.column_sums(None, width)
    is_kept = is_given | ((counts > 0) & ~is_spare & ~_lone_without_place(runs, family, counts))
    placed = runs.moved(np.where(is_kept, np.cumsum(is_kept) - 1, NO_COLUMN))
    is_claimed = shared_columns(runs, width, least)[is_kept]
    runs, places = packed(placed, family, is_claimed, settings.slides_gaps, not settings.gives.probabilities)
    assert _is_in_order(runs, family), "two residues of a row would be written to one column"
    width = max(runs.width, int(places.max(initial=0)) + 1)
    is_shared = shared_columns(runs, width, least)
    is_shared[places[is_given[is_kept]]] = True
    runs = runs.split_by(is_shared)
    # With nothing to compare it to, a single sequence is written back as it is.
    claimed = ((runs.confidence >= least) & (runs.confidence > 0) & is_shared[runs.column]) | (len(family) == 1)
    return Layout(family, runs, claimed, settings.gives.probabilities and not draft.given_rows, width, misfits=misfits)
