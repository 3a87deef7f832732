"""Coding segments, and what they say about each sequence."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from dialign.coding.codons import CodonAlignment, Segment, codon_alignment, peptide_alignment
from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import Record
from dialign.scoring.genetic_codes import translate

# Two segments closer than this, in different frames, are a frameshift; an intron is longer.
SHORTEST_INTRON = 30


class FrameSummary(NamedTuple):
    """The strand and frame with most weight, both None if undetermined; and where frameshifts are likely."""

    name: str
    strand: str | None
    frame: int | None
    coding_bases: int
    frameshifts: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Frames:
    """`alignment` holds the sequences `flipped` as their reverse complements; `segments` refer to them as given."""

    alignment: Alignment
    _aligned_segments: list[Segment]
    genetic_code: int
    flipped: frozenset[int] = frozenset()

    def _turned(self, segment: Segment) -> Segment:
        if segment.sequence not in self.flipped:
            return segment
        beyond = len(self.alignment.records[segment.sequence]) + 1
        return segment._replace(
            start=beyond - segment.end, end=beyond - segment.start, strand="+-"[segment.strand == "+"]
        )

    @property
    def segments(self) -> list[Segment]:
        return sorted(map(self._turned, self._aligned_segments))

    def peptide(self, segment: Segment) -> str:
        segment = self._turned(segment)
        bases = Record("", self.alignment.records[segment.sequence].residues[segment.start - 1 : segment.end])
        return translate((bases if segment.strand == "+" else bases.reverse_complement()).residues, self.genetic_code)

    def _by_sequence(self, segments: list[Segment]) -> list[list[Segment]]:
        lists: list[list[Segment]] = [[] for _ in self.alignment.records]
        for segment in segments:
            lists[segment.sequence].append(segment)
        return lists

    @property
    def summaries(self) -> list[FrameSummary]:
        return list(map(_summary, self.alignment.names, self._by_sequence(self.segments)))

    def peptide_alignment(self) -> Alignment:
        """The amino acids of the coding parts, in the columns of their codons."""
        return peptide_alignment(self.alignment, self._by_sequence(self._aligned_segments), self.genetic_code)

    def codon_alignment(self, marks_unaligned: bool = False) -> CodonAlignment:
        """Whole codons without stops, for PAML and IQ-TREE, and a list of the bases left out.

        All count as aligned, unless `marks_unaligned` is set so that the doubtful ones can be masked or dropped.
        """
        segments = self._by_sequence(self._aligned_segments)
        return codon_alignment(self.alignment, segments, self.genetic_code, marks_unaligned)


def _summary(name: str, segments: list[Segment]) -> FrameSummary:
    weights: dict[tuple[str, int], float] = {}
    for segment in segments:
        weights[segment.strand, segment.frame] = weights.get((segment.strand, segment.frame), 0) + segment.weight
    if not weights:
        return FrameSummary(name, None, None, 0, ())
    shifts = tuple(
        (left.end + right.start) // 2
        for left, right in pairwise(segments)
        if left.strand == right.strand and left.frame != right.frame and right.start - left.end <= SHORTEST_INTRON
    )
    strand, frame = max(weights, key=lambda key: weights[key])
    return FrameSummary(name, strand, frame, sum(one.end - one.start + 1 for one in segments), shifts)


def frames_of(alignment: Alignment, genetic_code: int, flipped: frozenset[int] = frozenset()) -> Frames:
    from dialign.coding.calling import STRANDS, call_segments, whole_codons

    offsets, segments = layout_of(alignment).family.offsets.tolist(), []
    find = whole_codons if layout_of(alignment).in_codons else call_segments
    for sequence, strand, start, stop, weight in find(alignment, genetic_code):
        before = offsets[sequence + 1] - stop if strand else start - offsets[sequence]
        place = (start - offsets[sequence] + 1, stop - offsets[sequence])
        segments.append(Segment(sequence, *place, STRANDS[strand], before % 3 + 1, round(weight, 1)))
    return Frames(alignment, segments, genetic_code, flipped)
