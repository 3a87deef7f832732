"""What square brackets take from an alignment."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from dialign.core.numbering import row_named
from dialign.core.sequences import Record
from dialign.errors import InputError

if TYPE_CHECKING:
    from Bio.Seq import Seq


class AbsentRowError(InputError, KeyError):
    __str__ = InputError.__str__


class GappedRow(str):
    """A row as text, with the `id`, `name`, `description` and `seq` that a record of Biopython has."""

    id: str
    name: str
    description: str

    @classmethod
    def of(cls, text: str, record: Record) -> GappedRow:
        row = cls(text)
        row.id, row.name, row.description = record.name, record.name, record.header
        return row

    @property
    def seq(self) -> Seq:
        from Bio.Seq import Seq

        return Seq(str(self))


def is_single(key: Any) -> bool:
    return isinstance(key, str | int | np.integer)


def indices_of(key: Any, size: int, what: str, records: Iterable[Record] = ()) -> np.ndarray:
    """For an index, a name, a slice, a list of indices or names, or a mask."""
    if isinstance(key, slice):
        return np.arange(size)[key]
    items = [key] if is_single(key) else list(key)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != size:
            raise IndexError(f"a mask needs {size} values, one for each {what}")
        return np.flatnonzero(items)
    headers = [record.header for record in records] if any(isinstance(item, str) for item in items) else []
    try:
        found = [row_named(one, headers) if headers and isinstance(one, str) else operator.index(one) for one in items]
    except InputError as error:
        raise AbsentRowError(str(error)) from None
    if not all(-size <= index < size for index in found):
        raise IndexError(f"the alignment has {size} {what}s")
    return np.array(found, np.int64) % size
