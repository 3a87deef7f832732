"""Where each residue of a family lies. This is how the package itself reads and makes an alignment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dialign.core.annotation import Annotation
from dialign.core.diagonals import Trace
from dialign.core.misfits import Misfit
from dialign.core.runs import Runs
from dialign.core.sequences import GAP, Family, as_bytes, concatenated_ranges, offsets_of, owners
from dialign.core.tree import Tree, average_linkage
from dialign.runtime.threads import split_by_cost

LOWER_CASE_BIT = 0x20
_CELLS_AT_ONCE = 500_000
# Runs this long on average, as those of genomes are, are quicker to copy one by one.
_LONG_RUN = 100


@dataclass(frozen=True, eq=False)
class Layout:
    """It is held as runs. `column_of`, `aligned` and `confidence` spell those out, with an entry for each position."""

    family: Family
    runs: Runs
    claimed: np.ndarray  # [run]: whether its residues are aligned
    has_confidence: bool = False
    least_width: int = 0  # matters only where columns of gaps trail the last residue
    trace: Trace | None = None
    in_codons: bool = False  # each three columns from the first hold a codon, or what is left of one
    padding: tuple[int, ...] = ()  # but only once a column of gaps is put back before each of these
    is_folded: bool = False  # it was aligned as structural RNA, whatever its letters
    coding: tuple[int, int] | None = None  # of transcripts: the first column of codons, and the one after the last
    misfits: tuple[Misfit, ...] | None = None  # None until it has been audited
    annotation: Annotation | None = None

    @classmethod
    def of(
        cls,
        family: Family,
        column_of: np.ndarray,
        aligned: np.ndarray,
        confidence: np.ndarray | None = None,
        width: int = 0,
    ) -> Layout:
        """From an entry for each position."""
        breaks = np.append(family.offsets, np.flatnonzero(aligned[1:] != aligned[:-1]) + 1)
        runs = Runs.of(column_of, aligned if confidence is None else confidence, breaks)
        return cls(family, runs, aligned[runs.edges[:-1]], confidence is not None, width)

    @cached_property
    def width(self) -> int:
        return max(int((self.runs.column + self.runs.lengths).max(initial=0)), self.least_width)

    @cached_property
    def column_of(self) -> np.ndarray:
        return self.runs.columns()

    @cached_property
    def aligned(self) -> np.ndarray:
        return np.repeat(self.claimed, self.runs.lengths)

    @cached_property
    def confidence(self) -> np.ndarray | None:
        return self.runs.confidences() if self.has_confidence else None

    def matrix(self, values: np.ndarray, empty: Any) -> np.ndarray:
        """[sequence, column], from a value for each position."""
        matrix = np.full((len(self.family), self.width), empty, values.dtype)
        matrix[owners(self.family.offsets), self.column_of] = values
        return matrix

    def styled(self, unaligned: str) -> np.ndarray:
        """The ASCII code that shows each residue."""
        text = "".join(record.residues for record in self.family.records)
        if unaligned in ("keep", "upper"):
            return as_bytes(text if unaligned == "keep" else text.upper())
        upper = as_bytes(text.upper())
        if unaligned == "lower":
            return upper | (~self.aligned & (upper >= ord("A"))) * np.uint8(LOWER_CASE_BIT)
        mask = ord("X" if self.family.type == "protein" else "N")
        return np.where(self.aligned, upper, np.uint8(mask if unaligned == "mask" else GAP))

    def batches(self) -> Iterator[Layout]:
        """Some rows at a time, for work that would otherwise spell out every residue at once."""
        for part in split_by_cost(np.full(len(self.family), self.width), _CELLS_AT_ONCE):
            runs = slice(*np.searchsorted(self.runs.edges, self.family.offsets[[part.start, part.stop]]))
            family = Family(self.family.records[part], self.family.type)
            yield Layout(family, self.runs.take(runs), self.claimed[runs], self.has_confidence, self.width)

    def _put(self, cells: np.ndarray, values: np.ndarray) -> None:
        """A value for each position into the rows, which lie end to end."""
        edges = self.runs.edges
        starts = (np.searchsorted(self.family.offsets, edges[:-1], "right") - 1) * self.width + self.runs.column
        if len(values) < _LONG_RUN * len(starts):
            cells[concatenated_ranges(starts, self.runs.lengths)] = values
            return
        for start, first, stop in zip(starts.tolist(), edges.tolist(), edges[1:].tolist(), strict=False):
            cells[start : start + stop - first] = values[first:stop]

    def letters(self, unaligned: str) -> np.ndarray:
        """The rows as a matrix of ASCII codes, in one of the styles that keep the columns."""
        letters, row = np.full((len(self.family), self.width), GAP, np.uint8), 0
        for batch in self.batches():
            batch._put(letters[row:].ravel(), batch.styled(unaligned))
            row += len(batch.family)
        return letters

    @property
    def aligned_counts(self) -> np.ndarray:
        """[column]: how many of its residues are aligned."""
        return self.runs.column_sums(self.claimed, self.width).astype(np.int64)

    @property
    def aligned_lengths(self) -> np.ndarray:
        """[sequence]: how many of its residues are aligned."""
        before = offsets_of(self.runs.lengths * self.claimed)
        return np.diff(before[np.searchsorted(self.runs.edges, self.family.offsets)])

    def letter_counts(self) -> np.ndarray:
        """[column, code]: the aligned residues that are neither unknown nor stops."""
        kinds = self.family.unknown
        counts = np.zeros(self.width * kinds, np.int64)
        for batch in self.batches():
            counted = batch.aligned & (batch.family.codes < kinds)
            keys = batch.column_of[counted].astype(np.int64) * kinds + batch.family.codes[counted]
            counts += np.bincount(keys, minlength=len(counts))
        return counts.reshape(self.width, kinds)

    def spread(self) -> Layout:
        """Each unaligned residue in a column of its own."""
        order = np.where(self.aligned, 0, owners(self.family.offsets) + 1)
        unit = 3 if self.in_codons and not self.padding else 1
        keys = self.column_of.astype(np.int64) // unit * (len(self.family) + 1) + order
        kept, rank = np.unique(keys, return_inverse=True)
        column_of = unit * rank + self.column_of % unit
        layout = Layout.of(self.family, column_of, self.aligned, self.confidence, unit * len(kept))
        return layout.annotated_as(self)

    def annotated_as(self, base: Layout) -> Layout:
        """Its first rows are those of `base`, whose annotation goes to the first new column of each old one."""
        if base.annotation is None:
            return self
        source, columns = np.full(self.width, -1), self.column_of[: len(base.column_of)]
        first = np.full(base.width, self.width)
        np.minimum.at(first, base.column_of, columns)
        source[first[first < self.width]] = np.flatnonzero(first < self.width)
        # A column of gaps follows the one before it, if it is still there.
        for column in np.flatnonzero(first == self.width).tolist():
            if (place := first[column - 1] + 1 if column else 0) < self.width and source[place] < 0:
                first[column], source[place] = place, column
        return replace(self, annotation=base.annotation.for_columns(source, base.width))

    def unpadded(self) -> Layout:
        """Without the columns that only fill up a codon."""
        is_filled = self.runs.column_sums(None, self.width) > 0
        new_column = offsets_of(is_filled)[:-1]
        runs = self.runs._replace(column=new_column[self.runs.column].astype(np.int32))
        return replace(self, runs=runs, least_width=0, padding=tuple(new_column[~is_filled].tolist()))

    def padded(self) -> Layout:
        if not self.padding:
            return self
        columns = self.column_of + np.searchsorted(self.padding, self.column_of, "right")
        layout = Layout.of(self.family, columns, self.aligned, self.confidence, self.width + len(self.padding))
        return replace(layout, in_codons=True)

    def take(self, chosen: np.ndarray) -> Layout:
        offsets = self.family.offsets
        runs = self.runs.chosen_runs(offsets[:-1][chosen], offsets[1:][chosen])
        rows = Layout(self.family.subset(chosen), self.runs.take(runs), self.claimed[runs], self.has_confidence)
        rows = replace(rows, annotation=self.annotation and self.annotation.for_rows(chosen % len(self.family)))
        return replace(rows, least_width=self.width, in_codons=self.in_codons, padding=self.padding, coding=self.coding)

    def are_coding(self, columns: np.ndarray) -> np.ndarray:
        """All are, but for the untranslated ends of transcripts."""
        first, stop = self.coding or (0, self.width)
        return (first <= columns) & (columns < stop)

    def with_confidence(self, confidence: np.ndarray) -> Layout:
        return Layout.of(self.family, self.column_of, self.aligned, confidence, self.width)

    def distances(self) -> np.ndarray:
        matrix = self.matrix(np.where(self.aligned, self.family.codes, 255).astype(np.uint8), 255)
        identities = np.zeros((len(matrix), len(matrix)), np.float32)
        for code, counts in enumerate(self.letter_counts().T):
            present = (matrix[:, counts > 1] == code).astype(np.float32)
            identities += present @ present.T
        lengths = self.family.lengths.clip(1).astype(np.float32)
        distances = 1 - identities / np.minimum.outer(lengths, lengths)
        np.fill_diagonal(distances, 0)
        return distances

    @cached_property
    def tree(self) -> Tree:
        return average_linkage(self.distances())
