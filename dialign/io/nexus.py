"""Reading the matrices of a NEXUS file (Maddison et al. 1997).

Biopython's parser takes a declared gap for a residue, and rejects polymorphisms and rare amino acids.
"""

from __future__ import annotations

import re

from dialign.core.sequences import IUPAC_BASES
from dialign.errors import InputError
from dialign.io.rows import Row, with_matches_spelt

_QUOTED = r"'(?:[^']|'')*'"
_NAME = re.compile(rf"\s*({_QUOTED}|\S+)")
_SETTING = re.compile(r"""(\w+)(?:\s*=\s*("[^"]*"|'[^']*'|\S+))?""")
_CHOICES = re.compile(r"[{(]([^})]*)[})]")
_BASE_FOR = {frozenset(bases): letter for letter, bases in reversed(IUPAC_BASES.items())}
_AMINO_ACID_FOR = {frozenset("DN"): "B", frozenset("EQ"): "Z", frozenset("IL"): "J"}


def _commands(text: str) -> list[str]:
    """Without comments, which may nest."""
    commands: list[list[str]] = [[]]
    depth = at = 0
    outside, inside = re.compile(rf"""(?<![^\s;=]){_QUOTED}|"[^"\n]*"|[\[;]"""), re.compile(r"[\[\]]")
    while found := (inside if depth else outside).search(text, at):
        if not depth:
            commands[-1].append(text[at : found.start() if found[0] in "[;" else found.end()])
        depth += (found[0] == "[") - (found[0] == "]")
        if found[0] == ";":
            commands.append([])
        at = found.end()
    return ["".join(parts).strip() for parts in commands]


def _letters(text: str, is_protein: bool) -> str:
    def one_letter(found: re.Match[str]) -> str:
        choices = frozenset(found[1].upper().replace(",", ""))
        if len(choices) == 1:
            return min(choices)
        if is_protein:
            return _AMINO_ACID_FOR.get(choices, "X")
        return _BASE_FOR.get(frozenset("".join(IUPAC_BASES.get(choice, "ACGT") for choice in choices)), "N")

    return _CHOICES.sub(one_letter, "".join(text.split()))


def _matrix(body: str, settings: dict[str, str]) -> list[Row]:
    is_protein, width = settings.get("datatype", "").lower() == "protein", int(settings["nchar"])
    is_interleaved = settings.get("interleave", "no").lower() != "no"
    texts: dict[str, str] = {}
    name = None
    for line in filter(str.strip, body.split("\n")):
        if name is None or is_interleaved or len(texts[name]) >= width:
            found = _NAME.match(line)
            assert found is not None
            name = found[1][1:-1].replace("''", "'") if found[1][0] == "'" else found[1]
            line = line[found.end() :]
        texts[name] = texts.get(name, "") + _letters(line, is_protein)
    for name, text in texts.items():
        if len(text) != width:
            raise InputError(f"the NEXUS file promises {width} columns, but {name!r} has {len(text)}; correct it")
    if int(settings.get("ntax", len(texts))) != len(texts) or not texts:
        raise InputError(f"the NEXUS file promises {settings.get('ntax')} rows but has {len(texts)}; correct it")
    rows = [Row(name, text) for name, text in texts.items()]
    if len(match := settings.get("matchchar", "")) == 1:
        rows = with_matches_spelt(rows, match)
    meanings = {settings.get("gap", "-"): "-", settings.get("missing", "?"): "?"}
    declared = str.maketrans({old: new for old, new in meanings.items() if len(old) == 1 and old not in "-NnXx"})
    return [row._replace(text=row.text.translate(declared)) for row in rows]


def read_nexus(text: str) -> list[Row]:
    rows: list[Row] = []
    block, settings = "", dict[str, str]()
    for command in filter(None, _commands(text.lstrip()[len("#NEXUS") :])):
        word, body = [*command.split(maxsplit=1), ""][:2]
        if word.lower() == "begin":
            block, settings = body.lower(), {}
        elif word.lower() in ("dimensions", "format"):
            settings |= {key.lower(): value.strip("'\"") for key, value in _SETTING.findall(body)}
        elif word.lower() == "matrix" and block in ("data", "characters"):
            if "transpose" in settings or settings.get("datatype", "dna").lower() in ("standard", "continuous"):
                raise InputError("the NEXUS matrix is transposed, or is not of sequences; export it as FASTA")
            if not (settings.get("nchar", "").isdecimal() and settings.get("ntax", "0").isdecimal()):
                raise InputError("the NEXUS file does not give its dimensions as numbers; correct it")
            rows += _matrix(body, settings)
    return rows
