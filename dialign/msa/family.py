"""A family to an alignment: its close relatives as clades, and the leaders of those through the engine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import Family
from dialign.msa.clades.expansion import expanded, of_one_clade
from dialign.msa.clades.gathering import Gathering, gather, leaders_of
from dialign.msa.finish.crumbs import without_crumbs
from dialign.msa.finish.stage import finished
from dialign.msa.plan import allows_crowd, chunks_of, is_crowd, is_worth_folding, may_be_folded, memory_for
from dialign.msa.routes import columns_of
from dialign.msa.settings import Settings
from dialign.msa.steps import Columns
from dialign.msa.traces import family_trace
from dialign.runtime.events import log, stage

BEST = 0


class _Solved:
    """What the best alignment and its replicates have in common."""

    def __init__(self, family: Family, settings: Settings) -> None:
        self.family, self.settings, self.gathering = family, settings, gather(family, settings)
        self.led: np.ndarray | None = None
        self.columns: Columns | None = None
        if self.gathering.clades < len(family):
            log.info("%s sequences are %s", f"{len(family):,}", _in_words(self.gathering.clades))
        if self.gathering.clades > 1:
            self.leaders, self.led = leaders_of(family, self.gathering)
            number = (self.gathering.clade_of + 1).tolist()
            anchors = (a._replace(first=number[a.first - 1], second=number[a.second - 1]) for a in settings.anchors)
            self.for_leaders = replace(settings, anchors=tuple(anchors))
            held = memory_for(family, settings, 0) if len(self.leaders) < len(family) else 0
            self.columns = columns_of(self.leaders, self.for_leaders, held)

    def finish(self, gathering: Gathering, led: np.ndarray | None, columns: Columns | None) -> Alignment:
        draft = of_one_clade(gathering) if columns is None or led is None else expanded(gathering, led, columns)
        layout = finished(self.family, draft, self.settings)
        if self.settings.keep_diagonals:
            trace = family_trace(layout, gathering, led, columns and columns.trace, self.settings)
            layout = replace(layout, trace=trace)
        return Alignment(layout)

    def tidied(self, columns: Columns) -> Columns:
        return without_crumbs(columns, self.leaders) if self.settings.slides_gaps else columns

    @cached_property
    def best(self) -> Alignment:
        return self.finish(self.gathering, self.led, self.columns and self.tidied(self.columns))

    def replicate(self, number: int) -> Alignment:
        from dialign.msa.clades.replicates import drawn_gathering

        random = np.random.default_rng([self.settings.seed, number])
        gathering, new_column = drawn_gathering(self.family, self.gathering, self.settings, random)
        if self.columns is None or self.led is None:
            return self.finish(gathering, None, None)
        if self.columns.redraw:
            columns = self.columns.redraw(random)
        else:
            # The route for large families keeps no cells, so it is taken again with another backbone.
            columns = columns_of(self.leaders, replace(self.for_leaders, seed=int(random.integers(1 << 31))))
        led, columns = new_column[self.led], self.tidied(columns)
        return self.finish(gathering, led[led >= 0], Columns(columns.rank[led >= 0], columns.confidence[led >= 0]))


def sample_layout(sample: Family, settings: Settings) -> Layout:
    return layout_of(_Solved(sample, replace(settings, scheduler=None)).best)


def _of_crowd(family: Family, settings: Settings, number: int) -> Alignment:
    """A replicate has another sample."""
    from dialign.msa.place.crowd import Gathered, crowd_of

    if number != BEST:
        settings = replace(settings, seed=int(np.random.default_rng([settings.seed, number]).integers(1 << 31)))
    with stage("alignment", 1):
        gathered = Gathered(chunks_of(family.records, family.type), settings.seed)
        return Alignment(crowd_of(gathered, settings, sample_layout).whole(family))


def alignments_of(family: Family, settings: Settings, numbers: Iterable[int]) -> Iterator[Alignment]:
    """Number BEST is the best alignment. Each other is a replicate, which depends only on its number and the seed."""
    if allows_crowd(settings) and is_crowd(len(family), int(family.offsets[-1])):
        yield from (_of_crowd(family, settings, number) for number in numbers)
        return
    with stage("alignment", 1):
        solved = _Solved(family, settings)
        is_folded = may_be_folded(family, settings) and _is_structural(layout_of(solved.best))
        if is_folded:
            log.info("these fold as structural RNA does, and are aligned as such (--type dna overrides)")
            solved = _Solved(Family(family.records, "rna"), settings)
    for number in numbers:
        alignment = solved.best if number == BEST else solved.replicate(number)
        yield Alignment(replace(layout_of(alignment), family=family, is_folded=True)) if is_folded else alignment


def _is_structural(layout: Layout) -> bool:
    if layout.confidence is None or not is_worth_folding(layout.confidence):
        return False
    from dialign.scoring.common_fold import looks_structural

    return looks_structural(layout)


def align_family(family: Family, settings: Settings) -> Alignment:
    return next(alignments_of(family, settings, [BEST]))


def _in_words(clades: int) -> str:
    return "one clade of close relatives" if clades == 1 else f"{clades:,} clades of close relatives or copies"
