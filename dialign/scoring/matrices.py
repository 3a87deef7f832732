"""Substitution matrices, by name or from a file in NCBI's format."""

from __future__ import annotations

import functools
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dialign.core.sequences import AMINO_ACIDS, BASES, IUPAC_BASES, STAND_INS, as_bytes
from dialign.core.text import PathLike, number_of, read_text, table_rows
from dialign.errors import InputError, OptionError

# Every residue that a record may hold. At most 32, so that one row of scores fits a vector.
LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ*"
_INDEX = np.full(256, LETTERS.index("X"), np.uint8)
_INDEX[as_bytes(LETTERS)] = _INDEX[as_bytes(LETTERS.lower())] = np.arange(len(LETTERS))
_DATA = Path(__file__).resolve().parent / "data"
_AMBIGUOUS_AMINO_ACIDS = {"B": "DN", "Z": "EQ", "J": "IL"}
# Robinson & Robinson (1991), as BLAST uses them, in the order of AMINO_ACIDS.
AMINO_ACID_FREQUENCIES = np.array([
    0.07805, 0.05129, 0.04487, 0.05364, 0.01925, 0.04264, 0.06295, 0.07377, 0.02199, 0.05142,
    0.09019, 0.05744, 0.02243, 0.03856, 0.05203, 0.07120, 0.05841, 0.01330, 0.03216, 0.06441,
])  # fmt: skip
_LARGEST_SCORE = 10_000


def letter_indices(residues: str) -> np.ndarray:
    """Each residue's row in `Matrix.scores`."""
    return _INDEX[as_bytes(residues)]


@dataclass(frozen=True, eq=False)
class Matrix:
    """Scores for every pair of `LETTERS`."""

    name: str
    scores: np.ndarray
    nucleic: bool

    def among(self, letters: str) -> np.ndarray:
        indices = letter_indices(letters)
        return self.scores[np.ix_(indices, indices)]

    @property
    def standard(self) -> np.ndarray:
        """The scores of the four bases or twenty amino acids."""
        return self.among(BASES if self.nucleic else AMINO_ACIDS)

    @property
    def background(self) -> np.ndarray:
        return np.full(4, 0.25) if self.nucleic else AMINO_ACID_FREQUENCIES / AMINO_ACID_FREQUENCIES.sum()

    @property
    def expected_score(self) -> float:
        """The mean score of two random residues."""
        return float(self.background @ self.standard @ self.background)

    @property
    def bits_per_unit(self) -> float | None:
        """The scale: Karlin and Altschul's lambda in bits. None if the matrix is not one of log odds."""
        scores, chance = self.standard, np.outer(self.background, self.background)
        if self.expected_score >= 0 or scores.max() <= 0:
            return None
        bits = 20 / scores.max()
        for _ in range(40):  # Newton's method converges from above on this convex function
            odds = chance * np.exp2(bits * scores)
            bits -= (odds.sum() - 1) / (math.log(2) * (odds * scores).sum())
        return float(bits)


def _completed(name: str, letters: str, scores: np.ndarray, nucleic: bool) -> Matrix:
    """Give every letter that the matrix lacks the mean score of the letters that it stands for.

    An unknown residue never scores above 0, so that a run of them gains nothing.
    """
    standard = BASES if nucleic else AMINO_ACIDS
    meanings = IUPAC_BASES if nucleic else STAND_INS | _AMBIGUOUS_AMINO_ACIDS
    if nucleic and "T" not in letters:
        letters = letters.replace("U", "T")
    if missing := sorted(set(standard) - set(letters)):
        raise InputError(f"{name}: the matrix has no scores for {', '.join(missing)}; add their rows and columns")
    mixture = np.zeros((len(LETTERS), len(letters)))
    for row, letter in enumerate(LETTERS):
        meant = letter if letter in letters else meanings.get(letter, standard)
        mixture[row, [letters.index(one) for one in meant]] = 1 / len(meant)
    decimals = next((places for places in range(6) if np.allclose(scores, scores.round(places), 0, 1e-9)), 6)
    full = (mixture @ scores @ mixture.T).round(decimals)
    unknown = letter_indices("NX" if nucleic else "X")
    full[unknown], full[:, unknown] = np.minimum(full[unknown], 0), np.minimum(full[:, unknown], 0)
    if "*" not in letters:
        full[-1] = full[:, -1] = scores.min()
        full[-1, -1] = 0
    return Matrix(name, full, nucleic)


