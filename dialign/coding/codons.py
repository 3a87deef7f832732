"""Peptide and codon alignments, from a DNA alignment and its frames."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import STOP, Family, Record
from dialign.errors import InputError
from dialign.runtime.events import some_of, warn
from dialign.scoring.genetic_codes import amino_acids_of_text, peptide_text

_FEW_LOST = 0.03
_REASONS = ("", "not in a whole codon of a coding segment", "stop codon", "unaligned codon")


class Segment(NamedTuple):
    """Whole codons from `start` to `end` of the sequence with this index, counting bases from 1.

    `frame` is 1, 2 or 3, counted from the 5' end of the segment's own strand. `weight` is the evidence in bits.
    """

    sequence: int
    start: int
    end: int
    strand: str
    frame: int
    weight: float


class Masked(NamedTuple):
    """Bases from `start` to `end`, counting from 1, that a codon alignment leaves out."""

    sequence: str
    start: int
    end: int
    reason: str


@dataclass(frozen=True, eq=False)
class CodonAlignment:
    alignment: Alignment
    masked: list[Masked]


class _Codons(NamedTuple):
    """The codons of one sequence, in the order of the output."""

    middle: np.ndarray  # index in the sequence of each one's middle base
    forward: np.ndarray
    amino_acid: np.ndarray
    column: np.ndarray
    aligned: np.ndarray


def _as_called(segments: list[Segment]) -> list[tuple[int, int, str]]:
    return [(one.start - 1, one.end, one.strand) for one in segments]


def _stretches(bases: str, segments: list[Segment], genetic_code: int) -> list[tuple[int, int, str]]:
    """(start, stop, strand) of what to translate: all of a sequence that is one open frame, else its segments."""
    readings = {((one.start - 1) % 3, one.strand) for one in segments}
    if len(readings) <= 1:
        for frame, strand in sorted(readings) or [(0, "+"), (1, "+"), (2, "+")]:
            amino_acids = amino_acids_of_text(bases, genetic_code, strand)[frame + 2 :: 3]
            inner = amino_acids[:-1] if strand == "+" else amino_acids[1:]
            covered = sum(one.end - one.start + 1 for one in segments) > 0.8 * len(bases)
            if len(amino_acids) and (covered or STOP not in inner):
                return [(frame, frame + 3 * len(amino_acids), strand)]
    return _as_called(segments)


def _codons(alignment: Alignment, by_sequence: list[list[Segment]], genetic_code: int) -> dict[int, _Codons]:
    layout = layout_of(alignment)
    found = {}
    forward_weight = sum(one.weight * (1 if one.strand == "+" else -1) for some in by_sequence for one in some)
    order = -1 if forward_weight < 0 and not layout.in_codons else 1
    for sequence, segments in enumerate(by_sequence):
        span, bases = layout.family.span(sequence), alignment.records[sequence].residues
        stretches = _as_called(segments) if layout.in_codons else _stretches(bases, segments, genetic_code)
        if stretches:
            middle = np.concatenate([np.arange(start + 1, stop, 3) for start, stop, _ in stretches])[::order]
            forward = np.concatenate([np.full((stop - start) // 3, sign == "+") for start, stop, sign in stretches])
            readings = (amino_acids_of_text(bases, genetic_code, sign)[middle + 1] for sign in "+-")
            amino_acid = np.where(forward[::order], *readings)
            column = order * layout.column_of[span][middle]
            found[sequence] = _Codons(middle, forward[::order], amino_acid, column, layout.aligned[span][middle])
    return found


def _check_rows(alignment: Alignment, present: list[int], what: str) -> None:
    if not present:
        raise InputError(f"no reading frame could be determined, so there is no {what} alignment")
    if absent := sorted(set(range(len(alignment))) - set(present)):
        names = some_of(alignment.records[sequence].name for sequence in absent)
        warn(f"left out of the {what} alignment, with nothing coding to show: {names}")


def peptide_alignment(alignment: Alignment, by_sequence: list[list[Segment]], genetic_code: int) -> Alignment:
    codons = _codons(alignment, by_sequence, genetic_code)
    _check_rows(alignment, list(codons), "peptide")
    records = tuple(
        Record(alignment.records[sequence].header, peptide_text(one.amino_acid)) for sequence, one in codons.items()
    )
    column_of = np.unique(np.concatenate([one.column for one in codons.values()]), return_inverse=True)[1]
    return Alignment(
        Layout.of(Family(records, "protein"), column_of, np.concatenate([one.aligned for one in codons.values()]))
    )


def _masked(record: Record, codons: _Codons | None) -> list[Masked]:
    reason = np.ones(len(record), int)
    if codons is not None:
        for step in (-1, 0, 1):
            reason[codons.middle + step] = np.where(codons.amino_acid == STOP, 2, np.where(codons.aligned, 0, 3))
    edges = np.flatnonzero(np.diff(reason, prepend=-1, append=-1)).tolist()
    return [Masked(record.name, a + 1, b, _REASONS[reason[a]]) for a, b in itertools.pairwise(edges) if reason[a]]


def codon_alignment(
    alignment: Alignment, by_sequence: list[list[Segment]], genetic_code: int, marks_unaligned: bool
) -> CodonAlignment:
    codons, records, columns, masked = _codons(alignment, by_sequence, genetic_code), {}, [], []
    judged, claimed = codons, []
    if layout_of(alignment).in_codons:
        # Doubt is for `trim` to judge; a codon model can take these.
        codons = {sequence: one._replace(aligned=np.ones_like(one.aligned)) for sequence, one in codons.items()}
    for sequence, record in enumerate(alignment.records):
        masked += _masked(record, one := codons.get(sequence))
        if one is not None and (kept := one.aligned & (one.amino_acid != STOP)).any():
            plus = record.residues.upper().translate(str.maketrans("UXI?", "TNNN"))
            minus, last = Record("", plus).reverse_complement().residues, len(record) - 1
            text = (
                plus[at - 1 : at + 2] if forward else minus[last - at - 1 : last - at + 2]
                for at, forward in zip(one.middle[kept].tolist(), one.forward[kept].tolist(), strict=True)
            )
            records[sequence] = Record(record.header, "".join(text))
            columns.append(one.column[kept])
            claimed.append(judged[sequence].aligned[kept] | (not marks_unaligned))
    _check_rows(alignment, list(records), "codon")
    column_of = (3 * np.unique(np.concatenate(columns), return_inverse=True)[1][:, None] + np.arange(3)).ravel()
    family = Family(tuple(records.values()), "dna")
    total = np.count_nonzero(layout_of(alignment).are_coding(layout_of(alignment).column_of))
    if (lost := 1 - len(column_of) / total) > _FEW_LOST:
        remedy = "" if layout_of(alignment).in_codons else "; if the sequences are coding throughout, use --cds"
        warn(f"the codon alignment leaves out {lost:.0%} of the bases{remedy}")
    layout = Layout.of(family, column_of, np.repeat(np.concatenate(claimed), 3))
    return CodonAlignment(Alignment(replace(layout, in_codons=True)), masked)
