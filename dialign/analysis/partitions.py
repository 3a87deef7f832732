"""The columns of each gene of a supermatrix, in the form that each tree builder reads as meant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.layout import Layout
from dialign.errors import InputError, require
from dialign.runtime.events import log, warn

PARTITION_FORMATS = ("raxml-ng", "raxml", "iqtree", "mrbayes")
# A frame is open if under this share of its codons are stops. By chance, one in thirty is TAA or TAG.
_MOST_STOPS = 0.005
_ROWS_READ = 200


class Partition(NamedTuple):
    """The columns of one gene, from `start` to `end` inclusive, counting from 1."""

    name: str
    start: int
    end: int


def _stop_shares(letters: np.ndarray) -> np.ndarray:
    """For each of the three frames. TGA is left out, since it is no stop in mitochondria; so is each row's last."""
    first, second, third = letters[:, :-2], letters[:, 1:-1], letters[:, 2:]
    is_stop = np.isin(first, list(b"TU")) & (second == ord("A")) & np.isin(third, list(b"AG"))
    is_residue = letters != ord("-")
    is_inner = np.cumsum(is_residue[:, ::-1], axis=1)[:, ::-1][:, :-2] > 3
    is_codon = is_residue[:, :-2] & is_residue[:, 1:-1] & is_residue[:, 2:]
    return np.array([(is_stop & is_inner)[:, at::3].sum() / max(is_codon[:, at::3].sum(), 1) for at in range(3)])


def _first_position(gene: Partition, letters: np.ndarray) -> int:
    """How many of the gene's columns come before its first whole codon."""
    shares = _stop_shares(letters[:, gene.start - 1 : gene.end])
    if shares[0] > _MOST_STOPS and shares.min() <= _MOST_STOPS:
        log.info("the codons of %s start at its column %d", gene.name, shares.argmin() + 1)
        return int(shares.argmin())
    if (gene.end - gene.start + 1) % 3:
        raise InputError(f"{gene.name} is not an alignment of codons; make it with --cds")
    if shares[0] > _MOST_STOPS:
        warn(f"{gene.name} has stops in every frame, so its codon positions may be wrong; make it with --cds")
    return 0


def _ranges(layout: Layout, genes: Sequence[Partition], by_codon_position: bool) -> dict[str, str]:
    if not by_codon_position:
        return {name: f"{start}-{end}" for name, start, end in genes}
    if layout.family.type == "protein":
        raise InputError(f"{genes[0].name} is not an alignment of codons; make it with --cds")
    rows = np.unique(np.linspace(0, len(layout.family) - 1, _ROWS_READ).astype(int))
    letters, ranges = layout.take(rows).letters("upper"), dict[str, str]()
    for gene in genes:
        first = _first_position(gene, letters)
        ranges |= {f"{gene.name}_{at + 1}": f"{gene.start + (first + at) % 3}-{gene.end}\\3" for at in range(3)}
    return ranges


def partition_text(layout: Layout, genes: Sequence[Partition], by_codon_position: bool, format: str) -> str:
    require(format in PARTITION_FORMATS, f"the partition format must be one of {', '.join(PARTITION_FORMATS)}")
    ranges = _ranges(layout, genes, by_codon_position)
    if format.startswith("raxml"):
        model = "DNA" if layout.family.type != "protein" else "LG" if format == "raxml" else "LG+G"
        return "".join(f"{model}, {name} = {columns}\n" for name, columns in ranges.items())
    # NEXUS reads a name that starts with a digit as a column.
    ranges = {re.sub(r"^(?![A-Za-z])", "gene_", name): columns for name, columns in ranges.items()}
    lines = [f"  charset {name} = {columns};" for name, columns in ranges.items()]
    if format == "mrbayes":
        lines += [f"  partition by_gene = {len(ranges)}: {', '.join(ranges)};", "  set partition = by_gene;"]
    return "\n".join(["#NEXUS", f"begin {'sets' if format == 'iqtree' else format};", *lines, "end;", ""])
