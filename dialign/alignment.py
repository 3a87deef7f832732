"""An alignment: the input records and the column of each residue. Gapped text is derived, so no residue can be lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dialign.diagonals import Trace
from dialign.errors import InputError, require
from dialign.sequences import GAPS, Family, Record, as_bytes, concatenated_ranges, owners, settle_type, without_gaps
from dialign.text import PathLike
from dialign.tree import Tree, average_linkage

if TYPE_CHECKING:
    from Bio.Align import MultipleSeqAlignment

UNALIGNED_STYLES = ("lower", "upper", "keep", "mask", "drop", "spread")
_GAP, _LOWER_CASE_BIT = ord("-"), 0x20


@dataclass(frozen=True, eq=False, repr=False)
class Alignment:
    """Made by `align`, `read_alignment` and their kin. Its matrices are [sequence, column]."""

    _family: Family
    # Each of these has one entry for each position of the family.
    _column_of: np.ndarray
    _aligned: np.ndarray
    _confidence: np.ndarray | None = None
    _width: int = 0  # only where columns of gaps trail the last residue
    _trace: Trace | None = field(default=None, compare=False)

    @property
    def records(self) -> tuple[Record, ...]:
        return self._family.records

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.records]

    @property
    def type(self) -> str:
        """`protein`, `dna` or `rna`."""
        return self._family.type

    @cached_property
    def width(self) -> int:
        return max(int(self._column_of.max()) + 1, self._width)

    def __len__(self) -> int:
        return len(self._family)

    def __repr__(self) -> str:
        return f"<Alignment of {len(self)} {self.type} sequences in {self.width} columns>"

    def __str__(self) -> str:
        return self.format()

    def _matrix(self, values: np.ndarray, empty: Any) -> np.ndarray:
        matrix = np.full((len(self), self.width), empty, values.dtype)
        matrix[owners(self._family.offsets), self._column_of] = values
        return matrix

    @property
    def positions(self) -> np.ndarray:
        """The index of each residue in its sequence, from 0, and -1 for a gap."""
        lengths = self._family.lengths
        return self._matrix(concatenated_ranges(np.zeros_like(lengths), lengths).astype(np.int32), -1)

    @property
    def aligned(self) -> np.ndarray:
        """True where a residue is claimed to be homologous to the other aligned residues of its column."""
        return self._matrix(self._aligned, False)

    @property
    def confidence(self) -> np.ndarray | None:
        """The probability that each residue belongs in its column, NaN for a gap. None if the back end gives none."""
        return None if self._confidence is None else self._matrix(self._confidence, np.nan)

    @property
    def column_confidence(self) -> np.ndarray | None:
        """The mean confidence of each column's residues."""
        if self._confidence is None:
            return None
        sums, counts = (np.bincount(self._column_of, weights, self.width) for weights in (self._confidence, None))
        return sums / np.maximum(counts, 1)

    def _letters(self, unaligned: str) -> np.ndarray:
        """The rows as a matrix of ASCII codes, in one of the styles that keep the columns."""
        letters = as_bytes("".join(record.residues for record in self.records))
        if unaligned != "keep":
            upper = as_bytes(letters.tobytes().decode().upper())
            mask = ord("X" if self.type == "protein" else "N")
            lower = np.where(upper >= ord("A"), upper | _LOWER_CASE_BIT, upper)
            instead = {"lower": lower, "upper": upper, "mask": np.uint8(mask), "drop": np.uint8(_GAP)}[unaligned]
            letters = np.where(self._aligned, upper, np.asarray(instead))
        return self._matrix(letters, _GAP)

    def rows(self, unaligned: str = "lower") -> list[str]:
        """The gapped sequences. Unaligned residues are shown in `lower` or `upper` case, or `keep` the input's, or are
        replaced by X or N (`mask`), or left out (`drop`), or put in lower case in columns of their own (`spread`).
        """
        require(unaligned in UNALIGNED_STYLES, f"unaligned must be one of {', '.join(UNALIGNED_STYLES)}")
        if unaligned == "spread":
            return self._spread().rows()
        letters = self._letters(unaligned)
        if unaligned == "drop":
            letters = letters[:, self._aligned_counts > 0]
        return [row.tobytes().decode() for row in letters]

    @property
    def _aligned_counts(self) -> np.ndarray:
        return np.bincount(self._column_of[self._aligned], minlength=self.width)

    def _spread(self) -> Alignment:
        order = np.where(self._aligned, 0, owners(self._family.offsets) + 1)
        keys = self._column_of.astype(np.int64) * (len(self) + 1) + order
        return replace(self, _column_of=np.unique(keys, return_inverse=True)[1], _width=0)

    def _letter_counts(self) -> np.ndarray:
        """[column, code]: the aligned residues that are neither unknown nor stops."""
        codes, kinds = self._family.codes, self._family.unknown
        counted = self._aligned & (codes < kinds)
        keys = self._column_of[counted].astype(np.int64) * kinds + codes[counted]
        return np.bincount(keys, minlength=self.width * kinds).reshape(self.width, kinds)

    @property
    def conservation(self) -> np.ndarray:
        """For each column, the share of all pairs of sequences that have the same aligned residue there."""
        counts = self._letter_counts()
        return (counts * (counts - 1)).sum(axis=1) / max(len(self) * (len(self) - 1), 1)

    def distances(self) -> np.ndarray:
        """For each pair of sequences, 1 - identical aligned residues / length of the shorter."""
        codes, identities = self._family.codes, np.zeros((len(self), len(self)), np.float32)
        matrix = self._matrix(np.where(self._aligned, codes, 255).astype(np.uint8), 255)
        for code, counts in enumerate(self._letter_counts().T):
            present = (matrix[:, counts > 1] == code).astype(np.float32)
            identities += present @ present.T
        lengths = self._family.lengths.astype(np.float32)
        distances = 1 - identities / np.minimum.outer(lengths, lengths)
        np.fill_diagonal(distances, 0)
        return distances

    @cached_property
    def _tree(self) -> Tree:
        return average_linkage(self.distances())

    def newick(self) -> str:
        """The UPGMA tree of `distances`. It shows similarity; it is not a phylogeny."""
        from dialign.io.names import unique_names

        return self._tree.newick(unique_names(self.records, "tree"))

    def take(self, sequences: Sequence[int] | np.ndarray) -> Alignment:
        """The rows with these indices, in that order, with all the columns."""
        family, chosen = self._family, np.asarray(sequences, np.int64)
        positions = concatenated_ranges(family.offsets[:-1][chosen], family.lengths[chosen])
        confidence = None if self._confidence is None else self._confidence[positions]
        column_of, aligned = self._column_of[positions], self._aligned[positions]
        return Alignment(family.subset(chosen), column_of, aligned, confidence, self.width)

    def in_tree_order(self) -> Alignment:
        return self.take(self._tree.order)

    def format(self, format: str = "fasta", *, unaligned: str = "lower") -> str:
        from dialign.io.formats import format_alignment

        return format_alignment(self, format, unaligned)

    def write(self, path: PathLike, format: str | None = None, *, unaligned: str = "lower") -> None:
        """Write the file whole or not at all. Without `format`, the extension decides, else FASTA."""
        from dialign.io.formats import format_of
        from dialign.io.output import write_output

        write_output(path, self.format(format or format_of(path), unaligned=unaligned))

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


def alignment_of_rows(headers: Sequence[str], rows: Sequence[str], type: str | None = None) -> Alignment:
    """Upper-case residues count as aligned; all do if none is in upper case, as some aligners write them."""
    for header, row in zip(headers, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {header.partition(' ')[0]!r} has {len(row)} columns but the first has {len(rows[0])}; "
                "this is not an alignment"
            )
    records = tuple(Record(header, without_gaps(row)) for header, row in zip(headers, rows, strict=True))
    letters = as_bytes("".join(rows))
    held = np.flatnonzero(~np.isin(letters, as_bytes(GAPS)))
    aligned = letters[held] < ord("a")
    if not (aligned & (letters[held] >= ord("A"))).any():
        aligned[:] = True
    family = Family(records, settle_type(records, type))
    return Alignment(family, (held % len(rows[0])).astype(np.int32), aligned, None, len(rows[0]))
