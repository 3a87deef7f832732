"""Loops: where the gaps of a clade crowd, the distinct pieces of its members go through the engine.

Ancestors take each indel for one event on the tree. In a hypervariable loop, a microsatellite or the tip of a helix,
residues are gained and lost at one place again and again, and the agreement of many pairs is the better guide.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from dialign.backends.posterior.backend import for_loops, quickened
from dialign.core.regions import by_runs
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, Leader, offsets_of
from dialign.core.stretches import long_stretch
from dialign.msa.clades.expansion import expanded
from dialign.msa.clades.gathering import Clade, Gathering, consensus_of
from dialign.msa.finish.claims import shared_columns
from dialign.msa.finish.packing import packed
from dialign.msa.plan import FEW_PARTNERS, WORTH_FORKING, Route
from dialign.msa.routes import columns_of
from dialign.msa.settings import MIN_CONFIDENCE
from dialign.runtime.events import Observer, observed_by
from dialign.runtime.processes import map_in_workers

# Indels that fall evenly, as ancestors expect, have a variance equal to their mean in windows of this many columns.
_WINDOW, _LEAST_DISPERSION = 40, 2.0
# A loop has this many times the indels of the quiet part of the clade.
_CROWDING, _QUIET_PART = 3.0, 0.25
# Indels for each site: where a clade has fewer, ancestors tell them apart.
_LEAST_RATE = 0.05
_CHANGE_BITS = 3.0
_FLANK = 8
# For a long stretch, by each unit of confidence: a few residues that match by chance do not pay for two changes.
_STRETCH_BITS = 100
_FEWEST_ROWS = 4


def _indels(runs: Runs, offsets: np.ndarray, width: int) -> np.ndarray:
    """About how many different gaps there are at each column: a half where any starts, and a half where any ends."""
    stops = runs.column + runs.lengths
    is_gap = runs.column[1:] > stops[:-1]
    is_gap[np.searchsorted(runs.edges, offsets[1:-1]) - 1] = False
    starts, ends = (np.bincount(at[is_gap], minlength=width) > 0 for at in (stops[:-1], runs.column[1:] - 1))
    return 0.5 * starts + 0.5 * ends


def loops_of(runs: Runs, offsets: np.ndarray, width: int) -> np.ndarray:
    """[loop, first column | stop], with their flanks."""
    # Length is counted in *sites*, to which a column adds its share of the rows: indels come in proportion to that.
    shares = runs.column_sums(None, width) / np.maximum(runs.spanning_counts(offsets, width), 1)
    site = (np.cumsum(shares) - shares / 2).astype(int)
    indels = np.bincount(site, _indels(runs, offsets, width))
    nearby = np.convolve(indels, np.ones(_WINDOW), "valid")
    if len(indels) < 2 * _WINDOW or nearby.var() <= _LEAST_DISPERSION * nearby.mean():
        return np.empty((0, 2), int)
    rate = max(np.quantile(nearby, _QUIET_PART) / _WINDOW, _LEAST_RATE)
    bits = indels * np.log2(_CROWDING) - (_CROWDING - 1) * rate * np.log2(np.e)
    is_crowded = (by_runs(bits, np.array([0, len(bits)]), _CHANGE_BITS) > 0.5) & (indels > 0)
    is_inside = np.convolve(is_crowded, np.ones(2 * _FLANK + 1), "same") > 0
    return np.flatnonzero(np.diff(is_inside[site], prepend=False, append=False)).reshape(-1, 2)


def _kinds(runs: Runs, offsets: np.ndarray) -> np.ndarray:
    """Numbers the pieces alike that have the same columns."""
    columns, kinds = runs.columns(), dict[bytes, int]()
    spans = itertools.pairwise(offsets.tolist())
    return np.array([kinds.setdefault(columns[start:stop].tobytes(), len(kinds)) for start, stop in spans])


def _realigned(pieces: Family, runs: Runs, route: Route) -> Runs:
    """Pieces with the same gaps stay on each other, and their consensus goes through the engine."""
    kind = _kinds(runs, pieces.offsets)
    starts = offsets_of(pieces.lengths[np.unique(kind, return_index=True)[1]])
    stacked = Runs(pieces.offsets, starts[kind].astype(np.int32), np.ones(len(kind), np.float32))
    text = consensus_of(pieces, stacked)
    sizes = zip(starts[:-1].tolist(), starts[1:].tolist(), np.bincount(kind).tolist(), strict=True)
    leaders = Family(tuple(Leader("", text[start:stop], size) for start, stop, size in sizes), pieces.type)
    draft = expanded(Gathering(stacked, starts, kind), np.arange(starts[-1]), columns_of(leaders, route))
    is_claimed = shared_columns(draft.runs, len(draft.is_spare), MIN_CONFIDENCE)
    # What has no partner is not worth a gap.
    column, confidence = draft.runs.columns(), draft.runs.confidences()
    bits = (confidence - MIN_CONFIDENCE) * _STRETCH_BITS / long_stretch(pieces.type)
    is_placed = is_claimed[column] & (by_runs(bits, pieces.offsets, _CHANGE_BITS, _CHANGE_BITS) > 0.5)
    column = np.where(is_placed, np.cumsum(is_claimed)[column] - 1, NO_COLUMN)
    return packed(
        pieces, Runs.of(column, confidence, pieces.offsets), is_claimed.sum(), route, is_claimed[is_claimed]
    ).runs


def _of_clade(family: Family, runs: Runs, width: int, route: Route) -> tuple[Runs, int]:
    loops = loops_of(runs, family.offsets, width)
    if len(loops) == 0:
        return runs, width
    cuts = runs.positions_at(loops.ravel(), family.offsets).reshape(len(family), -1, 2)
    runs, inner = runs.cut(cuts.ravel()), replace(route, threads=max(route.threads // len(loops), 1))

    def of_loop(loop: int) -> Runs:
        own = runs.take(runs.chosen_runs(*cuts[:, loop].T))
        pieces = family.pieces(*(cuts[:, loop].T - family.offsets[:-1]))
        return _realigned(pieces, own._replace(column=own.column - loops[loop, 0]), inner)

    parts = map_in_workers(of_loop, range(len(loops)), route.threads, family.offsets[-1] > WORTH_FORKING)
    grown = offsets_of(np.array([part.width for part in parts]) - np.diff(loops)[:, 0])
    runs = runs._replace(
        column=(runs.column + grown[np.searchsorted(loops[:, 1], runs.column, "right")]).astype(np.int32)
    )
    new = join_runs(
        [part._replace(column=part.column + np.int32(at)) for part, at in zip(parts, loops[:, 0] + grown[:-1])]
    )
    starts, stops = cuts.T.reshape(2, -1)
    is_held = stops > starts
    return runs.replaced(starts[is_held], stops[is_held], new), width + int(grown[-1])


def with_loops_realigned(family: Family, clade: Clade, route: Route) -> Clade:
    if len(clade.members) < _FEWEST_ROWS:
        return clade
    route = replace(
        route,
        backend=for_loops(quickened(route.backend, family.type)),
        has_flanks=True,
        partners=FEW_PARTNERS,
        is_distant=False,
        scheduler=None,
        anchors=(),
        keep_diagonals=False,
        strategy="auto",
    )
    with observed_by(Observer()):
        return Clade(clade.members, *_of_clade(family.subset(clade.members), clade.runs, clade.width, route))
