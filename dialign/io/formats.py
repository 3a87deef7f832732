"""Alignments as text. These are written here because other programs reject details of Biopython's writers."""

from __future__ import annotations

import itertools
import string
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from dialign.core.alignment import UNALIGNED_STYLES, Alignment, layout_of
from dialign.core.layout import LOWER_CASE_BIT, Layout
from dialign.core.sequences import AMINO_ACIDS, as_bytes, offsets_of, owners, places_in_runs
from dialign.core.text import PathLike, extension_of
from dialign.errors import InputError, require
from dialign.io.empty_rows import warn_of_empty_rows
from dialign.io.extensions import refuse_other_formats
from dialign.io.names import unique_names
from dialign.io.stockholm import stockholm_lines
from dialign.runtime.events import some_of, warn
from dialign.version import VERSION

LINE = 60
_LONG_ROW = 2000
# Clustal's groups of strongly and weakly similar amino acids.
_STRONG = ("STA", "NEQK", "NHQK", "NDEQ", "QHRK", "MILV", "MILF", "HY", "FYW")
_WEAK = ("CSA", "ATV", "SAG", "STNK", "STPA", "SGND", "SNDEQK", "NDEQHK", "NEQHRK", "FVLIM", "HFY")
_EXTENSIONS = {
    ".aln": "clustal", ".clu": "clustal", ".clw": "clustal", ".clustal": "clustal", ".phy": "phylip",
    ".phylip": "phylip", ".sto": "stockholm", ".stk": "stockholm", ".sth": "stockholm", ".stockholm": "stockholm",
    ".nex": "nexus", ".nxs": "nexus", ".nexus": "nexus", ".msf": "msf", ".a2m": "a2m", ".a3m": "a3m", ".ali": "dialign",
    ".maf": "maf",
}  # fmt: skip


def _wrapped(row: str, line: int) -> str:
    if len(row) < _LONG_ROW:
        return "\n".join([row[start : start + line] for start in range(0, len(row), line)])
    whole = (len(row) - 1) // line
    lines = np.full((whole, line + 1), ord("\n"), np.uint8)
    lines[:, :line] = as_bytes(row)[: whole * line].reshape(whole, line)
    return _marks(lines) + row[whole * line :]


def fasta_lines(headers: Iterable[str], rows: Iterable[str], line: int | None = LINE) -> Iterator[str]:
    for header, row in zip(headers, rows, strict=True):
        yield f">{header}"
        yield _wrapped(row, line) if line else row


def _headers(alignment: Alignment) -> list[str]:
    if repeated := [name for name, count in Counter(alignment.names).items() if count > 1]:
        warn(f"several rows have the same name, which tree builders refuse: {some_of(repeated)}")
    return [record.header for record in alignment.records]


def _fasta(alignment: Alignment, unaligned: str) -> Iterator[str]:
    return fasta_lines(_headers(alignment), alignment.rows(unaligned))


def _shown_columns(alignment: Alignment, unaligned: str) -> np.ndarray | slice:
    return layout_of(alignment).aligned_counts > 0 if unaligned == "drop" else slice(None)


def _marks(codes: np.ndarray) -> str:
    return codes.astype(np.uint8).tobytes().decode()


def _conservation_line(alignment: Alignment, unaligned: str) -> str:
    counts = layout_of(alignment).letter_counts()[_shown_columns(alignment, unaligned)]
    marks = np.full(len(counts), ord(" "))
    for mark, groups in ((".", _WEAK), (":", _STRONG)) if alignment.type == "protein" else ():
        for group in groups:
            marks[counts[:, [AMINO_ACIDS.index(letter) for letter in group]].sum(axis=1) == len(alignment)] = ord(mark)
    marks[counts.max(axis=1) == len(alignment)] = ord("*")
    return _marks(marks)


def _blocks(labels: Sequence[str], rows: Sequence[str], margin: int) -> Iterator[str]:
    for start in range(0, len(rows[0]), LINE):
        yield ""
        yield from (label.ljust(margin) + row[start : start + LINE] for label, row in zip(labels, rows, strict=True))


def _clustal(alignment: Alignment, unaligned: str) -> Iterator[str]:
    names = unique_names(alignment.records, "clustal")
    yield from (f"CLUSTAL W multiple sequence alignment by DIALIGN ({VERSION})", "")
    rows = [*alignment.rows(unaligned), _conservation_line(alignment, unaligned)]
    yield from _blocks([*names, ""], rows, max(16, max(map(len, names)) + 4))


def phylip_lines(names: Sequence[str], rows: Sequence[str], margin: int | None = None) -> Iterator[str]:
    margin = margin or max(10, max(map(len, names)) + 2)
    yield f" {len(rows)} {len(rows[0])}"
    yield from (name.ljust(margin) + row for name, row in zip(names, rows, strict=True))


def _phylip(alignment: Alignment, unaligned: str) -> Iterator[str]:
    return phylip_lines(unique_names(alignment.records, "phylip"), alignment.rows(unaligned))


