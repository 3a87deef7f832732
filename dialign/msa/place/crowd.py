"""Any number of sequences placed against a base, a chunk at a time. No row's result depends on the chunks."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dialign.candidates.contigs import are_contigs
from dialign.candidates.sample import Sample
from dialign.candidates.sketch import STRUCTURE_ODDS
from dialign.core.layout import Layout
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, has_structure
from dialign.msa.finish.packing import Packing, needs_of
from dialign.msa.finish.slots import holders_of, slid
from dialign.msa.memory import for_placing
from dialign.msa.place.guide import Aligns, Guide, guide_of
from dialign.msa.place.leftovers import Job, Room, Samples, jobs_for, sampled
from dialign.msa.plan import IN_CLADES, MOST_COUNTED, WORTH_FORKING, Route, chunks_of, route_for, sample_quota
from dialign.msa.settings import Settings
from dialign.runtime.cluster import mapper_on
from dialign.runtime.events import collected, log, stage
from dialign.runtime.processes import in_processes, map_in_workers
from dialign.runtime.spool import Pickled, Spool
from dialign.runtime.threads import Result, counted

_Chunk = tuple[Pickled[Family], Pickled[Runs]]


@dataclass(frozen=True, eq=False)
class Crowd:
    """The result, on disk."""

    chunks: Spool[Family]
    placed: Spool[Runs]
    packing: Packing
    places: np.ndarray  # [column of the base]: its number in the result
    threads: int

    def layout_of(self, chunk: _Chunk) -> Layout:
        return self.packing.layout(chunk[0].opened(), chunk[1].opened())

    def first_row(self) -> Layout:
        return self.layout_of(next(zip(self.chunks, self.placed, strict=True))).take(np.zeros(1, int))

    def each(self, function: Callable[[int, Layout], Result]) -> Iterator[Result]:
        """`function` gets the number and the layout of each chunk, perhaps in another process."""
        tasks = enumerate(zip(self.chunks, self.placed, strict=True))
        results = in_processes(lambda task: function(task[0], self.layout_of(task[1])), tasks, self.threads)
        return counted(results, len(self.chunks))

    def whole(self, family: Family) -> Layout:
        runs, claimed = zip(*self.each(lambda _, layout: (layout.runs, layout.claimed)), strict=True)
        return Layout(family, join_runs(runs), np.concatenate(claimed), True, self.packing.width)


def spooled(family: Family) -> Spool[Family]:
    return Spool(map(Pickled, chunks_of(family.records, family.type, int(family.offsets[-1]))))


def _first_pass(guide: Guide, chunk: Pickled[Family]) -> tuple[Pickled[Runs], np.ndarray]:
    family = chunk.opened()
    placed = guide.placed(family)
    return Pickled(placed), holders_of(placed, family, guide.base.width)


def _second_pass(holders: np.ndarray, route: Route, chunk: _Chunk) -> tuple[Pickled[Runs], Samples]:
    family = chunk[0].opened()
    placed = slid(chunk[1].opened(), family, holders) if route.slides_gaps else chunk[1].opened()
    return Pickled(placed), sampled(family, placed, holders, route)


def _third_pass(room: Room, packing: Packing, chunk: _Chunk) -> tuple[Pickled[Runs], np.ndarray]:
    family = chunk[0].opened()
    placed = room.placed(family, chunk[1].opened())
    return Pickled(placed), needs_of(packing.insertions(family, placed))


def crowd_on(guide: Guide, chunks: Spool[Family], aligns: Aligns) -> Crowd:
    """The rows are placed; then what they leave over is sampled; and then that is placed too."""
    route = for_placing(guide.base.family, guide.route)
    threads = route.threads if chunks.size > WORTH_FORKING or guide.base.is_given else 1
    holders, samples, needs = np.zeros(guide.base.width + 1), Samples(), [np.empty((0, 4), np.int64)]

    def note_samples(found: Samples) -> None:
        for slot, sample in found.items():
            samples.setdefault(slot, sample).merge(sample.by_lot)

    def note_needs(found: np.ndarray) -> None:
        needs.append(found)
        if sum(map(len, needs)) > 2 * len(needs[0]):
            needs[:] = [np.unique(np.concatenate(needs), axis=0)]

    def jobs_of_slot(slot: int) -> dict[int, Job]:
        with collected():
            return jobs_for(slot, samples[slot], guide, aligns)

    with mapper_on(route.scheduler, min(threads, len(chunks))) as mapped:

        def passed(
            function: Callable[..., tuple[Pickled[Runs], Result]], tasks: Iterable, note: Callable
        ) -> Spool[Runs]:
            return Spool((note(found), placed)[1] for placed, found in counted(mapped(function, tasks), len(chunks)))

        with stage("placement", 0.7):
            placed = passed(functools.partial(_first_pass, guide.ready()), chunks, holders.__iadd__)
        with stage("insertions", 0.8):
            placed = passed(functools.partial(_second_pass, holders, route), zip(chunks, placed), note_samples)
            jobs = map_in_workers(jobs_of_slot, sorted(samples), threads, len(samples) > 2)
            room = Room(guide, {slot: job for some in jobs for slot, job in some.items()}, holders)
            widened = np.bincount(np.append(0, room.new_column + 1), holders, room.width + 1)
            packing = Packing.of(room.held, widened, route, room.new_column if guide.base.is_given else None)
            placed = passed(functools.partial(_third_pass, room, packing), zip(chunks, placed), note_needs)
    packing = packing.with_room(np.concatenate(needs))
    return Crowd(chunks, placed, packing, packing.places[room.new_column], threads)


class Gathered:
    """The chunks of a family on disk, and two samples of them.

    Long sequences are favoured in one, so that a few whole genes are not lost among thousands of reads. Among distant
    proteins the long ones are the odd ones, so those need the other.
    """

    def __init__(self, chunks: Iterable[Family], seed: int) -> None:
        self.even, self.by_length, self.rows, self.residues = Sample(IN_CLADES, seed), Sample(IN_CLADES, seed), 0, 0
        self.distinct: dict[float, int] = {}  # the length for each lot
        self.chunks = Spool(map(self.noted, chunks))

    def noted(self, chunk: Family) -> Pickled[Family]:
        self.rows, self.residues, self.type = self.rows + len(chunk), self.residues + int(chunk.offsets[-1]), chunk.type
        lots = self.even.lots_of(chunk.records, STRUCTURE_ODDS ** has_structure(chunk))
        if len(self.distinct) < MOST_COUNTED:
            self.distinct.update(zip(lots.tolist(), chunk.lengths.tolist(), strict=True))
            self.even.quota = self.by_length.quota = sample_quota(len(self.distinct), sum(self.distinct.values()))
        self.even.offer(chunk.records, lots)
        self.by_length.offer(chunk.records, lots / chunk.lengths**2.0)
        return Pickled(Family(chunk.records, chunk.type))

    def guide(self, settings: Settings, aligns: Aligns) -> Guide:
        sample = Family(self.even.records, self.type)
        route = route_for(sample, settings, min(len(self.distinct), MOST_COUNTED))
        if not route.is_distant:
            sample = Family(self.by_length.records, self.type)
            # A contig would make every profile as wide as itself.
            sample = sample.subset(np.flatnonzero(~are_contigs(sample)).tolist())
            route = replace(route, together=len(sample))
        kind = "backbone" if route.is_distant else "sample"
        log.info("%s sequences: placing each against a %s of %s", f"{self.rows:,}", kind, f"{route.together:,}")
        with stage("sample", min(10 * len(sample) / self.rows, 0.5)), collected():
            return guide_of(sample, for_placing(sample, route), aligns)
