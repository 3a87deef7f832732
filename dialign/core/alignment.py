"""An alignment: the input records and the column of each residue. Gapped text is derived, so no residue can be lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dialign.core.indexing import GappedRow, indices_of, is_single
from dialign.core.layout import Layout
from dialign.core.parts import with_columns
from dialign.core.sequences import (
    GAPS,
    Family,
    Record,
    as_bytes,
    concatenated_ranges,
    settle_type,
    without_gaps,
)
from dialign.core.text import PathLike
from dialign.errors import InputError, require

if TYPE_CHECKING:
    from Bio.Align import MultipleSeqAlignment

UNALIGNED_STYLES = ("lower", "upper", "keep", "mask", "drop", "spread")


@dataclass(frozen=True, eq=False, repr=False)
class Alignment:
    """Made by `align`, `read_alignment` and their kin. Its matrices are [sequence, column]."""

    _layout: Layout

    @property
    def records(self) -> tuple[Record, ...]:
        return self._layout.family.records

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.records]

    @property
    def type(self) -> str:
        """`protein`, `dna` or `rna`."""
        return self._layout.family.type

    @property
    def width(self) -> int:
        return self._layout.width

    def __len__(self) -> int:
        return len(self._layout.family)

    def __iter__(self) -> Iterator[GappedRow]:
        return map(GappedRow.of, self.rows(), self.records)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, key: Any) -> Any:
        """`a[rows]` or `a[rows, columns]`, as in Biopython. A row may be given by its name too.

        One row, or one column, is text. Anything else is an `Alignment`, whose columns keep their order.
        """
        rows, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, slice(None))
        part, chosen = (
            self.take(indices_of(rows, len(self), "row", self.records)),
            indices_of(columns, self.width, "column"),
        )
        if is_single(rows) or is_single(columns):
            text = part._layout.letters("lower")[:, chosen].tobytes().decode()
            return text if is_single(columns) else GappedRow.of(text, part.records[0])
        require(len(chosen) and (np.diff(chosen) > 0).all(), "give at least one column, and give them in rising order")
        if len(chosen) == self.width:
            return part
        return Alignment(with_columns(part._layout, np.bincount(chosen, minlength=self.width) > 0))

    def __repr__(self) -> str:
        return f"<Alignment of {len(self)} {self.type} sequences in {self.width} columns>"

    def __str__(self) -> str:
        return self.format()

    @property
    def positions(self) -> np.ndarray:
        """The index of each residue in its sequence, from 0, and -1 for a gap."""
        lengths = self._layout.family.lengths
        return self._layout.matrix(concatenated_ranges(np.zeros_like(lengths), lengths).astype(np.int32), -1)

    @property
    def aligned(self) -> np.ndarray:
        """True where a residue is claimed to be homologous to the other aligned residues of its column."""
        return self._layout.matrix(self._layout.aligned, False)

    @property
    def confidence(self) -> np.ndarray | None:
        """The probability that each residue belongs in its column, NaN for a gap. None if the back end gives none."""
        return None if self._layout.confidence is None else self._layout.matrix(self._layout.confidence, np.nan)

    @property
    def column_confidence(self) -> np.ndarray | None:
        """The mean confidence of each column's residues."""
        if self._layout.confidence is None:
            return None
        sums, counts = (
            np.bincount(self._layout.column_of, weights, self.width) for weights in (self._layout.confidence, None)
        )
        return sums / np.maximum(counts, 1)

    def rows(self, unaligned: str = "lower") -> list[str]:
        """The gapped sequences. Unaligned residues are shown in `lower` or `upper` case, or `keep` the input's, or are
        replaced by X or N (`mask`), or left out (`drop`), or put in lower case in columns of their own (`spread`).
        """
        require(unaligned in UNALIGNED_STYLES, f"unaligned must be one of {', '.join(UNALIGNED_STYLES)}")
        if unaligned == "spread":
            return Alignment(self._layout.spread()).rows()
        letters = self._layout.letters(unaligned)
        if unaligned == "drop":
            letters = letters[:, self._layout.aligned_counts > 0]
        return [row.tobytes().decode() for row in letters]

    @property
    def conservation(self) -> np.ndarray:
        """For each column, the share of all pairs of sequences that have the same aligned residue there."""
        counts = self._layout.letter_counts()
        return (counts * (counts - 1)).sum(axis=1) / max(len(self) * (len(self) - 1), 1)

    def distances(self) -> np.ndarray:
        """For each pair of sequences, 1 - identical aligned residues / length of the shorter."""
        return self._layout.distances()

    def newick(self) -> str:
        """The UPGMA tree of `distances`. It shows similarity; it is not a phylogeny."""
        from dialign.io.names import unique_names

        return self._layout.tree.newick(unique_names(self.records, "tree"))

    def take(self, sequences: Sequence[int] | np.ndarray) -> Alignment:
        """The rows with these indices, in that order, or those that a mask of booleans marks; with all the columns."""
        chosen = np.atleast_1d(np.asarray(sequences))
        require(chosen.size and chosen.ndim == 1 and chosen.dtype.kind in "biu", "give rows as indices or booleans")
        if chosen.dtype == bool:
            require(len(chosen) == len(self) and chosen.any(), f"a mask needs {len(self)} values, one of them true")
            chosen = np.flatnonzero(chosen)
        if chosen.min() < -len(self) or chosen.max() >= len(self):
            raise IndexError(f"the alignment has {len(self)} rows")
        return Alignment(self._layout.take(chosen.astype(np.int64)))

    def in_tree_order(self) -> Alignment:
        return self.take(self._layout.tree.order)

    def format(self, format: str = "fasta", *, unaligned: str = "lower") -> str:
        from dialign.io.formats import format_alignment

        return format_alignment(self, format, unaligned)

    def write(self, path: PathLike, format: str | None = None, *, unaligned: str = "lower") -> None:
        """Write the file whole or not at all. Without `format`, the extension decides, else FASTA."""
        from dialign.io.formats import format_for
        from dialign.io.output import write_output

        write_output(path, self.format(format or format_for(path), unaligned=unaligned))

    def to_biopython(self, *, unaligned: str = "lower") -> MultipleSeqAlignment:
        from Bio.Align import MultipleSeqAlignment
        from Bio.Seq import Seq
        from Bio.SeqRecord import SeqRecord

        molecule = {"molecule_type": self.type if self.type == "protein" else self.type.upper()}
        return MultipleSeqAlignment(
            SeqRecord(Seq(row), record.name, record.name, record.header, annotations=dict(molecule))
            for record, row in zip(self.records, self.rows(unaligned), strict=True)
        )

    def _repr_html_(self) -> str:
        from dialign.report.notebook import notebook_html

        return notebook_html(self)


