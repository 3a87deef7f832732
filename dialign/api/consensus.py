"""One sequence from reads, traces or an alignment."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dialign.analysis.voting import Alleles, Votes, ambiguity_code, as_qualities
from dialign.api.aligning import align
from dialign.api.inputs import check_seed, settings_of
from dialign.core.alignment import Alignment
from dialign.core.sequences import GAP, GAPS, as_bytes, settle_type
from dialign.core.text import STDIN, PathLike, extension_of
from dialign.errors import require
from dialign.io.aligned_rows import AlignedRows
from dialign.io.chunks import reader_of
from dialign.io.extensions import refuse_other_formats
from dialign.io.folders import files_by_stem, stem_of
from dialign.io.formats import as_text, fasta_lines
from dialign.io.output import write_output
from dialign.io.reading import Sequences, is_path, naming, read_reads, records_of, text_limit
from dialign.io.rows import Row
from dialign.runtime.events import some_of, warn

FORMATS = ("fasta", "fastq")
# Rows of one length without gaps are an alignment if each has this share of its letters in common with the plurality.
_IN_REGISTER = 0.6


def consensus_format(path: PathLike | None, format: str | None) -> str:
    if format is None:
        refuse_other_formats(path, "a consensus", (".fq", ".fastq"))
    require(format in (None, *FORMATS), f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    return format or ("fastq" if extension_of(path) in (".fq", ".fastq") else "fasta")


@dataclass(frozen=True, eq=False)
class Consensus:
    """`qualities` are Phred's. `alleles` has the places with two, and `left_out` the names of the reads not used."""

    name: str
    sequence: str
    qualities: np.ndarray
    alleles: list[Alleles]
    left_out: list[str]

    def __str__(self) -> str:
        return self.sequence

    def format(self, format: str = "fasta") -> str:
        if consensus_format(None, format) == "fasta":
            return as_text(fasta_lines([self.name], [self.sequence]))
        return f"@{self.name}\n{self.sequence}\n+\n{(self.qualities + 33).tobytes().decode()}\n"

    def write(self, path: PathLike | None, format: str | None = None) -> None:
        write_output(path, self.format(consensus_format(path, format)))


def _by_vote(rows: AlignedRows) -> tuple[Consensus, str]:
    votes = Votes(rows.width, rows.type)
    for chunk in rows.chunks:
        votes.of(chunk.letters)
    winners = votes.winners()
    positions, alleles = np.cumsum(winners != GAP).tolist(), []
    for column, bases in votes.alleles().items():
        if winners[column] != GAP:
            counts = np.sort(votes.counts[:, column])
            share = round(float(counts[-len(bases) : -1].sum() / counts.sum()), 2)
            alleles.append(Alleles(positions[column], bases[0], "/".join(bases[1:]), share))
    sequence, qualities = winners[winners != GAP].tobytes().decode(), as_qualities(votes.errors()[winners != GAP])
    return Consensus("", sequence, qualities, alleles, []), rows.type


