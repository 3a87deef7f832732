"""NCBI's genetic codes, and what to score as peptides."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from dialign.core.sequences import (
    AMINO_ACIDS,
    BASES,
    IUPAC_BASES,
    STOP,
    UNKNOWN_AMINO_ACID,
    Family,
    as_bytes,
    encode,
)
from dialign.errors import require

PEPTIDE_LETTERS = AMINO_ACIDS + "X*"
_STANDARD_CODE = "KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF"


def base_sets(order: str) -> np.ndarray:
    sets = np.full(256, 15, np.uint8)
    for letter, bases in IUPAC_BASES.items():
        sets[[ord(letter), ord(letter.lower())]] = sum(1 << order.index(base) for base in bases)
    return sets


_BASE_SETS = {"+": base_sets(BASES), "-": base_sets(BASES[::-1])}


@functools.cache
def codon_table(genetic_code: int) -> np.ndarray:
    """[base, base, base]: the amino acid's code."""
    if genetic_code == 1:  # importing Biopython's tables would double the time of a small job
        return encode(_STANDARD_CODE, "protein").reshape(4, 4, 4)
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    known = ", ".join(map(str, sorted(tables)))
    require(genetic_code in tables, f"there is no genetic code {genetic_code}; NCBI's are {known}")
    codons = map("".join, itertools.product(BASES, repeat=3))
    plain = encode("".join(tables[genetic_code].forward_table.get(codon, "*") for codon in codons), "protein")
    return plain.reshape(4, 4, 4)


@functools.cache
def _ambiguous_table(genetic_code: int) -> np.ndarray:
    """[set, set, set], where a set has a bit for each base: the amino acid on which all readings agree."""
    readings = 1 << codon_table(genetic_code).astype(np.int64)
    has_base = np.arange(16)[:, None] >> np.arange(4) & 1
    for _ in range(3):
        readings = np.bitwise_or.reduce(readings[..., None] * has_base.T[:, None, None, :], axis=0)
    is_single = (readings & (readings - 1) == 0) & (readings > 0)
    return np.where(is_single, np.log2(np.maximum(readings, 1)), UNKNOWN_AMINO_ACID).astype(np.uint8)


def amino_acids_of_text(residues: str, genetic_code: int, strand: str = "+") -> np.ndarray:
    """For each base, what the codon that it and the two before it make on that strand stands for. TAR is a stop."""
    sets, result = _BASE_SETS[strand][as_bytes(residues)], np.full(len(residues), UNKNOWN_AMINO_ACID, np.uint8)
    first, last = (sets[:-2], sets[2:]) if strand == "+" else (sets[2:], sets[:-2])
    result[2:] = _ambiguous_table(genetic_code).ravel()[first * np.uint16(256) + (sets[1:-1] * 16 + last)]
    return result


def peptide_text(amino_acids: np.ndarray) -> str:
    return as_bytes(PEPTIDE_LETTERS)[amino_acids].tobytes().decode()


def translate(residues: str, genetic_code: int) -> str:
    """The peptide of the whole codons."""
    return peptide_text(amino_acids_of_text(residues, genetic_code)[2::3])


@dataclass(frozen=True)
class Translation:
    """Score DNA as the peptides of all six frames; if `mixed`, as bases too, wherever that is stronger."""

    genetic_code: int = 1
    mixed: bool = False

    def __post_init__(self) -> None:
        codon_table(self.genetic_code)

    def amino_acids(self, family: Family, strand: str) -> np.ndarray:
        """`amino_acids_of_text` for every position of a family."""
        return np.concatenate([amino_acids_of_text(one.residues, self.genetic_code, strand) for one in family.records])

    @property
    def background(self) -> np.ndarray:
        """How often each amino acid comes up in random DNA."""
        counts = np.bincount(codon_table(self.genetic_code).ravel(), minlength=STOP + 1)[:20]
        return counts / counts.sum()
