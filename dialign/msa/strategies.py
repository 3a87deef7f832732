"""A family of any size through the pipeline: duplicates once, and beyond a few hundred sequences by groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.backends.posterior.backend import quickened
from dialign.candidates.pairing import all_pairs, pivot_pairs
from dialign.candidates.sketch import representatives
from dialign.core.diagonals import LONG_CELLS, Trace, empty_diagonals
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, Record, concatenated_ranges, offsets_of
from dialign.msa.finish.slots import slotted
from dialign.msa.placement import SHORTEST_INSERTION, Group, placed_singly
from dialign.msa.plan import Plan, direct_strategy, plan_for
from dialign.msa.runs import run_engine
from dialign.msa.settings import Settings
from dialign.msa.steps import Columns
from dialign.runtime.events import Observer, log, observed_by, stage

_MOST_DEPTH = 2
# Pivots and neighbours for each piece of a loop: more gain little, and a gene may have dozens of loops.
_IN_LOOPS = (5, 3)
_INSIDE, _HEAD, _TAIL = range(3)


def _positions(family: Family, sequences: np.ndarray) -> np.ndarray:
    return concatenated_ranges(family.offsets[sequences], family.lengths[sequences])


def _renumbered(settings: Settings, kept: np.ndarray) -> Settings:
    number = {old + 1: new + 1 for new, old in enumerate(kept.tolist())}
    anchors = tuple(one._replace(first=number[one.first], second=number[one.second]) for one in settings.anchors)
    return replace(settings, anchors=anchors)


def columns_of(family: Family, settings: Settings, depth: int = 0) -> Columns:
    """`depth` counts the insertions within insertions that `family` is made of."""
    if len(family) == 1:
        size, nothing = int(family.lengths[0]), np.empty(0)
        confidence = np.zeros(size, np.float32)
        trace = Trace(empty_diagonals(0), nothing, nothing, nothing.astype(bool)) if settings.keep_diagonals else None
        return Columns(np.arange(size, dtype=np.int32), confidence, trace)
    plan = plan_for(family, settings)
    settings = replace(settings, threads=plan.threads)
    if depth == 0:
        log.info("%s", _in_words(plan, family))
    if plan.strategy == "profile":
        return _by_profile(family, settings, plan.together, depth)
    if plan.strategy == "groups":
        return _by_groups(family, settings, plan.together, depth)
    if settings.is_loop:
        return run_engine(family, settings, pivot_pairs(family, *_IN_LOOPS))
    compared = pivot_pairs(family) if plan.strategy == "pivots" else all_pairs(len(family))
    return run_engine(family, settings, compared)


def _in_words(plan: Plan, family: Family) -> str:
    how = {
        "all-pairs": "comparing all pairs",
        "pivots": "comparing each with pivots and neighbours",
        "profile": f"placing each by the profile of a backbone of {plan.together}",
        "groups": f"joining groups to a backbone of {plan.together}",
    }[plan.strategy]
    between = ", long ones between seeds" if np.prod(np.sort(family.lengths)[-2:]) > LONG_CELLS else ""
    return f"{len(family):,} distinct sequences: {how}{between}, in up to about {plan.memory / 2**30:.1f} GB"


def _by_profile(family: Family, settings: Settings, together: int, depth: int) -> Columns:
    from dialign.msa.profiling import placed_by_hmm

    backbone = representatives(family, together, settings.seed)
    direct = replace(settings, strategy=direct_strategy(together, settings))
    with stage("backbone", 0.1):
        core = columns_of(family.subset(backbone), direct, depth + 1)
    placed, width = placed_by_hmm(family, backbone, core, settings)
    minor = replace(settings, is_minor=True, backend=quickened(settings.backend, family.type))
    _, runs = with_insertions(placed, width, family, minor, depth + settings.is_minor)
    return Columns(np.unique(runs.columns(), return_inverse=True)[1].astype(np.int32), runs.confidences())


def _by_groups(family: Family, settings: Settings, together: int, depth: int) -> Columns:
    anchored = [sequence - 1 for anchor in settings.anchors for sequence in anchor[:2]]
    backbone = np.union1d(representatives(family, together, settings.seed), np.array(anchored, int))
    rest = np.setdiff1d(np.arange(len(family)), backbone)
    direct = replace(_renumbered(settings, backbone), strategy=direct_strategy(len(backbone), settings))
    with stage("backbone", min(2 * together / len(family), 0.8)):
        core = columns_of(family.subset(backbone), direct, depth + 1)
    base = Group(family.subset(backbone), core.rank, int(core.rank.max()) + 1)
    new = family.subset(rest)
    base_rank, runs = with_insertions(join_runs(placed_singly(base, new, settings)), base.width, new, settings, depth)
    rest_rank, rest_confidence = runs.columns(), runs.confidences()
    rank, confidence = np.empty(family.offsets[-1], np.int32), np.empty(family.offsets[-1], np.float32)
    in_backbone, in_rest = _positions(family, backbone), _positions(family, rest)
    rank[in_backbone], rank[in_rest] = base_rank[core.rank], rest_rank
    # A backbone residue that was alone is as sure as the best of those that joined it.
    joined = np.zeros(rank.max() + 1, np.float32)
    np.maximum.at(joined, rest_rank, rest_confidence)
    was_alone = np.bincount(core.rank)[core.rank] == 1
    confidence[in_backbone] = np.where(was_alone, joined[rank[in_backbone]], core.confidence)
    confidence[in_rest] = rest_confidence
    return Columns(rank, confidence, core.trace and core.trace.moved(in_backbone))


def _align_insertions(
    new: Family, inserted: np.ndarray, end: int, settings: Settings, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rank and confidence for the positions `inserted`, which are at most one stretch of each sequence.

    `end` says whether they come before or after all of the base.
    """
    owner = np.searchsorted(new.offsets, inserted, "right") - 1
    sequences, starts, lengths = np.unique(owner, return_index=True, return_counts=True)
    rank, confidence, long = np.arange(len(inserted)), np.zeros(len(inserted)), lengths >= SHORTEST_INSERTION
    if long.sum() > 1 and depth < _MOST_DEPTH:
        pieces = zip(sequences[long], (inserted[starts] - new.offsets[sequences])[long], lengths[long], strict=True)
        records = tuple(Record("", new.records[sequence].residues[at : at + size]) for sequence, at, size in pieces)
        columns, in_long = columns_of(Family(records, new.type), settings, depth + 1), np.repeat(long, lengths)
        rank[in_long], rank[~in_long] = columns.rank, columns.rank.max() + 1 + np.arange((~in_long).sum())
        confidence[in_long] = columns.confidence
        if end != _INSIDE:
            # A short overhang lies on the longest, or it would open a gap in all those.
            longest, short = lengths.argmax(), np.flatnonzero(~in_long)
            from_end = (lengths[longest] - lengths) * (end == _HEAD)
            onto = short + np.repeat(starts[longest] + from_end - starts, lengths)[short]
            is_same = new.codes[inserted[short]] == new.codes[inserted[onto]]
            rank[short], confidence[short] = rank[onto], confidence[onto] * is_same
    return rank, confidence


