"""Stockholm: its annotation as read, and whole alignments as written. Biopython reads the rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.core.annotation import ALL_ROWS, Annotation
from dialign.core.sequences import as_bytes
from dialign.io.names import unique_names
from dialign.version import VERSION

_AUTHOR = "AU DIALIGN"


def annotation_in(text: str, names: Sequence[str], width: int) -> Annotation:
    """Of the first alignment, without descriptions, which are part of the headers."""
    rows, of_file, of_rows = {name: row for row, name in enumerate(names)}, [], []
    marks: dict[tuple[int, str], str] = defaultdict(str)
    for line in text.partition("\n//")[0].split("\n"):
        kind, *fields = line.split() or [""]
        if kind == "#=GF" and fields and not " ".join(fields).startswith((_AUTHOR, "SQ ")):
            of_file.append(line[5:].strip())
        elif kind == "#=GS" and len(fields) > 2 and fields[0] in rows and fields[1] != "DE":
            of_rows.append((rows[fields[0]], line.split(maxsplit=2)[2].strip()))
        elif kind == "#=GR" and len(fields) == 3 and fields[0] in rows:
            marks[rows[fields[0]], fields[1]] += fields[2]
        elif kind == "#=GC" and len(fields) == 2:
            marks[ALL_ROWS, fields[0]] += fields[1]
    of_columns = tuple((*key, own) for key, own in marks.items() if len(own) == width)
    return Annotation("", tuple(of_file), tuple(of_rows), of_columns)


def match_columns(alignment: Alignment) -> np.ndarray:
    """Columns in which at least half of the sequences are aligned."""
    return 2 * layout_of(alignment).aligned_counts >= len(alignment)


def _probability_marks(probabilities: np.ndarray) -> np.ndarray:
    """HMMER's code: the nearest tenth, and * from 0.95."""
    return as_bytes("0123456789*")[np.clip(probabilities * 10 + 0.5, 0, 10).astype(int)]


def _own_marks(alignment: Alignment, unaligned: str, given: dict[tuple[int, str], str]) -> dict[tuple[int, str], str]:
    """Our confidence replaces what was given, and the rest only fills in."""
    layout, marks = layout_of(alignment), dict[tuple[int, str], np.ndarray]()
    if layout.confidence is not None and (of_columns := alignment.column_confidence) is not None:
        kept = layout.aligned | (unaligned != "drop")
        of_rows = layout.matrix(np.where(kept, _probability_marks(layout.confidence), ord(".")), ord("."))
        marks = {(row, "PP"): own for row, own in enumerate(of_rows)}
        marks[ALL_ROWS, "PP_cons"] = _probability_marks(of_columns)
    if (layout.family.type == "rna" or layout.is_folded) and (ALL_ROWS, "SS_cons") not in given:
        from dialign.scoring.common_fold import consensus_structure

        if brackets := consensus_structure(layout, match_columns(alignment)):
            marks[ALL_ROWS, "SS_cons"] = as_bytes(brackets)
    if (ALL_ROWS, "RF") not in given:
        marks[ALL_ROWS, "RF"] = np.where(match_columns(alignment), ord("x"), ord("."))
    return {key: own.astype(np.uint8).tobytes().decode() for key, own in marks.items()}


def stockholm_lines(alignment: Alignment, unaligned: str) -> Iterator[str]:
    layout, names = layout_of(alignment), unique_names(alignment.records, "stockholm")
    annotation = layout.annotation or Annotation("", (), (), ())
    marks = {(row, tag): own for row, tag, own in annotation.of_columns}
    marks |= _own_marks(alignment, unaligned, marks)
    annotation = annotation._replace(of_columns=tuple((*key, own) for key, own in marks.items()))
    if unaligned == "drop":
        annotation = annotation.for_columns(np.flatnonzero(layout.aligned_counts), layout.width)
    beneath = defaultdict[int, list[tuple[str, str]]](list)
    for row, tag, own in annotation.of_columns:
        beneath[row].append((f"#=GC {tag}" if row == ALL_ROWS else f"#=GR {names[row]} {tag}", own))
    margin = max(max(map(len, names)) + 9, 13, *(len(label) + 1 for own in beneath.values() for label, _ in own))
    described = [
        (row, f"DE {record.description}") for row, record in enumerate(alignment.records) if record.description
    ]
    described = sorted([*described, *annotation.of_rows], key=lambda one: one[0])
    of_rows = [f"#=GS {names[row]} {text}" for row, text in described]
    # HMMER orders the rows by their first mention, so lines that skip a row come after the rows.
    come_first = len({row for row, _ in described}) > max((row for row, _ in described), default=0)
    yield from ("# STOCKHOLM 1.0", *(f"#=GF {text}" for text in (*annotation.of_file, f"{_AUTHOR} {VERSION}")), "")
    yield from of_rows if come_first else ()
    for row, (name, text) in enumerate(zip(names, alignment.rows(unaligned), strict=True)):
        yield from (label.ljust(margin) + own for label, own in [(name, text), *beneath[row]])
    yield from (label.ljust(margin) + own for label, own in beneath[ALL_ROWS])
    yield from ["", *of_rows] if of_rows and not come_first else ()
    yield "//"
