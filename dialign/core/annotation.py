"""What a file says of its alignment besides the rows. It follows the rows and columns that it belongs to."""

from __future__ import annotations

import string
from typing import NamedTuple

import numpy as np

ALL_ROWS = -1
_CLOSERS = dict(zip(">)]}" + string.ascii_lowercase, "<([{" + string.ascii_uppercase, strict=True))


def _without_widows(marks: str, is_kept: np.ndarray) -> str:
    """A base whose partner goes is no longer paired. Letters mark pseudoknots where there are brackets too."""
    result, waiting = list(marks), {opener: list[int]() for opener in _CLOSERS.values()}
    for column, mark in enumerate(marks if set(marks) & set("<([{") else ""):
        if mark in waiting:
            waiting[mark].append(column)
        elif mark in _CLOSERS and waiting[_CLOSERS[mark]]:
            partner = waiting[_CLOSERS[mark]].pop()
            if is_kept[partner] != is_kept[column]:
                result[partner] = result[column] = "."
    return "".join(result)


class Annotation(NamedTuple):
    preamble: str  # A3M's lines above the query, such as the lengths of a complex's chains; they count along the query
    of_file: tuple[str, ...]  # Stockholm's #=GF lines
    of_rows: tuple[tuple[int, str], ...]  # its #=GS lines, each with its row
    of_columns: tuple[tuple[int, str, str], ...]  # its #=GR and #=GC lines: a row or ALL_ROWS, a tag, and the marks

    def for_rows(self, chosen: np.ndarray) -> Annotation:
        places = {row: place for place, row in enumerate(chosen.tolist())} | {ALL_ROWS: ALL_ROWS}
        return self._replace(
            preamble=self.preamble * (places.get(0) == 0),
            of_rows=tuple((places[row], text) for row, text in self.of_rows if row in places),
            of_columns=tuple((places[row], *rest) for row, *rest in self.of_columns if row in places),  # type: ignore
        )

    def for_columns(self, source: np.ndarray, width: int) -> Annotation:
        """`source` has one of the `width` old columns for each new one, or -1."""
        is_kept, lines = np.isin(np.arange(width), source), []
        for row, tag, marks in self.of_columns:
            marks = _without_widows(marks, is_kept) if tag.startswith("SS") and not is_kept.all() else marks
            lines.append((row, tag, "".join(np.array([*marks, "."])[source])))
        return self._replace(preamble=self.preamble * bool(is_kept.all()), of_columns=tuple(lines))
