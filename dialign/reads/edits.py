"""How much likelier each single edit of a template would make its reads (after Chin et al. 2013).

A read copies the template base by base, and at each may change it, lose it or insert others. Odds are against random
bases. *Column* j of a pass has the read's prefixes, within a band, after j bases of the template.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel

# The edits at a site, and likewise the errors there: each base in its place, each base before it, and its loss.
CHANGE, INSERT, DELETE, EDITS = 0, 4, 8, 9
END = 4  # stands before and after a read's part of the template
REACH = 5
OVERHANG = 0.02
# A read speaks for an edit, or against it, beyond these odds. None counts for more than the second figure.
_TELLING, _MOST_ODDS = 4.0, 1e7
# Where a read starts or ends inside the template, it says nothing of so many sites.
_EDGE = 2


class Read(NamedTuple):
    sets: np.ndarray  # uint8 [base]: a bit for each base that its letter may stand for
    risks: np.ndarray  # [base]: of an error
    gap_risks: np.ndarray  # [0 to length]: the same between bases
    passed: np.ndarray  # [0 to sites + 1]: about how many of its bases come before each site of its template


class Odds(NamedTuple):
    """[base before, base, set]; those of errors are for each unit of risk."""

    right: np.ndarray  # [base, set]
    change: np.ndarray
    insert: np.ndarray  # [base before, set]
    delete: np.ndarray  # [base before, base]


class Work(NamedTuple):
    low: np.ndarray  # [column]: its band, from here
    high: np.ndarray  # to here
    origin: np.ndarray  # prefix i of the column is at this + i
    scale: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    spare: np.ndarray


class Findings(NamedTuple):
    """The first three are [site, edit], and are gathered over reads."""

    odds: np.ndarray
    mixed: np.ndarray  # the odds if each read were as likely to have the edit as not
    votes: np.ndarray  # [site, edit, against | for]
    counts: np.ndarray  # [base before, base, error]: expected; after the last error, the summed risk
    errors: np.ndarray  # [base of the read, changed | with a gap]: expected


def work_for(read: Read) -> Work:
    low = np.maximum(np.append(read.passed[:-1], read.passed[-2]) - REACH, 0)
    high = np.minimum(np.append(read.passed[1:], read.passed[-1]) + REACH, len(read.sets)) + 1
    starts = np.cumsum(high - low)
    forward, backward = np.zeros((2, starts[-1]))
    return Work(low, high, starts - high, np.ones(len(low)), forward, backward, np.zeros(len(read.sets) + 1))


@helper
def _match(read: Read, odds: Odds, before: int, base: int, at: int) -> float:
    return odds.right[base, read.sets[at]] + read.risks[at] * odds.change[before, base, read.sets[at]]


@helper
def _step(read: Read, odds: Odds, work: Work, column: int, bases: tuple, into: tuple) -> float:
    """From a column of the forward pass over one base, into the band of both columns; and the sum."""
    (before, base), (target, origin, low) = bases, into
    source, first, stop, value, total = work.origin[column], work.low[column], work.high[column], 0.0, 0.0
    for at in range(low, work.high[column + 1]):
        if at > low:
            value *= read.risks[at - 1] * odds.insert[base, read.sets[at - 1]]
        if first < at <= stop:
            value += work.forward[source + at - 1] * _match(read, odds, before, base, at - 1)
        if at < stop:
            value += work.forward[source + at] * read.gap_risks[at] * odds.delete[before, base]
        target[origin + at] = value
        total += value
    return total


@helper
def _onward(read: Read, odds: Odds, work: Work, column: int, bases: tuple, at: int) -> tuple[float, float]:
    """The odds of the rest of the read from a prefix, by a match and by a loss, over one base into that column."""
    (before, base), origin, low, high = bases, work.origin[column], work.low[column], work.high[column]
    matched = lost = 0.0
    if low <= at + 1 < high:
        matched = _match(read, odds, before, base, at) * work.backward[origin + at + 1]
    if low <= at < high:
        lost = (1.0 if base == END else read.gap_risks[at] * odds.delete[before, base]) * work.backward[origin + at]
    return matched, lost


@helper
def _link(read: Read, odds: Odds, work: Work, source: tuple, bases: tuple, column: int) -> float:
    (values, origin, low, high), total = source, 0.0
    for at in range(max(low, work.low[column] - 1), min(high, work.high[column])):
        matched, lost = _onward(read, odds, work, column, bases, at)
        total += values[origin + at] * (matched + lost)
    return total


@helper
def _forward(read: Read, odds: Odds, work: Work, template: np.ndarray) -> None:
    last = len(template) - 1
    for at in range(work.low[0], work.high[0]):
        work.forward[work.origin[0] + at] = OVERHANG if at else 1.0
    for column in range(1, last):
        origin, bases = work.origin[column], (template[column - 1], template[column])
        scale = 1 / max(_step(read, odds, work, column - 1, bases, (work.forward, origin, work.low[column])), 1e-300)
        for at in range(work.low[column], work.high[column]):
            work.forward[origin + at] *= scale
        work.scale[column] = scale
    for at in range(work.low[last], work.high[last]):
        work.backward[work.origin[last] + at] = OVERHANG if at < len(read.sets) else 1.0
    source = (work.forward, work.origin[last - 1], work.low[last - 1], work.high[last - 1])
    work.scale[last] = 1 / max(_link(read, odds, work, source, (template[last - 1], template[last]), last), 1e-300)


@helper
def _backward(read: Read, odds: Odds, work: Work, template: np.ndarray, letters: np.ndarray, found: Findings) -> None:
    """It is scaled as the forward pass is, so that their products are probabilities."""
    for column in range(len(template) - 2, -1, -1):
        before, base, origin, value = template[column], template[column + 1], work.origin[column], 0.0
        counts, scale = found.counts[before, base], work.scale[column + 1]
        for at in range(work.high[column] - 1, work.low[column] - 1, -1):
            matched, lost = _onward(read, odds, work, column + 1, (before, base), at)
            share, inserted = work.forward[origin + at], 0.0
            if at < len(read.sets) and base != END:
                inserted = value * read.risks[at] * odds.insert[before, read.sets[at]] * (column > 0)
                if letters[at] < END:
                    counts[INSERT + letters[at]] += share * inserted
                    counts[CHANGE + letters[at]] += share * matched * scale * (letters[at] != base)
                    found.errors[at, 0] += share * matched * scale * (letters[at] != base)
                counts[DELETE] += share * lost * scale
                counts[EDITS] += share * (matched + lost) * scale * read.risks[at]
                found.errors[at, 1] += share * (inserted + lost * scale)
            elif at < len(read.sets):
                inserted = value * read.risks[at] * odds.insert[before, read.sets[at]]
            value = (matched + lost) * scale + inserted
            work.backward[origin + at] = value


@helper
def _note(found: Findings, site: int, edit: int, odds: float) -> None:
    odds = min(max(odds, 1 / _MOST_ODDS), _MOST_ODDS)
    found.odds[site, edit] *= odds
    found.mixed[site, edit] *= (1 + odds) / 2
    found.votes[site, edit, 0] += odds < 1 / _TELLING
    found.votes[site, edit, 1] += odds > _TELLING


@kernel
def weigh_edits(
    read: Read, odds: Odds, work: Work, template: np.ndarray, letters: np.ndarray, is_outer: tuple, found: Findings
) -> None:
    """`template` is the read's part, with END at either end; `found` starts at its first site.

    `is_outer` says whether each end of that part is one of the whole template.
    """
    _forward(read, odds, work, template)
    _backward(read, odds, work, template, letters, found)
    sites = len(template) - 2
    for site in range(0 if is_outer[0] else _EDGE, sites + 1 if is_outer[1] else sites - _EDGE):
        before, base, low, one = template[site], template[site + 1], work.low[site], work.scale[site + 1]
        for new in range(END):
            _step(read, odds, work, site, (before, np.uint8(new)), (work.spare, 0, low))
            source = (work.spare, 0, low, work.high[site + 1])
            _note(found, site, INSERT + new, _link(read, odds, work, source, (np.uint8(new), base), site + 1) * one)
            if site < sites and new != base:
                linked = _link(read, odds, work, source, (np.uint8(new), template[site + 2]), site + 2)
                _note(found, site, CHANGE + new, linked * one * work.scale[site + 2])
        if site < sites:
            source = (work.forward, work.origin[site], low, work.high[site])
            linked = _link(read, odds, work, source, (before, template[site + 2]), site + 2)
            _note(found, site, DELETE, linked * one * work.scale[site + 2])