def layout_of(alignment: Alignment) -> Layout:
    """The package's own view of an alignment. It is a function so that `Alignment` has only public members."""
    return alignment._layout


def with_records(alignment: Alignment, records: Sequence[Record]) -> Alignment:
    """The same columns, for records of the same lengths under other headers or in another case."""
    return Alignment(replace(layout_of(alignment), family=Family(tuple(records), alignment.type)))


def alignment_of_rows(headers: Sequence[str], rows: Sequence[str], type: str | None = None) -> Alignment:
    """Upper-case residues count as aligned; all do if none is in upper case, as some aligners write them."""
    for header, row in zip(headers, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {header.partition(' ')[0]!r} has {len(row)} columns but the first has {len(rows[0])}; "
                "this is not an alignment"
            )
    records = tuple(Record(header, without_gaps(row)) for header, row in zip(headers, rows, strict=True))
    letters, is_residue = as_bytes("".join(rows)), np.ones(256, bool)
    is_residue[as_bytes(GAPS)] = False
    held = np.flatnonzero(is_residue[letters])
    aligned = letters[held] < ord("a")
    if not (aligned & (letters[held] >= ord("A"))).any():
        aligned[:] = True
    family = Family(records, settle_type(records, type))
    return Alignment(Layout.of(family, (held % len(rows[0])).astype(np.int32), aligned, None, len(rows[0])))
