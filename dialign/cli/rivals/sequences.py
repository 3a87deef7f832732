"""The sequences as another aligner would read and show them."""

from __future__ import annotations

from dialign.api.inputs import oriented
from dialign.cli.rivals.request import Request
from dialign.core.sequences import Family, Record
from dialign.io.reading import naming, read_records


def read_plain(source: str, request: Request) -> tuple[Record, ...]:
    records, dropped = read_records(source), str.maketrans("", "", request.dropped_symbols)
    with naming(source):
        return tuple(Record(record.header, record.residues.translate(dropped)) for record in records)


def turned(family: Family, request: Request, fixed: int = 0) -> tuple[Record, ...]:
    """MAFFT marks a sequence that it flips."""
    if not request.adjust_direction or family.type == "protein":
        return family.records[fixed:]
    pairs = zip(oriented(family, None, True, fixed).records, family.records, strict=True)
    return tuple(old if new is old else Record(f"_R_{new.header}", new.residues) for new, old in pairs)[fixed:]


def in_case(residues: str, case: str, type: str) -> str:
    if case == "keep":
        return residues
    return residues.lower() if case == "mafft" and type != "protein" else residues.upper()
