"""Rows that show no data, which tree builders reject."""

from __future__ import annotations

import numpy as np

from dialign.core.alignment import Alignment, layout_of
from dialign.errors import InputError
from dialign.runtime.events import some_of, warn


def _are_empty(alignment: Alignment, unaligned: str) -> np.ndarray:
    """For each row, whether it shows nothing but gaps, N or X."""
    layout, unknown = layout_of(alignment), "Xx?" if alignment.type == "protein" else "NnXx?"
    if unaligned not in ("mask", "drop"):
        return np.array([not record.residues.lstrip(unknown) for record in alignment.records])
    is_shown = layout.aligned & (layout.family.codes < layout.family.unknown)
    return ~np.logical_or.reduceat(is_shown, layout.family.offsets[:-1])


def without_empty_rows(alignment: Alignment, unaligned: str) -> Alignment:
    is_empty = _are_empty(alignment, unaligned)
    if is_empty.all():
        raise InputError("every row would be empty; use another style for the unaligned residues")
    if is_empty.any():
        warn(f"left out, with no data: {some_of(np.array(alignment.names, object)[is_empty])}")
    return alignment.take(~is_empty) if is_empty.any() else alignment


def warn_of_empty_rows(alignment: Alignment, unaligned: str) -> None:
    if (is_empty := _are_empty(alignment, unaligned)).any():
        names = some_of(np.array(alignment.names, object)[is_empty])
        warn(f"rows with no data stop IQ-TREE and RAxML: {names}; --drop-empty leaves them out")
