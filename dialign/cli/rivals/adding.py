"""Adding as MAFFT does it, with its maps of what was cut out."""

from __future__ import annotations

import numpy as np

from dialign.api.aligning import add
from dialign.cli.rivals.request import Request
from dialign.cli.rivals.sequences import in_case, read_plain, turned
from dialign.core.alignment import Alignment, layout_of, with_records
from dialign.core.sequences import Family, Record
from dialign.errors import require
from dialign.io.formats import as_text
from dialign.io.output import write_output
from dialign.io.reading import read_alignment


def _full_map(header: str, letters: str, places: np.ndarray) -> list[str]:
    lines = [f">{header}", "# letter, position in the original sequence, position in the reference alignment"]
    return lines + [f"{letter}, {at}, {place or '-'}" for at, (letter, place) in enumerate(zip(letters, places), 1)]


def _insertions(letters: str, places: np.ndarray) -> list[tuple[str, str, int]]:
    """The first and last residue of each, as in `19t`, and the column that it follows."""
    edges = np.flatnonzero(np.diff(places == 0, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [
        (f"{start + 1}{letters[start]}", f"{stop}{letters[stop - 1]}", places[start - 1] if start else places[stop] - 1)
        for start, stop in edges
    ]


def _mapped(request: Request, new: tuple[Record, ...], places: list[np.ndarray], type: str) -> list[str]:
    """Writes the map, and returns the headers. `places` has each residue's column from 1, or 0 if it was cut out."""
    lines = ["# Insertion in added sequence > Position in reference"] if request.is_map_compact else []
    headers = [record.header for record in new]
    for row, (record, own) in enumerate(zip(new, places, strict=True)):
        letters = in_case(record.residues, request.case, type)
        if not request.is_map_compact:
            lines += _full_map(record.header, letters, own)
        elif cuts := _insertions(letters, own):
            lines += [f">{record.header}", *(f"{first} - {last} > {at}v{at + 1}" for first, last, at in cuts)]
            headers[row] = f"{len(cuts)}ins:{cuts[0][0]}-{cuts[0][1]}{',etc' * (len(cuts) > 1)}|{record.header}"
    write_output(request.map, as_text(lines))
    return headers


def _clear_enough(records: tuple[Record, ...], type: str, most: float) -> tuple[Record, ...]:
    family = Family(records, type)
    shares = np.add.reduceat(family.codes >= family.unknown, family.offsets[:-1], dtype=int) / family.lengths
    return tuple(record for record, share in zip(records, shares, strict=True) if share <= most)


def added(request: Request) -> Alignment:
    assert request.added is not None
    base = read_alignment(request.source, type=request.type)
    other = read_alignment(request.added, type=base.type) if request.merge else None
    require(not (other and request.adjust_direction), "the rows of a second alignment cannot be flipped one by one")
    if other:
        new = other.records
    elif new := _clear_enough(read_plain(request.added, request), base.type, request.most_ambiguous):
        new = turned(Family(base.records + new, base.type), request, len(base))
    else:
        if request.map:
            _mapped(request, (), [], base.type)
        return base
    # Names may repeat, so what is dropped is traced by number.
    numbered = [Record(str(number), record.residues) for number, record in enumerate(new)]
    addition = add(
        base,
        with_records(other, numbered) if other else numbered,
        merge=request.merge,
        keep_length=request.keep_length,
        type=request.type,
        threads=request.threads,
    )
    headers, layout = [record.header for record in new], layout_of(addition.alignment)
    if request.map:
        places = [np.ones(len(record), int) for record in new]
        for number, start, end, _ in addition.dropped:
            places[int(number)][start - 1 : end] = 0
        for row, own in enumerate(places, len(base)):
            own[own > 0] = layout.column_of[layout.family.span(row)] + 1
        headers = _mapped(request, new, places, base.type)
    pairs = zip(headers, addition.alignment.records[len(base) :], strict=True)
    return with_records(addition.alignment, [*base.records, *(Record(header, kept.residues) for header, kept in pairs)])
