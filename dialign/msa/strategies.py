"""A family of any size through the pipeline: duplicates once, and beyond a few hundred sequences by groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.candidates.pairing import all_pairs, pivot_pairs
from dialign.candidates.sketch import representatives
from dialign.candidates.windows import LONG_CELLS
from dialign.core.diagonals import Trace, empty_diagonals
from dialign.core.sequences import Family, Record, concatenated_ranges, offsets_of
from dialign.msa.placement import Group, place, slots_of
from dialign.msa.plan import Plan, direct_strategy, plan_for
from dialign.msa.runs import run_engine
from dialign.msa.settings import Settings
from dialign.msa.steps import Columns
from dialign.runtime.events import Observer, log, observed_by, stage

# Shorter insertions hold too little to tell which are homologous.
_SHORTEST_INSERTION = 10
_MOST_DEPTH = 2


def columns_of(family: Family, settings: Settings, depth: int = 0) -> Columns:
    """`depth` counts the insertions within insertions that `family` is made of."""
    anchored = {sequence - 1 for anchor in settings.anchors for sequence in anchor[:2]}
    firsts: dict[object, int] = {}
    keys = (index if index in anchored else record.residues.upper() for index, record in enumerate(family.records))
    distinct, copy_of = np.unique(
        [firsts.setdefault(key, index) for index, key in enumerate(keys)], return_inverse=True
    )
    if len(distinct) == len(family) or settings.keep_copies:
        return _distinct_columns(family, settings, depth)
    subset = family.subset(distinct)
    columns = _distinct_columns(subset, _renumbered(settings, distinct), depth)
    source = concatenated_ranges(subset.offsets[copy_of], family.lengths)
    copied = np.bincount(source) > 1
    confidence = _with_copies(columns, copied, settings.least_confidence)[source]
    return Columns(columns.rank[source], confidence, _moved(columns.trace, _positions(family, distinct)))


def _with_copies(columns: Columns, copied: np.ndarray, least: float) -> np.ndarray:
    """Copies are surely homologous to each other, but that can be shown only in a column that claims nothing else."""
    rank, confidence, _ = columns
    sure = confidence >= least
    free = np.flatnonzero(copied & (np.bincount(rank, sure) <= 1)[rank])
    chosen = free[np.unique(rank[free], return_index=True)[1]]
    confidence = np.where(sure & np.isin(rank, rank[chosen]), 0, confidence)
    confidence[chosen] = 1
    return confidence


def _positions(family: Family, sequences: np.ndarray) -> np.ndarray:
    return concatenated_ranges(family.offsets[sequences], family.lengths[sequences])


def _moved(trace: Trace | None, positions: np.ndarray) -> Trace | None:
    if trace is None:
        return None
    first, second = positions[trace.diagonals.first], positions[trace.diagonals.second]
    return trace._replace(diagonals=trace.diagonals._replace(first=first, second=second))


def _renumbered(settings: Settings, kept: np.ndarray) -> Settings:
    number = {old + 1: new + 1 for new, old in enumerate(kept.tolist())}
    anchors = tuple(one._replace(first=number[one.first], second=number[one.second]) for one in settings.anchors)
    return replace(settings, anchors=anchors)


def _distinct_columns(family: Family, settings: Settings, depth: int) -> Columns:
    if len(family) == 1:
        size, nothing = int(family.lengths[0]), np.empty(0)
        confidence = np.zeros(size, np.float32)
        trace = Trace(empty_diagonals(0), nothing, nothing, nothing.astype(bool)) if settings.keep_diagonals else None
        return Columns(np.arange(size, dtype=np.int32), confidence, trace)
    plan = plan_for(family, settings)
    if depth == 0:
        log.info("%s", _in_words(plan, family))
    if plan.strategy == "groups":
        return _by_groups(family, settings, plan.together, depth)
    compared = pivot_pairs(family) if plan.strategy == "pivots" else all_pairs(len(family))
    return run_engine(family, settings, compared)


def _in_words(plan: Plan, family: Family) -> str:
    how = {
        "all-pairs": "comparing all pairs",
        "pivots": "comparing each with pivots and neighbours",
        "groups": f"joining groups to a backbone of {plan.together}",
    }[plan.strategy]
    between = ", long ones between seeds" if np.prod(np.sort(family.lengths)[-2:]) > LONG_CELLS else ""
    return f"{len(family):,} distinct sequences: {how}{between}, in up to about {plan.memory / 2**30:.1f} GB"


def _by_groups(family: Family, settings: Settings, together: int, depth: int) -> Columns:
    anchored = [sequence - 1 for anchor in settings.anchors for sequence in anchor[:2]]
    backbone = np.union1d(representatives(family, together, settings.seed), np.array(anchored, int))
    rest = np.setdiff1d(np.arange(len(family)), backbone)
    direct = replace(_renumbered(settings, backbone), strategy=direct_strategy(len(backbone), settings))
    core = _distinct_columns(family.subset(backbone), direct, depth + 1)
    base = Group(family.subset(backbone), core.rank, int(core.rank.max()) + 1)
    base_rank, rest_rank, rest_confidence = extend(base, family.subset(rest), settings, depth)
    rank, confidence = np.empty(family.offsets[-1], np.int32), np.empty(family.offsets[-1], np.float32)
    in_backbone, in_rest = _positions(family, backbone), _positions(family, rest)
    rank[in_backbone], rank[in_rest] = base_rank[core.rank], rest_rank
    # A backbone residue that was alone is as sure as the best of those that joined it.
    joined = np.zeros(rank.max() + 1, np.float32)
    np.maximum.at(joined, rest_rank, rest_confidence)
    was_alone = np.bincount(core.rank)[core.rank] == 1
    confidence[in_backbone] = np.where(was_alone, joined[rank[in_backbone]], core.confidence)
    confidence[in_rest] = rest_confidence
    return Columns(rank, confidence, _moved(core.trace, in_backbone))


def _align_insertions(
    new: Family, inserted: np.ndarray, settings: Settings, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rank and confidence for the positions `inserted`, which are at most one stretch of each sequence."""
    owner = np.searchsorted(new.offsets, inserted, "right") - 1
    sequences, starts, lengths = np.unique(owner, return_index=True, return_counts=True)
    rank, confidence, long = np.arange(len(inserted)), np.zeros(len(inserted)), lengths >= _SHORTEST_INSERTION
    if long.sum() > 1 and depth < _MOST_DEPTH:
        pieces = zip(sequences[long], (inserted[starts] - new.offsets[sequences])[long], lengths[long], strict=True)
        records = tuple(Record("", new.records[sequence].residues[at : at + size]) for sequence, at, size in pieces)
        columns, in_long = columns_of(Family(records, new.type), settings, depth + 1), np.repeat(long, lengths)
        rank[in_long], rank[~in_long] = columns.rank, columns.rank.max() + 1 + np.arange((~in_long).sum())
        confidence[in_long] = columns.confidence
    return rank, confidence


