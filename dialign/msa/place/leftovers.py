"""What placed rows leave over is a smaller job of the same kind: a sample is aligned, and the rest are placed on it.

There is such a job for the insertions of each slot, and one for the rows that fit nowhere.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.backend import quickened
from dialign.candidates.sample import Quota, Sample
from dialign.candidates.sketch import containments, sketch_of
from dialign.core.runs import NO_COLUMN, Runs, join_runs, renumbered
from dialign.core.sequences import Family, Record, offsets_of
from dialign.core.stretches import Stretches, long_stretch
from dialign.msa.finish.claims import have_places, shared_columns, sure_counts
from dialign.msa.finish.packing import clear_of_claims
from dialign.msa.finish.slots import in_best_slots, insertions_of
from dialign.msa.place.base import Base
from dialign.msa.place.guide import Aligns, Guide, aligned_base
from dialign.msa.plan import FEW_PARTNERS, IN_CLADES, SAMPLE, Route, route_for

# The sample of a slot, of which so many are aligned together. The rest of it join those on their profile.
_PIECES, _TOGETHER = Quota(4, 128, 200_000), 12
# Two insertions that share a word of this length may be related. A shorter one is related only to its copies.
_WORD = {"protein": 4, "dna": 9, "rna": 9}
_STRANGERS_TRIED, _MOST_FAMILIES = 64, 8
# In place of a slot. Their families take the slots from this one on, which count from the end.
STRANGERS = -_MOST_FAMILIES
Samples = dict[int, Sample]


class _Pieces(NamedTuple):
    loose: Stretches
    flanks: np.ndarray  # [before | after]: so many placed residues go with each

    def of(self, family: Family) -> tuple[Family, np.ndarray]:
        """With the row of each."""
        rows = np.searchsorted(family.offsets, self.loose.starts, "right") - 1
        spans = np.array(self.loose) + self.flanks[:, None] * [[-1], [1]] - family.offsets[rows]
        return family.subset(rows.tolist()).pieces(*spans), rows


def _flanks(slot: int, width: int, type: str, route: Route) -> np.ndarray:
    """The ends of distant rows are too faint to be aligned unless what follows holds them in place."""
    return np.array([slot == width, slot == 0]) * long_stretch(type) * route.is_distant


def _are_strangers(placed: Runs, family: Family) -> np.ndarray:
    """Chance may give any row a few sure residues."""
    return sure_counts(placed, family) < np.minimum(family.lengths / 5, 2 * long_stretch(family.type))


def _left_over(
    family: Family, placed: Runs, is_stranger: np.ndarray, holders: np.ndarray, route: Route
) -> Iterator[tuple[int, _Pieces]]:
    """By slot. Distant rows insert a few residues nearly everywhere, and those cannot show what they are related to."""
    if is_stranger.any():
        yield STRANGERS, _Pieces(Stretches(family.offsets[:-1], family.offsets[1:]).take(is_stranger), np.zeros(2, int))
    # Ends that break off at different columns are still of one family.
    insertions = in_best_slots(insertions_of(placed, family.offsets, width := len(holders) - 1), family.type, holders)
    loose, _, _, slot = clear_of_claims(insertions, family, np.ones(width, bool))
    row, lengths = np.searchsorted(family.offsets, loose.starts, "right") - 1, loose.stops - loose.starts
    is_chosen = ~is_stranger[row]
    if route.is_distant:
        is_end = (loose.starts == family.offsets[row]) | (loose.stops == family.offsets[row + 1])
        is_chosen &= lengths >= np.where(is_end & (slot % width == 0), _WORD[family.type], long_stretch(family.type))
        is_chosen &= family.lengths[row] - lengths >= long_stretch(family.type)
    for one in np.unique(slot[is_chosen]).tolist():
        yield one, _Pieces(loose.take(is_chosen & (slot == one)), _flanks(one, width, family.type, route))


def sampled(family: Family, placed: Runs, holders: np.ndarray, route: Route) -> Samples:
    """The lot of a piece is that of its row, so that an insertion is drawn as often as different rows have it."""
    samples = {}
    for slot, left in _left_over(family, placed, _are_strangers(placed, family), holders, route):
        pieces, rows = left.of(family)
        known = np.add.reduceat(pieces.codes < pieces.unknown, pieces.offsets[:-1], dtype=float) - left.flanks.sum()
        samples[slot] = sample = Sample(
            IN_CLADES._replace(residues=SAMPLE.residues) if slot == STRANGERS else _PIECES, route.seed
        )
        sample.offer(pieces.records, sample.lots_of(family.subset(rows.tolist()).records, known**2))
    return samples


def _worth_aligning(pieces: tuple[Record, ...], type: str) -> tuple[Record, ...]:
    """Those that are long, that share a word with another, or that are copies of the commonest."""
    size, long, texts = _WORD[type], 3 * long_stretch(type), [piece.residues.upper() for piece in pieces]
    words = [{text[at : at + size] for at in range(min(len(text), long) - size + 1)} for text in texts]
    shared = {word for word, uses in Counter(itertools.chain.from_iterable(words)).items() if uses > 1}
    is_worth = [len(text) >= long or bool(own & shared) for text, own in zip(texts, words, strict=True)]
    if sum(is_worth) < 2:
        is_worth = list(map(Counter(texts).most_common(1)[0][0].__eq__, texts))
    return tuple(itertools.compress(pieces, is_worth))


def _of_strangers(family: Family, route: Route, aligns: Aligns) -> list[Guide]:
    """Most may be junk. Those that share most words show the families among them, and each is aligned by itself."""

    def aligned(rows: np.ndarray) -> Base:
        some = family.subset(np.sort(rows).tolist())
        return aligned_base(some, route_for(some, route, len(some)), aligns)

    rows, bases = np.arange(len(family)), []
    nearest = (containments(sketch_of(family), rows, rows) - np.eye(len(rows))).max(axis=1)
    trial, route = aligned(np.argsort(-nearest, kind="stable")[:_STRANGERS_TRIED]), replace(route, is_distant=False)
    for seeds in trial.families()[:_MOST_FAMILIES]:
        if len(seeds) > 1 and len(rows) > 1:
            rest = family.subset(rows.tolist())
            is_member = 2 * sure_counts(Guide(trial.take(seeds).loosened(), route).placed(rest), rest) > rest.lengths
            bases += [aligned(rows[is_member]).loosened()] if is_member.sum() > 1 else []
            rows = rows[~is_member]
    return [Guide(base, route) for base in bases]


class Job(NamedTuple):
    guide: Guide
    is_kept: np.ndarray  # [column of that]: it holds more of the pieces than of their flanks


def jobs_for(slot: int, sample: Sample, main: Guide, aligns: Aligns) -> dict[int, Job]:
    """By slot; none if the pieces share nothing. Insertions are many, so they must be cheap."""
    type, route = main.base.family.type, replace(main.route, strategy="auto", scheduler=None, threads=1)
    flanks = _flanks(slot, main.base.width, type, route)
    family = Family(
        sample.records if slot == STRANGERS or flanks.any() else _worth_aligning(sample.records, type), type
    )
    if len(family) < 2:
        return {}
    if slot == STRANGERS:
        guides = enumerate(_of_strangers(family, route, aligns), -_MOST_FAMILIES)
        return {own: Job(guide, np.ones(guide.base.width, bool)) for own, guide in guides}
    route = replace(route, together=_TOGETHER)
    if route.gives.probabilities:
        route = replace(route, backend=quickened(route.backend, type), partners=FEW_PARTNERS)
    base = aligned_base(family, route, aligns)
    if not shared_columns(base.runs, base.width, 0).any():
        return {}
    guide = Guide(base.loosened(), route).with_rows_of(family)
    inner = _without_flanks(guide.base.runs, guide.base.family, flanks)
    return {
        slot: Job(guide, 2 * inner.take(inner.column >= 0).column_sums(None, guide.base.width) > guide.census.counts)
    }


def _without_flanks(runs: Runs, pieces: Family, flanks: np.ndarray) -> Runs:
    starts, stops = pieces.offsets[:-1] + flanks[0], pieces.offsets[1:] - flanks[1]
    runs = runs.cut(np.append(starts, stops))
    return runs.take(runs.chosen_runs(starts, stops))


class Room:
    """The columns of a base, with those of each job in its slot. Strangers come after all the rest."""

    def __init__(self, main: Guide, jobs: dict[int, Job], holders: np.ndarray) -> None:
        self.jobs, self.route, self.holders, width = jobs, main.route, holders, main.base.width
        widths = np.zeros(width + 1 + _MOST_FAMILIES, int)
        widths[list(jobs)] = [job.is_kept.sum() for job in jobs.values()]
        starts = offsets_of(widths + (np.arange(len(widths)) < width))
        self.new_column, self.width = starts[1 : width + 1] - 1, int(starts[-1])
        self.columns = {
            slot: np.where(job.is_kept, starts[:-1][slot] + renumbered(job.is_kept), NO_COLUMN)
            for slot, job in jobs.items()
        }
        parts = [job.guide.base.runs.moved(self.columns[slot]) for slot, job in jobs.items()]
        runs = join_runs([main.base.runs.moved(self.new_column), *parts])
        self.held = runs.take(runs.column >= 0)

    def found_for(self, slot: int, family: Family, left: _Pieces) -> Iterator[tuple[Stretches, Runs]]:
        """A piece that finds no partner stays as it was. So does a whole row, unless half of it is sure."""
        guide, pieces = self.jobs[slot].guide, left.of(family)[0]
        is_found = (pieces.lengths >= _WORD[family.type]) | (guide.rows_of(pieces) >= 0)
        if is_found.any():
            runs = guide.placed(pieces := pieces.subset(np.flatnonzero(is_found).tolist()))
            fits = 2 * sure_counts(runs, pieces) > pieces.lengths if slot < 0 else have_places(runs, pieces)
            is_found[is_found] = fits
            if len(rows := np.flatnonzero(fits)):
                runs = _without_flanks(runs.rows(pieces.offsets, rows), pieces.subset(rows.tolist()), left.flanks)
                yield left.loose.take(is_found), runs.moved(self.columns[slot])
        if slot < -1 and slot + 1 in self.jobs and not is_found.all():
            yield from self.found_for(slot + 1, family, left._replace(loose=left.loose.take(~is_found)))

    def placed(self, family: Family, placed: Runs) -> Runs:
        is_stranger = _are_strangers(placed, family) if STRANGERS in self.jobs else ~have_places(placed, family)
        left_over = _left_over(family, placed, is_stranger, self.holders, self.route) if self.jobs else ()
        found = [one for slot, left in left_over if slot in self.jobs for one in self.found_for(slot, family, left)]
        if not found:
            return placed.moved(self.new_column)
        starts, stops = np.concatenate([stretches for stretches, _ in found], axis=1)
        return placed.moved(self.new_column).replaced(starts, stops, join_runs([runs for _, runs in found]))
