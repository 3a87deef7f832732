"""Doing what a caller of another aligner asks for, and writing it as that program would."""

from __future__ import annotations

import gzip
import os

import numpy as np

from dialign.api.aligning import add, align, find_frames
from dialign.api.inputs import family_of, oriented
from dialign.backends.dialign import Dialign
from dialign.cli.rivals.request import Request
from dialign.core.alignment import Alignment, layout_of, with_records
from dialign.core.sequences import Family, Record
from dialign.errors import require
from dialign.io.formats import as_text, fasta_lines
from dialign.io.output import check_outputs, write_output
from dialign.io.reading import read_alignment, read_records
from dialign.io.tables import diagonals_table
from dialign.runtime.events import collected, log
from dialign.version import VERSION

_VARIABLE, _STYLES = "DIALIGN_UNALIGNED", ("", "mask", "spread")


def _turned(family: Family, request: Request, fixed: int = 0) -> tuple[Record, ...]:
    """MAFFT marks a sequence that it flips."""
    if not request.adjust_direction or family.type == "protein":
        return family.records[fixed:]
    pairs = zip(oriented(family, None, True, fixed).records, family.records, strict=True)
    return tuple(old if new is old else Record(f"_R_{new.header}", new.residues) for new, old in pairs)[fixed:]


def _map_text(new: tuple[Record, ...], kept: Alignment, dropped: list[np.ndarray], case: str) -> str:
    layout, lines = layout_of(kept), []
    for row, (record, is_dropped) in enumerate(zip(new, dropped, strict=True), len(kept) - len(new)):
        places = np.full(len(record), "-", object)
        places[~is_dropped] = layout.column_of[layout.family.span(row)] + 1
        lines += [
            f">{record.header}",
            "# letter, position in the original sequence, position in the reference alignment",
        ]
        letters = _in_case(record.residues, case, kept.type)
        lines += [f"{letter}, {at}, {place}" for at, (letter, place) in enumerate(zip(letters, places), 1)]
    return as_text(lines)


def _added(request: Request) -> Alignment:
    assert request.added is not None
    base = read_alignment(request.source, type=request.type)
    shared = {"keep_length": request.keep_length, "type": request.type, "threads": request.threads}
    other = read_alignment(request.added, type=base.type) if request.merge else None
    require(not (other and request.adjust_direction), "the rows of a second alignment cannot be flipped one by one")
    new = (
        other.records
        if other
        else _turned(Family(base.records + read_records(request.added), base.type), request, len(base))
    )
    if not request.map:
        return add(base, other or new, merge=request.merge, **shared).alignment  # type: ignore[arg-type]
    # Names may repeat, so what is dropped is traced by number.
    numbered = [Record(str(number), record.residues) for number, record in enumerate(new)]
    addition = add(base, with_records(other, numbered) if other else numbered, merge=request.merge, **shared)  # type: ignore[arg-type]
    dropped = [np.zeros(len(record), bool) for record in new]
    for number, start, end, _ in addition.dropped:
        dropped[int(number)][start - 1 : end] = True
    write_output(request.map, _map_text(new, addition.alignment, dropped, request.case))
    pairs = zip(base.records + new, addition.alignment.records, strict=True)
    return with_records(addition.alignment, [Record(named.header, kept.residues) for named, kept in pairs])


def _aligned(request: Request) -> Alignment:
    family = family_of(request.source, request.type)
    alignment = align(
        _turned(family, request),
        type=family.type,
        backend=Dialign(**request.backend) if request.backend else "posterior",
        keep_diagonals=bool(request.diagonals),
        threads=request.threads,
        **request.options,
    )
    for path in request.diagonals:
        write_output(path, diagonals_table(alignment))
    return find_frames(alignment).peptide_alignment() if request.as_peptides else alignment


def _in_case(residues: str, case: str, type: str) -> str:
    return (
        residues if case == "keep" else residues.lower() if case == "mafft" and type != "protein" else residues.upper()
    )


def _shown(alignment: Alignment, request: Request, style: str) -> tuple[Alignment, str]:
    """An alignment, and the style in which it gives the case that the caller expects."""
    if request.case == "dialign":
        return alignment, "mask" if request.mask else style or "lower"
    if style == "spread":
        alignment = Alignment(layout_of(alignment).spread())
    layout, records = layout_of(alignment), []
    for row, record in enumerate(alignment.records):
        residues = record.residues
        if style == "mask":
            letters = np.array(list(residues))
            letters[~layout.aligned[layout.family.span(row)]] = "X" if alignment.type == "protein" else "N"
            residues = "".join(letters)
        records.append(Record(record.header, _in_case(residues, request.case, alignment.type)))
    return with_records(alignment, records), "keep"


def _in_tree_order(alignment: Alignment) -> Alignment:
    """By shared words, since all the distances of a large alignment would cost more than making it."""
    from dialign.candidates.guide_tree import tree_by_words
    from dialign.candidates.sketch import sketch_of
    from dialign.core.tree import Tree

    children = tree_by_words(sketch_of(layout_of(alignment).family), 0)
    # MAFFT keeps the first sequence first.
    firsts = list(range(len(alignment)))
    for pair in children:
        pair[:] = sorted(pair, key=firsts.__getitem__)
        firsts.append(firsts[pair[0]])
    return alignment.take(Tree(children, np.zeros(len(firsts))).order)


def _tree_text(alignment: Alignment) -> str:
    numbered = [
        Record(f"{number}_{record.name}", record.residues) for number, record in enumerate(alignment.records, 1)
    ]
    return with_records(alignment, numbered).newick()


def serve(request: Request) -> None:
    style = os.environ.get(_VARIABLE, "")
    require(style in _STYLES, f"{_VARIABLE} must be mask or spread, not {style!r}")
    require(
        not (style == "spread" and request.keep_length),
        f"{_VARIABLE}=spread adds columns, so the length cannot be kept",
    )
    paths = [*(path for path, _ in request.outputs), request.map, request.tree, *request.diagonals]
    check_outputs(paths, [request.source, request.added])
    log.info("this is DIALIGN %s, standing in for another aligner", VERSION)
    # The notes and warnings name options that this caller cannot give.
    with collected():
        alignment = _added(request) if request.added else _aligned(request)
        if request.tree:
            write_output(request.tree, _tree_text(alignment))
        if request.in_tree_order and len(alignment) > 2:
            alignment = _in_tree_order(alignment)
        alignment, unaligned = _shown(alignment, request, style)
        for path, format in request.outputs:
            if format == "fasta":
                headers = (record.header for record in alignment.records)
                text = as_text(fasta_lines(headers, alignment.rows(unaligned), request.line))
            else:
                text = alignment.format(format, unaligned=unaligned)
            is_packed = request.compress and not path.lower().endswith(".gz")
            write_output(path, gzip.compress(text.encode(), mtime=0) if is_packed else text)
