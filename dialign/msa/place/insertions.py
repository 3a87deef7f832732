"""What placed sequences insert at one place of their base, aligned as a family of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family, offsets_of
from dialign.msa.finish.packing import clear_of_claims
from dialign.msa.finish.slots import slotted
from dialign.msa.plan import MOST_DEPTH, SHORTEST_INSERTION
from dialign.msa.settings import Settings
from dialign.msa.steps import Columns
from dialign.runtime.events import Observer, observed_by, stage
from dialign.runtime.processes import map_in_workers

Aligns = Callable[[Family, Settings], Columns]
_INSIDE, _HEAD, _TAIL = range(3)
_WORTH_FORKING = 10_000


def _of_slot(
    new: Family, inserted: np.ndarray, end: int, settings: Settings, aligns: Aligns
) -> tuple[np.ndarray, np.ndarray]:
    """Rank and confidence for the positions `inserted`, which are at most one stretch of each sequence.

    `end` says whether they come before or after all of the base.
    """
    owner = np.searchsorted(new.offsets, inserted, "right") - 1
    sequences, starts, lengths = np.unique(owner, return_index=True, return_counts=True)
    rank, confidence, long = np.arange(len(inserted)), np.zeros(len(inserted)), lengths >= SHORTEST_INSERTION
    if long.sum() > 1 and settings.depth <= MOST_DEPTH:
        firsts = (inserted[starts] - new.offsets[sequences])[long]
        columns = aligns(new.subset(sequences[long].tolist()).pieces(firsts, firsts + lengths[long]), settings)
        in_long = np.repeat(long, lengths)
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
    placed: Runs, width: int, new: Family, settings: Settings, aligns: Aligns
) -> tuple[np.ndarray, Runs]:
    """Ranks for the columns of a base, and for the new sequences that are `placed` on those."""
    placed, insertions = slotted(placed, new, width, settings.slides_gaps)
    # Ends that break off at different columns are still of one family.
    insertions = clear_of_claims(insertions, new, np.ones(width, bool))
    slot, loose = np.zeros(len(placed.column), np.int64), np.flatnonzero(placed.column < 0)
    slot[loose] = np.repeat(insertions.slot, insertions.stretches.stops - insertions.stretches.starts)
    loose = loose[np.argsort(slot[loose], kind="stable")]
    groups = np.split(loose, np.flatnonzero(np.diff(slot[loose])) + 1) if len(loose) else []
    groups.sort(key=len, reverse=True)
    inner = replace(settings, anchors=(), keep_diagonals=False, strategy="auto", depth=settings.depth + 1)
    inner = replace(inner, threads=max(settings.threads // max(len(groups), 1), 1))

    def of_group(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with observed_by(Observer()):
            return _of_slot(
                new, placed.edges[runs], {0: _HEAD, width: _TAIL}.get(slot[runs[0]], _INSIDE), inner, aligns
            )

    with stage("insertions", 0.9):
        aligned = map_in_workers(of_group, groups, settings.threads, len(loose) > _WORTH_FORKING)
    widths, within, confidence = np.zeros(width + 1, np.int64), np.zeros(len(slot), np.int64), placed.confidence.copy()
    for runs, (rank, sure) in zip(groups, aligned, strict=True):
        within[runs], confidence[runs], widths[slot[runs[0]]] = rank, sure, rank.max() + 1
    slot_rank = offsets_of(widths + 1)
    base_rank = slot_rank[1:-1] - 1
    # An inserted residue passes as a column beyond the base's, so that one mapping serves all.
    column = np.where(placed.column < 0, width + slot_rank[slot] + within, placed.column).astype(np.int32)
    return base_rank, Runs(placed.edges, column, confidence).moved(np.append(base_rank, np.arange(slot_rank[-1])))
