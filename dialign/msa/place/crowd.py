"""A family of any size, a chunk at a time. No row's result depends on the chunks.

A sample is aligned, and all are placed against it. Some that insert most then join the sample, so that a stretch which
few have gets columns too. Those that insert much are placed again, now with the rare columns.
What is still loose is packed.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dialign.candidates.sample import Sample
from dialign.candidates.sketch import STRUCTURE_ODDS
from dialign.core.layout import Layout
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, has_structure
from dialign.core.stretches import long_stretch, stretches_of
from dialign.msa.finish.claims import shared_columns
from dialign.msa.finish.packing import clear_of_claims, laid, needs_of, slot_starts
from dialign.msa.finish.slots import insertions_of
from dialign.msa.place.base import Base, renumbered, with_gaps_used
from dialign.msa.place.placer import Placer
from dialign.msa.plan import MISFITS, SAMPLE, crowd_in_words, crowd_threads
from dialign.msa.routes import grown
from dialign.msa.settings import Settings
from dialign.runtime.cluster import mapper_on
from dialign.runtime.events import collected, log, stage
from dialign.runtime.processes import in_processes
from dialign.runtime.spool import Pickled, Spool
from dialign.runtime.threads import Result, counted

_Chunk = tuple[Pickled[Family], Pickled[Runs]]


class _Guide:
    """A base, ready for chunks. Its own sequences, and their copies, take the rows that they have there."""

    def __init__(self, base: Base, settings: Settings) -> None:
        self.base, self.placer, self.seed = base, Placer(base, settings), settings.seed
        self.rows = {record.residues.upper(): row for row, record in enumerate(base.family.records)}
        self.good, self.counts = base.well_filled(), base.held.column_sums(None, base.width)
        self.is_shared = shared_columns(base.held, base.width, settings.least_confidence)

    def rows_of(self, family: Family) -> np.ndarray:
        """-1 for a sequence that the base lacks."""
        return np.array([self.rows.get(record.residues.upper(), -1) for record in family.records])

    def placed(self, family: Family, may_widen: bool = True) -> Runs:
        rows = self.rows_of(family)
        runs = self.base.runs.rows(self.base.family.offsets, rows[rows >= 0])
        if rows.min() >= 0:
            return runs
        new = family.subset(np.flatnonzero(rows < 0).tolist())
        placed = with_gaps_used(self.placer.place(new, may_widen)[0], new, self.good, False)
        order = np.argsort(rows < 0, kind="stable")
        return join_runs([runs, placed]).in_order(family.lengths, order)


def _longest_loose(family: Family, placed: Runs) -> np.ndarray:
    """[sequence]: the known residues of its longest stretch without a column, or 0 if that is too short to align."""
    starts, stops = stretches_of(placed, placed.column < 0, family.offsets)
    longest, is_long = np.zeros(len(family), np.int64), stops - starts >= long_stretch(family.type)
    for start, stop in zip(starts[is_long].tolist(), stops[is_long].tolist(), strict=True):
        sequence = family.offsets.searchsorted(start, "right") - 1
        longest[sequence] = max(longest[sequence], np.count_nonzero(family.codes[start:stop] < family.unknown))
    return longest * (longest >= long_stretch(family.type))


def _first_pass(guide: _Guide, chunk: Pickled[Family]) -> tuple[Pickled[Runs], Sample]:
    """With a sample of the misfits."""
    family, misfits = chunk.opened(), Sample(MISFITS, guide.seed)
    placed = guide.placed(family, may_widen=False)
    longest = _longest_loose(family, placed) * (guide.rows_of(family) < 0)
    misfits.offer([family.records[one] for one in np.flatnonzero(longest)], longest[longest > 0] ** 2.0)
    return Pickled(placed), misfits


def _second_pass(guide: _Guide, new_column: np.ndarray | None, chunk: _Chunk) -> tuple[Pickled[Runs], np.ndarray]:
    """With the room that its loose stretches need. `new_column` is for those of the first pass, if the base grew."""
    family, placed = chunk[0].opened(), chunk[1].opened()
    again = np.flatnonzero((_longest_loose(family, placed) > 0) | (guide.rows_of(family) >= 0))
    placed = placed if new_column is None else placed.moved(new_column)
    if len(again):
        anew = guide.placed(family.subset(again.tolist()))
        placed = placed.replaced(family.offsets[again], family.offsets[again + 1], anew)
    insertions = clear_of_claims(insertions_of(placed, family.offsets, guide.base.width), family, guide.is_shared)
    return Pickled(placed), np.unique(needs_of(insertions), axis=0)


@dataclass(frozen=True, eq=False)
class Crowd:
    """The result, on disk."""

    chunks: Spool[Family]
    placed: Spool[Runs]
    starts: np.ndarray  # of the slots
    counts: np.ndarray  # [column of the base]: its residues there
    is_shared: np.ndarray  # [column of the base]
    settings: Settings

    @property
    def width(self) -> int:
        return int(self.starts[-1]) - 1

    def layout_of(self, chunk: _Chunk) -> Layout:
        family, placed = chunk[0].opened(), chunk[1].opened()
        insertions = clear_of_claims(insertions_of(placed, family.offsets, len(self.counts)), family, self.is_shared)
        is_shared = np.zeros(self.width, bool)
        is_shared[self.starts[1:-1] - 1] = self.is_shared
        runs = laid(placed, family.offsets, insertions, self.starts, self.counts, False).split_by(is_shared)
        is_sure = (runs.confidence >= self.settings.least_confidence) & (runs.confidence > 0)
        return Layout(family, runs, is_sure & is_shared[runs.column], True, self.width)

    def first_row(self) -> Layout:
        return self.layout_of(next(zip(self.chunks, self.placed, strict=True))).take(np.zeros(1, int))

    def each(self, function: Callable[[int, Layout], Result]) -> Iterator[Result]:
        """`function` gets the number and the layout of each chunk, perhaps in another process."""
        tasks = enumerate(zip(self.chunks, self.placed, strict=True))
        results = in_processes(lambda task: function(task[0], self.layout_of(task[1])), tasks, self.settings.threads)
        return counted(results, len(self.chunks))

    def whole(self, family: Family) -> Layout:
        runs, claimed = zip(*self.each(lambda _, layout: (layout.runs, layout.claimed)), strict=True)
        return Layout(family, join_runs(runs), np.concatenate(claimed), True, self.width)


class Gathered:
    """The chunks on disk, and the sample of them."""

    def __init__(self, chunks: Iterable[Family], seed: int) -> None:
        self.sample, self.rows, self.residues = Sample(SAMPLE, seed), 0, 0
        self.chunks = Spool(map(self.noted, chunks))

    def noted(self, chunk: Family) -> Pickled[Family]:
        self.rows, self.residues, self.type = self.rows + len(chunk), self.residues + int(chunk.offsets[-1]), chunk.type
        # A few whole genes must not be lost among thousands of reads.
        self.sample.offer(chunk.records, chunk.lengths**2.0 * STRUCTURE_ODDS ** has_structure(chunk))
        return Pickled(Family(chunk.records, chunk.type))


def _with_misfits(guide: _Guide, misfits: Family, settings: Settings) -> tuple[_Guide, np.ndarray | None]:
    """And the new number of each column, unless no column is gained."""
    if len(misfits) > 1:
        base, new_column = grown(guide.base.plus(misfits, guide.placed(misfits)), settings)
        is_kept = shared_columns(base.runs, base.width, settings.least_confidence)
        is_kept[new_column] = base.runs.column_sums(None, base.width)[new_column] > 0
        if is_kept.sum() > guide.base.width:
            base = Base(base.family, base.runs.moved(renumbered(is_kept)), int(is_kept.sum()))
            return _Guide(base, settings), renumbered(is_kept)[new_column]
    return guide, None


def crowd_of(
    gathered: Gathered,
    settings: Settings,
    aligns: Callable[[Family, Settings], Layout],
    checks_width: Callable[[int], None] = lambda _: None,
) -> Crowd:
    """`aligns` is for the sample. `checks_width` is told as soon as a width is known that the result will reach."""
    chunks, sample = gathered.chunks, Family(gathered.sample.records, gathered.type)
    settings = crowd_threads(sample, settings)
    log.info("%s", crowd_in_words(gathered.rows, sample, settings))
    misfits, needs = Sample(MISFITS, settings.seed), [np.empty((0, 4), np.int64)]

    def with_misfits_noted(result: tuple[Pickled[Runs], Sample]) -> Pickled[Runs]:
        misfits.merge(result[1].by_lot)
        return result[0]

    def with_needs_noted(result: tuple[Pickled[Runs], np.ndarray]) -> Pickled[Runs]:
        needs.append(result[1])
        if sum(map(len, needs)) > 2 * len(needs[0]):
            needs[:] = [np.unique(np.concatenate(needs), axis=0)]
        return result[0]

    with mapper_on(settings.scheduler, settings.threads) as mapped:
        with stage("sample", min(10 * len(sample) / gathered.rows, 0.5)):
            with collected():
                layout = aligns(sample, settings)
            checks_width(layout.width)
            guide = _Guide(Base(sample, layout.runs, layout.width).loosened(), settings)
        with stage("placement", 0.8):
            results = counted(mapped(functools.partial(_first_pass, guide), chunks), len(chunks))
            placed = Spool(map(with_misfits_noted, results))
        with stage("insertions", 0.5):
            with collected():
                guide, new_column = _with_misfits(guide, Family(misfits.records, sample.type), settings)
            results = mapped(functools.partial(_second_pass, guide, new_column), zip(chunks, placed, strict=True))
            placed = Spool(map(with_needs_noted, counted(results, len(chunks))))
    starts = slot_starts(np.unique(np.concatenate(needs), axis=0), guide.base.width)
    return Crowd(chunks, placed, starts, guide.counts, guide.is_shared, settings)
