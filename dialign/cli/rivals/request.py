"""What a caller of another aligner asks for, and the reading of its flags."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dialign.errors import OptionError
from dialign.version import VERSION


@dataclass
class Request:
    source: str = "-"
    outputs: list[tuple[str, str]] = field(default_factory=list)  # each a path, and one of our formats
    added: str | None = None
    merge: bool = False
    keep_length: bool = False
    most_ambiguous: float = 1.0  # an added sequence with a greater share of unknown letters is left out
    dropped_symbols: str = ""
    replicates: dict[str, int] = field(default_factory=dict)  # our number for each name
    adjust_direction: bool = False
    in_tree_order: bool = False
    case: str = "upper"  # or `keep`; `mafft`, with bases in lower case; or `dialign`, with unaligned residues in it
    mask: bool = False
    line: int | None = 60
    name_length: int | None = None
    compress: bool = False
    as_peptides: bool = False
    quiet: bool = False
    map: str | None = None
    is_map_compact: bool = False
    trees: list[str] = field(default_factory=list)
    numbers_leaves: bool = False
    logs: list[tuple[str, bool]] = field(default_factory=list)  # each a path, and whether to append to it
    diagonals: list[str] = field(default_factory=list)
    type: str | None = None
    threads: int | None = 1
    options: dict[str, Any] = field(default_factory=dict)  # for `align`
    backend: dict[str, Any] = field(default_factory=dict)  # if there are any, for the `dialign` back end


def banner(program: str) -> str:
    return f"This is DIALIGN {VERSION}, taking the options of {program}. Cite DIALIGN, not that program."


def usage(program: str, call: str, flags: Mapping[str, int], refused: str = "any others") -> str:
    lists = f"These flags are refused: {' '.join(refused.split())}\n\nThese flags are taken: {' '.join(flags)}"
    return f"{banner(program)}\n\nUsage: {call}\n\n{lists}"


def flags_of(without_value: str, with_value: str) -> dict[str, int]:
    """How many values each flag takes."""
    return dict.fromkeys(without_value.split(), 0) | dict.fromkeys(with_value.split(), 1)


def parsed(program: str, arguments: list[str], flags: Mapping[str, int]) -> tuple[dict[str, str], list[str]]:
    """The flags that are given, in the order of their last use, with their values; and the other arguments."""
    given: dict[str, str] = {}
    others, waiting = [], arguments[::-1]
    while waiting:
        word = waiting.pop()
        if word == "-" or not word.startswith("-"):
            others.append(word)
        elif word not in flags:
            raise OptionError(
                f"this is DIALIGN standing in for {program}, and it cannot do {word}; use the real {program}"
            )
        elif flags[word] and not waiting:
            raise OptionError(f"{word} needs a value")
        else:
            given.pop(word, None)
            given[word] = waiting.pop() if flags[word] else ""
    return given, others


def last_of(given: Mapping[str, str], meanings: Mapping[str, Any], otherwise: Any = None) -> Any:
    """The meaning of whichever of these flags came last."""
    return next((meanings[flag] for flag in reversed(list(given)) if flag in meanings), otherwise)


def number(given: Mapping[str, str], flag: str, otherwise: Any, kind: type = int) -> Any:
    try:
        return kind(given[flag]) if flag in given else otherwise
    except ValueError:
        raise OptionError(f"{flag} needs a number, not {given[flag]!r}") from None
