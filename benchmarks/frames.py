"""Recall and precision of `dialign frames` on annotated genes: together, each alone, and as simulated copies.

python -m benchmarks.frames SEQUENCES EXONS.tsv [--genetic-code N] [--seeds N]

The table has `sequence start end strand phase`. A base is right if its strand and its place in the codon are.
"""

from __future__ import annotations

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import dialign
from dialign.coding.codons import Segment
from dialign.core.sequences import BASES, STOP, Record, encode
from dialign.io.reading import read_records
from dialign.scoring.genetic_codes import codon_table

COPIES, PROPOSED = 8, 0.06
# The shares of the proposed changes that are kept: silent ones, and those of an amino acid.
SELECTION = {"purifying": (1.0, 0.15), "diversifying": (0.3, 0.8)}
_TRANSITION = 0.55
NOT_CODING = -1


class Gene(NamedTuple):
    residues: str
    place: np.ndarray  # for each base: 0 to 2 in a codon of the + strand, 3 to 5 of the other, or NOT_CODING


def places_of(length: int, exons: Iterable[tuple[int, int, str, int]]) -> np.ndarray:
    """From (start, end, strand, phase), counting from 1."""
    place = np.full(length, NOT_CODING)
    for start, end, strand, phase in exons:
        steps = (np.arange(end - start + 1) - phase) % 3
        place[start - 1 : end] = steps if strand == "+" else 3 + steps[::-1]
    return place


def copy_of(gene: Gene, selection: tuple[float, float], proposed: float, code: int, random: np.random.Generator) -> str:
    """With substitutions only. None makes or removes a stop, or touches the two bases at either side of an exon."""
    codes, table, coding = encode(gene.residues, "dna").copy(), codon_table(code), np.flatnonzero(gene.place >= 0)
    is_fixed = (np.convolve(gene.place >= 0, np.ones(5), "same") > 0) & (gene.place < 0) | (codes >= len(BASES))
    for at in np.flatnonzero((random.random(len(codes)) < proposed) & ~is_fixed):
        changed, kept = codes[at] ^ (2 if random.random() < _TRANSITION else random.choice([1, 3])), 1.0
        if (place := gene.place[at]) >= 0:
            first = np.searchsorted(coding, at) - (place if place < 3 else 5 - place)
            codon = coding[np.clip(first + np.arange(3), 0, len(coding) - 1)]
            both = np.minimum([codes[codon], np.where(codon == at, changed, codes[codon])], 3)
            old, new = table[tuple((both if place < 3 else 3 - both[:, ::-1]).T)]
            kept = 0 if STOP in (old, new) else selection[int(old != new)]
        codes[at] = changed if random.random() < kept else codes[at]
    return "".join((BASES + "N")[code] for code in codes)


def counts_of(segments: list[Segment], truths: list[np.ndarray]) -> np.ndarray:
    """Bases that are right, true, and called."""
    counts = np.zeros(3, int)
    for row, truth in enumerate(truths):
        found = places_of(len(truth), ((one.start, one.end, one.strand, 0) for one in segments if one.sequence == row))
        counts += [np.count_nonzero(one) for one in ((found == truth) & (found >= 0), truth >= 0, found >= 0)]
    return counts


def read_genes(sequences: Path, table: Path) -> list[Gene]:
    exons = defaultdict(list)
    for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
        exons[row["sequence"]].append((int(row["start"]), int(row["end"]), row["strand"], int(row["phase"])))
    return [Gene(one.residues.upper(), places_of(len(one), exons[one.name])) for one in read_records(sequences)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sequences", type=Path)
    parser.add_argument("exons", type=Path)
    parser.add_argument("--genetic-code", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    genes, code = read_genes(options.sequences, options.exons), options.genetic_code
    families = {"together": [genes], "each alone": [[gene] for gene in genes]}
    for name, selection in SELECTION.items() if options.seeds else ():
        families[name] = [
            [gene._replace(residues=copy_of(gene, selection, PROPOSED, code, random)) for _ in range(COPIES)]
            for random in map(np.random.default_rng, range(options.seeds))
            for gene in genes
        ]
    for name, some in families.items():
        counts = np.zeros(3, int)
        for family in some:
            found = dialign.find_frames([Record("", one.residues) for one in family], genetic_code=code)
            counts += counts_of(found.segments, [one.place for one in family])
        right, true, called = counts
        print(f"{name:14} recall {right / true:.3f}  precision {right / max(called, 1):.3f}", flush=True)


if __name__ == "__main__":
    main()
