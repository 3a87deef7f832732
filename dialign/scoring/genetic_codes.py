"""NCBI's genetic codes, and what to score as peptides."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, BASES, STOP, UNKNOWN_AMINO_ACID, UNKNOWN_BASE, Family, encode
from dialign.errors import require

PEPTIDE_LETTERS = AMINO_ACIDS + "X*"


@functools.cache
def codon_table(genetic_code: int) -> np.ndarray:
    """[base, base, base]: the amino acid's code. With an unknown base, that on which all readings agree."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    known = ", ".join(map(str, sorted(tables)))
    require(genetic_code in tables, f"there is no genetic code {genetic_code}; NCBI's are {known}")
    codons = map("".join, itertools.product(BASES, repeat=3))
    plain = encode("".join(tables[genetic_code].forward_table.get(codon, "*") for codon in codons), "protein")
    table = np.empty((UNKNOWN_BASE + 1,) * 3, np.uint8)
    for codon in np.ndindex(table.shape):
        readings = plain.reshape(4, 4, 4)[tuple(slice(None) if base == UNKNOWN_BASE else base for base in codon)]
        table[codon] = readings.min() if readings.min() == readings.max() else UNKNOWN_AMINO_ACID
    return table


def complement(bases: np.ndarray) -> np.ndarray:
    return np.array([3, 2, 1, 0, UNKNOWN_BASE], np.uint8)[bases]


def amino_acids_ending_at(bases: np.ndarray, genetic_code: int, strand: str) -> np.ndarray:
    """For each base, what the codon that it and the two bases before it make on that strand stands for."""
    table, result = codon_table(genetic_code), np.full(len(bases), UNKNOWN_AMINO_ACID, np.uint8)
    if strand == "+":
        result[2:] = table[bases[:-2], bases[1:-1], bases[2:]]
    else:
        other = complement(bases)
        result[2:] = table[other[2:], other[1:-1], other[:-2]]
    return result


def translate(residues: str, genetic_code: int) -> str:
    """The peptide of the whole codons."""
    codes = amino_acids_ending_at(encode(residues, "dna"), genetic_code, "+")[2::3]
    return "".join(PEPTIDE_LETTERS[code] for code in codes)


@dataclass(frozen=True)
class Translation:
    """Score DNA as the peptides of all six frames; if `mixed`, as bases too, wherever that is stronger."""

    genetic_code: int = 1
    mixed: bool = False

    def __post_init__(self) -> None:
        codon_table(self.genetic_code)

    def amino_acids(self, family: Family, strand: str) -> np.ndarray:
        """`amino_acids_ending_at` for every position of a family."""
        bases = (family.codes[family.span(sequence)] for sequence in range(len(family)))
        return np.concatenate([amino_acids_ending_at(one, self.genetic_code, strand) for one in bases])

    @property
    def background(self) -> np.ndarray:
        """How often each amino acid comes up in random DNA."""
        counts = np.bincount(codon_table(self.genetic_code)[:4, :4, :4].ravel(), minlength=STOP + 1)[:20]
        return counts / counts.sum()
