"""Distant sequences to columns: through the engine, and beside those by the placer if they are too many."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.candidates.sketch import representatives
from dialign.core.diagonals import LONG_CELLS, Trace, empty_diagonals
from dialign.core.layout import Layout
from dialign.core.runs import Runs
from dialign.core.sequences import Family, concatenated_ranges
from dialign.msa.memory import for_engine, memory_for
from dialign.msa.plan import Route
from dialign.msa.runs import run_engine
from dialign.msa.steps import Columns
from dialign.runtime.events import log, stage
from dialign.runtime.machine import INTERPRETER_BYTES


def columns_of(family: Family, route: Route, held: float | None = None) -> Columns:
    """The route is told to the user if `held` is given: the bytes that the job takes besides."""
    if len(family) == 1:
        size, nothing = int(family.lengths[0]), np.empty(0)
        trace = Trace(empty_diagonals(0), nothing, nothing, nothing.astype(bool)) if route.keep_diagonals else None
        return Columns(np.arange(size, dtype=np.int32), np.zeros(size, np.float32), trace)
    route = for_engine(family, route)
    if held is not None:
        log.info("%s", _in_words(family, route, held))
    return run_engine(family, route) if len(family) <= route.together else _by_backbone(family, route)


def _in_words(family: Family, route: Route, held: float) -> str:
    how = "comparing all pairs"
    if len(family) > route.together:
        how = f"placing each against a backbone of {route.together}"
    elif route.partners and len(family) > 2 * route.partners[0]:
        how = "comparing each with pivots and neighbours"
    between = ", long ones between seeds" if np.prod(np.sort(family.lengths)[-2:]) > LONG_CELLS else ""
    memory = memory_for(family, route, route.together) + held + INTERPRETER_BYTES
    return f"{len(family):,} distinct sequences: {how}{between}, in up to about {memory / 2**30:.1f} GB"


def _by_engine(family: Family, route: Route) -> Layout:
    columns = run_engine(family, route)
    return Layout.of(family, columns.rank, columns.confidence > 0, columns.confidence)


def _by_backbone(family: Family, route: Route) -> Columns:
    """Sequences with anchors are in the backbone, whose diagonals are the only ones."""
    from dialign.msa.place.base import Base
    from dialign.msa.place.crowd import crowd_on, spooled
    from dialign.msa.place.guide import Guide

    anchored = [sequence - 1 for anchor in route.anchors for sequence in anchor[:2]]
    backbone = np.union1d(representatives(family, route.together, route.seed), np.array(anchored, int))
    members, number = family.subset(backbone), {old + 1: new + 1 for new, old in enumerate(backbone.tolist())}
    anchors = tuple(one._replace(first=number[one.first], second=number[one.second]) for one in route.anchors)
    with stage("backbone", min(10 * len(backbone) / len(family), 0.5)):
        core = run_engine(members, replace(route, anchors=anchors))
    route = replace(route, anchors=(), keep_diagonals=False, is_distant=True)
    base = Base(members, Runs.of(core.rank, core.confidence, members.offsets), int(core.rank.max()) + 1)
    guide = Guide(base.loosened(keeps_rare=False), route).with_rows_of(family)
    crowd = crowd_on(guide, spooled(family), _by_engine)
    runs = crowd.whole(family).runs
    trace = core.trace and core.trace.moved(concatenated_ranges(family.offsets[backbone], members.lengths))
    return Columns(runs.columns(), runs.confidences(), trace)
