"""From what the audit found to what is reported: each event once, and in the rows that have it."""

from __future__ import annotations

import numpy as np

from dialign.core.misfits import INVERTED, Misfit
from dialign.core.sequences import Cut
from dialign.msa.finish.audit import FLANK, Audit, Found
from dialign.msa.finish.likeness import LEFT, START

_WHOLE = 0.9


def _overlap(one: Cut, other: Cut) -> bool:
    return one.sequence == other.sequence and one.start < other.stop and other.start < one.stop


def _cut(audit: Audit, row: int, span: tuple[int, int]) -> Cut:
    start, stop = np.clip(np.subtract(span, audit.family.offsets[row]), 0, audit.family.lengths[row]).tolist()
    return Cut(row, start, stop)


def _evened(found: Found) -> Found:
    """A mismatch near one end of an inversion hides that end. It is moved out, so that the stretch fits once turned."""
    (start, stop), (first, last) = found.own, found.other
    lag = int(start - found.place[START] - first + found.place[LEFT])
    if abs(lag) > 2 * FLANK:
        return found
    return found._replace(
        own=(start - max(lag, 0), stop + max(-lag, 0)), other=(first - max(-lag, 0), last + max(lag, 0))
    )


def _inverted_rows(audit: Audit, event: list[Found]) -> list[Misfit]:
    """The pairs that disagree cut the tree of relatives into two kinds of rows. The rarer kind has the inversion."""
    family, runs, (order, relative, _, _) = audit.family, audit.runs, audit.kinship
    spans = {row: span for one in event[::-1] for row, span in zip(one.rows, (one.own, one.other), strict=True)}
    disagreeing, is_turned = {frozenset(one.rows) for one in event}, np.zeros(len(family), bool)
    source = np.arange(len(family))  # a row of the same kind whose stretch is known
    for row in order[1:].tolist():
        is_turned[row] = is_turned[relative[row]] ^ (frozenset((row, int(relative[row]))) in disagreeing)
    for kind in (False, True):
        source[is_turned == kind] = next(row for row in spans if is_turned[row] == kind)
    for row in np.unique(source).tolist():
        first, last = runs.column_at(np.clip(np.subtract(spans[row], (0, 1)), *family.offsets[row : row + 2] - [0, 1]))
        ends = runs.positions_at(np.array([first, last + 1]), family.offsets)
        spans = {one: tuple(ends[one]) for one in np.flatnonzero(source == row).tolist()} | spans
    cuts = [_cut(audit, row, spans[row]) for row in range(len(family))]
    kinds = [
        [cut for cut in cuts if is_turned[cut.sequence] == kind and cut.stop - cut.start >= FLANK] for kind in (0, 1)
    ]
    rare, usual = sorted(kinds, key=lambda kind: (len(kind), -kind[0].sequence) if kind else (0, 0))
    # A whole sequence on the other strand is warned of before it is aligned.
    parts = (cut for cut in rare if cut.stop - cut.start < _WHOLE * family.lengths[cut.sequence])
    return [Misfit(INVERTED, cut, usual[0], True) for cut in parts]


def _inversions(audit: Audit, found: list[Found]) -> list[Misfit]:
    """Those whose columns overlap are one event."""
    ends = [audit.runs.column_at(np.subtract((*one.own, *one.other), (0, 1, 0, 1))) for one in found]
    events: list[list[Found]] = []
    reached = -1
    for index in np.argsort([one.min() for one in ends], kind="stable").tolist():
        events += [[]] * int(ends[index].min() > reached)
        events[-1].append(_evened(found[index]))
        reached = max(reached, ends[index].max())
    longest_first = (sorted(event, key=lambda one: one.own[0] - one.own[1]) for event in events)
    return [misfit for event in longest_first for misfit in _inverted_rows(audit, event)]


def misfits_of(audit: Audit, found: list[Found]) -> tuple[Misfit, ...]:
    """The longest first."""
    misfits = _inversions(audit, [one for one in found if one.kind == INVERTED])
    by_rows: dict[frozenset[int], list[Misfit]] = {}
    # Of two rows that each find the other, the later is named.
    for one in sorted((one for one in found if one.kind != INVERTED), key=lambda one: -one.rows[0]):
        own, other = _cut(audit, one.rows[0], one.own), _cut(audit, one.rows[1], one.other)
        known = by_rows.setdefault(frozenset(one.rows), [])
        if not any(_overlap(own, before.other) and _overlap(other, before.own) for before in known):
            known.append(Misfit(one.kind, own, other, one.is_reversed))
    misfits += [misfit for known in by_rows.values() for misfit in known]
    return tuple(sorted(misfits, key=lambda one: (one.own.start - one.own.stop, one.own)))
