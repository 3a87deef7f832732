"""An alignment as MAF: blocks of the claimed residues, at their positions in the sources."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.numbering import GENOMIC_RANGE, Source, source_in
from dialign.core.sequences import Record, offsets_of, origin_of
from dialign.io.names import unique_names
from dialign.runtime.events import some_of, warn
from dialign.runtime.machine import memory_limit, require_memory
from dialign.version import VERSION

_BYTES_PER_LINE = 250


def _sources(records: Sequence[Record]) -> list[Source]:
    """A block holds a source only once, so two parts of one keep their whole names."""
    names = unique_names(records, "maf")
    given = [source_in(name, origin_of(record).size) or Source(name) for name, record in zip(names, records)]
    uses = Counter(source.name for source in given)
    sources = [source if uses[source.name] == 1 else Source(name) for source, name in zip(given, names)]
    if unused := [source.name for source in sources if GENOMIC_RANGE.fullmatch(source.name)]:
        warn(
            "positions count from the start of the row, since the range in its name has another length or shares its "
            f"source with another row: {some_of(unused)}"
        )
    return sources


class _Row(NamedTuple):
    """The claimed residues of one row."""

    source: str
    size: int  # of the source, or as much of it as is known
    places: np.ndarray  # as an `Origin` has them
    columns: np.ndarray

    def cuts(self) -> np.ndarray:
        """The columns at which it starts or ends a block. Between those it is absent, which is not deleted."""
        before = np.flatnonzero((np.diff(self.places) != 1) | (self.places[1:] == 0))
        ends = self.columns[:1], self.columns[-1:] + 1
        return np.concatenate([*ends, self.columns[before] + 1, self.columns[before + 1]])

    def fields(self, edges: np.ndarray) -> list[tuple[int, int, str]]:
        """For each block: the start, the size and the strand."""
        firsts = np.searchsorted(self.columns, edges)
        counts = np.diff(firsts)
        # Where it has no residue, it stays at the end of the last.
        places = np.append(0, self.places)
        starts = np.where(counts > 0, places[np.minimum(firsts[:-1] + 1, len(self.places))], places[firsts[:-1]])
        is_reversed = starts < 0
        starts += is_reversed * self.size + ((counts == 0) & (firsts[:-1] > 0))
        return list(zip(starts.tolist(), counts.tolist(), np.where(is_reversed, "-", "+").tolist(), strict=True))


def _claimed_rows(alignment: Alignment, is_kept: np.ndarray) -> Iterator[_Row]:
    layout, new_column = layout_of(alignment), offsets_of(is_kept)
    for index, (source, record) in enumerate(zip(_sources(alignment.records), alignment.records, strict=True)):
        span, origin = layout.family.span(index), origin_of(record)
        places = origin.places()[layout.aligned[span]]
        if source.is_reversed:
            places -= np.where(places < 0, -origin.size, origin.size)
        places += np.where(places < 0, -source.offset, source.offset)
        columns = new_column[layout.column_of[span][layout.aligned[span]]]
        yield _Row(source.name, source.offset + origin.size, places, columns)


def maf_lines(alignment: Alignment, unaligned: str) -> Iterator[str]:
    """Each block starts with the first row, even where that has only gaps, or else phast would drop later blocks.

    The score of a block is its number of pairs of equal letters.
    """
    layout = layout_of(alignment)
    is_kept = layout.aligned_counts > 0
    rows = list(_claimed_rows(alignment, is_kept))
    if absent := [name for name, row in zip(alignment.names, rows, strict=True) if not len(row.places)]:
        warn(f"left out of the MAF, which holds only what is aligned: {some_of(absent)}")
    edges = np.unique(np.concatenate([[0], *(row.cuts() for row in rows)]))
    what = f"writing {len(edges) - 1:,} blocks of {len(rows):,} rows"
    require_memory(_BYTES_PER_LINE * len(edges) * len(rows), memory_limit(None), what, "write FASTA or A3M")
    letters = layout.styled("keep" if unaligned == "keep" else "upper")
    shown = layout.matrix(np.where(layout.aligned, letters, np.uint8(ord("-"))), ord("-"))[:, is_kept]
    texts, counts = [row.tobytes().decode() for row in shown], layout.letter_counts()[is_kept]
    scores = np.diff(offsets_of((counts * (counts - 1) // 2).sum(axis=1))[edges]).tolist()
    margin, digits = max(len(row.source) for row in rows), len(str(max(row.size for row in rows)))
    yield from ("##maf version=1 scoring=identities", f"# DIALIGN {VERSION}", "")
    blocks = zip(edges.tolist(), edges[1:].tolist(), scores, *(row.fields(edges) for row in rows), strict=False)
    for left, right, score, *fields in blocks:
        yield f"a score={score}"
        for row, text, (start, count, strand) in zip(rows, texts, fields, strict=True):
            if count or row is rows[0]:
                where = f"{start:{digits}} {count:5} {strand} {row.size:{digits}}"
                yield f"s {row.source:{margin}} {where} {text[left:right]}"
        yield ""
