"""From a draft to the template that makes the reads likeliest, by single edits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.reads.edits import CHANGE, DELETE, EDITS, END, INSERT, Findings, Read, weigh_edits, work_for
from dialign.reads.errors import ErrorRates
from dialign.runtime.threads import map_in_threads

# The odds of so many reads can be multiplied without overflow.
_READS_PER_TASK = 16
_MOST_ROUNDS, _LEAST_GAIN = 12, 0.01
# Nearer edits may mend the same error, so only the best of them is made in a round.
_APART = 20
# A read that starts or ends within so many sites of the template's end is taken to reach that.
_NEARLY_OUTER = 4
# Any one base is a quarter as likely as none.
_PRIOR = np.repeat([0, -math.log(4), math.log(4)], [4, 4, 1])


class Placed(NamedTuple):
    """A read on the strand of the template. Each array has an entry for each of its bases."""

    sets: np.ndarray
    letters: np.ndarray  # 4 for an ambiguous one
    qualities: np.ndarray
    sites: np.ndarray  # the template's, or the next for an inserted base; they never fall
    span: tuple[int, int]  # the sites that it covers
    strand: int


class Verdict(NamedTuple):
    gains: np.ndarray  # [site, edit], in nats
    mixed: np.ndarray  # likewise, if half of the reads had the edit
    votes: np.ndarray  # [strand, site, edit, against | for]
    counts: np.ndarray
    errors: list[np.ndarray]  # of each read


def _weighed(template: np.ndarray, reads: Sequence[Placed], rates: ErrorRates, chosen: range) -> Verdict:
    odds, mixed = np.ones((2, len(template) + 1, EDITS))
    votes, counts = np.zeros((2, *odds.shape, 2), np.int32), np.zeros((2, END + 1, END + 1, EDITS + 1))
    tables, errors = [rates.odds(strand) for strand in (0, 1)], []
    for index in chosen:
        sets, letters, qualities, sites, (first, stop), strand = reads[index]
        first, stop = first * (first > _NEARLY_OUTER), stop if stop < len(template) - _NEARLY_OUTER else len(template)
        risks = rates.risks(index, qualities)
        between = (np.append(risks, risks[-1]) + np.append(risks[0], risks)) / 2
        read = Read(sets, risks, between, np.searchsorted(sites, np.arange(first, stop + 2)))
        own = np.pad(template[first:stop], 1, constant_values=END)
        found = Findings(odds[first:], mixed[first:], votes[strand, first:], counts[strand], np.zeros((len(sets), 2)))
        weigh_edits(read, tables[strand], work_for(read), own, letters, (first == 0, stop == len(template)), found)
        errors.append(found.errors)
    return Verdict(np.log(odds), np.log(mixed), votes, counts, errors)


def verdict_on(template: np.ndarray, reads: Sequence[Placed], rates: ErrorRates, threads: int) -> Verdict:
    """An edit that changes nothing, or that no read can judge, has a gain of minus infinity."""
    tasks = [range(len(reads))[start : start + _READS_PER_TASK] for start in range(0, len(reads), _READS_PER_TASK)]
    parts = map_in_threads(lambda chosen: _weighed(template, reads, rates, chosen), tasks, threads)
    gains, mixed, votes, counts = (np.sum([part[field] for part in parts], axis=0) for field in range(4))
    errors = [one for part in parts for one in part.errors]
    return Verdict(np.where(gains == 0, -np.inf, gains + _PRIOR), mixed, votes, counts, errors)


def _chosen_edits(gains: np.ndarray, most: int) -> list[tuple[int, int]]:
    best, chosen = gains.max(axis=1), list[int]()
    is_free = best > _LEAST_GAIN
    for site in np.flatnonzero(is_free)[np.argsort(-best[is_free], kind="stable")].tolist():
        if is_free[site] and len(chosen) < most:
            chosen.append(site)
            is_free[max(site - _APART, 0) : site + _APART] = False
    return [(site, int(gains[site].argmax())) for site in sorted(chosen)]


def _edited(
    template: np.ndarray, reads: Sequence[Placed], edits: list[tuple[int, int]]
) -> tuple[np.ndarray, list[Placed]]:
    bases, shift = template.tolist(), np.zeros(len(template) + 3, np.int64)
    for site, edit in reversed(edits):
        is_insertion = INSERT <= edit < DELETE
        bases[site : site + (not is_insertion)] = (
            [] if edit == DELETE else [edit - (INSERT if is_insertion else CHANGE)]
        )
        shift[site + (not is_insertion)] += int(is_insertion) - (edit == DELETE)
    # Bases that overhang the start have the site -1, and those beyond the end one more than there is.
    moved = np.append(np.arange(len(template) + 2) + np.cumsum(shift[:-1]), -1)
    spans = ((int(moved[read.span[0]]), int(moved[read.span[1]])) for read in reads)
    reads = [read._replace(sites=moved[read.sites], span=span) for read, span in zip(reads, spans, strict=True)]
    return np.array(bases, np.uint8), reads


def _refitted(rates: ErrorRates, reads: Sequence[Placed], verdict: Verdict) -> ErrorRates:
    inside = [slice(*np.searchsorted(read.sites, read.span)) for read in reads]
    qualities = [read.qualities[part] for read, part in zip(reads, inside, strict=True)]
    errors = np.concatenate([own[part].sum(axis=1) for own, part in zip(verdict.errors, inside, strict=True)])
    owner = np.repeat(np.arange(len(reads)), list(map(len, qualities)))
    return rates.refitted(verdict.counts, errors, owner, np.concatenate(qualities))


def polished(template: np.ndarray, reads: list[Placed], threads: int) -> tuple[np.ndarray, list[Placed], Verdict]:
    """Each round fits the error rates anew. The first two do only that, on a few of the reads and then on all."""
    few = reads[:: -(-len(reads) // _READS_PER_TASK)]
    rates = ErrorRates.expected(len(few))
    rates = _refitted(rates, few, verdict_on(template, few, rates, threads))._replace(factors=np.ones(len(reads)))
    seen, most = set[bytes](), len(template)
    for done in range(_MOST_ROUNDS):
        verdict = verdict_on(template, reads, rates, threads)
        # Edits that undo each other are then made one at a time.
        most = 1 if done > 1 and template.tobytes() in seen else most
        edits = _chosen_edits(verdict.gains, most)
        if (done and not edits) or done == _MOST_ROUNDS - 1 or len(template) <= len(edits):
            break
        seen.add(template.tobytes())
        rates = _refitted(rates, reads, verdict)
        template, reads = _edited(template, reads, edits)
    return template, reads, verdict
