"""An alignment for a terminal."""

from __future__ import annotations

from itertools import groupby

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.color import Color, ColorSystem

from dialign.core.alignment import Alignment, layout_of
from dialign.io.formats import as_text
from dialign.report.palette import colours_of, printable
from dialign.report.tracks import states_of, tracks_of

_BARS = " ▁▂▃▄▅▆▇█"
_DIM, _RESET = "\x1b[2m", "\x1b[0m"


def _styles(type: str) -> dict[str, str]:
    """Black on the nearest of the 256 colours that every current terminal has."""
    numbers = {
        letter: Color.parse(rgb).downgrade(ColorSystem.EIGHT_BIT).number for letter, rgb in colours_of(type).items()
    }
    return {letter: f"\x1b[38;5;16;48;5;{number}m" for letter, number in numbers.items()}


def _painted(row: str, styles: dict[str, str]) -> str:
    return "".join(
        style + "".join(run) + _RESET for style, run in groupby(row, lambda letter: styles.get(letter, _DIM))
    )


def _ruler(start: int, stop: int) -> str:
    marks = "".join(str(column).rjust(10) for column in range(start // 10 * 10 + 10, stop + 1, 10))[start % 10 :]
    return marks if marks[:1] in (" ", "") or start % 10 == 0 else " " * (10 - start % 10) + marks[10 - start % 10 :]


def terminal_text(alignment: Alignment, columns: range, width: int, colour: bool) -> str:
    names, rows = [printable(name) for name in alignment.names], alignment.rows()
    digits, styles = len(str(layout_of(alignment).family.lengths.max())), _styles(alignment.type)
    margin = min(max(12, *map(cell_len, names)), max(width // 4, 4))
    room = max(width - margin - digits - 2, 1)
    step = room // 10 * 10 or room
    bars = {
        name: "".join(_BARS[level] for level in np.ceil(8 * values - 0.2).astype(int))
        for name, values, _ in tracks_of(alignment)
    }
    if states := states_of(alignment):
        bars["structure"] = states
    reached, lines = [columns.start - row[: columns.start].count("-") for row in rows], []
    for start in columns[::step]:
        shown = slice(start, min(start + step, columns.stop))
        lines.append((" " * (margin + 1) + _ruler(start, shown.stop)).rstrip())
        for index, (name, row) in enumerate(zip(names, rows, strict=True)):
            reached[index] += len(row[shown]) - row[shown].count("-")
            residues = _painted(row[shown], styles) if colour else row[shown]
            lines.append(f"{set_cell_size(name, margin)} {residues} {reached[index]:{digits}}")
        lines += [f"{set_cell_size(name, margin)} {bar[shown]}".rstrip() for name, bar in bars.items()] + [""]
    return as_text(lines[:-1])
