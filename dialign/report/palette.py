"""Residue colours: Paul Tol's light scheme, which readers with any common colour blindness can tell apart."""

from __future__ import annotations

# (what the group is, its letters, its colour)
_PROTEIN = (
    ("aliphatic", "AILMV", "#77AADD"),
    ("aromatic", "FWYH", "#99DDFF"),
    ("positive", "KR", "#EE8866"),
    ("negative", "DE", "#FFAABB"),
    ("polar", "STNQ", "#44BB99"),
    ("glycine", "G", "#EEDD88"),
    ("proline", "P", "#BBCC33"),
    ("cysteine", "C", "#AAAA00"),
)
_NUCLEOTIDE = (("A", "A", "#44BB99"), ("C", "C", "#77AADD"), ("G", "G", "#EEDD88"), ("T/U", "TU", "#EE8866"))
OTHER, DIMMED, INK = "#DDDDDD", "#8A8A8A", "#111111"
BLUE, ORANGE = "#004488", "#CC5500"


def groups_of(type: str) -> tuple[tuple[str, str, str], ...]:
    return _PROTEIN if type == "protein" else _NUCLEOTIDE


def colours_of(type: str) -> dict[str, str]:
    return {letter: colour for _, letters, colour in groups_of(type) for letter in letters}


def printable(text: str, longest: int | None = None) -> str:
    """Users' text without control characters, which a terminal would obey, cut to `longest`."""
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if longest is None or len(text) <= longest else text[: longest - 1] + "~"
