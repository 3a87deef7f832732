"""PDB text as modelling programs write it, put into the form that gemmi reads rightly."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

_AMINO_ACIDS = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL".split()  # noqa: SIM905
# What force fields call the charged and bonded states of amino acids.
_STATES = {
    "HIS": "HID HIE HIP HSD HSE HSP HISA HISB HISD HISE HISH HISP HIS1",
    "CYS": "CYX CYM CYSH CYS1 CYS2",
    "ASP": "ASH ASPH ASPP",
    "GLU": "GLH GLUH GLUP",
    "LYS": "LYN LSN LYSH LYSN",
    "ARG": "ARN ARGN",
    "ASN": "ASN1",
}
PARENTS = {state: parent for parent, states in _STATES.items() for state in states.split()}
# Amber's ports mark the two ends of a chain with a letter in front.
_OF_FOUR_LETTERS = {
    end + name: PARENTS.get(name, name) for end in "NC" for name in (*_AMINO_ACIDS, *PARENTS) if len(name) == 3
} | {state: parent for state, parent in PARENTS.items() if len(state) == 4}
# gemmi would also take a line of scores such as `model 1` or `end_time` for a record.
_FRAME_EDGE = re.compile(r"(?m)^(?:MODEL +\d|ENDMDL|END\b).*")
_OF_ENTRY = re.compile(r"(?m)^(?:SEQRES|EXPDTA|CRYST1).*\n")
_OF_ATOMS = re.compile(r"(?m)^(?:ATOM[ \d]{2}|HETATM|TER\b).*")
_RESIDUE_NAME, _RESIDUE_NUMBER, _SEGMENT = slice(17, 21), slice(21, 27), slice(72, 76)


def _has_first_alpha(lines: list[str]) -> bool:
    return any(line[12:16].strip() == "CA" and line[16] in " A" for line in lines if len(line) > 16)


def _tidied(lines: list[str]) -> Iterator[str]:
    """gemmi would add a residue's atoms to an earlier one with the same number, so there a chain is ended."""
    seen = set[str]()
    for key, group in itertools.groupby(lines, lambda line: line[_RESIDUE_NAME] + line[_RESIDUE_NUMBER]):
        own = list(group)
        if is_repeated := _has_first_alpha(own) and key in seen:
            yield "TER"
        if is_repeated or own[-1].startswith("TER"):
            seen.clear()
        if _has_first_alpha(own):
            seen.add(key)
        parent = _OF_FOUR_LETTERS.get(key[:4])
        yield from (f"{line[:17]}{parent} {line[21:]}" if parent else line for line in own)


def frames_of(text: str, keeps_repeats: bool) -> Iterator[str | None]:
    """Each model, or each of several files that were joined, as a file of its own. None stands for a repeat."""
    entry, seen = "", set[str]()
    for part in _FRAME_EDGE.split(text):
        entry, lines = "".join(_OF_ENTRY.findall(part)) or entry, _OF_ATOMS.findall(part)
        if all(line.startswith("TER") for line in lines):
            continue
        residues = "".join(line[17:22] + line[_SEGMENT] for line in lines if line[12:16].strip() == "CA")
        yield None if residues in seen and not keeps_repeats else entry + "\n".join([*_tidied(lines), ""])
        seen.add(residues)
