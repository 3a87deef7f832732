"""Coding sequences, aligned as their proteins. Each amino acid's column becomes three.

The one or two bases at a frameshift or a partial end are a *broken codon*, which stands in the protein as X.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dialign.coding.open_frames import OpenFrames
from dialign.coding.transcripts import untranslated_ends, with_ends
from dialign.core.alignment import Alignment, layout_of
from dialign.core.diagonals import Diagonals, Trace
from dialign.core.layout import Layout
from dialign.core.sequences import (
    STOP,
    UNKNOWN_AMINO_ACID,
    Cut,
    Family,
    Record,
    concatenated_ranges,
    offsets_of,
    places_in_runs,
)
from dialign.errors import InputError
from dialign.msa.family import alignments_of
from dialign.msa.place.addition import Addition, Dropped, add_to, dropped_from
from dialign.msa.settings import Settings
from dialign.scoring.genetic_codes import Translation, peptide_text

# In a codon alignment, fewer triples than this share are broken.
_MOST_BROKEN = 0.03
_MOST_STOPS, _FEWEST_CODONS = 0.005, 10


class Codons(NamedTuple):
    """Whole and broken ones, which together hold every base."""

    family: Family
    edges: np.ndarray  # [codon + 1]: the position of each one's first base
    place: np.ndarray  # [position]: which of its codon's three columns it takes
    amino_acids: np.ndarray  # [codon]

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.edges)

    def proteins(self, first_number: int = 0) -> Family:
        """A name ends in the sequence's number, so that equal ones cannot be confused."""
        text, offsets = peptide_text(self.amino_acids), np.searchsorted(self.edges, self.family.offsets).tolist()
        names = (f"{record.name}#{number}" for number, record in enumerate(self.family.records, first_number + 1))
        records = (Record(name, text[start:stop]) for name, start, stop in zip(names, offsets, offsets[1:]))
        return Family(tuple(records), "protein")


def _codons(family: Family, is_start: np.ndarray, place: np.ndarray, amino_acids: np.ndarray) -> Codons:
    edges = np.append(np.flatnonzero(is_start), len(is_start))
    return Codons(family, edges, place, np.where(np.diff(edges) == 3, amino_acids[edges[1:] - 1], UNKNOWN_AMINO_ACID))


def codons_of_frames(frames: OpenFrames) -> Codons:
    family, ends = frames.family, np.flatnonzero(frames.is_end)
    is_start = np.zeros(len(frames.is_end) + 1, bool)
    is_start[ends - 2] = is_start[ends + 1] = is_start[family.offsets] = True
    # Two shifts may meet.
    is_start = places_in_runs(is_start[:-1]) % 3 == 0
    codons = _codons(family, is_start, places_in_runs(is_start), frames.amino_acids)
    firsts = np.searchsorted(codons.edges, family.offsets[:-1])
    sizes = codons.sizes[firsts]
    codons.place[concatenated_ranges(family.offsets[:-1], sizes)] += np.repeat(3 - sizes, sizes)
    return codons