def _strict_phylip(alignment: Alignment, unaligned: str) -> Iterator[str]:
    return phylip_lines(unique_names(alignment.records, "phylip-strict"), alignment.rows(unaligned), 10)


def _without(rows: list[str], letters: str, unknown: str, format: str) -> list[str]:
    """For a format whose readers reject some letters."""
    found = [letter for letter in letters if any(letter in row or letter.lower() in row for row in rows)]
    if not found:
        return rows
    warn(f"{format} cannot hold {', '.join(found)}, so {unknown} stands there")
    table = {ord(letter.lower()): unknown.lower() for letter in found} | dict.fromkeys(map(ord, found), unknown)
    return [row.translate(table) for row in rows]


def _nexus(alignment: Alignment, unaligned: str) -> Iterator[str]:
    names, rows = unique_names(alignment.records, "nexus"), alignment.rows(unaligned)
    # IQ-TREE knows ambiguity codes only in upper case, and lets no amino acid be declared.
    plain, unknown = (AMINO_ACIDS + "X", "X") if alignment.type == "protein" else ("ACGTU", "N")
    rows = _without(rows, "O" if alignment.type == "protein" else "EFIJLOPQXZ*", unknown, "NEXUS")
    rare = {ord(letter.lower()): letter for letter in string.ascii_uppercase if letter not in plain}
    rows = [row.translate(rare) for row in rows]
    other, own = "TU" if alignment.type == "rna" else "UT"
    extra = f"{other}={own}" if alignment.type != "protein" and any(other in row.upper() for row in rows) else ""
    yield from ("#NEXUS", "", "begin data;", f"  dimensions ntax={len(rows)} nchar={len(rows[0])};")
    yield f"  format datatype={alignment.type} missing=? gap=-" + (f' equate="{extra}";' if extra else ";")
    yield "  matrix"
    margin = max(map(len, names)) + 2
    yield from (name.ljust(margin) + row for name, row in zip(names, rows, strict=True))
    yield from ("  ;", "end;")


def _in_tens(row: str) -> str:
    return " ".join(row[start : start + 10] for start in range(0, len(row), 10))


def _msf(alignment: Alignment, unaligned: str) -> Iterator[str]:
    from Bio.SeqUtils.CheckSum import gcg

    names, rows = unique_names(alignment.records, "msf"), [row.replace("-", ".") for row in alignment.rows(unaligned)]
    checks, width, margin = list(map(gcg, rows)), len(rows[0]), max(10, *map(len, names))
    kind, letter = ("AA", "P") if alignment.type == "protein" else ("NA", "N")
    yield from (f"!!{kind}_MULTIPLE_ALIGNMENT 1.0", "")
    yield from (f" dialign.msf  MSF: {width}  Type: {letter}  Check: {sum(checks) % 10000} ..", "")
    for name, check in zip(names, checks, strict=True):
        yield f" Name: {name:{margin}}  Len: {width}  Check: {check:4}  Weight: 1.00"
    yield from ("", "//")
    for start in range(0, width, 50):
        yield ""
        yield from (f"{name:{margin}}  {_in_tens(row[start : start + 50])}" for name, row in zip(names, rows))


def _with_insert_columns(alignment: Alignment, is_match: np.ndarray, matched: np.ndarray) -> list[str]:
    """Rows in which the `matched` residues keep their columns, and all others are packed into insert columns."""
    layout = layout_of(alignment)
    matches_before = (np.cumsum(is_match) - is_match)[layout.column_of]
    slot = 2 * matches_before + matched
    run = owners(layout.family.offsets).astype(np.int64) * (2 * len(is_match) + 1) + slot
    within = places_in_runs(np.diff(run, prepend=-1) != 0)
    widths = np.arange(2 * is_match.sum() + 1) % 2
    np.maximum.at(widths, slot, within + 1)
    column_of = (np.cumsum(widths) - widths)[slot] + within
    letters = Layout.of(layout.family, column_of, matched, None, int(widths.sum())).letters("lower")
    inserts = np.repeat(np.arange(len(widths)) % 2 == 0, widths)
    letters[(letters == ord("-")) & inserts] = ord(".")
    return [_marks(row) for row in _with_case(letters, inserts, alignment.type)]


def _with_case(letters: np.ndarray, is_insert: np.ndarray, type: str) -> np.ndarray:
    """* and ? have no case, so they could not say whether they are inserted."""
    if not (is_caseless := (letters == ord("*")) | (letters == ord("?"))).any():
        return letters
    unknown = "X" if type == "protein" else "N"
    warn(f"A2M and A3M cannot hold * or ?, so {unknown} stands there")
    return np.where(is_caseless, np.where(is_insert, ord(unknown.lower()), ord(unknown)), letters)


def _a2m(alignment: Alignment, unaligned: str) -> Iterator[str]:
    layout = layout_of(alignment)
    is_match = layout.aligned_counts > 0
    return fasta_lines(_headers(alignment), _with_insert_columns(alignment, is_match, layout.aligned))