def match_matrix(match: float, mismatch: float, transition: float | None = None) -> Matrix:
    """A nucleotide matrix. A transition (A and G, C and T) scores as a mismatch unless given."""
    scores = np.where(np.eye(4), match, mismatch).astype(float)
    scores[[0, 1, 2, 3], [2, 3, 0, 1]] = mismatch if transition is None else transition
    given = (match, mismatch) if transition is None else (match, mismatch, transition)
    return _completed("DNA:" + "/".join(f"{score:g}" for score in given), BASES, scores, True)


def parse_matrix(text: str, name: str) -> Matrix:
    rows = table_rows(text)
    while rows and (len(rows[0][1]) < 4 or any(len(field) != 1 or field.isdigit() for field in rows[0][1])):
        del rows[0]  # a title
    if not rows:
        raise InputError(f"{name}: no header row of letters; give a matrix in NCBI's format")
    letters = "".join(rows[0][1]).upper()
    by_letter: dict[str, list[float]] = {}
    for index, (number, fields) in enumerate(rows[1:]):
        labelled = len(fields[0]) == 1 and fields[0].upper() in letters
        letter = fields[0].upper() if labelled else letters[index : index + 1]
        try:
            values = [number_of(field) for field in fields[labelled:]]
        except InputError as error:
            raise InputError(f"{name}: line {number}: {error}") from error
        if len(values) != len(letters) or not letter or letter in by_letter:
            raise InputError(f"{name}: line {number}: expected a new letter and {len(letters)} scores")
        if not all(abs(value) <= _LARGEST_SCORE for value in values):
            raise InputError(f"{name}: line {number}: scores must be numbers within {_LARGEST_SCORE} of 0")
        by_letter[letter] = values
    if len(by_letter) != len(letters):
        raise InputError(f"{name}: {len(letters)} columns but {len(by_letter)} rows; give each letter one of each")
    return _completed(name, letters, np.array([by_letter[letter] for letter in letters]), "L" not in letters)


def matrix_names() -> list[str]:
    return sorted(path.stem for path in _DATA.glob("*.mat"))


@functools.cache
def _named_matrix(name: str) -> Matrix:
    if name in matrix_names():
        return parse_matrix((_DATA / f"{name}.mat").read_text(encoding="ascii"), name)
    if found := re.fullmatch(r"([A-Z][\w.-]*)/([1-9]\d?)", name):
        whole = _named_matrix(found[1])
        return Matrix(name, whole.scores / int(found[2]), whole.nucleic)
    if found := re.fullmatch(r"DNA:(\d+\.?\d*)/(-?\d+\.?\d*)(?:/(-?\d+\.?\d*))?", name):
        return match_matrix(*(float(score) for score in found.groups() if score))
    from Bio.Align import substitution_matrices

    if name not in substitution_matrices.load() or name == "SCHNEIDER":  # that one scores codons
        raise OptionError(
            f"no matrix or file named {name!r}; use {', '.join(matrix_names())}, DNA:match/mismatch, "
            "one of Biopython's names, or a path"
        )
    table = substitution_matrices.load(name)
    letters = "".join(table.alphabet)
    return _completed(name, letters, np.array(table), "L" not in letters)


def load_matrix(source: PathLike | Matrix) -> Matrix:
    """A matrix by name, else from a file. The shipped BLOSUM and PAM matrices are in third bits."""
    if isinstance(source, Matrix):
        return source
    name = os.fspath(source)
    is_name = re.fullmatch(r"(?i)DNA:.*|[\w.-]+(/\d+)?", name)
    if name.upper() not in matrix_names() and (os.path.exists(name) or not is_name):
        return parse_matrix(read_text(name), name)
    return _named_matrix(name.upper())


def require_fit(matrix: Matrix, type: str) -> None:
    if matrix.nucleic == (type == "protein"):
        scored = "nucleotides" if matrix.nucleic else "amino acids"
        raise OptionError(f"matrix {matrix.name} scores {scored}, but the sequences are {type}; choose another")
