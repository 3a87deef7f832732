"""An alignment as a table, and the part of it that names and residue numbers pick."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dialign.analysis.identity import counts_against, counts_of_pairs, percent, sure_letters
from dialign.api.structures import Structures, structured
from dialign.core.alignment import Alignment, layout_of
from dialign.core.numbering import labels_of, residues_at
from dialign.core.sequences import GAP, known_letters
from dialign.errors import require
from dialign.io.aligned_rows import AlignedRows
from dialign.io.names import unique_names
from dialign.io.reading import Sequences, naming, read_gene
from dialign.msa.memory import require_distances
from dialign.runtime.events import some_of, warn
from dialign.runtime.machine import memory_limit

KINDS = ("column", "row", "pair")
Line = Sequence[Any]


def columns_at(alignment: Alignment, places: str) -> np.ndarray:
    """Those of the residues that text such as `trypsin:57,102` names."""
    row, indices = residues_at(places, alignment.records)
    return layout_of(alignment).column_of[layout_of(alignment).family.span(row)][indices]


def _by_column(alignment: Alignment, columns: np.ndarray, has_letters: bool) -> Iterator[Line]:
    from dialign.analysis.voting import Votes

    letters, confidence = layout_of(alignment).letters("lower"), alignment.column_confidence
    winners = Votes(alignment.width, alignment.type).of(letters).winners().tobytes().decode()
    labels, conservation = [[*labels_of(record), None] for record in alignment.records], alignment.conservation
    yield "column", "consensus", "conservation", "confidence", *unique_names(alignment.records, "table")
    positions = alignment.positions
    for column in columns.tolist():
        cells = [own[position] for own, position in zip(labels, positions[:, column].tolist(), strict=True)]
        if has_letters:
            cells = [cell and chr(code) + cell for code, cell in zip(letters[:, column].tolist(), cells, strict=True)]
        else:
            cells = [int(cell) if cell and cell[-1].isdigit() else cell for cell in cells]  # type: ignore[misc]
        sure = None if confidence is None else round(float(confidence[column]), 3)
        yield column + 1, winners[column], round(float(conservation[column]), 3), sure, *cells


def _by_row(rows: AlignedRows, reference: np.ndarray) -> Iterator[Line]:
    known = known_letters(rows.type)
    yield "sequence", "length", "aligned_share", "identity", "compared"
    for chunk in rows.chunks:
        lengths = np.count_nonzero(chunk.letters != GAP, axis=1)
        shares = 1 - np.count_nonzero(chunk.letters >= ord("a"), axis=1) / np.maximum(lengths, 1)
        counts = (one.tolist() for one in counts_against(known[chunk.letters], known[reference]))
        for name, length, share, identical, compared in zip(chunk.names, lengths.tolist(), shares.tolist(), *counts):
            yield name, length, round(share, 4) if length else None, percent(identical, compared), compared


def _by_pair(alignment: Alignment, is_square: bool) -> Iterator[Line]:
    names, counts = unique_names(alignment.records, "table"), counts_of_pairs(sure_letters(layout_of(alignment)))
    yield ("sequence", *names) if is_square else ("first", "second", "identity", "compared")
    for row, name in enumerate(names):
        identical, compared = (one[row].tolist() for one in counts)
        if is_square:
            yield name, *map(percent, identical, compared)
        else:
            later = itertools.islice(zip(names, map(percent, identical, compared), compared), row + 1, None)
            yield from ((name, *cells) for cells in later)


def _warn_of_unaligned(alignment: Alignment, columns: np.ndarray) -> None:
    letters = layout_of(alignment).letters("lower")[:, columns]
    if names := list(itertools.compress(alignment.names, np.max(letters, axis=1) >= ord("a"))):
        warn(f"these rows have a residue there that is not aligned, so its number may mislead: {some_of(names)}")


def table(
    alignment: Sequences,
    by: str = "column",
    *,
    at: str | Sequence[str] | None = None,
    letters: bool = False,
    against: str | None = None,
    square: bool = False,
    structures: Structures | None = None,
    type: str | None = None,
    max_memory: int | str | None = None,
) -> Iterator[Line]:
    """The lines of a table `by` `column`, `row` or `pair`, of which the first names the fields. None is no value.

    By column, each row has its residue's number: that of its structure, or of a range in its name. `at` picks the
    columns of some residues, as in `trypsin:57,102,195`, and `letters` writes H57 for 57. By row, identity is to the
    row `against`, or else the first. By pair, `square` gives a matrix.
    """
    require(by in KINDS, f"a table is by {', '.join(KINDS)}, not by {by!r}")
    require(by == "column" or not (at or letters or structures), "--at, --letters and --structures need --by column")
    require(by == "pair" or not square, "--square needs --by pair")
    require(by != "pair" or against is None, "--by pair compares all rows; --by row compares each with one")
    if by == "row":
        rows = AlignedRows(alignment, type, max_memory)
        return _by_row(rows, rows.reference(against)[2])
    whole, absent = read_gene(alignment, type or ("protein" if structures else None), max_memory)
    if absent:
        warn(f"left out, with only gaps: {some_of(absent)}")
    if by == "pair":
        require_distances(len(whole), memory_limit(max_memory))
        return _by_pair(whole, square)
    whole, columns = structured(whole, structures), np.arange(whole.width)
    with naming(alignment):
        if at:
            columns = np.concatenate([columns_at(whole, one) for one in ([at] if isinstance(at, str) else at)])
            _warn_of_unaligned(whole, columns)
        elif against is not None:
            columns = np.flatnonzero(whole[[against]].positions[0] >= 0)
    return _by_column(whole, columns, letters)
