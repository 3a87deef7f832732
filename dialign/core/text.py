"""The text of a file, however it was saved: compressed, in any common encoding, with any line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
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
_CHUNK = 1 << 20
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


def _read_at_most(stream: IO[Any], limit: int, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode("utf-8", "replace") if isinstance(chunk, str) else chunk)
        size += len(chunk)
        if size > limit:
            raise LimitError(
                f"{name}: holds more than {limit / 2**20:,.0f} MB of text, which is over the limit for this file; "
                "if it really is sequence data, unpack or split it, or raise --max-memory"
            )
    return b"".join(chunks)


def _unpacked(data: bytes, limit: int, name: str) -> bytes:
    limit = min(limit, max(_HARMLESS_BYTES, _MOST_EXPANSION * len(data)))
    for _ in range(2):  # a download is sometimes compressed twice
        for magic, opener in _OPENERS.items():
            if data.startswith(magic):
                try:
                    data = _read_at_most(opener(io.BytesIO(data)), limit, name)
                except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                    raise InputError(f"{name}: the compressed data is damaged ({error}); fetch it again") from error
    return data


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
        try:
            return data.decode("cp1252")  # Latin-1, and the quotes and dashes that Windows adds to it
        except UnicodeDecodeError:
            return data.decode("latin-1")


def read_bytes(source: PathLike | IO[Any], limit: int = MOST_TEXT_BYTES) -> bytes:
    """What a file holds once it is unpacked; standard input for `-`."""
    name = display_name(source)
    try:
        if not isinstance(source, str | os.PathLike):
            data = _read_at_most(source, limit, name)
        elif os.fspath(source) == STDIN:
            if sys.stdin is None:
                raise InputError(f"{name}: is closed; name a file")
            data = _read_at_most(getattr(sys.stdin, "buffer", sys.stdin), limit, name)
        else:
            with open(source, "rb") as stream:
                data = _read_at_most(stream, limit, name)
    except IsADirectoryError as error:
        raise InputError(f"{name}: is a directory; name a file in it") from error
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or 'cannot be read'}; check the path") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: is not in the encoding that it was opened with; give its path") from error
    except ValueError as error:
        raise InputError(f"{name}: is closed, or is no possible name of a file") from error
    return _unpacked(data, limit, name)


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