def codons_of_layout(layout: Layout, genetic_code: int) -> Codons:
    """Those of each three columns."""
    is_start = np.diff(layout.column_of // 3, prepend=-1) != 0
    is_start[layout.family.offsets[:-1]] = True
    amino_acids = Translation(genetic_code).amino_acids(layout.family, "+")
    return _codons(layout.family, is_start, layout.column_of % 3, amino_acids)


def broken_share(codons: Codons) -> float:
    """Of the codons that are not at an end of their sequence."""
    is_inner = ~np.isin(codons.edges[:-1], codons.family.offsets) & ~np.isin(codons.edges[1:], codons.family.offsets)
    return float((codons.sizes[is_inner] < 3).sum() / max(is_inner.sum(), 1))


def looks_like_codons(layout: Layout, genetic_code: int) -> bool:
    if layout.width % 3 or layout.width < 3 * _FEWEST_CODONS:
        return False
    codons = codons_of_layout(layout, genetic_code)
    is_last = np.isin(codons.edges[1:], layout.family.offsets)
    return broken_share(codons) <= _MOST_BROKEN and bool(np.mean((codons.amino_acids == STOP) & ~is_last) < _MOST_STOPS)


def with_stops_masked(layout: Layout, genetic_code: int) -> tuple[Layout, int]:
    """With NNN for each stop that fills the columns of a codon; and how many those were."""
    codons = codons_of_layout(layout, genetic_code)
    is_stop = np.repeat(codons.amino_acids == STOP, codons.sizes)
    return replace(layout, family=layout.family.masking(np.flatnonzero(is_stop))), int(is_stop.sum()) // 3


def protein_layout(layout: Layout, codons: Codons, first_number: int = 0) -> Layout:
    firsts = codons.edges[:-1]
    confidence = None if layout.confidence is None else layout.confidence[firsts]
    columns, width = layout.column_of[firsts] // 3, -(-layout.width // 3)
    return Layout.of(codons.proteins(first_number), columns, layout.aligned[firsts], confidence, width)


def _trace_of_bases(trace: Trace, codons: Codons) -> Trace:
    first, second, length, weight = trace.diagonals
    one, other = codons.edges[first], codons.edges[second]
    bases = np.minimum(codons.edges[first + length] - one, codons.edges[second + length] - other)
    return trace._replace(diagonals=Diagonals(one, other, bases, weight).shifted(0, 0))


def base_layout(proteins: Layout, codons: Codons) -> Layout:
    sizes = codons.sizes
    confidence = None if proteins.confidence is None else np.repeat(proteins.confidence, sizes)
    columns = 3 * np.repeat(proteins.column_of, sizes) + codons.place
    aligned = np.repeat(proteins.aligned, sizes)
    # Where all the other codons of a column are partial, a base may have no partner.
    aligned &= (np.bincount(columns, aligned)[columns] > 1) | (len(codons.family) == 1)
    layout = Layout.of(codons.family, columns, aligned, confidence, 3 * proteins.width)
    return replace(layout, trace=proteins.trace and _trace_of_bases(proteins.trace, codons), in_codons=True)


def codon_alignments(frames: OpenFrames, settings: Settings, numbers: Iterable[int]) -> Iterator[Alignment]:
    codons = codons_of_frames(frames)
    for proteins in alignments_of(codons.proteins(), settings, numbers):
        layout = base_layout(layout_of(proteins), codons)
        yield Alignment(layout if settings.cds else layout.unpadded())


def transcript_alignments(
    family: Family, spans: np.ndarray, frames: OpenFrames, settings: Settings, numbers: Iterable[int]
) -> Iterator[Alignment]:
    """`frames` has the codons of the `spans` of `family`."""
    ends = untranslated_ends(family, spans, settings)
    for coding in codon_alignments(frames, settings, numbers):
        yield Alignment(with_ends(family, spans, layout_of(coding), ends))


def _in_frame(alignment: Alignment, genetic_code: int, what: str) -> Codons:
    codons = codons_of_layout(layout_of(alignment).padded(), genetic_code)
    if broken_share(codons) > _MOST_BROKEN:
        raise InputError(f"the gaps of {what} are not whole codons; make it with `dialign msa --cds`, or drop --cds")
    return codons


def _joined(first: Codons, second: Codons) -> Codons:
    return Codons(
        Family(first.family.records + second.family.records, first.family.type),
        np.append(first.edges[:-1], second.edges + first.edges[-1]),
        np.append(first.place, second.place),
        np.append(first.amino_acids, second.amino_acids),
    )


def _without(codons: Codons, cuts: list[Cut]) -> tuple[Codons, list[Dropped]]:
    """The cuts are of the proteins."""
    family, is_kept, of_bases = codons.family, np.ones(len(codons.amino_acids), bool), []
    firsts = np.searchsorted(codons.edges, family.offsets)
    for sequence, start, stop in cuts:
        is_kept[firsts[sequence] + start : firsts[sequence] + stop] = False
        span = codons.edges[firsts[sequence] + np.array([start, stop])] - family.offsets[sequence]
        of_bases.append(Cut(sequence, *span.tolist()))
    stays, edges = np.repeat(is_kept, codons.sizes), offsets_of(codons.sizes[is_kept])
    kept = Codons(family.keeping(stays), edges, codons.place[stays], codons.amino_acids[is_kept])
    return kept, dropped_from(family, of_bases)


def _towards_broken(codons: Codons, cut: Cut) -> Cut:
    """Where a base too many has broken a codon, that one goes, and the whole codon beside it takes its column."""
    first, stop = np.searchsorted(codons.edges, codons.family.offsets[cut.sequence : cut.sequence + 2])
    is_whole = np.diff(codons.edges[first : stop + 1]) == 3
    for step, outside, far_end in ((1, cut.stop, cut.start), (-1, cut.start - 1, cut.stop - 1)):
        if 0 < outside < len(is_whole) - 1 and not is_whole[outside] and is_whole[far_end]:
            return Cut(cut.sequence, cut.start + step, cut.stop + step)
    return cut


def add_codons(base: Alignment, new: OpenFrames | Alignment, settings: Settings, keep_length: bool) -> Addition:
    assert settings.translation is not None
    old = _in_frame(base, settings.translation.genetic_code, "the alignment")
    proteins: Family | Alignment
    if isinstance(new, Alignment):
        added = _in_frame(new, settings.translation.genetic_code, "the second alignment")
        proteins = Alignment(protein_layout(layout_of(new).padded(), added, len(base)))
    else:
        added = codons_of_frames(new)
        proteins = added.proteins(len(base))
    old_proteins = Alignment(protein_layout(layout_of(base).padded(), old))
    alignment, cuts = add_to(old_proteins, proteins, settings, keep_length)
    codons = _joined(old, added)
    codons, dropped = _without(codons, [_towards_broken(codons, Cut(len(base) + row, *span)) for row, *span in cuts])
    return Addition(Alignment(base_layout(layout_of(alignment), codons)), dropped)
