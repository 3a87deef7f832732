"""What a row's edits do to its proteins, in names such as S:D614G."""

from __future__ import annotations

import bisect
import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dialign.analysis.variants import Differences, Edit, common_start
from dialign.core.sequences import reverse_complement
from dialign.scoring.genetic_codes import translate

_KEPT = 1 << 18
# A frameshift may leave so many codons as they were, in a run of one base.
_CODONS_AHEAD = 20


class Gene(NamedTuple):
    """A coding sequence of the reference."""

    name: str
    parts: tuple[tuple[int, int], ...]  # starts and stops from 0, in the order of reading
    is_reversed: bool
    phase: int  # the bases before its first whole codon
    genetic_code: int


def protein_change(protein: str, edit: Edit, numbers: Sequence[int]) -> str:
    """After the HGVS recommendations (den Dunnen et al. 2016), in letters."""
    start, stop, new = edit

    def span(first: int, last: int) -> str:
        return "_".join(f"{protein[at]}{numbers[at]}" for at in sorted({max(first, 0), min(last, len(protein) - 1)}))

    if stop - start == len(new):
        return ",".join(span(at, at) + own for at, own in enumerate(new, start) if own != protein[at])
    if start == stop:
        return f"{span(start - 1, start)}ins{new}"
    return f"{span(start, stop - 1)}del" + f"ins{new}" * bool(new)


class _Coding:
    def __init__(self, gene: Gene, residues: str) -> None:
        self.gene, step = gene, -1 if gene.is_reversed else 1
        self.places = [place for start, stop in gene.parts for place in range(start, stop)[::step]][gene.phase :]
        self.bases = "".join(self.on_strand(residues[start:stop]) for start, stop in gene.parts)[gene.phase :]
        self.protein = self.translated(self.bases)

    def on_strand(self, bases: str) -> str:
        return reverse_complement(bases) if self.gene.is_reversed else bases

    def translated(self, bases: str) -> str:
        return translate(bases, self.gene.genetic_code) if len(bases) > 2 else ""

    def own_edits(self, edit: Edit) -> Iterator[Edit]:
        """In the gene's own bases. One that reaches beyond an exon counts as far as it is inside."""
        before = -self.gene.phase
        for start, stop in self.gene.parts:
            if edit.start < stop and edit.stop > start:
                first, last = max(edit.start, start), min(edit.stop, stop)
                ends = (stop - last, stop - first) if self.gene.is_reversed else (first - start, last - start)
                if before + ends[1] > 0:
                    new = self.on_strand(edit.new) * (first == edit.start)
                    yield Edit(max(before + ends[0], 0), before + ends[1], new)
            before += stop - start

    def change(self, edits: tuple[Edit, ...], unknown: tuple[int, ...]) -> str:
        """Of edits that share codons. `unknown` are the bases of those codons that the row lacks."""
        first, stop = edits[0].start // 3, -(-edits[-1].stop // 3)
        is_shift = sum(len(new) - (end - start) for start, end, new in edits) % 3
        stop = min(stop + _CODONS_AHEAD * bool(is_shift), len(self.protein))
        bases = [
            "N" if at in unknown else self.bases[at] for at in range(3 * first, min(3 * stop + 2, len(self.bases)))
        ]
        for start, end, new in reversed(edits):
            bases[start - 3 * first : end - 3 * first] = new
        old, new = self.protein[first:stop], self.translated("".join(bases))
        new = new if is_shift else new[: len(old) + sum(len(one.new) - (one.stop - one.start) for one in edits) // 3]
        head = common_start(old, new)
        if is_shift:
            at = min(first + head, len(self.protein) - 1)
            return f"{self.gene.name}:{self.protein[at]}{at + 1}fs"
        tail = common_start(old[head:][::-1], new[head:][::-1])
        edit = Edit(first + head, first + len(old) - tail, new[head : len(new) - tail])
        names = protein_change(self.protein, edit, range(1, len(self.protein) + 1)).split(",")
        is_told = len(old) != len(new)
        return ",".join(f"{self.gene.name}:{name}" for name in names if name and (is_told or "X" not in name))


class Consequences:
    """Edits of one row that touch one codon are read together, so two substitutions there give one amino acid."""

    def __init__(self, genes: Sequence[Gene], residues: str) -> None:
        self.codings = [one for gene in genes if (one := _Coding(gene, residues)).protein]
        self.in_genes = functools.lru_cache(_KEPT)(self._in_genes)
        self.change = functools.lru_cache(_KEPT)(_Coding.change)

    def _in_genes(self, edit: Edit) -> list[tuple[_Coding, Edit]]:
        return [(coding, own) for coding in self.codings for own in coding.own_edits(edit)]

    def of(self, differences: Differences) -> list[str]:
        """For each edit, with commas between. A silent one has none."""
        by_gene, edges = defaultdict(list), differences.missing.ravel().tolist()
        for index, edit in enumerate(differences.edits):
            for coding, own in self.in_genes(edit):
                by_gene[coding].append((own, index))
        changes = [""] * len(differences.edits)
        for coding, found in by_gene.items():
            for group in _by_codons(sorted(found)):
                edits = tuple(own for own, _ in group)
                codons = range(edits[0].start // 3 * 3, min(-(-edits[-1].stop // 3) * 3, len(coding.places)))
                unknown = tuple(at for at in codons if bisect.bisect(edges, coding.places[at]) % 2) if edges else ()
                if change := self.change(coding, edits, unknown):
                    for _, index in group:
                        changes[index] = ",".join(dict.fromkeys(f"{changes[index]},{change}".lstrip(",").split(",")))
        return changes


def _by_codons(found: list[tuple[Edit, int]]) -> Iterator[list[tuple[Edit, int]]]:
    group = found[:1]
    for one in found[1:]:
        if one[0].start // 3 * 3 >= group[-1][0].stop:
            yield group
            group = []
        group.append(one)
    yield group
