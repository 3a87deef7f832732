"""An alignment read some rows at a time, for questions that need only one row and a reference."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dialign.core.alignment import layout_of
from dialign.core.numbering import row_named, short_name
from dialign.core.sequences import GAP, GAPS, require_type, settle_type, without_gaps
from dialign.core.text import display_name, extension_of
from dialign.errors import InputError
from dialign.io.chunks import Reader, reader_of
from dialign.io.reading import Sequences, is_path, naming, read_gene, records_of, text_limit
from dialign.io.rows import Row
from dialign.runtime.spool import Pickled, Spool

_ONE_GAP = bytes.maketrans(GAPS.encode(), b"-" * len(GAPS))


class Chunk(NamedTuple):
    headers: list[str]
    letters: np.ndarray  # [row, column]: ASCII, in lower case where a residue is unaligned

    @property
    def names(self) -> list[str]:
        return [next(iter(header.split()), "") for header in self.headers]


class AlignedRows:
    """A large FASTA file is never held whole, and may be a pipe. Rows of only gaps are allowed."""

    def __init__(self, source: Sequences | Reader, type: str | None, max_memory: int | str | None) -> None:
        if isinstance(source, Reader):
            reader: Reader | None = source
            source = source.source
        else:
            reader = reader_of([source], text_limit(max_memory)) if is_path(source) else None  # type: ignore[list-item]
        self.source, self.is_guessed = source, type is None
        first = reader.first_rows() if reader and extension_of(display_name(reader.source)) != ".a3m" else []
        present = [row for row in first if without_gaps(row.text)]
        if reader and len(present) > 1 and len({len(row.text) for row in first}) == 1:
            with naming(source):
                self.type, self.width = settle_type(records_of(present), type), len(first[0].text)
            self.is_all_lower = all(row.text.islower() for row in present)
            self.chunks: Iterator[Chunk] = self._streamed(reader)
            return
        alignment, absent = read_gene(reader.whole() if reader else source, type, max_memory)
        self.type, self.width = alignment.type, alignment.width
        parts = layout_of(alignment).batches()
        chunks = (Chunk([one.header for one in part.family.records], part.letters("lower")) for part in parts)
        empty = [Chunk(absent, np.full((len(absent), self.width), GAP, np.uint8))] if absent else []
        self.chunks = itertools.chain(chunks, empty)

    def _chunk(self, rows: list[Row]) -> Chunk:
        for row in rows:
            if len(row.text) != self.width:
                raise InputError(
                    f"row {row.header.partition(' ')[0]!r} has {len(row.text)} columns but the first has {self.width}; "
                    "this is not an alignment"
                )
        records = records_of(row for row in rows if row.text.strip(GAPS))
        if self.is_guessed:
            require_type(records, self.type)
        text = "".join(row.text for row in rows).encode().translate(_ONE_GAP)
        letters = np.frombuffer(text.upper() if self.is_all_lower else text, np.uint8)
        return Chunk([row.header for row in rows], letters.reshape(len(rows), -1))

    def _streamed(self, reader: Reader) -> Iterator[Chunk]:
        for rows in filter(None, reader.rows()):
            with naming(self.source):
                chunk = self._chunk(rows)
            yield chunk

    def reference(self, name: str | None) -> tuple[int, str, np.ndarray]:
        """The number, header and letters of that row, or of the first. The chunks before it wait on disk."""
        headers, last = list[str](), list[Chunk]()

        def until_found() -> Iterator[Pickled[Chunk]]:
            for chunk in unread:
                headers.extend(chunk.headers)
                if name is None or name in (*chunk.headers, *chunk.names, *map(short_name, chunk.names)):
                    last.append(chunk)
                    return
                yield Pickled(chunk)

        unread = self.chunks
        passed = Spool(until_found())
        self.chunks = itertools.chain((one.opened() for one in passed), last, unread)
        with naming(self.source):
            row = 0 if name is None else row_named(name, headers)
            if ((letters := last[0].letters[row - len(headers)]) == GAP).all():
                raise InputError(f"row {headers[row]!r} has no residues; compare with another")
        return row, headers[row], letters
