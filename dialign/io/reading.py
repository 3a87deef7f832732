"""Sequences, alignments and anchors from files or from Python objects."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any, TypeGuard

import numpy as np

from dialign.core.alignment import Alignment, alignment_of_rows, layout_of
from dialign.core.anchors import Anchor
from dialign.core.layout import Layout
from dialign.core.sequences import GAPS, Family, Record, without_gaps
from dialign.core.text import (
    MOST_TEXT_BYTES,
    PathLike,
    display_name,
    extension_of,
    read_bytes,
    read_text,
    table_rows,
    text_of,
)
from dialign.errors import InputError, LimitError
from dialign.io.foreign import rows_of_binary
from dialign.io.parsing import is_structure, parse_rows
from dialign.io.rows import Row, header_of, quality_of
from dialign.io.structures import chains_in, contents_of, has_atoms, is_structure_name, structure_files, structure_text
from dialign.runtime.events import log, warn
from dialign.runtime.machine import memory_limit

# Reading holds a few copies of the text, and aligning far more than that.
_MEMORY_PER_TEXT_BYTE = 20
_SIX_NUMBERS = "six numbers, seq1 seq2 start1 start2 length score, the first five whole"

#: Paths or an open file; strings, `Record`s or Biopython's records, alone or in a list or dict; or an alignment.
Sequences = PathLike | Mapping[str, Any] | Iterable[Any] | Alignment


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the name of the file, if `source` is one, before the message of an input error."""
    try:
        yield
    except InputError as error:
        if not _is_file(source) or str(error).startswith((f"{display_name(source)}: ", _inside(source))):
            raise
        raise InputError(f"{display_name(source)}: {error}") from error


def _inside(folder: Any) -> str:
    """How the path of a file in it starts."""
    return os.path.join(os.path.normpath(display_name(folder)), "")


def _is_file(source: object) -> TypeGuard[PathLike | IO[Any]]:
    return is_path(source) or hasattr(source, "read")


