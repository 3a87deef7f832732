"""Proteins of known structure: SCOP domains with their 3Di letters, pairs of those, and chains with DSSP states."""

from __future__ import annotations

import csv
import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, as_bytes, encode
from training.references import Reference, parse_reference

UNKNOWN = -100  # the label that PyTorch's losses skip
THREE_DI, COARSE_STATES, DSSP_STATES = AMINO_ACIDS, "hst~", "HGIEBTSC"


class Structure(NamedTuple):
    """Each array has a label for each residue, which may be UNKNOWN."""

    name: str
    scop: str  # class, fold, superfamily and family, or nothing
    residues: str
    three_di: np.ndarray
    coarse: np.ndarray
    dssp: np.ndarray

    @property
    def codes(self) -> np.ndarray:
        return encode(self.residues, "protein")


def scop_fold(scop: str) -> str:
    return ".".join(scop.split(".")[:2])


def superfamily_of(scop: str) -> str:
    return scop.rpartition(".")[0]


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with gzip.open(path, "rt") as file:
        yield from csv.DictReader(file, delimiter="\t")


def _structure(row: dict[str, str]) -> Structure:
    def labels(column: str, states: str) -> np.ndarray:
        number = np.full(256, UNKNOWN)
        number[as_bytes(states)] = np.arange(len(states))
        given = row.get(column, "")
        return number[as_bytes(given if len(given) == len(row["aa"]) else " " * len(row["aa"]))]

    states = labels("3di", THREE_DI), labels("ss", COARSE_STATES), labels("dssp", DSSP_STATES)
    return Structure(row["id"], row.get("scop", ""), row["aa"], *states)


def read_domains(data: Path) -> list[Structure]:
    return [_structure(row) for row in _rows(data / "scop40.tsv.gz")]


def read_chains(data: Path) -> list[Structure]:
    return [_structure(row) for row in _rows(data / "secondary.tsv.gz")]


def read_pairs(data: Path) -> list[Reference]:
    """Each is named by its two domains, with a space between."""
    return [
        parse_reference("{id1} {id2}".format(**row), ">{id1}\n{row1}\n>{id2}\n{row2}\n".format(**row))
        for row in _rows(data / "scop40-pairs.tsv.gz")
    ]
