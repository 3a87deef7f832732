"""A file of sequences read a few at a time, which FASTA allows."""

from __future__ import annotations

import io
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from dialign.core.sequences import Record
from dialign.core.text import BLOCK_BYTES, Blocks, PathLike, is_wide, text_of
from dialign.errors import InputError
from dialign.io.parsing import fasta_rows, is_fasta, parse_rows
from dialign.io.reading import Sequences, naming, records_of
from dialign.io.rows import Row
from dialign.io.structures import is_structure_name


class _Held(io.BytesIO):
    """What was read from a file, under its name."""

    name = ""


def _last_header(data: bytes) -> int:
    """Where it starts, or 0."""
    at = data.rfind(b"\n>")
    return max(at, data.rfind(b"\r>", max(at, 0))) + 1


class Reader:
    """No more than `limit` bytes are held at once. Nothing is read twice, so the file may be a pipe."""

    def __init__(self, source: PathLike, limit: int) -> None:
        self.source, self.limit, self.file = source, limit, Blocks(source)
        self.head = next(self.file.blocks, b"")
        self.ahead: deque[Record] = deque()
        self.unread = self._parsed()

    def first_rows(self) -> list[Row]:
        """Some from the start, if the file is large and can be read in parts. Else none."""
        if len(self.head) < BLOCK_BYTES or is_wide(self.head):
            return []
        try:
            text = text_of(self.head[: _last_header(self.head) or None], self.file.name)
            return parse_rows(text) if is_fasta(text) else []
        except InputError:
            return []  # reading it whole will say why

    def _parts(self) -> Iterator[bytes]:
        """Each is whole records."""
        waiting, held = [self.head], len(self.head)
        for block in self.file.blocks:
            if cut := _last_header(block):
                yield b"".join([*waiting, block[:cut]])
                waiting, held = [], 0
            waiting.append(block[cut:])
            self.file.require_room(held := held + len(block), self.limit)
        yield b"".join(waiting)

    def rows(self) -> Iterator[list[Row]]:
        """With their gaps, in place of records."""
        for part in self._parts():
            with naming(self.source):
                rows = fasta_rows(text_of(part, self.file.name))
            yield rows

    def _parsed(self) -> Iterator[Record]:
        for rows in self.rows():
            with naming(self.source):
                records = records_of(rows)
            yield from records

    def reaches(self, is_enough: Callable[[int, int], bool]) -> bool:
        """Reads ahead until so many records and residues are enough, or the file ends. It must have `first_rows`."""
        residues = 0
        for record in self.unread:
            self.ahead.append(record)
            if is_enough(len(self.ahead), residues := residues + len(record)):
                return True
            if residues > self.limit:
                self.file.require_room(residues, self.limit)
        return False

    def first_records(self, count: int) -> tuple[Record, ...]:
        self.ahead += itertools.islice(self.unread, max(count - len(self.ahead), 0))
        return tuple(itertools.islice(self.ahead, count))

    def records(self) -> Iterator[Record]:
        while self.ahead:
            yield self.ahead.popleft()
        yield from self.unread

    def whole(self) -> Sequences:
        """For a job that is not streamed after all."""
        if self.ahead:
            return tuple(self.records())
        held = _Held(self.file.rest(self.limit, self.head))
        held.name = self.file.name
        return held


def reader_of(sources: Sequence[PathLike], limit: int) -> Reader | None:
    """None for several files, a folder or a structure, which are read whole."""
    is_whole = len(sources) > 1 or os.path.isdir(sources[0]) or is_structure_name(sources[0])
    return None if is_whole else Reader(sources[0], limit)