def text_limit(max_memory: int | str | None) -> int:
    return max(min(memory_limit(max_memory) // _MEMORY_PER_TEXT_BYTE, MOST_TEXT_BYTES), 1 << 20)


def sequence_text(source: Any, limit: int) -> str:
    """The text of a file of sequences; FASTA for one in a binary format."""
    data, name = read_bytes(source, limit), display_name(source)
    if not data.startswith(b">"):
        with naming(source):
            rows = rows_of_binary(data, name)
        if rows is not None:
            return "".join(f">{row.header}\n{row.text}\n" for row in rows)
    return text_of(data, name)


def _is_sequence(item: object) -> bool:
    """Whether it is one sequence, though it can be iterated over."""
    return isinstance(item, Record) or hasattr(item, "reverse_complement")


def _row_of(item: Any, number: int) -> Row:
    if isinstance(item, Row):
        return item
    if isinstance(item, Record):
        return Row(item.header, item.residues, coding=item._coding, backbone=item._backbone, origin=item._origin)
    is_record = hasattr(item, "seq") and hasattr(item, "id")
    sequence = item.seq if is_record else item
    if sequence is None or not getattr(sequence, "defined", True):
        raise InputError(f"item {number} has no sequence; leave it out, or fetch its residues")
    if not (isinstance(sequence, str) or _is_sequence(sequence)):
        raise InputError(f"item {number} is a {type(item).__name__}; give strings, records or a dict of them")
    return Row(header_of(item) if is_record else f"seq{number}", str(sequence), quality=quality_of(item))


def _rows_of_objects(source: Any) -> list[Row]:
    if isinstance(source, Mapping):
        return [Row(str(key), _row_of(item, number).text) for number, (key, item) in enumerate(source.items(), 1)]
    if hasattr(source, "coordinates") and hasattr(source, "sequences"):  # Bio.Align.Alignment
        headers = (header_of(one) if hasattr(one, "id") else f"seq{n}" for n, one in enumerate(source.sequences, 1))
        return [Row(header, source[index]) for index, header in enumerate(headers)]
    if _is_sequence(source):
        return [_row_of(source, 1)]
    if not isinstance(source, Iterable):
        raise InputError(f"a {type(source).__name__} holds no sequences; give a path, strings, records or a dict")
    return [_row_of(item, number) for number, item in enumerate(source, 1)]


def _rows_of_structure(text: str, name: str) -> list[Row]:
    contents = contents_of(text, name)
    if contents.others and contents.molecules:
        warn(f"{name}: {contents.others:,} residues are left out, of nucleic acids or of chains that have no atoms")
    if contents.repeats:
        log.info("%s: %d more models repeat the residues of the first, and are passed over", name, contents.repeats)
    chains = chains_in(contents, text, name)
    return [Row(header, own, backbone=None if np.isnan(at.points).all() else at) for header, own, at in chains]


def _entry_rows(text: str) -> list[Row]:
    try:
        return parse_rows(text)
    except InputError:
        return []


def rows_of_file(text: str, name: str) -> list[Row]:
    """The chains of a structure that is read by itself have the names that Biopython gives them, such as 1ABC:A."""
    if not is_structure(text):
        return parse_rows(text)
    listed = _entry_rows(text)
    if listed and not has_atoms(text):
        return listed
    rows = _rows_of_structure(text, name)
    is_named = len({one.header for one in listed if not one.header.startswith("?")}) == len(listed)
    if is_named and len(listed) == len(rows):
        return [row._replace(header=one.header) for row, one in zip(rows, listed, strict=True)]
    return rows or listed or parse_rows(text)


def _names_a_file(item: object) -> bool:
    """Among several, a string is a sequence unless it is the name of a structure."""
    return isinstance(item, os.PathLike) or (isinstance(item, str) and is_structure_name(item))


def _text_of(path: Any, limit: int) -> str:
    return structure_text(path) if is_path(path) and is_structure_name(path) else sequence_text(path, limit)


def _rows_of_files(paths: list[PathLike], limit: int) -> list[Row]:
    """A folder gives its structures."""
    rows = []
    for given in paths:
        if not (files := structure_files(given)):
            raise InputError(f"{given}: is a directory with no PDB or mmCIF file; name a file in it")
        for path in files:
            with naming(path):
                text = _text_of(path, limit)
                is_chains = is_structure_name(path) or is_structure(text)
                own = _rows_of_structure(text, str(path)) if is_chains else parse_rows(text)
                records_of(own)  # so that an error names its file
            if not own:
                warn(f"{path} holds no protein chain, and is left out")
            rows += own
    if not rows:
        raise InputError("none of the structures holds a protein chain")
    return rows


def _rows(source: Any, limit: int) -> list[Row]:
    if is_path(source) and os.path.isdir(source):
        return _rows_of_files([source], limit)
    if _is_file(source):
        return rows_of_file(_text_of(source, limit), display_name(source))
    if isinstance(source, list | tuple) and source and all(map(_names_a_file, source)):
        return _rows_of_files(list(source), limit)
    if not (rows := _rows_of_objects(source)):
        raise InputError("no sequences were given")
    return [row._replace(header=re.sub(r"[\r\n]+", " ", row.header), text="".join(row.text.split())) for row in rows]


def records_of(rows: Iterable[Row]) -> tuple[Record, ...]:
    return tuple(
        Record(row.header, without_gaps(row.text), _coding=row.coding, _backbone=row.backbone, _origin=row.origin)
        for row in rows
    )


def looks_aligned(rows: list[Row]) -> bool:
    """Whether they have gaps and one length."""
    is_even = len({len(row.text) for row in rows}) == 1
    return len(rows) > 1 and is_even and any(gap in row.text for row in rows for gap in GAPS)


def _without_empty(alignment: Alignment) -> Alignment:
    """A slice may have a row of only gaps, which is the same error as in a file."""
    for record in alignment.records:
        if not record.residues:
            Record(record.header, record.residues)
    return alignment


def read_records(source: Sequences, limit: int = MOST_TEXT_BYTES) -> tuple[Record, ...]:
    if isinstance(source, Alignment):
        return _without_empty(source).records
    with naming(source):
        return records_of(_rows(source, limit))


def read_reads(source: Sequences, limit: int) -> list[Row]:
    """With their gaps and qualities. A trace has a code for each base at which it has two peaks."""
    from dialign.io.traces import with_mixed_calls

    with naming(source):
        if not _is_file(source):
            return _rows(source, limit)
        data, name = read_bytes(source, limit), display_name(source)
        rows = rows_of_binary(data, name) or parse_rows(text_of(data, name))
        return [
            row._replace(text=with_mixed_calls(row.text, row.tags)) if row.tags and row.text else row for row in rows
        ]


def _require_cells(rows: int, columns: int, limit: int) -> None:
    if rows * columns > limit:
        raise LimitError(
            f"an alignment of {rows:,} rows and {columns:,} columns is over the limit of {limit:,} cells for this "
            "memory; raise --max-memory, or use fewer rows"
        )


def _expand_inserts(rows: list[str], limit: int) -> list[str]:
    """A3M leaves out the gaps of insert columns; put them back. Anything else is returned as it is."""
    pieces = [re.split("([A-Z*?-])", row.replace(".", "")) for row in rows]
    if len(set(map(len, pieces))) > 1 or len(pieces[0]) == 1:
        return rows
    widths = [max(map(len, column)) for column in zip(*pieces, strict=True)]
    _require_cells(len(rows), sum(widths), limit)
    return ["".join(map(lambda piece, width: piece.ljust(width, "-"), row, widths)) for row in pieces]


def read_alignment(source: Sequences, *, type: str | None = None, max_memory: int | str | None = None) -> Alignment:
    """An alignment from a file in any of the input formats, or from gapped strings or records.

    Lower-case residues count as unaligned, unless all are or the file is MAF. Stockholm's `PP` lines give the
    confidence.
    """
    if isinstance(source, Alignment):
        return _without_empty(source)
    with naming(source):
        limit = text_limit(max_memory)
        return _alignment(source, _rows(source, limit), type, limit)


def read_gene(source: Sequences, type: str | None, max_memory: int | str | None) -> tuple[Alignment, list[str]]:
    """An alignment without its rows of only gaps, whose sequences are absent from this gene; and their names."""
    if isinstance(source, Alignment):
        is_present = layout_of(source).family.lengths > 0
        names = [name for name, present in zip(source.names, is_present, strict=True) if not present]
        return source.take(is_present) if names else source, names
    with naming(source):
        limit = text_limit(max_memory)
        rows = _rows(source, limit)
        is_absent = [bool(row.text) and not without_gaps(row.text) for row in rows]
        present = [row for row, absent in zip(rows, is_absent, strict=True) if not absent]
        names = [row.header.partition(" ")[0] for row, absent in zip(rows, is_absent, strict=True) if absent]
        if present and (annotation := rows[0].annotation):
            present[0] = present[0]._replace(annotation=annotation.for_rows(np.flatnonzero(~np.array(is_absent))))
        return _alignment(source, present or rows, type, limit), names


def read_additions(
    source: Sequences, type: str, merge: bool | None, limit: int
) -> tuple[tuple[Record, ...], Alignment | None]:
    """Records, and their alignment if `merge` is set, or is None and they have gaps and one length."""
    if isinstance(source, Alignment):
        return _without_empty(source).records, None if merge is False else source
    with naming(source):
        rows = _rows(source, limit)
        merge = looks_aligned(rows) if merge is None else merge
        return records_of(rows), _alignment(source, rows, type, limit) if merge else None


def _layout(source: Any, rows: list[Row], type: str | None, limit: int) -> Layout:
    texts = [row.text for row in rows]
    # Rows of one length with lower case in them are FASTA, unless the name says otherwise.
    if len(set(map(len, texts))) > 1 or (_is_file(source) and extension_of(display_name(source)) == ".a3m"):
        texts = _expand_inserts(texts, limit)
    layout = layout_of(alignment_of_rows([row.header for row in rows], texts, type))
    if claims := [row.is_claimed for row in rows if row.is_claimed is not None]:
        family = Family(records_of(rows), layout.family.type)
        return Layout.of(family, layout.column_of, np.concatenate(claims), None, layout.width)
    marks = [mark for row in rows for mark, letter in zip(row.confidence or "", row.text) if letter not in GAPS]
    if len(marks) != len(layout.column_of):
        return layout
    values = {"*": 0.975} | {str(tenths): tenths / 10 for tenths in range(10)}
    return layout.with_confidence(np.array([values.get(mark, 0) for mark in marks], np.float32))


def _alignment(source: Any, rows: list[Row], type: str | None, limit: int) -> Alignment:
    if rows[-1].alignment:
        raise InputError(f"holds {rows[-1].alignment + 1} alignments, not one; put each in a file of its own")
    return Alignment(replace(_layout(source, rows, type, limit), annotation=rows[0].annotation))


def _anchor(fields: Iterable[Any]) -> Anchor:
    *whole, score = map(float, fields)
    if len(whole) != len(Anchor._fields) - 1 or not all(value.is_integer() for value in whole):
        raise ValueError
    return Anchor._make([*map(int, whole), score])


def read_anchors(path: PathLike) -> list[Anchor]:
    """DIALIGN 2's anchor file: `seq1 seq2 start1 start2 length score` on each line."""
    anchors: list[Anchor] = []
    rows = table_rows(read_text(path))
    for number, fields in rows:
        if not anchors and number != rows[-1][0] and not re.match(r"[-+]?\d", fields[0]):
            continue  # a title or a row of column names
        try:
            anchors.append(_anchor(fields))
        except ValueError:
            raise InputError(f"{display_name(path)}: line {number}: expected {_SIX_NUMBERS}") from None
    return anchors


def anchors_of(source: PathLike | Iterable[Any] | None) -> tuple[Anchor, ...]:
    """From a file, or from rows of six numbers."""
    if source is None or isinstance(source, str | os.PathLike):
        return () if source is None else tuple(read_anchors(source))
    try:
        return tuple(map(_anchor, source))
    except (TypeError, ValueError):
        raise InputError(f"an anchor is {_SIX_NUMBERS}") from None
