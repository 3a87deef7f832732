"""Coding segments joined into genes. A segment is whole codons, so the codons that introns split are put back."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from dialign.coding.frames import SHORTEST_INTRON, Frames
from dialign.core.sequences import Record
from dialign.scoring.genetic_codes import translate

_DONORS, _ACCEPTOR = ("GT", "GC"), "AG"


class Exon(NamedTuple):
    """Its coding part, from 1 and inclusive."""

    start: int
    end: int
    phase: int  # the bases before its first whole codon
    frame: int
    weight: float


class Gene(NamedTuple):
    sequence: int
    strand: str
    exons: list[Exon]  # from left to right


class _Strand(NamedTuple):
    bases: str
    genetic_code: int

    def codon(self, at: int) -> str:
        """The amino acid of that which follows so many bases, or nothing beyond the end."""
        return translate(self.bases[at : at + 3], self.genetic_code) if at + 3 <= len(self.bases) else ""

    def split(self, before: Exon, after: Exon) -> int | None:
        """How many bases of a codon lie before the intron between two segments; None if they are of two genes."""
        room, splits = after.start - 1 - before.end, []
        for kept in range(3) if room > SHORTEST_INTRON else ():
            donor, acceptor = before.end + kept, after.start - 1 - -kept % 3
            codon = self.bases[before.end : donor] + self.bases[acceptor : after.start - 1]
            if not (codon and translate(codon, self.genetic_code) == "*"):
                fits = self.bases[donor : donor + 2] in _DONORS, self.bases[acceptor - 2 : acceptor] == _ACCEPTOR
                splits.append((sum(fits), self.bases[donor : donor + 2] == _DONORS[0], -kept))
        sites, _, kept = max(splits, default=(0, False, 0))
        has_ended = "*" in (self.codon(before.end - 3), self.codon(before.end))
        if sites == 2 or not (has_ended or room < 0 or self.codon(after.start - 1) == "M"):
            return -kept if sites else 0
        return None

    def genes(self, segments: list[Exon]) -> Iterator[list[Exon]]:
        gene = segments[:1]
        for after in [*segments[1:], None] if segments else ():
            if after and (kept := self.split(gene[-1], after)) is not None:
                gene[-1] = gene[-1]._replace(end=gene[-1].end + kept)
                gene.append(after._replace(start=after.start - -kept % 3, phase=-kept % 3))
                continue
            has_stop = self.codon(gene[-1].end) == "*" != self.codon(gene[-1].end - 3)
            yield [*gene[:-1], gene[-1]._replace(end=gene[-1].end + 3 * has_stop)]
            gene = [after] if after else []


def _mirrored(exons: list[Exon], length: int) -> list[Exon]:
    return sorted(one._replace(start=length + 1 - one.end, end=length + 1 - one.start) for one in exons)


def genes_of(frames: Frames) -> list[Gene]:
    """In the order of the sequences as they were given. A gene includes its stop codon."""
    found: dict[tuple[int, str], list[Exon]] = {}
    for sequence, start, end, strand, frame, weight in frames.segments:
        found.setdefault((sequence, strand), []).append(Exon(start, end, 0, frame, weight))
    genes = []
    for (sequence, strand), segments in found.items():
        record = Record("", frames.alignment.records[sequence].residues.upper().replace("U", "T"))
        is_turned = (strand == "-") != (sequence in frames.flipped)
        own = _Strand((record.reverse_complement() if is_turned else record).residues, frames.genetic_code)
        for exons in own.genes(segments if strand == "+" else _mirrored(segments, len(record))):
            genes.append(Gene(sequence, strand, exons if strand == "+" else _mirrored(exons, len(record))))
    return sorted(genes, key=lambda gene: (gene.sequence, gene.exons[0]))
