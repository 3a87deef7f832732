"""The way in. Close relatives become clades, whose leaders go through the engine; in a crowd, only a sample does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dialign.candidates.contigs import are_contigs
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import Family
from dialign.engine.confidence import SURE
from dialign.msa.clades.expansion import expanded, of_one_clade
from dialign.msa.clades.gather import gather
from dialign.msa.clades.gathering import Gathering, leaders_of
from dialign.msa.finish.stage import finished
from dialign.msa.memory import memory_for
from dialign.msa.plan import Route, chunks_of, is_held, may_be_folded, plain_route, route_for
from dialign.msa.routes import columns_of
from dialign.msa.settings import Settings
from dialign.msa.steps import Columns
from dialign.msa.traces import family_trace
from dialign.runtime.events import log, stage

BEST = 0


class _Solved:
    """What the best alignment and its replicates have in common."""

    def __init__(self, family: Family, route: Route) -> None:
        self.family, self.route, self.gathering = family, route, gather(family, route)
        self.led: np.ndarray | None = None
        self.columns: Columns | None = None
        if self.gathering.clades < len(family):
            log.info("%s sequences are %s", f"{len(family):,}", _in_words(self.gathering.clades))
        if self.gathering.clades > 1:
            self.leaders, self.led = leaders_of(family, self.gathering)
            number = (self.gathering.clade_of + 1).tolist()
            anchors = (a._replace(first=number[a.first - 1], second=number[a.second - 1]) for a in route.anchors)
            self.for_leaders = replace(route, anchors=tuple(anchors))
            held = memory_for(family, route, 0) if len(self.leaders) < len(family) else 0
            self.columns = columns_of(self.leaders, self.for_leaders, held)

    def finish(self, gathering: Gathering, led: np.ndarray | None, columns: Columns | None) -> Alignment:
        draft = of_one_clade(gathering) if columns is None or led is None else expanded(gathering, led, columns)
        layout = finished(self.family, draft, self.route)
        if self.route.keep_diagonals:
            trace = family_trace(layout, gathering, led, columns and columns.trace, self.route)
            layout = replace(layout, trace=trace)
        return Alignment(layout)

    @cached_property
    def best(self) -> Alignment:
        return self.finish(self.gathering, self.led, self.columns)

    def replicate(self, number: int) -> Alignment:
        from dialign.msa.clades.replicates import drawn_gathering

        random = np.random.default_rng([self.route.seed, number])
        gathering, new_column = drawn_gathering(self.family, self.gathering, self.route, random)
        if self.columns is None or self.led is None:
            return self.finish(gathering, None, None)
        if self.columns.redraw:
            columns = self.columns.redraw(random)
        else:
            # The route for large families keeps no cells, so it is taken again with another backbone.
            columns = columns_of(self.leaders, replace(self.for_leaders, seed=int(random.integers(1 << 31))))
        led = new_column[self.led]
        return self.finish(gathering, led[led >= 0], Columns(columns.rank[led >= 0], columns.confidence[led >= 0]))


def layout_together(family: Family, route: Route) -> Layout:
    return layout_of(_Solved(family, replace(route, scheduler=None)).best)


def _of_crowd(family: Family, settings: Settings, number: int) -> Alignment:
    """A replicate has another sample."""
    from dialign.msa.place.crowd import Gathered, crowd_on

    if number != BEST:
        settings = replace(settings, seed=int(np.random.default_rng([settings.seed, number]).integers(1 << 31)))
    with stage("alignment", 1):
        gathered = Gathered(chunks_of(family.records, family.type, int(family.offsets[-1])), settings.seed)
        guide = gathered.guide(settings, layout_together)
        return Alignment(crowd_on(guide, gathered.chunks, layout_together).whole(family))


def _route_if_together(family: Family, settings: Settings) -> Route | None:
    """None for a crowd."""
    if not (route := plain_route(family.type, settings)).may_sample:
        return route
    if not is_held(len(family), int(family.offsets[-1])):
        return None
    distinct = Family(tuple({record.residues.upper(): record for record in family.records}.values()), family.type)
    route = route_for(distinct, settings, len(distinct))
    return route if len(distinct) <= route.together and not are_contigs(distinct).any() else None


def alignments_of(
    family: Family, settings: Settings, numbers: Iterable[int], may_fold: bool = False
) -> Iterator[Alignment]:
    """Number BEST is the best alignment. Each other is a replicate, which depends only on its number and the seed.

    With `may_fold`, what is written as DNA may turn out to be structural RNA.
    """
    if (route := _route_if_together(family, settings)) is None:
        yield from (_of_crowd(family, settings, number) for number in numbers)
        return
    with stage("alignment", 1):
        solved = _Solved(family, route)
        if is_folded := may_fold and may_be_folded(family, route) and _is_structural(layout_of(solved.best)):
            log.info("these fold as structural RNA does, and are aligned as such (--type dna overrides)")
            solved = _Solved(Family(family.records, "rna"), route)
    for number in numbers:
        alignment = solved.best if number == BEST else solved.replicate(number)
        yield Alignment(replace(layout_of(alignment), family=family, is_folded=True)) if is_folded else alignment


def _is_structural(layout: Layout) -> bool:
    """Base pairs add nothing to an alignment that is sure without them."""
    if layout.confidence is None or layout.confidence.mean() >= SURE:
        return False
    from dialign.scoring.common_fold import looks_structural

    return looks_structural(layout)


def align_family(family: Family, settings: Settings) -> Alignment:
    return next(alignments_of(family, settings, [BEST]))


def _in_words(clades: int) -> str:
    return "one clade of close relatives" if clades == 1 else f"{clades:,} clades of close relatives or copies"