def with_insertions(
    placed: Runs, width: int, new: Family, settings: Settings, depth: int = 0
) -> tuple[np.ndarray, Runs]:
    """Ranks for the columns of a base, and for the new sequences that are `placed` on those.

    What the new sequences insert at one place of the base is aligned as a family of its own.
    """
    placed, insertions = slotted(placed, new, width, settings.slides_gaps)
    slot, loose = np.zeros(len(placed.column), np.int64), np.flatnonzero(placed.column < 0)
    slot[loose] = np.repeat(insertions.slot, insertions.stretches.stops - insertions.stretches.starts)
    loose = loose[np.argsort(slot[loose], kind="stable")]
    widths, within = np.zeros(width + 1, np.int64), np.zeros(len(slot), np.int64)
    confidence, inner = placed.confidence.copy(), replace(settings, anchors=(), keep_diagonals=False, strategy="auto")
    with stage("insertions", 0.9), observed_by(Observer()):
        for runs in np.split(loose, np.flatnonzero(np.diff(slot[loose])) + 1) if len(loose) else ():
            end = {0: _HEAD, width: _TAIL}.get(slot[runs[0]], _INSIDE)
            within[runs], confidence[runs] = _align_insertions(new, placed.edges[runs], end, inner, depth)
            widths[slot[runs[0]]] = within[runs].max() + 1
    slot_rank = offsets_of(widths + 1)
    base_rank = slot_rank[1:-1] - 1
    # An inserted residue passes as a column beyond the base's, so that one mapping serves all.
    column = np.where(placed.column < 0, width + slot_rank[slot] + within, placed.column).astype(np.int32)
    return base_rank, Runs(placed.edges, column, confidence).moved(np.append(base_rank, np.arange(slot_rank[-1])))
