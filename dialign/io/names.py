"""Names that are unique and that a format can hold."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dialign.core.alignment import Alignment, with_records
from dialign.core.sequences import Record
from dialign.runtime.events import warn

# For each use: the characters to replace, and the longest name.
_RULES = {
    "clustal": (r"[^!-~]", None),
    "stockholm": (r"[^!-~]|^#|^/(?=/)", None),
    "phylip": (r"[^!-~]|[()\[\]:;,']", None),
    "phylip-strict": (r"[^!-~]|[()\[\]:;,']", 10),
    "nexus": (r"[^A-Za-z0-9_.]", 99),
    "msf": (r"[^!-~]|/(?=/)|\.(?=\.)", None),
    "maf": (r"[^!-~]", None),
    "tree": (r"\s", None),
    "table": (r"\s", None),
}
# The formats that change names, in an order in which none undoes what another needs.
_STRICT_FORMATS = ("clustal", "maf", "stockholm", "msf", "phylip", "nexus", "phylip-strict")
_CHANGES_SHOWN = 5


def _cleaned(text: str, use: str) -> str:
    if use not in ("tree", "table"):
        text = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    text = re.sub(_RULES[use][0], "_", text)
    # NEXUS reads a bare number as the index of a taxon, and MSF as a ruler.
    return f"seq{text}" if use in ("nexus", "msf") and text.isdigit() else text


def unique_names(records: Sequence[Record], use: str) -> list[str]:
    """The first word of each header; the whole header where that is ambiguous; then a number. Changes are warned of."""
    longest, uses = _RULES[use][1], Counter(record.name for record in records)
    wanted = [_cleaned(record.name if uses[record.name] == 1 else record.header, use) or "seq" for record in records]
    fold = str.lower if use == "nexus" else str
    reserved, taken, names = {fold(name[:longest]) for name in wanted}, set(), []
    copies: Counter[str] = Counter()
    for base in wanted:
        name = stem = base[:longest]
        while fold(name) in taken or (name != stem and fold(name) in reserved):
            copies[stem] += 1
            suffix = f"_{copies[stem] + 1}"
            name = base[: longest and longest - len(suffix)] + suffix
        taken.add(fold(name))
        names.append(name)
    changes = [f"{record.header!r} is {name}" for record, name in zip(records, names) if name != record.name]
    if changes:
        # Strict PHYLIP names cannot be traced back without the whole mapping.
        shown = len(changes) if use == "phylip-strict" else _CHANGES_SHOWN
        more = f"; and {len(changes) - shown} more" if len(changes) > shown else ""
        warn(f"names changed to suit the {use} output: {'; '.join(changes[:shown])}{more}")
    return names


def with_names_for(alignment: Alignment, formats: Iterable[str]) -> Alignment:
    """Renamed once to suit all these formats, so that every file of a run has the same names."""
    records = alignment.records
    for format in sorted(set(formats) & set(_STRICT_FORMATS), key=_STRICT_FORMATS.index):
        headers = (
            f"{name} {record.description}".strip() for name, record in zip(unique_names(records, format), records)
        )
        records = tuple(replace(record, header=header) for header, record in zip(headers, records, strict=True))
    return with_records(alignment, records)
