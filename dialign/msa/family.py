"""A family to an alignment: its close relatives as clades, and the leaders of those through the engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.core.alignment import Alignment
from dialign.core.layout import Layout
from dialign.core.runs import Runs
from dialign.core.sequences import Family
from dialign.msa.expanding import expanded, sure_of_the_others
from dialign.msa.filling import closed_up, with_unknowns_filled
from dialign.msa.gathering import gather, leaders_of
from dialign.msa.settings import Settings
from dialign.msa.strategies import columns_of
from dialign.msa.traces import family_trace
from dialign.runtime.events import log, stage


def claimed_runs(runs: Runs, least: float) -> tuple[Runs, np.ndarray]:
    """The runs that count as aligned: sure enough, and not the only one in their column that is."""
    width = int((runs.column + runs.lengths).max())
    is_shared = runs.column_sums(runs.confidence >= least, width) > 1
    runs = runs.through(Runs.of(np.arange(width), np.ones(width), np.flatnonzero(np.diff(is_shared)) + 1))
    return runs, (runs.confidence >= least) & is_shared[runs.column]


@stage("alignment", 1)
def align_family(family: Family, settings: Settings) -> Alignment:
    gathering = gather(family, settings)
    if gathering.clades < len(family):
        log.info("%s sequences are %s", f"{len(family):,}", _in_words(gathering.clades))
    led = columns = None
    if gathering.clades == 1:
        runs = gathering.runs
        runs = runs.through(Runs.of(np.arange(gathering.width), sure_of_the_others(runs, gathering.width)))
    else:
        leaders, led = leaders_of(family, gathering)
        number = (gathering.clade_of + 1).tolist()
        anchors = (one._replace(first=number[one.first - 1], second=number[one.second - 1]) for one in settings.anchors)
        columns = columns_of(leaders, replace(settings, anchors=tuple(anchors)))
        runs = expanded(gathering, led, columns, settings.least_confidence)
        width = int((runs.column + runs.lengths).max())
        runs, _ = closed_up(with_unknowns_filled(runs, family, width), width)
    runs, claimed = claimed_runs(runs, settings.least_confidence)
    # With nothing to compare it to, a single sequence is written back as it is.
    layout = Layout(family, runs, claimed | (len(family) == 1), settings.gives.probabilities)
    if settings.keep_diagonals:
        layout = replace(layout, trace=family_trace(layout, gathering, led, columns and columns.trace, settings))
    return Alignment(layout)


def _in_words(clades: int) -> str:
    return "one clade of close relatives" if clades == 1 else f"{clades:,} clades of close relatives or copies"