def extend(base: Group, new: Family, settings: Settings, depth: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add sequences to a base. Returns the ranks of its columns, and the rank and confidence of each new residue.

    What the new sequences insert at one place of the base is aligned as a family of its own.
    """
    if len(new) == 0:
        return np.arange(base.width), np.empty(0, np.int64), np.empty(0, np.float32)
    placements = place(base, [Group.alone(new.subset([sequence])) for sequence in range(len(new))], settings)
    column, confidence = map(np.concatenate, zip(*placements, strict=True))
    slot, loose = slots_of(column, new.offsets, base.width), np.flatnonzero(column < 0)
    loose = loose[np.argsort(slot[loose], kind="stable")]
    widths, within = np.zeros(base.width + 1, np.int64), np.zeros(len(column), np.int64)
    inner = replace(settings, anchors=(), keep_diagonals=False, strategy="auto")
    with stage("insertions"), observed_by(Observer()):
        for inserted in np.split(loose, np.flatnonzero(np.diff(slot[loose])) + 1) if len(loose) else ():
            within[inserted], confidence[inserted] = _align_insertions(new, inserted, inner, depth)
            widths[slot[inserted[0]]] = within[inserted].max() + 1
    slot_rank = offsets_of(widths + 1)
    base_rank = slot_rank[1:-1] - 1
    return base_rank, np.where(column < 0, slot_rank[slot] + within, base_rank[column]), confidence
