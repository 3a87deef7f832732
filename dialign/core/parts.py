"""Some of the columns of an alignment, with all that belongs to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.core.layout import Layout
from dialign.core.numbering import DOMAIN_RANGE, numbers_of
from dialign.core.sequences import Family, Record, empty_record
from dialign.runtime.events import some_of, warn


def _with_range_cut(record: Record, whole: Record, stays: np.ndarray) -> Record:
    """Jalview and HMMER number the residues by a range in the name, such as `s/21-110`."""
    source, numbers = numbers_of(whole)
    if source == whole.name or not DOMAIN_RANGE.fullmatch(whole.name):
        return record
    first, last = numbers[stays][[0, -1]]
    return replace(record, header=whole.header.replace(whole.name, f"{source}/{first}-{last}", 1))


def with_columns(layout: Layout, is_kept: np.ndarray) -> Layout:
    """A row may be left without residues."""
    stays, family, columns = is_kept[layout.column_of], layout.family, np.flatnonzero(is_kept)
    kept, records, holed = iter(family.keeping(stays).records), [], []
    for whole, own in zip(family.records, np.split(stays, family.offsets[1:-1]), strict=True):
        if not own.any():
            records.append(empty_record(whole.header))
            continue
        records.append(
            record := next(kept) if own.all() or "/" not in whole.name else _with_range_cut(next(kept), whole, own)
        )
        if "/" in whole.name and numbers_of(record)[0] != record.name and np.ptp(np.flatnonzero(own)) >= own.sum():
            holed.append(record.name)
    if holed:
        warn(f"inner residues were trimmed, so the ranges in these names no longer number them: {some_of(holed)}")
    column_of = (np.cumsum(is_kept) - 1)[layout.column_of[stays]]
    confidence = None if layout.confidence is None else layout.confidence[stays]
    part = Layout.of(Family(tuple(records), family.type), column_of, layout.aligned[stays], confidence, len(columns))
    return replace(part, annotation=layout.annotation and layout.annotation.for_columns(columns, layout.width))
