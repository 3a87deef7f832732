"""The conserved elements of a locus."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import layout_of
from dialign.core.numbering import numbers_of, row_named
from dialign.errors import InputError
from dialign.io.reading import Sequences, naming, read_gene
from dialign.io.tables import table_lines
from dialign.runtime.events import log, warn

# On a shorter tree, even an exon seldom stands out from chance.
_SHORT_TREE = 0.25
_HIGHEST_SCORE = 1000


class Element(NamedTuple):
    """From `start` to `end` inclusive, counting from 1. The score is the log odds of a slower rate, in bits."""

    start: int
    end: int
    score: float


@dataclass(frozen=True, eq=False)
class Conserved:
    """`probabilities` has, for each of the `positions` on `source`, the probability that it lies in an element."""

    source: str
    elements: list[Element]
    positions: np.ndarray
    probabilities: np.ndarray

    def bed(self) -> str:
        return table_lines(
            (self.source, start - 1, end, f"element{number}", min(round(score), _HIGHEST_SCORE))
            for number, (start, end, score) in enumerate(self.elements, 1)
        )

    def bed_graph(self) -> str:
        order = np.argsort(self.positions, kind="stable")
        positions, values = self.positions[order], self.probabilities[order].astype(float).round(3)
        firsts = np.flatnonzero(np.append(True, (np.diff(values) != 0) | (np.diff(positions) != 1)))
        ends = positions[np.append(firsts[1:], len(positions)) - 1]
        lines = zip((positions[firsts] - 1).tolist(), ends.tolist(), values[firsts].tolist(), strict=True)
        name = table_lines([[self.source]])[:-1]
        return "".join(f"{name}\t{start}\t{end}\t{value:g}\n" for start, end, value in lines)


def conserved(
    alignment: Sequences, *, against: str | None = None, type: str | None = None, max_memory: int | str | None = None
) -> Conserved:
    """The stretches of the row of that name, or of the first, that change more slowly than the rest of the alignment.

    A name such as `hg38.chr7:1001-2000` gives the source `chr7`, and the positions on that.
    """
    whole, _ = read_gene(alignment, type, max_memory)
    layout = layout_of(whole)
    with naming(alignment):
        row = 0 if against is None else row_named(against, [record.header for record in whole.records])
        if len(whole) < 2:
            raise InputError("has one row, and conservation needs homologues; align some with it")
    from dialign.analysis.conservation import MOST_ROWS, elements_of, slowness_bits
    from dialign.candidates.sketch import representatives

    source, positions = numbers_of(whole.records[row])
    if len(whole) > MOST_ROWS:
        rows = np.union1d(representatives(layout.family, MOST_ROWS, 0), row)
        log.info("%d rows stand for all %s", len(rows), f"{len(whole):,}")
        layout, row = layout.take(rows), int(np.searchsorted(rows, row))
    bits, length = slowness_bits(layout, row)
    if length < _SHORT_TREE:
        warn(
            f"the rows have only {length:.2f} substitutions at a site in all, so little can stand out; add distant ones"
        )
    spans, scores, probabilities = elements_of(bits)
    ends = ((positions[start:stop].min(), positions[start:stop].max()) for start, stop in spans.tolist())
    elements = sorted(
        Element(int(low), int(high), round(score, 1)) for (low, high), score in zip(ends, scores.tolist())
    )
    log.info("%s elements cover %s of %s", f"{len(elements):,}", f"{np.diff(spans).sum() / len(bits):.1%}", source)
    return Conserved(re.sub(r"^\w+\.(?=(?i:chr|scaffold|contig))", "", source), elements, positions, probabilities)
