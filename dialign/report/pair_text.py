"""A pairwise alignment for people to read."""

from __future__ import annotations

from collections.abc import Iterator

from dialign.backends.scored.sets import BLOCK_MARK, DONT_CARE_MARK
from dialign.io.formats import LINE, as_text
from dialign.io.names import unique_names
from dialign.msa.pairwise import ORDINARY_MARK, OUTSIDE_MARK, PairAlignment

_MEANINGS = {BLOCK_MARK: "difference blocks", DONT_CARE_MARK: "don't-care regions", ORDINARY_MARK: "aligned"}


def _summary(pair: PairAlignment, names: list[str]) -> Iterator[str]:
    method = f"{pair.backend}, {pair.mode}" if pair.mode else pair.backend
    yield f"# {method}: score {pair.score:.10g}, identity {pair.identity:.1%}"
    for name, record, (start, end) in zip(names, pair.alignment.records, pair.ranges, strict=True):
        yield f"# {name}: {f'{start}-{end}' if end else 'none'} of {len(record)}"
    for mark, length, identical in pair.sections:
        identity = "" if mark in (BLOCK_MARK, DONT_CARE_MARK) else f", {identical / length:.1%} identical"
        yield f"# {mark} {_MEANINGS.get(mark, 'set ' + mark)}: {length} columns{identity}"


def _blocks(pair: PairAlignment, names: list[str]) -> Iterator[str]:
    lead = len(pair.marks) - len(pair.marks.lstrip(OUTSIDE_MARK))
    stop, rows = len(pair.marks.rstrip(OUTSIDE_MARK)), pair.alignment.rows()
    bars = "".join("|" if same else " " for same in pair._identical())
    margin, before = max(map(len, names)), [lead - row[:lead].count("-") for row in rows]
    for start in range(lead, stop, LINE):
        columns, lines = slice(start, min(start + LINE, stop)), []
        for index, (name, row) in enumerate(zip(names, rows, strict=True)):
            residues = len(row[columns]) - row[columns].count("-")
            lines.append(
                f"{name:{margin}} {before[index] + (residues > 0):7} {row[columns]} {before[index] + residues}"
            )
            before[index] += residues
        indent = " " * (margin + 9)
        yield from ("", lines[0], (indent + bars[columns]).rstrip(), lines[1])
        if marks := pair.marks[columns].replace(ORDINARY_MARK, " ").rstrip():
            yield indent + marks


def pair_text(pair: PairAlignment) -> str:
    names = unique_names(pair.alignment.records, "table")
    return as_text([*_summary(pair, names), *_blocks(pair, names)])
