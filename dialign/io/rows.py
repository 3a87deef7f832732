"""A sequence as a file has it, before it is checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dialign.core.annotation import Annotation
from dialign.core.origins import Origin
from dialign.core.sequences import Backbone
from dialign.errors import InputError


class Row(NamedTuple):
    header: str
    text: str  # with its gaps
    confidence: str | None = None  # Stockholm's PP line
    coding: tuple[int, int] | None = None  # the start and stop of a CDS feature
    backbone: Backbone | None = None
    origin: Origin | None = None
    is_claimed: np.ndarray | None = None  # [residue], where the format does not say that by case
    annotation: Annotation | None = None  # of the whole file, on its first row
    alignment: int = 0  # which of the file's it is in
    quality: bytes | None = None  # Phred's, for each base
    tags: dict[str, Any] | None = None  # those of an AB1 trace


def header_of(record: Any) -> str:
    """Of one of Biopython's records."""
    name, description = str(record.id), " ".join(str(record.description).split())
    if description in ("", "<unknown description>", "."):
        return name
    return description if description.partition(" ")[0] == name else f"{name} {description}"


def with_matches_spelt(rows: Sequence[Row], mark: str) -> list[Row]:
    """`mark` stands for the first row's residue."""
    first = rows[0].text
    if mark in first:
        raise InputError(f"the first row has {mark!r}, which stands for the first row's residue; spell it out")
    texts = ("".join(above if own == mark else own for own, above in zip(row.text, first)) for row in rows)
    return [row._replace(text=text) for row, text in zip(rows, texts, strict=True)]


def quality_of(record: Any) -> bytes | None:
    """Of one of Biopython's records."""
    stated = getattr(record, "letter_annotations", {}).get("phred_quality")
    return None if stated is None else np.clip(stated, 0, 255).astype(np.uint8).tobytes()
