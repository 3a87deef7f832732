"""The alignments of many genes side by side, with a row for each species."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.runs import join_runs
from dialign.core.sequences import Family, Record, offsets_of
from dialign.errors import InputError

DUPLICATES = ("error", "longest", "first", "drop")


class Partition(NamedTuple):
    """The columns of one gene, from `start` to `end` inclusive, counting from 1."""

    name: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Supermatrix:
    """`occupancy` is [species, gene]: how many residues that species has there."""

    alignment: Alignment
    partitions: list[Partition]
    occupancy: np.ndarray

    def partition_text(self, by_codon_position: bool = False) -> str:
        """In RAxML's format, which IQ-TREE and RAxML-NG read."""
        model, lines = "LG+G" if self.alignment.type == "protein" else "DNA", []
        for name, start, end in self.partitions:
            if not by_codon_position:
                lines.append(f"{model}, {name} = {start}-{end}\n")
            elif model != "DNA" or (end - start + 1) % 3:
                raise InputError(f"{name} is not an alignment of codons; make it with --cds")
            else:
                lines += [f"{model}, {name}_{place + 1} = {start + place}-{end}\\3\n" for place in range(3)]
        return "".join(lines)


def _species_of(record: Record, pattern: re.Pattern[str] | None, gene: str) -> str:
    if pattern is None:
        return record.name
    found = pattern.search(record.header)
    if not (name := found and found[1 if pattern.groups else 0]) or name.isspace():
        raise InputError(f"{gene}: the pattern {pattern.pattern!r} finds no species in {record.header!r}; change it")
    return "_".join(name.split())


def _row_of_each(gene: str, alignment: Alignment, pattern: re.Pattern[str] | None, duplicates: str) -> dict[str, int]:
    rows: dict[str, list[int]] = {}
    for row, record in enumerate(alignment.records):
        rows.setdefault(_species_of(record, pattern, gene), []).append(row)
    chosen = {}
    for species, own in rows.items():
        if len(own) > 1 and duplicates == "error":
            one, other = (alignment.records[row].name for row in own[:2])
            raise InputError(
                f"{gene}: {one!r} and {other!r} are both of {species}; choose with --duplicates longest, first or drop"
            )
        if len(own) == 1 or duplicates != "drop":
            chosen[species] = own[0] if duplicates == "first" else max(own, key=lambda row: len(alignment.records[row]))
    return chosen


def _partition_names(genes: list[str]) -> list[str]:
    names = [re.sub(r"[^A-Za-z0-9_.]", "_", gene) for gene in genes]
    uses = Counter(name.lower() for name in names)
    return [name if uses[name.lower()] == 1 else f"{name}.{number}" for number, name in enumerate(names, 1)]


def supermatrix_of(genes: Mapping[str, Alignment], pattern: re.Pattern[str] | None, duplicates: str) -> Supermatrix:
    """The species are in the order in which they first appear."""
    kinds = {alignment.type == "protein": gene for gene, alignment in genes.items()}
    if len(kinds) > 1:
        raise InputError(f"{kinds[True]} is protein but {kinds[False]} is DNA or RNA; join them apart, or set --type")
    layouts, starts = list(map(layout_of, genes.values())), offsets_of(one.width for one in genes.values())
    rows = [_row_of_each(gene, alignment, pattern, duplicates) for gene, alignment in genes.items()]
    if not (species := list(dict.fromkeys(name for some in rows for name in some))):
        raise InputError("every species has several sequences in every gene; change --species or --duplicates")
    records, parts, claimed, occupancy = [], [], [], np.zeros((len(species), len(genes)), np.int64)
    for index, name in enumerate(species):
        own = {gene: layouts[gene].take(np.array([some[name]])) for gene, some in enumerate(rows) if name in some}
        records.append(Record(name, "".join(row.family.records[0].residues for row in own.values())))
        parts += [row.runs._replace(column=row.runs.column + np.int32(starts[gene])) for gene, row in own.items()]
        claimed += [row.claimed for row in own.values()]
        occupancy[index, list(own)] = [len(row.family.records[0]) for row in own.values()]
    layout = Layout(Family(tuple(records), layouts[0].family.type), join_runs(parts), np.concatenate(claimed))
    partitions = list(map(Partition, _partition_names(list(genes)), (starts[:-1] + 1).tolist(), starts[1:].tolist()))
    return Supermatrix(Alignment(replace(layout, least_width=int(starts[-1]))), partitions, occupancy)
