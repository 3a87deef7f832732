"""Reads made ready to polish: clipped, put on one strand, aligned, and placed on the plurality of their columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.analysis.voting import Votes
from dialign.candidates.sketch import containments, sketch_of
from dialign.coding.strand import Strands, both_strands
from dialign.core.alignment import layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import BASES, GAP, Family, Record, as_bytes, encode
from dialign.msa.family import align_family
from dialign.msa.place.base import Base
from dialign.msa.settings import Settings
from dialign.reads.errors import NO_QUALITY
from dialign.reads.polishing import Placed
from dialign.runtime.events import collected, warn
from dialign.scoring.genetic_codes import base_sets

# An end is clipped where errors are commoner than this, and than so many times those of the read's best window.
_CLIPPED_RISK, _OF_BEST, _WINDOW = 0.05, 4.0, 100
# A read whose best window has more errors than this is no use.
_USELESS_RISK = 0.3
# A read belongs if this share of it is aligned with the others. A neighbour in a contig may share only so many bases.
_LEAST_SHARE, _LEAST_OVERLAP = 0.3, 100
# The ends that fewer than this share of the usual number of reads reach are adapters or errors.
_END_DEPTH = 0.25
_MOST_COMPARED = 40


class Trace(NamedTuple):
    """A read with the quality of each base."""

    record: Record
    qualities: np.ndarray

    def part(self, kept: slice) -> Trace:
        return Trace(Record(self.record.header, self.record.residues[kept]), self.qualities[kept])


def clipped(trace: Trace) -> Trace | None:
    """Its best stretch, as Mott's algorithm in phred finds it; None if it has no good one."""
    if trace.qualities[0] == NO_QUALITY:
        return trace
    risks = 10 ** (trace.qualities / -10)
    window, before = min(_WINDOW, len(risks)), np.append(0, np.cumsum(risks))
    if (best := (before[window:] - before[:-window]).min() / window) > _USELESS_RISK:
        return None
    worth = max(_CLIPPED_RISK, _OF_BEST * best) * np.arange(len(before)) - before
    stop = int((worth - np.minimum.accumulate(worth)).argmax())
    return trace.part(slice(int(worth[:stop].argmin()), stop))


def _strands(family: Family) -> np.ndarray:
    """1 for the other strand. They are judged from the read that shares most with others, which surely belongs."""
    some = np.arange(len(family))[:: -(-len(family) // _MOST_COMPARED)]
    own = np.arange(len(some))
    shared = containments(sketch_of(both_strands(family.subset(some)), longer=3), own, np.arange(2 * len(some)))
    order = np.roll(np.arange(len(family)), -some[shared.sum(axis=1).argmax()])
    first = family.subset(order)
    return (Strands(first, None, True).of(first) < 0)[np.argsort(order)].astype(int)


def _belonging(layout: Layout) -> np.ndarray:
    families = Base(layout.family, layout.runs, layout.width).families()
    needed = np.minimum(_LEAST_SHARE * layout.family.lengths, _LEAST_OVERLAP)
    return (
        np.intersect1d(families[0], np.flatnonzero(layout.aligned_lengths >= needed)) if families else np.empty(0, int)
    )


def _drafted_columns(layout: Layout, winners: np.ndarray) -> np.ndarray:
    """Beyond the columns that two reads share, only one read can be followed."""
    depth = layout.runs.spanning_counts(layout.family.offsets, layout.width)
    claimed = np.flatnonzero(layout.aligned_counts >= _END_DEPTH * np.median(depth[layout.aligned_counts > 0]))
    is_kept = np.zeros(layout.width, bool)
    is_kept[claimed[0] : claimed[-1] + 1] = True
    if _END_DEPTH * np.median(depth[is_kept]) <= 1:
        is_kept[:] = True
    is_base = (winners != GAP) & (winners != ord("N"))
    if (lost := np.count_nonzero(is_base & ~is_kept)) >= _LEAST_OVERLAP:
        warn(f"{lost:,} bases at the ends are left out, since few of the reads reach them")
    return is_kept & is_base


class Draft(NamedTuple):
    template: np.ndarray
    reads: dict[int, Placed]  # those that belong, by their index


def draft_of(traces: list[Trace], settings: Settings) -> Draft:
    """It is on the strand of the first read that belongs."""
    given = Family(tuple(trace.record for trace in traces), "dna")
    strands = _strands(given)
    records = (one.reverse_complement() if strand else one for one, strand in zip(given.records, strands, strict=True))
    with collected():
        layout = layout_of(align_family(Family(tuple(records), "dna"), settings))
    if not len(rows := _belonging(layout)):
        return Draft(np.empty(0, np.uint8), {})
    layout = layout.take(rows)
    winners = Votes(layout.width, "dna").of(layout.letters("lower")).winners()
    columns, reads = np.flatnonzero(_drafted_columns(layout, winners)), {}
    if not len(columns):
        return Draft(np.empty(0, np.uint8), {})
    sites = np.searchsorted(columns, layout.column_of)
    sites[layout.column_of < columns[0]], sites[layout.column_of > columns[-1]] = -1, len(columns) + 1
    depth, sets = layout.runs.spanning_counts(layout.family.offsets, layout.width), base_sets(BASES)
    for own, row in enumerate(rows.tolist()):
        span, record = layout.family.span(own), layout.family.records[own]
        held = sites[span][layout.aligned[span] | (depth[layout.column_of[span]] == 1)].clip(0, len(columns) - 1)
        qualities = traces[row].qualities[:: -1 if strands[row] else 1]
        placed = sets[as_bytes(record.residues)], layout.family.codes[span], qualities, sites[span]
        reads[row] = Placed(*placed, (int(held[0]), int(held[-1]) + 1), int(strands[row]))
    return Draft(encode(winners[columns].tobytes().decode(), "dna"), reads)
