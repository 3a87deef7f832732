"""Tab-separated tables and JSON. Positions count from 1 and ranges include their end."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import owners
from dialign.io.names import unique_names

SCHEMA_VERSION = 1


def _cell(value: Any) -> str:
    if value is None:
        return "NA"
    if isinstance(value, float):
        return f"{value:.6g}"
    text = re.sub(r"[\t\r\n]", " ", str(value))
    # A spreadsheet would run a name such as =A1 as a formula, and take a leading quote as the start of a field.
    return "'" + text if isinstance(value, str) and re.match(r'[="@]|[-+].', text) else text


def table(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    return table_lines([columns, *rows])


def table_lines(rows: Iterable[Iterable[Any]]) -> str:
    return "".join("\t".join(map(_cell, row)) + "\n" for row in rows)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(content: Mapping[str, Any]) -> str:
    return json.dumps({"schema_version": SCHEMA_VERSION, **_plain(content)}, indent=2) + "\n"


def _located(alignment: Alignment, positions: np.ndarray) -> tuple[list[str], list[int]]:
    """The name of each position's sequence, and its place there."""
    names, offsets = unique_names(alignment.records, "table"), layout_of(alignment).family.offsets
    owner = owners(offsets)[positions]
    return [names[sequence] for sequence in owner.tolist()], (positions - offsets[owner] + 1).tolist()


def confidence_table(alignment: Alignment) -> str:
    layout = layout_of(alignment)
    assert layout.confidence is not None and alignment.column_confidence is not None
    columns = [
        *_located(alignment, np.arange(len(layout.column_of))),
        "".join(record.residues for record in alignment.records),
        (layout.column_of + 1).tolist(),
        layout.confidence.astype(float).round(3).tolist(),
        alignment.column_confidence[layout.column_of].round(3).tolist(),
        np.where(layout.aligned, "yes", "no").tolist(),
    ]
    return table(
        ["sequence", "position", "residue", "column", "confidence", "column_confidence", "aligned"], zip(*columns)
    )


def diagonals_table(alignment: Alignment) -> str:
    layout = layout_of(alignment)
    assert layout.trace is not None
    diagonals, overlap_weight, rounds, accepted = layout.trace
    (first, first_start), (second, second_start) = (_located(alignment, starts) for starts in diagonals[:2])
    numbers = (array.tolist() for array in (diagonals.length, diagonals.weight, overlap_weight, rounds))
    return table(
        ["sequence1", "sequence2", "start1", "start2", "length", "weight", "overlap_weight", "round", "accepted"],
        zip(first, second, first_start, second_start, *numbers, np.where(accepted, "yes", "no").tolist()),
    )


def columns_table(columns: np.ndarray) -> str:
    return table(["column", "original"], enumerate((columns + 1).tolist(), 1))


def distances_table(alignment: Alignment) -> str:
    names = unique_names(alignment.records, "table")
    rows = ([name, *row.astype(float).round(5).tolist()] for name, row in zip(names, alignment.distances()))
    return table(["sequence", *names], rows)
