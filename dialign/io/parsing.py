"""Headers and rows from the text of a sequence or alignment file. The format is recognised by content."""

from __future__ import annotations

import functools
import re

from dialign.core.annotation import Annotation
from dialign.errors import InputError
from dialign.io.rows import Row

# The first of these to be found in a file names its format; so a title above it does no harm.
_SIGNATURES = {
    "pir": r">(?:P1|F1|D1|DL|DC|RL|RC|N3|N1|XX);.*\n(?!>).*\n[^>]*\*\s*(?:>|\Z|\n[A-Z];)",
    "fasta": r"[ \t]*>",
    "fastq": r"@.*\n(?:[A-Za-z.]+[ \t]*\n)+\+",
    "genbank": r"LOCUS\s",
    "swiss": r"ID   \S+ +(?:Reviewed|Unreviewed|STANDARD|PRELIMINARY);.*\bAA\.\s*$",
    "embl": r"ID   .*\b(?:BP|AA|SQ)\.?\s*$",
    "clustal": r"(?:CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign)\b.*(?:alignment|format|\d\.\d|\bW\b).*\n\s*\n(?![\s;]*>)",
    "stockholm": r"# STOCKHOLM",
    "nexus": r"\s*#(?i:NEXUS)",
    "msf": r"!![AN]A_MULTIPLE_ALIGNMENT|PileUp\s*$|.*\bMSF:\s*\d+\s+Type:",
    "phylip": r"[ \t]*[0-9]{1,12}[ \t]+[0-9]{1,12}(?:[ \t]+[A-Za-z]{1,3})*[ \t]*\n(?![\s;]*>)",
    "maf": r"##maf\b|a(?:[ \t]+\w+=\S*)*\s+s(?:[ \t]+\S+){3}[ \t]+[-+][ \t]",
    "mauve": r"#FormatVersion Mauve",
    "emboss": r"#{20,}\n# Program: ",
    "fasta_m10": r"# *\S*(?:fasta|search)\w* .*-m ?10",
    "ace": r"AS \d+ \d+\s*$",
    "phd": r"BEGIN_SEQUENCE ",
    "seqxml": r"(?:<\?xml[^>]*>\s*)?<seqXML\b",
    "uniprot_xml": r"(?:<\?xml[^>]*>\s*)?<uniprot\b",
    "pdb": r"HEADER {4}|SEQRES +\d|(?:ATOM {2}|HETATM)[ \d]{5} ",
    "cif": r"data_\S+\s*\n[#_l]",
    "gfa": r"H\tVN:Z:|S\t\S+\t(?:\d+\t)?[A-Za-z]+(?:\t|$)",
}
# These are so loose that they count only if nothing else is found.
_LAST_RESORTS = {"ig": r"(?:;.*\n)+\S.*\n[A-Za-z]", "tab": r"(?:[^\t\n]+\t[A-Za-z*.-]+ *(?:\n+|\Z))+\Z"}
# HH-suite puts these beside the sequences.
_ANNOTATION_ROWS = ("ss_pred", "ss_conf", "ss_dssp", "sa_dssp", "sa_pred", "sa_conf", "aa_dssp", "aa_pred")
_PREAMBLE = re.compile(rf"(?:\s*#.*\n|\s*>(?:{'|'.join(_ANNOTATION_ROWS)})\b.*\n[^>]*)+")
_PLAIN_SPACES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
_HEAD = 200_000
_RESIDUE_LINE = re.compile(r"^\s*(?:[A-Z*-]{20,}|[a-z*-]{20,})\s*$", re.MULTILINE)


@functools.cache
def _signature() -> re.Pattern[str]:
    return re.compile("|".join(f"^(?P<{name}>{pattern})" for name, pattern in _SIGNATURES.items()), re.MULTILINE)


def fasta_rows(text: str) -> list[Row]:
    rows = []
    for block in re.split(r"\n[^\S\n]*>", "\n" + text)[1:]:
        header, _, body = block.partition("\n")
        letters = body.replace("\n", "")
        if not (letters.isascii() and letters.encode().replace(b"-", b"").isalpha()):
            body = re.sub(r"(?m)^[ \t]*(?:[;#].*|//[ \t]*$)|(?<!\S)\d+(?!\S)", "", body)
            # MACSE pads a broken codon with exclamation marks.
            letters = "".join(body.split()).replace("!", "-")
        if "".join(header.split(maxsplit=1)[:1]) not in _ANNOTATION_ROWS:
            rows.append(Row(header.strip(), letters))
    return rows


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


def _format_of(text: str) -> tuple[str, int]:
    """And where its text starts."""
    if text.startswith(">") and text[3:4] != ";":
        return "fasta", 0
    if found := _signature().search(text, 0, _HEAD):
        return str(found.lastgroup).replace("_", "-"), found.start()
    for format, pattern in _LAST_RESORTS.items():
        if re.match(pattern, text):
            return format, 0
    raise InputError(
        "no sequences found: not FASTA (a '>name' line before each sequence), GenBank, EMBL, Swiss-Prot, "
        "Clustal, Stockholm, MSF, PHYLIP, NEXUS or another known format"
    )


def _is_of(text: str, *formats: str) -> bool:
    try:
        return _format_of(text.replace("\xa0", " "))[0] in formats
    except InputError:
        return False


def is_fasta(text: str) -> bool:
    return _is_of(text, "fasta")


def is_structure(text: str) -> bool:
    return _is_of(text, "pdb", "cif")


def _variant(format: str, text: str) -> str:
    """Biopython's name for it. A structure gives its whole chains if it lists them, else the residues with atoms."""
    if format == "pdb":
        return "pdb-seqres" if "SEQRES " in text else "pdb-atom"
    if format == "cif":
        return "cif-seqres" if "_pdbx_poly_seq_scheme" in text else "cif-atom"
    if format == "gfa":
        return "gfa2" if re.search(r"(?m)^S\t\S+\t\d+\t", text) else "gfa1"
    return "imgt" if format == "embl" and re.search(r"(?m)^FH   Key {17}Location", text) else format


def _rows(format: str, text: str) -> list[Row]:
    if format == "fasta":
        return fasta_rows(text)
    from dialign.io.foreign import rows_of_text
    from dialign.io.maf_reading import read_maf
    from dialign.io.nexus import read_nexus
    from dialign.io.phylip import read_phylip

    ours = {"phylip": read_phylip, "clustal": _clustal, "nexus": read_nexus, "maf": read_maf}.get(format)
    return ours(text) if ours else rows_of_text(text, _variant(format, text))


def parse_rows(text: str) -> list[Row]:
    # A web page or a word processor turns spaces into others that look the same. FASTA's headers are kept as they are.
    plain = text if text.isascii() else text.translate(_PLAIN_SPACES)
    format, start = _format_of(plain)
    text = text if format == "fasta" else plain
    if format == "fasta" and _RESIDUE_LINE.search(text, 0, start):
        raise InputError("there are residues above the first '>' line; give them a header")
    # Errors in a MAF name their line.
    if not (rows := _rows(format, "\n" * text.count("\n", 0, start) * (format == "maf") + text[start:])):
        raise InputError(f"looks like {format} but holds no sequences")
    if format == "fasta" and (preamble := _PREAMBLE.match(text)):
        rows[0] = rows[0]._replace(annotation=Annotation(preamble[0].strip(), (), (), ()))
    return rows
