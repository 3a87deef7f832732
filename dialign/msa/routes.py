"""Distant sequences to columns: through the engine together, or placed against a backbone that went through it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.backends.posterior.backend import quickened
from dialign.candidates.pairing import all_pairs, pivot_pairs
from dialign.candidates.sketch import representatives
from dialign.core.diagonals import LONG_CELLS, Trace, empty_diagonals
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, concatenated_ranges
from dialign.msa.place.base import Base
from dialign.msa.plan import (
    IN_LOOPS,
    PROFILE_ROUNDS,
    PROFILE_SAMPLE,
    Plan,
    direct_strategy,
    is_thorough,
    plan_for,
    refits_backbone,
)
from dialign.msa.runs import run_engine
from dialign.msa.settings import Settings
from dialign.msa.steps import Columns
from dialign.runtime.events import log, stage


def columns_of(family: Family, settings: Settings, held: float | None = None) -> Columns:
    """The plan is told to the user if `held` is given: the bytes that the job takes besides."""
    if len(family) == 1:
        size, nothing = int(family.lengths[0]), np.empty(0)
        confidence = np.zeros(size, np.float32)
        trace = Trace(empty_diagonals(0), nothing, nothing, nothing.astype(bool)) if settings.keep_diagonals else None
        return Columns(np.arange(size, dtype=np.int32), confidence, trace)
    plan = plan_for(family, settings)
    settings = replace(settings, threads=plan.threads)
    if held is not None:
        log.info("%s", _in_words(plan._replace(memory=plan.memory + int(held)), family))
    if plan.strategy == "groups":
        return _by_backbone(family, settings, plan.together)
    if settings.is_loop:
        return run_engine(family, settings, pivot_pairs(family, *IN_LOOPS))
    compared = pivot_pairs(family) if plan.strategy == "pivots" else all_pairs(len(family))
    return run_engine(family, settings, compared)


def _in_words(plan: Plan, family: Family) -> str:
    how = {
        "all-pairs": "comparing all pairs",
        "pivots": "comparing each with pivots and neighbours",
        "groups": f"placing each against a backbone of {plan.together}",
    }[plan.strategy]
    between = ", long ones between seeds" if np.prod(np.sort(family.lengths)[-2:]) > LONG_CELLS else ""
    return f"{len(family):,} distinct sequences: {how}{between}, in up to about {plan.memory / 2**30:.1f} GB"


def _for_backbone(settings: Settings, backbone: np.ndarray) -> Settings:
    number = {old + 1: new + 1 for new, old in enumerate(backbone.tolist())}
    anchors = tuple(one._replace(first=number[one.first], second=number[one.second]) for one in settings.anchors)
    return replace(settings, anchors=anchors, strategy=direct_strategy(len(backbone), settings))


def grown(base: Base, settings: Settings) -> tuple[Base, np.ndarray]:
    """With a column for every residue; and the new number of each old column."""
    from dialign.msa.place.insertions import with_insertions

    if settings.joins_relatives:
        settings = replace(settings, is_minor=True, backend=quickened(settings.backend, base.family.type))
    new_column, runs = with_insertions(base.runs, base.width, base.family, settings, columns_of)
    return Base(base.family, runs, max(runs.width, int(new_column[-1]) + 1)), new_column


def _beside_backbone(base: Base, family: Family, backbone: np.ndarray, settings: Settings) -> Runs:
    """The backbone stays as it is."""
    from dialign.msa.place.insertions import with_insertions
    from dialign.msa.place.placement import placed_on

    rest = np.setdiff1d(np.arange(len(family)), backbone)
    new = family.subset(rest.tolist())
    placed = placed_on(base, new, settings, is_thorough(new, settings))
    new_column, runs = with_insertions(placed, base.width, new, settings, columns_of)
    # A residue that was alone is as sure as those that join it are on average.
    width = max(runs.width, int(new_column[-1]) + 1)
    joined = (runs.column_sums(runs.confidence, width) / np.maximum(runs.column_sums(None, width), 1)).round(2)
    column = base.runs.columns()
    confidence = np.where(np.bincount(column)[column] == 1, joined[new_column[column]], base.runs.confidences())
    old = Runs.of(new_column[column], confidence, base.family.offsets)
    return join_runs([old, runs]).in_order(family.lengths, np.append(backbone, rest))


def _by_profile(base: Base, family: Family, settings: Settings) -> Runs:
    """The backbone only starts a profile, which a larger sample makes better. All meet that, so they err alike."""
    from dialign.msa.place.fitting import fitted
    from dialign.msa.place.placement import placed_on

    drawn = family.subset(np.random.default_rng(settings.seed).permutation(len(family))[:PROFILE_SAMPLE].tolist())
    sample = Family(tuple(dict.fromkeys(base.family.records + drawn.records)), family.type)
    with stage("profile", 0.3):
        base = fitted(base.loosened(), sample, 1 if settings.is_minor else PROFILE_ROUNDS, settings)
    with stage("placement", 0.6):
        placed = placed_on(base, family, settings, from_root=True)
    return grown(Base(family, placed, base.width), settings)[0].runs


def _by_backbone(family: Family, settings: Settings, together: int) -> Columns:
    anchored = [sequence - 1 for anchor in settings.anchors for sequence in anchor[:2]]
    backbone = np.union1d(representatives(family, together, settings.seed), np.array(anchored, int))
    members = family.subset(backbone)
    with stage("backbone", min(10 * together / len(family), 0.5)):
        core = columns_of(members, _for_backbone(settings, backbone))
    base = Base(members, Runs.of(core.rank, core.confidence, members.offsets), int(core.rank.max()) + 1)
    if refits_backbone(family, settings):
        runs = _by_profile(base, family, settings)
    else:
        runs = _beside_backbone(base, family, backbone, settings)
    trace = core.trace and core.trace.moved(concatenated_ranges(family.offsets[backbone], members.lengths))
    rank = np.cumsum(runs.column_sums(None, runs.width) > 0, dtype=np.int32) - 1
    return Columns(rank[runs.columns()], runs.confidences(), trace)
