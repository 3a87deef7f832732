"""Parameter sets, and the scheme of several that an alignment is scored by."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dialign.core.text import PathLike, display_name, number_of, read_text, table_rows
from dialign.errors import DialignError, InputError, require
from dialign.runtime.events import warn
from dialign.scoring.matrices import Matrix, load_matrix, match_matrix

MODES = ("global", "local", "global-local")
BLOCK_MARK, DONT_CARE_MARK = "+", "*"
MOST_SETS = 32
LARGEST_PENALTY = 1e9
_MOST_DECIMALS = 6
# Matrices of one nominal scale differ by up to a tenth; half bits and third bits differ by a half.
_SCALE_TOLERANCE = 1.25


def check_penalty(value: float | None, name: str) -> None:
    require(value is None or 0 <= value <= LARGEST_PENALTY, f"the {name} penalty must be from 0 to 1e9, not {value}")


@dataclass(frozen=True)
class ParameterSet:
    """One line of GAP4's parameter file. A gap of k residues costs gap_open + k x gap_extend.

    `block` is the cost of a difference block, or None for no blocks; `change` that of switching to this set.
    """

    letter: str
    matrix: Matrix | PathLike
    gap_open: float
    gap_extend: float
    block: float | None = None
    change: float = 0

    def __post_init__(self) -> None:
        valid = len(self.letter) == 1 and "!" <= self.letter <= "~" and self.letter != BLOCK_MARK
        require(valid, f"a set is named by one ASCII character other than {BLOCK_MARK}, not {self.letter!r}")
        for name in ("gap_open", "gap_extend", "block", "change"):
            check_penalty(getattr(self, name), name.replace("_", " "))
        object.__setattr__(self, "matrix", load_matrix(self.matrix))


@dataclass(frozen=True, eq=False)
class Scheme:
    """`starts` is what each set costs as the first of an alignment."""

    sets: tuple[ParameterSet, ...]
    starts: tuple[float, ...]

    @property
    def letters(self) -> str:
        return "".join(one.letter for one in self.sets)

    @property
    def matrices(self) -> list[Matrix]:
        return [load_matrix(one.matrix) for one in self.sets]

    @property
    def has_blocks(self) -> bool:
        return any(one.block is not None for one in self.sets)

    @cached_property
    def scale(self) -> int:
        """The least number that makes every score whole, so that sums and ties are exact."""
        penalties = [[one.gap_open, one.gap_extend, one.block or 0, one.change] for one in self.sets]
        values = np.concatenate([np.ravel(penalties), self.starts, *(one.scores.ravel() for one in self.matrices)])
        finest = 10**_MOST_DECIMALS
        return finest // math.gcd(finest, int(np.gcd.reduce(np.round(values * finest).astype(np.int64))))


# Huang & Brutlag (2007); and Agrawal & Huang (2009), with the block and change penalties of the former.
PRESETS: dict[str, list[tuple[str, Matrix | str, int, int, int, int]]] = {
    "gap4": [("l", "BLOSUM45", 12, 2, 90, 10), ("m", "BLOSUM62", 14, 3, 95, 10), ("h", "BLOSUM100", 16, 4, 100, 10)],
    "four-blosum": [
        ("a", "BLOSUM45", 7, 2, 90, 10),
        ("b", "BLOSUM50", 9, 2, 90, 10),
        ("c", "BLOSUM62", 11, 2, 95, 10),
        ("d", "BLOSUM80", 13, 2, 100, 10),
    ],
    # From training/dna_sets.py: third-bit log odds at 65, 80 and 95% identity.
    "dna": [
        ("l", match_matrix(4, -5, -2), 17, 3, 90, 10),
        ("m", match_matrix(5, -7, -4), 19, 3, 90, 10),
        ("h", match_matrix(6, -13, -10), 25, 3, 90, 10),
    ],
}


def read_parameter_sets(path: PathLike) -> tuple[ParameterSet, ...]:
    """GAP4's file: letter, matrix, gap open, gap extend, block and change on each line.

    A matrix file is looked for beside the parameter file first.
    """
    sets: list[ParameterSet] = []
    rows = table_rows(read_text(path))
    for number, fields in rows:
        if not sets and number != rows[-1][0] and len(fields[0]) > 1 and not any(map(str.isdigit, fields[2:4])):
            continue  # a title or a row of column names
        try:
            if len(fields) != 6:
                raise InputError("expected six fields: letter, matrix, gap open, gap extend, block, change")
            beside = os.path.join(os.path.dirname(path), fields[1])
            matrix = os.path.abspath(beside) if os.path.isfile(beside) else fields[1]
            sets.append(ParameterSet(fields[0], matrix, *map(number_of, fields[2:])))
        except DialignError as error:
            raise InputError(f"{display_name(path)}: line {number}: {error}") from error
    if not sets:
        raise InputError(f"{display_name(path)}: holds no parameter set")
    return tuple(sets)


def check_sets(sets: tuple[ParameterSet, ...]) -> None:
    require(1 <= len(sets) <= MOST_SETS, f"there must be from 1 to {MOST_SETS} parameter sets, not {len(sets)}")
    require(len({one.letter for one in sets}) == len(sets), "each parameter set needs a letter of its own")
    scales = {one.letter: bits for one in sets if (bits := load_matrix(one.matrix).bits_per_unit)}
    if scales and max(scales.values()) > _SCALE_TOLERANCE * min(scales.values()):
        listed = ", ".join(f"{letter} in {bits:.2f} bits" for letter, bits in scales.items())
        warn(f"the matrices are on different scales ({listed}), so one set will win everywhere; rescale them")