def a3m_rows(layout: Layout, query: Layout, starts_with_query: bool) -> list[str]:
    """`query` is the first row of the whole alignment. No row takes room for the insertions of another."""
    family, is_match, is_partnered = layout.family, *np.zeros((2, query.width), bool)
    is_match[query.column_of], is_partnered[query.column_of] = True, query.aligned
    is_insert = ~(layout.aligned & is_partnered[layout.column_of])
    is_insert[: family.lengths[0] * starts_with_query] = False
    inserted, matches = offsets_of(is_insert), len(query.column_of)
    places = owners(family.offsets) * np.int64(matches) + offsets_of(is_match)[layout.column_of] + inserted[:-1]
    letters = np.full(len(family) * matches + inserted[-1], ord("-"), np.uint8)
    letters[places] = _with_case(layout.styled("upper"), is_insert, family.type)
    letters[places[is_insert]] |= LOWER_CASE_BIT
    text, edges = _marks(letters), np.arange(len(family) + 1) * matches + inserted[family.offsets]
    return [text[start:stop] for start, stop in itertools.pairwise(edges.tolist())]


def _a3m(alignment: Alignment, unaligned: str) -> Iterator[str]:
    layout = layout_of(alignment)
    query = layout.take(np.zeros(1, int))
    rows = (row for index, some in enumerate(layout.batches()) for row in a3m_rows(some, query, index == 0))
    yield from [layout.annotation.preamble] if layout.annotation and layout.annotation.preamble else ()
    yield from fasta_lines(_headers(alignment), rows, None)


def _maf(alignment: Alignment, unaligned: str) -> Iterator[str]:
    from dialign.io.maf_writing import maf_lines

    return maf_lines(alignment, unaligned)


def _dialign(alignment: Alignment, unaligned: str) -> Iterator[str]:
    names, rows = unique_names(alignment.records, "table"), alignment.rows(unaligned)
    similarity = alignment.conservation[_shown_columns(alignment, unaligned)]
    smoothed = np.convolve(np.pad(similarity, 2), np.ones(5), "valid") * (similarity > 0)
    digits = _marks(ord("0") + np.round(9 * smoothed / max(smoothed.max(), 1e-9)))
    margin, before = max(12, *map(len, names)), [0] * len(rows)
    yield from (f"DIALIGN {VERSION}", "")
    for number, (name, record) in enumerate(zip(names, alignment.records, strict=True), 1):
        yield f"{number:4}) {name:{margin}} {len(record):7}"
    yield from ("", "Only upper-case letters are aligned. Digits give the local similarity, 9 being the greatest here.")
    for start in range(0, len(digits), 50):
        yield ""
        for index, (name, row) in enumerate(zip(names, rows, strict=True)):
            piece = row[start : start + 50]
            yield f"{name:{margin}} {before[index] + 1:6}   {_in_tens(piece)}"
            before[index] += len(piece) - piece.count("-")
        yield from ("", " " * (margin + 10) + _in_tens(digits[start : start + 50]))


WRITERS: dict[str, Callable[[Alignment, str], Iterator[str]]] = {
    "fasta": _fasta, "clustal": _clustal, "stockholm": stockholm_lines, "phylip": _phylip,
    "phylip-strict": _strict_phylip, "nexus": _nexus, "msf": _msf, "a2m": _a2m, "a3m": _a3m, "maf": _maf,
    "dialign": _dialign,
}  # fmt: skip


def format_of(path: PathLike | None, otherwise: str = "fasta") -> str:
    extension = extension_of(path)
    return "fasta" if extension in (".fa", ".afa", ".fasta", ".fas", ".mfa") else _EXTENSIONS.get(extension, otherwise)


def format_for(path: PathLike | None, otherwise: str = "fasta") -> str:
    """For an alignment that is to be written there."""
    refuse_other_formats(path, "an alignment")
    return format_of(path, otherwise)


def usual_extension(format: str) -> str:
    named = format.removesuffix("-strict")
    return next((extension for extension, meant in _EXTENSIONS.items() if meant == named), ".afa")


def check_format(format: str, unaligned: str) -> None:
    require(format in WRITERS, f"format must be one of {', '.join(WRITERS)}, not {format!r}")
    require(unaligned in UNALIGNED_STYLES, f"unaligned must be one of {', '.join(UNALIGNED_STYLES)}")
    require(
        format not in ("a2m", "a3m") or unaligned == "lower", f"{format} gives case its own meaning; drop --unaligned"
    )


def as_text(lines: Iterable[str]) -> str:
    return "\n".join([*lines, ""])


def format_alignment(alignment: Alignment, format: str, unaligned: str) -> str:
    check_format(format, unaligned)
    if format == "maf":
        return as_text(_maf(alignment, unaligned))
    if unaligned == "drop" and not layout_of(alignment).aligned.any():
        raise InputError("nothing is aligned, so dropping the unaligned residues leaves nothing; use another style")
    warn_of_empty_rows(alignment, unaligned)
    if unaligned == "spread":
        alignment, unaligned = Alignment(layout_of(alignment).spread()), "lower"
    return as_text(WRITERS[format](alignment, unaligned))
