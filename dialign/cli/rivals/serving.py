"""Doing what a caller of another aligner asks for, and writing it as that program would."""

from __future__ import annotations

import gzip
import os
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from dialign.api.aligning import find_frames, numbered_alignments, with_defaults
from dialign.api.inputs import family_of
from dialign.backends.dialign import Dialign
from dialign.cli.rivals.adding import added
from dialign.cli.rivals.request import Request
from dialign.cli.rivals.sequences import in_case, read_plain, turned
from dialign.core.alignment import Alignment, layout_of, with_records
from dialign.core.sequences import Record
from dialign.errors import require
from dialign.io.ensembles import ensemble_text, is_pattern, path_of
from dialign.io.formats import as_text, fasta_lines, phylip_lines
from dialign.io.output import check_outputs, write_output
from dialign.io.reading import naming
from dialign.io.tables import diagonals_table
from dialign.runtime.events import collected, log
from dialign.version import VERSION

_VARIABLE, _STYLES = "DIALIGN_UNALIGNED", ("", "mask", "spread")


def _aligned(request: Request) -> Iterator[Alignment]:
    records = read_plain(request.source, request)
    with naming(request.source):
        family = family_of(records, request.type)
    options = {
        "type": family.type,
        "backend": Dialign(**request.backend) if request.backend else "posterior",
        "keep_diagonals": bool(request.diagonals),
        "threads": request.threads,
    }
    arguments = with_defaults(turned(family, request), options | request.options)
    for alignment in numbered_alignments(**arguments, numbers=list(request.replicates.values()) or [0]):
        for path in request.diagonals:
            write_output(path, diagonals_table(alignment))
        yield find_frames(alignment).peptide_alignment() if request.as_peptides else alignment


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
        records.append(Record(record.header, in_case(residues, request.case, alignment.type)))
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


def _renamed(alignment: Alignment, names: Iterable[str]) -> Alignment:
    pairs = zip(names, alignment.records, strict=True)
    return with_records(alignment, [Record(name, record.residues) for name, record in pairs])


def _tree_text(alignment: Alignment, numbers_leaves: bool) -> str:
    names = (f"{number}_{name}" for number, name in enumerate(alignment.names, 1))
    return (_renamed(alignment, names) if numbers_leaves else alignment).newick()


def _texts(alignment: Alignment, request: Request, style: str) -> Iterator[str]:
    """One for each output."""
    if request.in_tree_order and len(alignment) > 2:
        alignment = _in_tree_order(alignment)
    alignment, unaligned = _shown(alignment, request, style)
    if request.name_length:
        alignment = _renamed(alignment, (name[: request.name_length] for name in alignment.names))
    for _, format in request.outputs:
        if format == "fasta":
            headers = (record.header for record in alignment.records)
            yield as_text(fasta_lines(headers, alignment.rows(unaligned), request.line))
        elif format == "phylip" and request.name_length:
            yield as_text(phylip_lines(alignment.names, alignment.rows(unaligned), request.name_length + 1))
        else:
            yield alignment.format(format, unaligned=unaligned)


def _files_of(path: str, names: Collection[str]) -> list[str]:
    return [path_of(path, name) for name in names] if names and is_pattern(path) else [path]


def _write(path: str, texts: Sequence[str], request: Request) -> None:
    """`texts` has one for each replicate."""
    files = _files_of(path, request.replicates)
    if len(files) < len(texts):
        texts = [ensemble_text(request.replicates, texts)]
    for file, text in zip(files, texts, strict=True):
        is_packed = request.compress and not file.lower().endswith(".gz")
        write_output(file, gzip.compress(text.encode(), mtime=0) if is_packed else text)


def _write_logs(request: Request, alignment: Alignment) -> None:
    line = f"DIALIGN {VERSION}, standing in, aligned {len(alignment)} sequences in {alignment.width} columns\n"
    for path, appends in request.logs:
        with open(path, "a" if appends else "w", encoding="utf-8") as stream:
            stream.write(line)


def _check(request: Request, style: str) -> None:
    require(style in _STYLES, f"{_VARIABLE} must be mask or spread, not {style!r}")
    require(
        not (style == "spread" and request.keep_length),
        f"{_VARIABLE}=spread adds columns, so the length cannot be kept",
    )
    for path, format in request.outputs:
        is_one_file = len(request.replicates) > 1 and not is_pattern(path)
        require(format == "fasta" or not is_one_file, "an ensemble in one file is FASTA; put @ in the output's name")
    outputs = [file for path, _ in request.outputs for file in _files_of(path, request.replicates)]
    others = [request.map, *request.trees, *request.diagonals, *(path for path, _ in request.logs)]
    check_outputs([*outputs, *others], [request.source, request.added])


def serve(request: Request) -> None:
    style = os.environ.get(_VARIABLE, "")
    _check(request, style)
    log.info("this is DIALIGN %s, standing in for another aligner", VERSION)
    # The notes and warnings name options that this caller cannot give.
    with collected():
        alignments = [added(request)] if request.added else list(_aligned(request))
        for path in request.trees:
            write_output(path, _tree_text(alignments[0], request.numbers_leaves))
        texts = zip(*(_texts(alignment, request, style) for alignment in alignments), strict=True)
        for (path, _), own in zip(request.outputs, texts, strict=True):
            _write(path, own, request)
        _write_logs(request, alignments[0])
