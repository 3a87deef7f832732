"""Each row's differences from one row."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

from dialign.analysis.consequences import Consequences, protein_change
from dialign.analysis.variants import Differences, Edit, Reference
from dialign.core.numbering import numbers_of
from dialign.core.sequences import Record
from dialign.core.text import PathLike, extension_of
from dialign.errors import require
from dialign.io.aligned_rows import AlignedRows
from dialign.io.extensions import refuse_other_formats
from dialign.io.names import unique_names
from dialign.io.output import writing
from dialign.io.reading import Sequences
from dialign.io.tables import table_lines
from dialign.io.vcf import Sites, contig_name
from dialign.runtime.events import log, warn
from dialign.runtime.spool import Pickled, Spool
from dialign.scoring.genetic_codes import codon_table

FORMATS = ("table", "vcf")
_LINES_KEPT = 1 << 18


class Variant(NamedTuple):
    """An insertion has the `reference` `-`, and follows its `position`. A deletion has the `variant` `-`."""

    sequence: str
    position: int
    reference: str
    variant: str
    change: str | None = None  # of amino acids, with commas between several


class _Row(NamedTuple):
    header: str
    differences: Differences
    changes: list[str] | None

    @property
    def name(self) -> str:
        return next(iter(self.header.split()), "")


def variants_format(path: PathLike | None, format: str | None) -> str:
    if format is None:
        refuse_other_formats(path, "a list of variants", (".vcf", ".tsv"))
    require(format in (None, *FORMATS), f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    return format or ("vcf" if extension_of(path) == ".vcf" else "table")


class Variants:
    """Iterating gives each row's variants in turn. They wait on disk, so a crowd takes little memory."""

    def __init__(self, reference: Record, is_protein: bool, has_changes: bool, rows: Spool[list[tuple]]) -> None:
        self._reference, self._is_protein, self._has_changes, self._spool = reference, is_protein, has_changes, rows
        self._numbers = numbers_of(reference)[1]

    def _rows(self) -> Iterator[_Row]:
        for header, edits, missing, changes in (row for chunk in self._spool for row in chunk.opened()):
            yield _Row(header, Differences(list(map(Edit, *edits)), missing), changes)

    def _fields(self, edit: Edit, change: str) -> tuple[int, str, str, str | None]:
        start, stop, new = edit
        if self._is_protein:
            change = protein_change(self._reference.residues, edit, self._numbers)  # type: ignore[arg-type]
        number = int(self._numbers[start - (start == stop)])
        return number, self._reference.residues[start:stop] or "-", new or "-", change or None

    def __iter__(self) -> Iterator[Variant]:
        for row in self._rows():
            for edit, change in zip(row.differences.edits, row.changes or [""] * len(row.differences.edits)):
                yield Variant(row.name, *self._fields(edit, change))

    def _table(self) -> Iterator[str]:
        width = 4 + self._has_changes

        @functools.lru_cache(_LINES_KEPT)
        def line(edit: Edit, change: str = "") -> str:
            return table_lines([self._fields(edit, change)[: width - 1]])

        yield table_lines([Variant._fields[:width]])
        for row in self._rows():
            lines = map(line, row.differences.edits, *[row.changes] if row.changes else [])
            yield table_lines([[row.name, ""]])[:-1].join(["", *lines])

    def _vcf(self) -> Iterator[str]:
        require(not self._is_protein, "VCF is for nucleotides; write a table for these proteins")
        sites, headers = Sites(self._reference.residues), []
        for row in self._rows():
            sites.add(row.differences, row.changes)
            headers.append(Record(row.header, "N"))
        if (name := contig_name(self._reference.name)) != self._reference.name:
            warn(f"VCF cannot hold the name {self._reference.name!r}, so it is written as {name}")
        return sites.lines(name, unique_names(headers, "table"), self._has_changes)

    def write(self, path: PathLike | None, format: str | None = None) -> None:
        """As a `table` or as `vcf`; by default as the extension says."""
        lines = self._vcf() if variants_format(path, format) == "vcf" else self._table()
        with writing(path) as write:
            for text in lines:
                write(text)


def variants(
    alignment: Sequences,
    *,
    against: str | None = None,
    genes: PathLike | None = None,
    genetic_code: int = 1,
    type: str | None = None,
    max_memory: int | str | None = None,
) -> Variants:
    """The substitutions, insertions and deletions of each row, against the row of that name or else the first.

    N, ambiguous letters, missing ends and unaligned stretches are missing data, and never variants. `genes` is a
    GenBank or GFF3 file for that row, and adds the changes of amino acids. `genetic_code` is for genes that state none.
    """
    codon_table(genetic_code)
    rows = AlignedRows(alignment, type, max_memory)
    own, header, letters = rows.reference(against)
    reference, consequences, counts = Reference(letters, rows.type), None, [0, 0, 0]
    record = Record(header, reference.residues)
    if genes is not None:
        from dialign.io.genes import read_genes

        require(rows.type != "protein", "these are proteins, whose changes need no genes")
        consequences = Consequences(read_genes(genes, record, genetic_code), reference.residues)

    def packed() -> Iterator[Pickled[list[tuple]]]:
        for chunk in rows.chunks:
            found = []
            for number, (header, letters) in enumerate(zip(*chunk, strict=True), counts[0]):
                if number != own:
                    edits, missing = differences = reference.differences(letters)
                    changes = consequences.of(differences) if consequences else None
                    found.append((header, tuple(zip(*edits, strict=True)) or ((), (), ()), missing, changes))
                    counts[1:] = counts[1] + len(edits), counts[2] + int((missing[:, 1] - missing[:, 0]).sum())
            counts[0] += len(chunk.headers)
            yield Pickled(found)

    spool = Spool(packed())
    missing = counts[2] / max((counts[0] - 1) * len(record), 1)
    log.info(
        "%s variants against %s; %s of the places are missing data", f"{counts[1]:,}", record.name, f"{missing:.1%}"
    )
    return Variants(record, rows.type == "protein", rows.type == "protein" or genes is not None, spool)
