"""The alignments of many genes side by side, with a row for each species."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dialign.analysis.partitions import Partition, partition_text
from dialign.analysis.species import require_one_organism_each, species_of, warn_of_near_names
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.runs import join_runs
from dialign.core.sequences import Family, Record, offsets_of
from dialign.errors import InputError

DUPLICATES = ("error", "longest", "first", "drop")


@dataclass(frozen=True, eq=False)
class Supermatrix:
    """`occupancy` is [species, gene]: how many residues that species has there."""

    alignment: Alignment
    partitions: list[Partition]
    occupancy: np.ndarray

    def partition_text(self, by_codon_position: bool = False, format: str = "raxml-ng") -> str:
        """`format` names the program that is to read it: `raxml-ng`, `raxml`, `iqtree` or `mrbayes`."""
        return partition_text(layout_of(self.alignment), self.partitions, by_codon_position, format)


def _row_of_each(gene: str, alignment: Alignment, pattern: re.Pattern[str] | None, duplicates: str) -> dict[str, int]:
    rows: dict[str, list[int]] = {}
    for row, record in enumerate(alignment.records):
        rows.setdefault(species_of(record, pattern, gene), []).append(row)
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
    if pattern is None:
        require_one_organism_each({gene: alignment.records for gene, alignment in genes.items()})
    rows = [_row_of_each(gene, alignment, pattern, duplicates) for gene, alignment in genes.items()]
    if not (species := list(dict.fromkeys(name for some in rows for name in some))):
        raise InputError("every species has several sequences in every gene; change --species or --duplicates")
    warn_of_near_names(species)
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
