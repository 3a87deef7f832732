"""Rows by their names, and residues by the numbers that people cite: those of a structure or of a name's range."""

from __future__ import annotations

import itertools
import re
import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import Record, origin_of
from dialign.errors import InputError, require

# As samtools, bedtools and NCBI name a part of a sequence; and as Pfam and Jalview do.
GENOMIC_RANGE = re.compile(r"(.+):(c?)(\d[\d,]{0,17})-(\d[\d,]{0,17})(\([-+.]?\)|/rc)?")
DOMAIN_RANGE = re.compile(r"(.*)/(\d{1,15})-(\d{1,15})")
NO_NUMBER = "?"
_NUMBER = r"-?\d{1,18}[A-Za-z]?"
_MOST_COMPARED = 20_000


class Source(NamedTuple):
    name: str
    offset: int = 0  # what comes before the sequence
    is_reversed: bool = False


def source_in(name: str, size: int) -> Source | None:
    """None unless the name ends in a genomic range of that size. That starts from 1, or from 0 as bedtools has it."""
    if not (found := GENOMIC_RANGE.fullmatch(name)):
        return None
    source, complement, *ends, strand = found.groups()
    first, last = (int(end.replace(",", "")) for end in ends)
    if not abs(last - first) <= size <= min(abs(last - first) + 1, max(first, last)):
        return None
    return Source(source, max(first, last) - size, first > last or bool(complement) or strand in ("(-)", "/rc"))


def numbers_of(record: Record) -> tuple[str, np.ndarray]:
    """The name of its source, and the number of each residue there. They outlast trimming and turning."""
    origin = origin_of(record)
    places = np.where((signed := origin.places()) < 0, ~signed, signed)
    if source := source_in(record.name, origin.size):
        return source.name, source.offset + (origin.size - places if source.is_reversed else places + 1)
    if (found := DOMAIN_RANGE.fullmatch(record.name)) and abs(int(found[3]) - int(found[2])) == np.ptp(places):
        first, last = int(found[2]), int(found[3])
        return found[1], first + (places - places.min()) * (1 if last >= first else -1)
    return record.name, places + 1


def _filled_in(labels: list[str], places: list[int]) -> list[str]:
    """A residue without atoms has no number in the file. It gets one where its neighbours leave no doubt."""
    shifts = {at: int(label.rstrip(string.ascii_uppercase)) - places[at] for at, label in enumerate(labels) if label}
    known = [(-1, shifts[min(shifts)]), *shifts.items(), (len(labels), shifts[max(shifts)])]
    for (start, before), (stop, after) in itertools.pairwise(known):
        labels[start + 1 : stop] = (
            str(place + before) if before == after else NO_NUMBER for place in places[start + 1 : stop]
        )
    return labels


def labels_of(record: Record) -> list[str]:
    """Each residue's number as text. That of a structure may have an insertion code, as in 184A."""
    labels, numbers = record._backbone.labels if record._backbone else None, numbers_of(record)[1].tolist()
    if labels is not None and (labels != "").any():
        return _filled_in(labels.tolist(), numbers)
    return list(map(str, numbers))


def short_name(name: str) -> str:
    found = GENOMIC_RANGE.fullmatch(name) or DOMAIN_RANGE.fullmatch(name)
    return found[1] if found else name


def absent_row(wanted: str, names: Sequence[str]) -> InputError:
    import difflib

    folded, some = wanted.casefold(), {name.casefold(): name for name in names[:_MOST_COMPARED]}
    nearest = [*(name for name in some if folded in name), *difflib.get_close_matches(folded, some, 3, 0.2), *some]
    shown = ", ".join(repr(some[name]) for name in list(dict.fromkeys(nearest))[:3])
    return InputError(f"no row is named {wanted!r}; the nearest names are {shown}")


def row_named(wanted: str, headers: Sequence[str]) -> int:
    """By its name, its whole header, or its name without the range."""
    names = [next(iter(header.split()), "") for header in headers]
    for candidates in (names, headers, map(short_name, names)):
        rows = [row for row, name in enumerate(candidates) if name == wanted]
        if len(rows) > 1:
            raise InputError(f"{len(rows)} rows are named {wanted!r}; give more of the header, as {headers[rows[0]]!r}")
        if rows:
            return rows[0]
    raise absent_row(wanted, names)


def _index_of(label: str, labels: list[str], name: str) -> int:
    label = re.sub(r"^(-?)0+(?=\d)", r"\1", label.upper())
    if label not in labels:
        raise InputError(f"{name!r} has no residue {label}; its numbers run from {labels[0]} to {labels[-1]}")
    return labels.index(label)


def residues_at(places: str, records: Sequence[Record]) -> tuple[int, list[int]]:
    """The row and the indices for text such as `trypsin:57,102,189-195`."""
    name, _, listed = places.rpartition(":")
    spans = [re.fullmatch(rf"({_NUMBER})(?:-({_NUMBER}))?", one.strip()) for one in listed.split(",")]
    require(name and all(spans), f"{places!r} is not a name with residue numbers, such as trypsin:57,102,189-195")
    row = row_named(name, [record.header for record in records])
    labels, indices = labels_of(records[row]), list[int]()
    for span in filter(None, spans):
        first, last = sorted(_index_of(one or span[1], labels, name) for one in span.groups())
        indices += range(first, last + 1)
    return row, indices