def _is_alignment(rows: list[Row], is_whole: bool) -> bool:
    if any(row.quality is not None for row in rows):
        return False
    if any(gap in row.text for row in rows for gap in GAPS):
        return is_whole or len({len(row.text) for row in rows}) == 1
    if len({len(row.text) for row in rows}) > 1 or not all(row.text.isascii() and row.text for row in rows):
        return False
    letters = np.array([as_bytes(row.text.upper()) for row in rows])
    # Reads of one length, or on two strands, fall out of step.
    agrees = (letters == letters[0]) | np.isin(letters, as_bytes("NX")) | np.isin(letters[0], as_bytes("NX"))
    parts = np.array_split(agrees, max(letters.shape[1] // 50, 1), axis=1)
    return bool(np.min([part.mean(axis=1) for part in parts]) >= _IN_REGISTER)


def _sources(given: Any) -> Iterator[Any]:
    """Several files, and folders of them, hold the reads of one molecule."""
    listed = [given] if is_path(given) else given
    if not (isinstance(listed, list | tuple) and listed and all(map(is_path, listed))):
        yield given
    elif is_path(given) or all(isinstance(one, os.PathLike) or not one.replace("-", "").isalpha() for one in listed):
        for path in listed:
            yield from files_by_stem([path]).values() if os.path.isdir(path) else [path]
    else:
        yield given


def _of_reads(rows: list[Row], type: str | None, machine: dict[str, Any]) -> tuple[Consensus, str]:
    """Proteins are aligned, and then vote."""
    empty = [row.header.partition(" ")[0] for row in rows if not row.text and row.quality is not None]
    rows = [row for row in rows if row.text or row.quality is None] or rows
    records = records_of(rows)
    if (type := settle_type(records, type)) == "protein":
        return _by_vote(AlignedRows(align(records, type=type, **machine), type, None))
    from dialign.reads.calling import call, trace_of

    if empty:
        warn(f"left out, as empty: {some_of(empty)}")
    traces = [trace_of(record, row.quality) for record, row in zip(records, rows, strict=True)]
    sequence, risks, alleles, left_out = call(traces, settings_of("posterior", None, **machine))
    return Consensus(
        "", sequence.replace("T", "U" if type == "rna" else "T"), as_qualities(risks), alleles, empty + left_out
    ), type


def _found(
    sources: list[Any], aligned: bool | None, type: str | None, machine: dict[str, Any]
) -> tuple[Consensus, str]:
    require(len(sources) == 1 or not aligned, "an alignment is one file")
    limit, source = text_limit(memory := machine["max_memory"]), sources[0]
    reader = reader_of(sources, limit) if is_path(source) else None
    if aligned or (isinstance(source, Alignment) and aligned is None):
        return _by_vote(AlignedRows(reader or source, type, memory))
    if reader and aligned is None and (head := reader.first_rows()) and _is_alignment(head, False):
        return _by_vote(AlignedRows(reader, type, memory))
    rows = [row for one in ([reader.whole()] if reader else sources) for row in read_reads(one, limit)]
    with naming(source if len(sources) == 1 else None):
        if aligned is None and len(sources) == 1 and _is_alignment(rows, True):
            return _by_vote(AlignedRows(rows, type, memory))
        return _of_reads(rows, type, machine)


def consensus(
    sequences: Sequences,
    *,
    aligned: bool | None = None,
    ambiguity: bool = False,
    name: str | None = None,
    type: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Consensus:
    """One sequence from the reads or traces of a molecule, in either direction; or from an alignment, by vote.

    `aligned` says which of those it is; by default it is an alignment if it has gaps or is in register without.
    `ambiguity` writes IUPAC codes where there are two alleles. The default `name` is that of a single input file.
    """
    sources = list(_sources(sequences))
    machine = {"seed": check_seed(seed), "threads": threads, "max_memory": max_memory}
    result, type = _found(sources, aligned, type, machine)
    require(type != "protein" or not ambiguity, "ambiguity codes are for bases, and these are proteins")
    letters, qualities = list(result.sequence), result.qualities.copy()
    for position, base, other, _ in result.alleles:
        if ambiguity and "-" not in (base, other):
            letters[position - 1] = ambiguity_code(base + other.replace("/", ""))
        else:
            qualities[position - 1] = min(qualities[position - 1], 3)
    if result.alleles:
        places = some_of(f"{one.position} ({one.base}/{one.other})" for one in result.alleles)
        advice = "; --alleles FILE lists them" + ", and --ambiguity writes their codes" * (not ambiguity)
        warn(f"there are two alleles at {places}{advice}")
    is_file = len(sources) == 1 and is_path(sources[0]) and not os.fspath(sources[0]).startswith((STDIN, "/dev/"))
    header = " ".join((name or ("_".join(stem_of(Path(sources[0])).split()) if is_file else "consensus")).split())
    return replace(result, name=header, sequence="".join(letters), qualities=qualities)
