"""A family to an alignment: its close relatives as clades, and the leaders of those through the engine."""

from __future__ import annotations

from dataclasses import replace

from dialign.core.alignment import Alignment
from dialign.core.sequences import Family
from dialign.msa.expanding import expanded, of_one_clade
from dialign.msa.finish.stage import finished
from dialign.msa.gathering import gather, leaders_of
from dialign.msa.settings import Settings
from dialign.msa.strategies import columns_of
from dialign.msa.traces import family_trace
from dialign.runtime.events import log, stage


@stage("alignment", 1)
def align_family(family: Family, settings: Settings) -> Alignment:
    gathering = gather(family, settings)
    if gathering.clades < len(family):
        log.info("%s sequences are %s", f"{len(family):,}", _in_words(gathering.clades))
    if gathering.clades == 1:
        draft, led, trace = of_one_clade(gathering), None, None
    else:
        leaders, led = leaders_of(family, gathering)
        number = (gathering.clade_of + 1).tolist()
        anchors = (one._replace(first=number[one.first - 1], second=number[one.second - 1]) for one in settings.anchors)
        columns = columns_of(leaders, replace(settings, anchors=tuple(anchors)))
        draft, trace = expanded(gathering, led, columns), columns.trace
    layout = finished(family, draft, settings)
    if settings.keep_diagonals:
        layout = replace(layout, trace=family_trace(layout, gathering, led, trace, settings))
    return Alignment(layout)


def _in_words(clades: int) -> str:
    return "one clade of close relatives" if clades == 1 else f"{clades:,} clades of close relatives or copies"
