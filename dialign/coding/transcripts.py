"""The coding part of sequences that have untranslated ends.

Each sequence's best open stretch is translated, and those are aligned. Where most of them stop at one place, that is
the gene's end; its start is the first column in which most have a methionine. A stretch that falls short of either,
as one with a frameshift does, is carried on by as much as it lacks.
"""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import AMINO_ACIDS, Family, Record
from dialign.msa.family import align_family
from dialign.msa.settings import Settings
from dialign.runtime.events import collected
from dialign.scoring.genetic_codes import translate

# In codons: the least that an open stretch must have, and how far ends may lie apart and still agree.
_SHORTEST, _SLACK = 40, 12
# Without a homologue, only so long an open frame is believed.
_SHORTEST_ALONE = 100
# A word of amino acids that another sequence has too counts for this many codons.
_WORD, _WORD_CODONS = 5, 10
_CANDIDATES = 4
# A gene is often open backwards too, so a stretch on the other strand counts for only this share of its length.
_BACKWARD = 0.6


class _Open(NamedTuple):
    start: int  # in bases, on its own strand
    peptide: str
    has_stop: bool
    is_forward: bool

    @property
    def stop(self) -> int:
        return self.start + 3 * (len(self.peptide) + self.has_stop)

    @property
    def weight(self) -> float:
        return len(self.peptide) * (1 if self.is_forward else _BACKWARD)

    def words(self) -> set[str]:
        return {self.peptide[at : at + _WORD] for at in range(len(self.peptide) - _WORD + 1)}


def _open_stretches(record: Record, genetic_code: int) -> list[_Open]:
    """The longest few from stop to stop, longest first."""
    found = []
    for is_forward, frame in itertools.product((True, False), range(3)):
        bases = (record if is_forward else record.reverse_complement()).residues
        start, peptides = frame, translate(bases[frame:], genetic_code).split("*")
        for number, peptide in enumerate(peptides, 1):
            found.append(_Open(start, peptide, number < len(peptides), is_forward))
            start = found[-1].stop
    return sorted(found, key=lambda one: -one.weight)[:_CANDIDATES]


def _best_stretches(candidates: list[list[_Open]]) -> list[_Open]:
    holders = Counter(word for own in candidates for word in own[0].words())

    def best(own: list[_Open]) -> _Open:
        own_words = own[0].words()
        shared = [sum(holders[word] > (word in own_words) for word in one.words()) for one in own]
        return own[int(np.argmax([one.weight + _WORD_CODONS * count for one, count in zip(own, shared)]))]

    return list(map(best, candidates))


def _span(stretch: _Open, row: Layout, gene: tuple[int, int], usual: np.ndarray, size: int) -> tuple[int, int]:
    """`gene` has the columns of the first and the last codon; `usual` counts the well-filled ones before each."""
    columns, claimed = row.column_of, np.flatnonzero(row.aligned | (not row.aligned.any()))
    # What is read beyond a frameshift is not claimed, and may lie anywhere.
    lacks_before = usual[columns[claimed[0]]] - usual[gene[0]] - claimed[0]
    lacks_after = usual[gene[1]] - usual[columns[claimed[-1]]] - (len(columns) - 1 - claimed[-1])
    starts = [at for at, letter in enumerate(stretch.peptide) if letter == "M"]
    place = int(np.searchsorted(columns, gene[0]))
    nearest = min(starts, key=lambda at: abs(at - place), default=place)
    start = stretch.start + 3 * (nearest if abs(nearest - place) <= _SLACK else place)
    start = stretch.start - 3 * lacks_before if lacks_before > _SLACK else start
    stop = stretch.stop + 3 * lacks_after if lacks_after > _SLACK else stretch.stop
    # So little is a partial codon, or the error of this estimate.
    start = 0 if start < 3 + 3 * _SLACK * (lacks_before > _SLACK) else start
    stop = size if size - stop < 3 + 3 * _SLACK * (lacks_after > _SLACK) else stop
    return (start, stop) if stretch.is_forward else (size - stop, size - start)


