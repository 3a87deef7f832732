"""Headers and rows from the text of a sequence or alignment file. The format is recognised by content."""

from __future__ import annotations

import io
import re
import warnings
from typing import NamedTuple

from dialign.errors import InputError


class Row(NamedTuple):
    header: str
    text: str  # with its gaps
    confidence: str | None = None  # Stockholm's PP line


# The first of these to be found in a file names its format; so a title above it does no harm.
_SIGNATURES = {
    "pir": r">(?:P1|F1|D1|DL|DC|RL|RC|N3|N1|XX);",
    "fasta": r"[ \t\xa0]*>",
    "fastq": r"@.*\n[A-Za-z]+\s*\n\+",
    "genbank": r"LOCUS\s",
    "swiss": r"ID   .*\bAA\.\s*$",
    "embl": r"ID   .*\bBP\.\s*$",
    "clustal": r"(?:CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign)\b.*(?:alignment|format|\d\.\d|\bW\b).*\n\s*\n(?![\s;]*>)",
    "stockholm": r"# STOCKHOLM",
    "nexus": r"\s*#(?i:NEXUS)",
    "msf": r"!![AN]A_MULTIPLE_ALIGNMENT|PileUp\s*$|.*\bMSF:\s*\d+\s+Type:",
    "phylip": r"[ \t]*[0-9]{1,12}[ \t]+[0-9]{1,12}(?:[ \t]+[A-Za-z]{1,3})*[ \t]*\n(?![\s;]*>)",
}
_SIGNATURE = re.compile("|".join(f"^(?P<{name}>{pattern})" for name, pattern in _SIGNATURES.items()), re.MULTILINE)
_HEAD = 200_000
_RESIDUE_LINE = re.compile(r"^\s*(?:[A-Z*-]{20,}|[a-z*-]{20,})\s*$", re.MULTILINE)


def _fasta(text: str) -> list[Row]:
    rows = []
    for block in re.split(r"\n[ \t\xa0]*>", "\n" + text)[1:]:
        header, _, body = block.partition("\n")
        if not body.replace("\n", "").isalpha():
            body = re.sub(r"(?m)^[ \t]*(?:[;#].*|//[ \t]*$)|(?<!\S)\d+(?!\S)", "", body)
        rows.append(Row(header.strip(), "".join(body.split())))
    return rows


def _phylip(text: str) -> list[Row]:
    """Relaxed or strict names, interleaved or sequential: whichever reading gives the stated size."""
    size, *lines = (line for line in text.split("\n") if line.strip())
    count, width = map(int, size.split()[:2])
    readings = []
    if 0 < count <= len(lines):
        step = len(lines) // count
        interleaved = [lines[row::count] for row in range(count)]
        sequential = [lines[row * step : (row + 1) * step] for row in range(count)]
        readings = [interleaved, sequential] if len(lines) % count == 0 else []
    for groups in readings:
        for strict in (False, True):
            starts = [(group[0][:10], group[0][10:]) if strict else group[0].split(maxsplit=1) for group in groups]
            texts = ["".join("".join([*start[1:], *group[1:]]).split()) for start, group in zip(starts, groups)]
            if all(len(row) == width for row in texts):
                return [Row(start[0].strip(), row) for start, row in zip(starts, texts, strict=True)]
    raise InputError(f"the PHYLIP header promises {count} rows of {width} columns, but the rows differ; correct it")


def _clustal(text: str) -> list[Row]:
    """Biopython's parser never returns from a file without rows, and rejects trimmed conservation lines."""
    names: list[str] = []
    pieces: list[list[str]] = []
    for block in re.split(r"\n[\s*:.]*\n", text.partition("\n")[2].rstrip() + "\n\n"):
        lines = [line.split() for line in block.split("\n") if line.strip(" \t*:.")]
        if lines and names and [fields[0] for fields in lines] != names:
            raise InputError(f"the Clustal block that starts with {lines[0][0]!r} has other names than the first")
        if lines:
            names = [fields[0] for fields in lines]
            pieces.append(["".join(field for field in fields[1:] if not field.isdigit()) for fields in lines])
    return [Row(name, "".join(row)) for name, *row in zip(names, *pieces, strict=True)]


def _with_biopython(text: str, format: str) -> list[Row]:
    from Bio import AlignIO, SeqIO

    if format == "msf":
        text = re.sub(r"\A(?!!!|PileUp)", "PileUp\n\n", text)
    elif format in ("genbank", "embl", "swiss", "stockholm") and not text.rstrip().endswith("//"):
        raise InputError(f"the {format} file does not end with //, so it was cut short; fetch it again")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            handle = io.StringIO("\n".join(line.rstrip() for line in text.strip().split("\n")) + "\n")
            if format in ("stockholm", "nexus", "msf"):
                records = [record for block in AlignIO.parse(handle, format) for record in block]
            else:
                records = list(SeqIO.parse(handle, format))
            return [
                Row(
                    _header(record.id, record.description),
                    str(record.seq) if record.seq.defined else "",
                    record.letter_annotations.get("posterior_probability"),
                )
                for record in records
            ]
    except Exception as error:  # Biopython's parsers fail in many ways, and all mean the same here
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"looks like {format} but cannot be read ({reason}); export it again, or as FASTA") from error


def _header(name: str, description: str) -> str:
    description = " ".join(description.split())
    if description in ("", "<unknown description>", "."):
        return name
    return description if description.partition(" ")[0] == name else f"{name} {description}"


def parse_rows(text: str) -> list[Row]:
    found = _SIGNATURE.search(text, 0, _HEAD)
    if found is None or found.lastgroup is None:
        raise InputError(
            "no sequences found: not FASTA (a '>name' line before each sequence), GenBank, EMBL, Swiss-Prot, "
            "Clustal, Stockholm, MSF, PHYLIP or NEXUS"
        )
    if found.lastgroup == "fasta" and _RESIDUE_LINE.search(text, 0, found.start()):
        raise InputError("there are residues above the first '>' line; give them a header")
    body = text[found.start() :]
    ours = {"fasta": _fasta, "phylip": _phylip, "clustal": _clustal}.get(found.lastgroup)
    rows = ours(body) if ours else _with_biopython(body, found.lastgroup)
    if not rows:
        raise InputError(f"looks like {found.lastgroup} but holds no sequences")
    return rows
