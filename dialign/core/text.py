"""The text of a file, however it was saved: compressed, in any common encoding, with any line ends."""

from __future__ import annotations

import bz2
import codecs
import errno
import gzip
import io
import itertools
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import IO, Any

from dialign.errors import InputError, LimitError

STDIN = "-"
MOST_TEXT_BYTES = 1 << 30
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
COMPRESSIONS = (".gz", ".bz2", ".xz")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# 0x01 joins NCBI headers, and 0x1a ends old DOS files.
_CONTROL = [chr(code) for code in (0, *range(0x02, 0x09), *range(0x0E, 0x1A), *range(0x1B, 0x20))]
BLOCK_BYTES = 1 << 20
# Sequence data seldom packs better than 200 to 1; a file far beyond that is built to fill the memory.
_MOST_EXPANSION, _HARMLESS_BYTES = 500, 64 << 20

PathLike = str | os.PathLike[str]


def display_name(path: PathLike | IO[Any]) -> str:
    if not isinstance(path, str | os.PathLike):
        return name if isinstance(name := getattr(path, "name", None), str) else "the open file"
    return "standard input" if os.fspath(path) == STDIN else os.fspath(path)


def extension_of(path: PathLike | None) -> str:
    """In lower case, and before that of any compression."""
    stem, extension = os.path.splitext(os.fspath(path or "").lower())
    return os.path.splitext(stem)[1] if extension in COMPRESSIONS else extension


class _Joined(io.RawIOBase):
    """Blocks of bytes as a file."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self.blocks, self.rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.rest = self.rest or memoryview(next(self.blocks, b""))
        size = min(len(buffer), len(self.rest))
        buffer[:size], self.rest = self.rest[:size], self.rest[size:]
        return size


def _blocks_of(stream: IO[Any]) -> Iterator[bytes]:
    while block := stream.read(BLOCK_BYTES):
        yield block.encode("utf-8", "replace") if isinstance(block, str) else block


def _unpacked(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    if opener := next((opener for magic, opener in _OPENERS.items() if first.startswith(magic)), None):
        try:
            yield from _blocks_of(opener(io.BufferedReader(_Joined(blocks))))
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{name}: the compressed data is damaged ({error}); fetch it again") from error
    else:
        yield from blocks


class Blocks:
    """What a file holds once it is unpacked, a block at a time; standard input for `-`."""

    def __init__(self, source: PathLike | IO[Any]) -> None:
        self.name = display_name(source)
        self.read = 0
        self.size: int | None = None  # as `read`, in bytes before unpacking; None for a pipe
        # A download is sometimes compressed twice.
        self.blocks = _unpacked(_unpacked(self._packed(source), self.name), self.name)

    def _packed(self, source: PathLike | IO[Any]) -> Iterator[bytes]:
        try:
            with self._opened(source) as stream:
                for block in _blocks_of(stream):
                    self.read += len(block)
                    yield block
        except IsADirectoryError as error:
            raise InputError(f"{self.name}: is a directory; name a file in it") from error
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror or 'cannot be read'}; check the path") from error
        except UnicodeDecodeError as error:
            raise InputError(f"{self.name}: is not in the encoding that it was opened with; give its path") from error
        except ValueError as error:
            raise InputError(f"{self.name}: is closed, or is no possible name of a file") from error

    def _opened(self, source: PathLike | IO[Any]) -> AbstractContextManager[IO[Any]]:
        if not isinstance(source, str | os.PathLike):
            return nullcontext(source)
        if os.fspath(source) != STDIN:
            self.size = os.stat(source).st_size or None
            return open(source, "rb")
        if sys.stdin is None:
            raise OSError(errno.EBADF, "is closed")
        return nullcontext(getattr(sys.stdin, "buffer", sys.stdin))

    def require_room(self, held: int, limit: int) -> None:
        """For `held` bytes of it in memory at once."""
        if held > (limit := min(limit, max(_HARMLESS_BYTES, _MOST_EXPANSION * self.read))):
            raise LimitError(
                f"{self.name}: holds more than {limit / 2**20:,.0f} MB of text, which is over the limit for this file; "
                "if it really is sequence data, unpack or split it, or raise --max-memory"
            )

    def rest(self, limit: int, before: bytes = b"") -> bytes:
        blocks, held = [before], len(before)
        for block in self.blocks:
            blocks.append(block)
            self.require_room(held := held + len(block), limit)
        return b"".join(blocks)


def is_wide(data: bytes) -> bool:
    """Whether the text that starts so has more than a byte for each ASCII character."""
    return b"\0" in data[:200]


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(head):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Files that were joined may each have had their own encoding.
        return "".join(map(_decoded_line, data.splitlines(keepends=True)))


def _decoded_line(line: bytes) -> str:
    # Windows-1252 is Latin-1, with quotes and dashes in place of most of its control codes.
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return line.decode(encoding)
    return line.decode("latin-1")


def read_bytes(source: PathLike | IO[Any], limit: int = MOST_TEXT_BYTES) -> bytes:
    return Blocks(source).rest(limit)


def text_of(data: bytes, name: str) -> str:
    """With `\\n` line ends and no byte-order mark."""
    try:
        text = _decoded(data)
    except UnicodeDecodeError:
        text = "\2"
    # MMseqs2 and HH-suite end each entry of their databases with a NUL.
    text = text.rstrip("\0").replace("\n\0", "\n")
    if _has_control(text):
        raise InputError(f"{name}: is binary data, not text; export it as plain text")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{name}: is empty")
    return text


def read_text(path: PathLike, limit: int = MOST_TEXT_BYTES) -> str:
    return text_of(read_bytes(path, limit), display_name(path))


def _has_control(text: str) -> bool:
    return any(character in text for character in _CONTROL)


def number_of(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        raise InputError(f"{field!r} is not a number; correct it") from None


def table_rows(text: str) -> list[tuple[int, list[str]]]:
    """(line number, fields) for each line that is not blank or a `#` comment, split at blanks, `,` or `;`.

    A comma between digits is a decimal comma unless commas are all that separates the line's fields.
    """
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].replace("\u2212", "-").replace('"', " ").strip()
        if re.search(r"[;\t]|[^,\s]\s+[^,\s]", line):
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        if fields := re.findall(r"[^\s,;]+", line):
            rows.append((number, fields))
    return rows