def _by_homologues(family: Family, stretches: list[_Open], settings: Settings) -> np.ndarray | None:
    """None unless most of the open stretches end together. Genes are often given without their stop."""
    proteins = Family(tuple(Record("", one.peptide or "X") for one in stretches), "protein")
    with collected():
        layout = layout_of(align_family(proteins, replace(settings, translation=None, keep_diagonals=False)))
    usual = np.append(0, np.cumsum(2 * np.bincount(layout.column_of) > len(family)))
    lasts = layout.column_of[proteins.offsets[1:] - 1]
    last = int(np.sort(lasts)[len(lasts) // 2])
    is_whole = np.array([len(one.peptide) >= _SHORTEST for one in stretches])
    agrees = is_whole & (np.abs(lasts - last) <= _SLACK)
    is_start = proteins.codes == AMINO_ACIDS.index("M")
    starts = np.flatnonzero(2 * np.bincount(layout.column_of, is_start) > len(family))
    if 2 * agrees.sum() <= len(family) or len(starts) == 0:
        return None
    # Homologues that were given from their first codon on, or are alike before a methionine, may not start with one.
    have_stops = np.mean([one.has_stop for one in stretches]) > 0.5
    longest_head = usual[last] / 3 if have_stops else 0
    is_cut = np.mean([one.start < 3 for one in stretches]) > 0.5 and usual[starts[0]] > longest_head
    gene = (0 if is_cut else int(starts[0]), last)
    rows = (layout.take(np.array([row])) for row in range(len(family)))
    sizes = zip(stretches, rows, family.lengths.tolist(), strict=True)
    spans = np.array([_span(stretch, row, gene, usual, size) for stretch, row, size in sizes])
    # Among bare genes, a row that is no longer than the rest stops early for a frameshift, and not at its end.
    is_longer, belongs = family.lengths > np.median(family.lengths) + 9, 2 * layout.aligned_lengths > proteins.lengths
    has_ends = have_stops | (agrees & is_longer & belongs)
    return np.where(has_ends[:, None], spans, family.lengths[:, None] * [0, 1])


def coding_spans(family: Family, settings: Settings) -> np.ndarray | None:
    """[sequence, start | stop] in each sequence; None if they are all coding throughout, for all that one can tell."""
    assert settings.translation is not None
    whole = np.column_stack([np.zeros_like(family.lengths), family.lengths])
    spans, noted = whole.copy(), [record._coding for record in family.records]
    if not all(noted):
        code = settings.translation.genetic_code
        stretches = _best_stretches([_open_stretches(record, code) for record in family.records])
        has_ends = any(one.start > 2 or size - one.stop > 2 for one, size in zip(stretches, family.lengths))
        is_believed = len(family) > 1 or len(stretches[0].peptide) >= _SHORTEST_ALONE
        if has_ends and is_believed and (found := _by_homologues(family, stretches, settings)) is not None:
            spans = np.where(np.diff(found) >= 3, found, whole)
    spans = np.array([own or span for own, span in zip(noted, spans, strict=True)])
    return None if np.array_equal(spans, whole) else spans


def untranslated_ends(family: Family, spans: np.ndarray, settings: Settings) -> list[Layout | None]:
    """The heads and the tails, each aligned as bases."""
    plain = replace(settings, translation=None, cds=False, keep_diagonals=False)
    bounds = (np.zeros_like(family.lengths), spans[:, 0]), (spans[:, 1], family.lengths)
    with collected():
        return [
            layout_of(align_family(family.pieces(*one), plain)) if (one[1] > one[0]).any() else None for one in bounds
        ]


def with_ends(family: Family, spans: np.ndarray, coding: Layout, ends: list[Layout | None]) -> Layout:
    """The heads' columns are padded in front to whole triples, so that the codons keep theirs."""
    head, tail = ends
    first = -(-head.width // 3) * 3 if head else 0
    within = np.arange(family.offsets[-1]) - np.repeat(family.offsets[:-1], family.lengths)
    part = (within[:, None] >= np.repeat(spans, family.lengths, axis=0)).sum(axis=1)
    column, aligned, confidence = np.empty_like(part), np.zeros(len(part), bool), np.zeros(len(part), np.float32)
    for number, (own, start) in enumerate(
        zip((head, coding, tail), (first - head.width if head else 0, first, first + coding.width))
    ):
        if own:
            at = part == number
            column[at], aligned[at] = own.column_of + start, own.aligned & (len(own.family) > 1 or own is coding)
            confidence[at] = 0 if own.confidence is None else own.confidence
    layout = Layout.of(family, column, aligned, None if coding.confidence is None else confidence, first + coding.width)
    trace = coding.trace and coding.trace.moved(np.flatnonzero(part == 1))
    return replace(layout, trace=trace, in_codons=True, coding=(first, first + coding.width))
