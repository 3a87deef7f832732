"""Sequences that are much longer than their base, and may hold it several times, as a protein does a domain."""

from __future__ import annotations

import numpy as np

from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, offsets_of
from dialign.core.stretches import Stretches, long_stretch, stretches_of
from dialign.msa.finish.claims import sure_counts
from dialign.msa.place.placer import Placer

OTHER_COPIES = "a row has room for one copy of the alignment's sequence; others are at "


def _best_copies(placer: Placer, family: Family, loose: Stretches) -> tuple[Stretches, Runs]:
    """Of those stretches that hold one. Equal copies share their probability, so each is then placed by itself."""

    def placed(some: Stretches) -> tuple[Family, Runs]:
        rows = np.searchsorted(family.offsets, some.starts, "right") - 1
        pieces = family.subset(rows.tolist()).pieces(*(np.array(some) - family.offsets[rows]))
        return pieces, placer.place_at(pieces, [placer.hosts.root], np.zeros(len(pieces), int))

    shortest = max(placer.root.width / 2, long_stretch(family.type))
    if len((loose := loose.take(loose.stops - loose.starts >= shortest)).starts):
        pieces, runs = placed(loose)
        is_held, firsts = (runs.column >= 0) & (runs.confidence > 0), runs.run_at(pieces.offsets[:-1])
        starts = np.minimum.reduceat(np.where(is_held, runs.edges[:-1], runs.edges[-1]), firsts)
        stops, shift = np.maximum.reduceat(runs.edges[1:] * is_held, firsts), loose.starts - pieces.offsets[:-1]
        loose = Stretches(starts + shift, stops + shift).take(stops - starts >= shortest)
    if not len(loose.starts):
        return loose, Runs.of(np.empty(0, int), np.empty(0))
    pieces, runs = placed(loose)
    rows = np.flatnonzero(sure_counts(runs, pieces) >= shortest)
    return loose.take(rows), runs.rows(pieces.offsets, rows)


def with_one_copy_each(placer: Placer, family: Family, runs: Runs) -> Runs:
    """A long row that came out doubtful takes the place of its best copy."""
    sure, width = sure_counts(runs, family), placer.root.width
    rows = np.flatnonzero((family.lengths > 1.5 * width) & (2 * sure < width))
    copies, placed = _best_copies(placer, family, Stretches(family.offsets[rows], family.offsets[rows + 1]))
    if not len(copies.starts):
        return runs
    rows = np.searchsorted(family.offsets, copies.starts, "right") - 1
    nowhere = Runs(offsets_of(family.lengths[rows]), np.full(len(rows), NO_COLUMN, np.int32), np.zeros(len(rows), "f4"))
    return runs.replaced(family.offsets[rows], family.offsets[rows + 1], nowhere).replaced(*copies, placed)


def other_copies(placer: Placer, family: Family, runs: Runs) -> list[str]:
    """In words, for each row that has any. They are sought among the residues that have NO_COLUMN."""
    loose, found = stretches_of(runs, runs.column < 0, family.offsets), list[tuple[int, int]]()
    while placer.route.places_by_profile and len((copies := _best_copies(placer, family, loose)[0]).starts):
        found += zip(copies.starts.tolist(), copies.stops.tolist(), strict=True)
        around = loose.take(np.searchsorted(loose.starts, copies.starts, "right") - 1)
        loose = Stretches(*np.sort([np.append(around.starts, copies.stops), np.append(copies.starts, around.stops)]))
    spans: dict[int, list[str]] = {}
    for start, stop in sorted(found):
        row = int(np.searchsorted(family.offsets, start, "right")) - 1
        spans.setdefault(row, []).append(f"{start - family.offsets[row] + 1}-{stop - family.offsets[row]}")
    return [f"{family.records[row].name} {', '.join(own)}" for row, own in spans.items()]
