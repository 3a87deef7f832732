"""Reading PHYLIP: relaxed or strict names, interleaved or sequential, whichever gives the stated size."""

from __future__ import annotations

from collections.abc import Iterator

from dialign.errors import InputError
from dialign.io.rows import Row, with_matches_spelt

_STRICT_NAME = 10


def _start(line: str, strict: bool) -> tuple[str, str]:
    name, *rest = (line[:_STRICT_NAME], line[_STRICT_NAME:]) if strict else line.split(maxsplit=1)
    return name.strip(), _letters("".join(rest))


def _letters(line: str) -> str:
    return "".join(part for part in line.split() if not part.isdigit())


def _interleaved(lines: list[str], count: int, strict: bool, names_alone: bool) -> list[Row]:
    """Every line of a block is as long as the others. PAML may give the names as a block of their own."""
    starts = [(line.strip(), "") if names_alone else _start(line, strict) for line in lines[:count]]
    pieces = [text for _, text in starts] + list(map(_letters, lines[count:]))
    blocks = [pieces[at : at + count] for at in range(0, len(pieces), count)]
    if len(lines) % count or any(len(set(map(len, block))) > 1 for block in blocks):
        return []
    return [Row(name, "".join(pieces[row::count])) for row, (name, _) in enumerate(starts)]


def _sequential(lines: list[str], width: int, strict: bool) -> list[Row]:
    rows, waiting = [], lines[::-1]
    while waiting:
        name, text = _start(waiting.pop(), strict)
        pieces, size = [text], len(text)
        while size < width and waiting:
            pieces.append(_letters(waiting.pop()))
            size += len(pieces[-1])
        rows.append(Row(name, "".join(pieces)))
    return rows


def _readings(lines: list[str], count: int, width: int, letters: str) -> Iterator[list[list[Row]]]:
    """Relaxed names first. PAML and PHYLIP may say which layout a file has, by I or S."""
    for strict in (False, True):
        interleaved = [] if "S" in letters else [_interleaved(lines, count, strict, alone) for alone in (False, True)]
        yield [*([] if "I" in letters else [_sequential(lines, width, strict)]), *interleaved]


def _oddness(rows: list[Row], lines: list[str]) -> tuple[int, int]:
    """A wrong reading takes a name for residues, and residues for a name."""
    mixed = sum(not (row.text.isupper() or row.text.islower()) for row in rows)
    indented = {line.split()[0] for line in lines if line[0].isspace()} if not lines[0][0].isspace() else set()
    return sum(row.header in indented for row in rows) + sum(any(map(str.isdigit, row.text)) for row in rows), mixed


def read_phylip(text: str) -> list[Row]:
    size, *lines = (line for line in text.split("\n") if line.strip())
    count, width = map(int, size.split()[:2])
    for readings in (
        _readings(lines, count, width, "".join(size.split()[2:]).upper()) if 0 < count <= len(lines) else ()
    ):
        fitting = {
            tuple(rows) for rows in readings if len(rows) == count and {len(row.text) for row in rows} == {width}
        }
        ranked = sorted((_oddness(list(rows), lines), rows) for rows in fitting)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            raise InputError(
                "this PHYLIP file can be read as interleaved or as sequential; add I or S to its first line"
            )
        if ranked:
            rows = list(ranked[0][1])
            # A file with dots in its first row uses them as gaps.
            return rows if "." in rows[0].text or "." not in text else with_matches_spelt(rows, ".")
    raise InputError(f"the PHYLIP header promises {count} rows of {width} columns, but the rows differ; correct it")
