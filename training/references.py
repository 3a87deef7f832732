"""Folders of reference alignments: aligned FASTA files named *.ref, whose upper-case residues are scored."""

from __future__ import annotations

import io
import json
import re
import tarfile
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from Bio.SeqIO.FastaIO import SimpleFastaParser

from dialign.core.sequences import Family, Record, as_bytes, guess_type
from training.work import lines_made_once

UNSCORED = -1


@dataclass(frozen=True)
class Reference:
    name: str
    family: Family
    columns: list[np.ndarray]  # for each sequence, the column of each residue, or UNSCORED

    def within(self, allowed: Container[str]) -> Reference:
        return self.among(row for row, record in enumerate(self.family.records) if record.residues in allowed)

    def partners(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        """The scored pairs of residues of two sequences."""
        columns, rows, across = np.intersect1d(self.columns[first], self.columns[second], return_indices=True)
        return rows[columns != UNSCORED], across[columns != UNSCORED]

    def among(self, members: Iterable[int]) -> Reference:
        members = list(members)
        return Reference(self.name, self.family.subset(members), [self.columns[member] for member in members])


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


def made_once(path: Path, names: list[str], make: Callable[[str], Reference]) -> list[Reference]:
    """For references of proteins that take long to make."""

    def written(name: str) -> str:
        reference = make(name)
        rows = zip(reference.family.records, reference.columns, strict=True)
        return json.dumps([[one.header, one.residues, own.tolist()] for one, own in rows], separators=(",", ":"))

    def read(name: str, line: str) -> Reference:
        headers, residues, columns = zip(*json.loads(line), strict=True)
        return Reference(name, Family(tuple(map(Record, headers, residues)), "protein"), list(map(np.array, columns)))

    return list(map(read, names, lines_made_once(path, names, written)))
