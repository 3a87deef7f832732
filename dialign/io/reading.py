"""Sequences, alignments and anchors from files or from Python objects."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from dialign.core.alignment import Alignment, alignment_of_rows, layout_of
from dialign.core.anchors import Anchor
from dialign.core.sequences import GAPS, Record, without_gaps
from dialign.core.text import MOST_TEXT_BYTES, PathLike, display_name, read_text, table_rows
from dialign.errors import InputError
from dialign.io.parsing import Row, parse_rows

#: A path, or strings, or a mapping of headers to strings, or `Record`s, or Biopython records, or an `Alignment`.
Sequences = PathLike | Mapping[str, Any] | Iterable[Any] | Alignment


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the name of the file, if `source` is one, before the message of an input error."""
    try:
        yield
    except InputError as error:
        if not is_path(source) or str(error).startswith(f"{display_name(source)}: "):
            raise
        raise InputError(f"{display_name(source)}: {error}") from error


def _row_of(item: Any, number: int) -> Row:
    if isinstance(item, Record):
        return Row(item.header, item.residues)
    if hasattr(item, "seq") and hasattr(item, "id"):
        described = item.description not in ("", "<unknown description>")
        if described and item.description.partition(" ")[0] == item.id:
            return Row(item.description, str(item.seq))
        return Row(f"{item.id} {item.description}" if described else item.id, str(item.seq))
    if isinstance(item, str) or hasattr(item, "reverse_complement"):
        return Row(f"seq{number}", str(item))
    raise InputError(f"item {number} is a {type(item).__name__}; give strings, records or a dict of them")


def _rows(source: Any, limit: int) -> list[Row]:
    if is_path(source):
        return parse_rows(read_text(source, limit))
    if isinstance(source, Mapping):
        rows = [Row(str(key), _row_of(item, number).text) for number, (key, item) in enumerate(source.items(), 1)]
    else:
        rows = [_row_of(item, number) for number, item in enumerate(source, 1)]
    if not rows:
        raise InputError("no sequences were given")
    return [Row(re.sub(r"[\r\n]+", " ", row.header), "".join(row.text.split())) for row in rows]


def read_records(source: Sequences, limit: int = MOST_TEXT_BYTES) -> tuple[Record, ...]:
    if isinstance(source, Alignment):
        return source.records
    with naming(source):
        return tuple(Record(row.header, without_gaps(row.text)) for row in _rows(source, limit))


def _expand_inserts(rows: list[str]) -> list[str]:
    """A3M leaves out the gaps of insert columns; put them back. Anything else is returned as it is."""
    pieces = [re.split("([A-Z*?-])", row.replace(".", "")) for row in rows]
    if len(set(map(len, pieces))) > 1 or len(pieces[0]) == 1:
        return rows
    widths = [max(map(len, column)) for column in zip(*pieces, strict=True)]
    return ["".join(map(lambda piece, width: piece.ljust(width, "-"), row, widths)) for row in pieces]


def read_alignment(source: Sequences, *, type: str | None = None) -> Alignment:
    """An alignment from a file in any of the input formats, or from gapped strings or records.

    Lower-case residues count as unaligned, unless all are. Stockholm's `PP` lines give the confidence.
    """
    if isinstance(source, Alignment):
        return source
    with naming(source):
        return _alignment(_rows(source, MOST_TEXT_BYTES), type)


def read_additions(source: Sequences, type: str, merge: bool | None) -> tuple[tuple[Record, ...], Alignment | None]:
    """Records, and their alignment if `merge` is set, or is None and they have gaps and one length."""
    if isinstance(source, Alignment):
        return source.records, None if merge is False else source
    with naming(source):
        rows = _rows(source, MOST_TEXT_BYTES)
        records = tuple(Record(row.header, without_gaps(row.text)) for row in rows)
        if merge is None:
            widths = {len(row.text) for row in rows}
            merge = len(rows) > 1 and len(widths) == 1 and widths != set(map(len, records))
        return records, _alignment(rows, type) if merge else None


def _alignment(rows: list[Row], type: str | None) -> Alignment:
    texts = [row.text for row in rows]
    if len(set(map(len, texts))) > 1:
        texts = _expand_inserts(texts)
    alignment = alignment_of_rows([row.header for row in rows], texts, type)
    marks = [mark for row in rows for mark, letter in zip(row.confidence or "", row.text) if letter not in GAPS]
    if len(marks) != len(layout_of(alignment).column_of):
        return alignment
    values = {"*": 0.975} | {str(tenths): tenths / 10 for tenths in range(10)}
    return Alignment(
        layout_of(alignment).with_confidence(np.array([values.get(mark, 0) for mark in marks], np.float32))
    )


def read_anchors(path: PathLike) -> list[Anchor]:
    """DIALIGN 2's anchor file: `seq1 seq2 start1 start2 length score` on each line."""
    anchors: list[Anchor] = []
    rows = table_rows(read_text(path))
    for number, fields in rows:
        if not anchors and number != rows[-1][0] and not re.match(r"[-+]?\d", fields[0]):
            continue  # a title or a row of column names
        try:
            first, second, first_start, second_start, length, score = map(float, fields)
            whole = (first, second, first_start, second_start, length)
            if not all(value.is_integer() for value in whole):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{display_name(path)}: line {number}: expected six numbers, seq1 seq2 start1 start2 length score, "
                "the first five whole"
            ) from None
        anchors.append(Anchor._make([*map(int, whole), score]))
    return anchors
