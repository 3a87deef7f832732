"""Folders of reference alignments: aligned FASTA files named *.ref, whose upper-case residues are scored."""

from __future__ import annotations

import io
import re
import tarfile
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

    def partners(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        """The scored pairs of residues of two sequences."""
        columns, rows, across = np.intersect1d(self.columns[first], self.columns[second], return_indices=True)
        return rows[columns != UNSCORED], across[columns != UNSCORED]


def parse_reference(name: str, text: str) -> Reference:
    rows = list(SimpleFastaParser(io.StringIO(text)))
    records = tuple(Record(header, re.sub("[-.!]", "", row).upper()) for header, row in rows)
    columns = []
    for _, row in rows:
        letters = as_bytes(row)
        held = np.flatnonzero(letters >= ord("A"))
        columns.append(np.where(letters[held] < ord("a"), held, UNSCORED))
    return Reference(name, Family(records, guess_type(records)), columns)


def read_folder(folder: Path) -> list[Reference]:
    return [parse_reference(path.stem, path.read_text()) for path in sorted(folder.glob("*.ref"))]


def read_archive(path: Path) -> list[Reference]:
    with tarfile.open(path) as archive:
        files = ((member.name, archive.extractfile(member)) for member in archive if member.name.endswith(".ref"))
        return [parse_reference(Path(name).stem, file.read().decode()) for name, file in files if file]
