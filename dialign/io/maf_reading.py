"""The blocks of a MAF file as one alignment, with a row for each source."""

from __future__ import annotations

import graphlib
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dialign.core.origins import Origin
from dialign.core.sequences import as_bytes
from dialign.errors import InputError
from dialign.io.rows import Row
from dialign.runtime.machine import memory_limit, require_memory

_REMEDY = "; only blocks that follow each other in every source make one alignment, so cut out such a part first"
_BYTES_PER_CELL = 40
# The lines that say more of a block, or of the file.
_OTHER_LINES = ("i", "e", "q", "p", "track", "browser")


class _Piece(NamedTuple):
    source: str
    start: int
    length: int
    strand: str
    size: int
    text: str
    line: int


def _piece(fields: list[str], line: int, block: list[_Piece]) -> _Piece:
    numbers = [field for field in fields[2:4] + fields[5:6] if field.isascii() and field.isdigit() and len(field) < 19]
    if len(fields) != 7 or len(numbers) != 3 or fields[4] not in ("+", "-") or not fields[6].isascii():
        raise InputError(f"line {line}: expected `s source start size strand source_size row`; fetch the MAF again")
    start, count, size = map(int, numbers)
    text, first = fields[6], block[0].text if block else fields[6]
    if "." in text and len(text) == len(first):
        text = "".join(above if own == "." else own for own, above in zip(text, first, strict=True))
    if len(text) != len(first) or len(text) - text.count("-") != count:
        raise InputError(f"line {line}: the row of {fields[1]} is not as long as it should be; fetch the MAF again")
    return _Piece(fields[1], start, count, fields[4], size, text, line)


def _blocks(text: str) -> Iterator[list[_Piece]]:
    block: list[_Piece] = []
    for line, fields in enumerate(map(str.split, [*text.split("\n"), "a"]), 1):
        if not fields or fields[0].startswith("#") or fields[0] in _OTHER_LINES:
            continue
        if fields[0] == "a":
            yield [piece for piece in block if piece.length]
            block = []
        elif fields[0] == "s":
            block.append(_piece(fields, line, block))
        else:
            raise InputError(f"line {line}: no line of a MAF starts with {fields[0][:20]!r}; fetch it again")


def _skipped(before: _Piece, piece: _Piece) -> int:
    """How many residues of their source lie between the two."""
    if piece.strand != before.strand:
        raise InputError(f"line {piece.line}: {piece.source} is on the other strand from line {before.line}{_REMEDY}")
    if piece.start < before.start + before.length:
        raise InputError(
            f"line {piece.line}: {piece.source} starts at {piece.start:,}, before the end of its part in line "
            f"{before.line}{_REMEDY}"
        )
    return piece.start - before.start - before.length


def _in_order(blocks: list[list[_Piece]]) -> list[str]:
    """The sources as every block has them, if there is such an order; else as they first appear."""
    sources = list(dict.fromkeys(piece.source for block in blocks for piece in block))
    sorter = graphlib.TopologicalSorter({source: sources[:1] if source != sources[0] else [] for source in sources})
    for above, below in dict.fromkeys(pair for block in blocks for pair in itertools.pairwise(p.source for p in block)):
        sorter.add(below, above)
    try:
        return list(sorter.static_order())
    except graphlib.CycleError:
        return sources


def _row(pieces: list[tuple[int, _Piece]], width: int, unknown: str) -> Row:
    """From the pieces of one source, each with its first column."""
    parts, skipped, column, first = [], [], 0, pieces[0][1]
    position = first.start
    for left, piece in pieces:
        parts += ["-" * (left - column - piece.start + position), unknown * (piece.start - position), piece.text]
        skipped += [piece.start - position, piece.length]
        column, position = left + len(piece.text), piece.start + piece.length
    start = first.start - first.size * (first.strand == "-")
    origin = Origin(max(first.size, position), np.array([start]), np.array([position - first.start]))
    is_claimed = np.repeat(np.arange(len(skipped)) % 2 == 1, skipped)
    return Row(first.source, "".join(parts).ljust(width, "-"), origin=origin, is_claimed=is_claimed)


def _unknown_letter(blocks: list[list[_Piece]]) -> str:
    letters = as_bytes("".join(block[0].text for block in blocks).upper())
    return "x" if np.isin(letters, as_bytes("EFLPQ")).any() else "n"


def read_maf(text: str) -> list[Row]:
    """What a source has between two blocks is not in the file. It is unknown and unaligned, so that positions hold."""
    blocks = [block for block in _blocks(text) if block]
    if len(blocks) <= 1:
        return [_row([(0, piece)], len(piece.text), "") for block in blocks for piece in block]
    pieces: dict[str, list[tuple[int, _Piece]]] = {source: [] for source in _in_order(blocks)}
    width = 0
    for block in blocks:
        source, uses = Counter(piece.source for piece in block).most_common(1)[0]
        if uses > 1:
            raise InputError(f"line {block[0].line}: this block has {source} twice{_REMEDY}")
        width += max((_skipped(pieces[one.source][-1][1], one) for one in block if pieces[one.source]), default=0)
        for piece in block:
            pieces[piece.source].append((width, piece))
        width += len(block[0].text)
    what = f"joining the blocks into {len(pieces):,} rows of {width:,} columns"
    require_memory(_BYTES_PER_CELL * len(pieces) * width, memory_limit(None), what, "cut out one locus first")
    unknown = _unknown_letter(blocks)
    return [_row(own, width, unknown) for own in pieces.values()]
