"""The formats that are read through Biopython."""

from __future__ import annotations

import io
import os
import re
import warnings
from pathlib import Path
from typing import IO, Any

from dialign.core.text import extension_of
from dialign.errors import InputError
from dialign.io.folders import stem_of
from dialign.io.rows import Row, header_of, quality_of
from dialign.io.stockholm import annotation_in

_ALIGNMENTS = ("stockholm", "msf", "emboss", "fasta-m10", "mauve")
_ENDING_IN_SLASHES = ("genbank", "embl", "imgt", "swiss", "stockholm")
_BINARY_SIGNATURES = {
    "abi": rb"ABIF",
    "sff": rb"\.sff\0",
    "twobit": rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43",
    "nib": rb"\x3a\x3d\xe9\x6b|\x6b\xe9\x3d\x3a",
    "snapgene": rb"\x09\0\0\0\x0eSnapGene",
    "xdna": rb"\0[\x01-\x04][\0\x01]\0{3}",
}
# These have no signature, and are known by their extension.
_BY_EXTENSION = {".gck": "gck"}


def _coding_part(record: Any) -> tuple[int, int] | None:
    """If it has just one, in one piece and on the strand given."""
    places = [feature.location for feature in record.features if feature.type == "CDS"]
    if len(places) != 1 or places[0] is None or len(places[0].parts) > 1 or places[0].strand != 1 or places[0].ref:
        return None
    start, stop = int(places[0].start), int(places[0].end)
    return (start, stop) if 0 <= start < stop <= len(record) else None


def _rows(stream: IO[Any], format: str) -> list[Row]:
    from Bio import AlignIO, SeqIO

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            blocks = AlignIO.parse(stream, format) if format in _ALIGNMENTS else [SeqIO.parse(stream, format)]
            return [
                Row(
                    header_of(record),
                    str(record.seq) if record.seq.defined else "",
                    record.letter_annotations.get("posterior_probability"),
                    _coding_part(record),
                    alignment=number,
                    quality=quality_of(record),
                    tags=record.annotations.get("abif_raw"),
                )
                for number, block in enumerate(blocks)
                for record in block
            ]
    except MemoryError:
        raise
    except Exception as error:  # Biopython's parsers fail in many ways, and all mean the same here
        raise InputError(f"looks like {format} but is damaged or cut short; export it again, or as FASTA") from error


def rows_of_text(text: str, format: str) -> list[Row]:
    if format == "msf":
        text = re.sub(r"\A(?!!!|PileUp)", "PileUp\n\n", text)
    elif format in _ENDING_IN_SLASHES and not text.rstrip().endswith("//"):
        raise InputError(f"the {format} file does not end with //, so it was cut short; fetch it again")
    lines = text.strip().split("\n")
    text = "\n".join(lines if format.startswith("pdb") else map(str.rstrip, lines)) + "\n"
    rows = _rows(io.BytesIO(text.encode()) if format.endswith("xml") else io.StringIO(text), format)
    if format == "stockholm" and rows:
        names = [row.header.partition(" ")[0] for row in rows]
        rows[0] = rows[0]._replace(annotation=annotation_in(text, names, len(rows[0].text)))
    return rows


def _rows_of_twobit(data: bytes) -> list[Row]:
    """Biopython reads it only from a real file."""
    try:
        import tempfile

        with tempfile.TemporaryFile() as file:
            file.write(data)
            file.seek(0)
            return _rows(file, "twobit")
    except OSError as error:
        raise InputError("a 2bit file is read through a temporary one; set TMPDIR to a folder with room") from error


def rows_of_binary(data: bytes, name: str) -> list[Row] | None:
    """None if it is of no binary format."""
    formats = [format for format, signature in _BINARY_SIGNATURES.items() if re.match(signature, data[:20])]
    format = formats[0] if formats else _BY_EXTENSION.get(extension_of(name))
    if format == "twobit":
        return _rows_of_twobit(data)
    rows = _rows(io.BytesIO(data), format) if format else None
    # Both reads of a sample, or a whole plate, often have one name inside.
    if rows and format == "abi" and os.path.isfile(name):
        return [rows[0]._replace(header="_".join(stem_of(Path(name)).split()))]
    return rows
