"""Folders of reference alignments: aligned FASTA files named *.ref, whose upper-case residues are scored."""

from __future__ import annotations

import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from Bio.SeqIO.FastaIO import SimpleFastaParser

from dialign.core.sequences import Family, Record, as_bytes, guess_type

UNSCORED = -1


@dataclass(frozen=True)
class Reference:
    name: str
    family: Family
    columns: list[np.ndarray]  # for each sequence, the column of each residue, or UNSCORED

    def fold(self, folds: int) -> int:
        """Cases drawn from one family (RF00003_0 and RF00003_1; RV911_BOX034 and RV913_BOX034) share a fold."""
        shared = re.search(r"RF\d+|BOX\d+|PF\d+", self.name)
        return zlib.crc32((shared[0] if shared else self.name).encode()) % folds

    def partners(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        """The scored pairs of residues of two sequences."""
        columns, rows, across = np.intersect1d(self.columns[first], self.columns[second], return_indices=True)
        return rows[columns != UNSCORED], across[columns != UNSCORED]


def read_reference(path: Path) -> Reference:
    with path.open() as handle:
        rows = list(SimpleFastaParser(handle))
    records = tuple(Record(name, re.sub("[-.!]", "", row).upper()) for name, row in rows)
    columns = []
    for _, row in rows:
        letters = as_bytes(row)
        held = np.flatnonzero(letters >= ord("A"))
        columns.append(np.where(letters[held] < ord("a"), held, UNSCORED))
    return Reference(path.stem, Family(records, guess_type(records)), columns)


def read_folder(folder: Path) -> list[Reference]:
    return [read_reference(path) for path in sorted(folder.glob("*.ref"))]
