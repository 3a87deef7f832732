"""A profile: what the aligned sequences on one side of a node of the tree say about the ancestor at that node.

For each column it holds the likelihood of each letter at each class of rate (Felsenstein 1981), and the probability
that the ancestor had the column at all. The second is what tells an insertion from a deletion, so that a later
sequence can pass an insertion for nothing and need not pile its own on top (Loytynoja & Goldman 2005).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, bits_as_float, float_as_bits, load, maximum, select, splat, store
from dialign.scoring.evolution import BRANCH_STEP, SHORTEST_BRANCH, Spectrum

UNKNOWN = 255
# Rounding in the eigenbasis is about this large, and could make a smaller likelihood negative.
_LEAST_LIKELIHOOD = 1e-5
_LEAST_PRESENCE = 1e-12
# A column's likeliest letter stands for it only if it is this probable; so N and most ambiguity codes do not.
_KNOWN_PROBABILITY = 0.42
_SAMPLED_CELLS = 1000


class Profile(NamedTuple):
    # float32 [mode, column], of mean likelihood 1. At least one column of padding follows, which says nothing.
    modes: np.ndarray
    present: np.ndarray  # float32 [column]
    residues: np.ndarray  # int32 [column]: how many sequences have one there
    letter: np.ndarray  # uint8 [column]: the code of the likeliest, or UNKNOWN

    @property
    def width(self) -> int:
        return len(self.present)


def outline(letter: np.ndarray, present: np.ndarray | None = None) -> Profile:
    """A profile without likelihoods, which is all that guides, bands and paths look at."""
    present = np.ones(len(letter), np.float32) if present is None else present
    return Profile(np.empty((0, 0), np.float32), present, np.empty(0, np.int32), letter)


class Branch(NamedTuple):
    """From a child up to its parent."""

    column: np.ndarray  # int32 [parent's column]: the child's, or -1
    length: float
    indel: float  # the probability that a given column was inserted on it, and that it was deleted


def empty_profile(spectrum: Spectrum, width: int) -> Profile:
    modes = np.empty((len(spectrum.decay), (width // LANES + 1) * LANES), np.float32)
    return Profile(modes, np.empty(width, np.float32), np.empty(width, np.int32), np.empty(width, np.uint8))


@helper
def gather(values: np.ndarray, row: int, columns: np.ndarray, at: int, is_run: bool, spare: np.ndarray) -> np.ndarray:
    """The vector of `values[row]` at the 16 `columns` from `at`; `is_run` says that they are consecutive."""
    if is_run:
        return load(values, (row, columns[at]))
    for lane in range(LANES):
        spare[lane] = values[row, np.uint32(columns[at + lane])]
    return load(spare, 0)


@helper
def consecutive(columns: np.ndarray, at: int) -> bool:
    strays = 0
    for lane in range(1, LANES):
        strays += columns[at + lane] != columns[at] + lane
    return strays == 0


@kernel
def _fill_leaf(spectrum: Spectrum, text: np.ndarray, codes: np.ndarray, leaf: Profile) -> None:
    letters, width = len(spectrum.leaves), len(text)
    for vector in range(letters):
        for column in range(width):
            leaf.modes[vector, column] = spectrum.leaves[vector, text[column]]
        for column in range(width, leaf.modes.shape[1]):
            leaf.modes[vector, column] = vector == 0
    for mode in range(letters, len(leaf.modes)):
        for at in range(0, leaf.modes.shape[1], LANES):
            store(leaf.modes, (mode, at), load(leaf.modes, (mode - letters, at)))
    for column in range(width):
        leaf.present[column] = 1
        leaf.residues[column] = 1
        leaf.letter[column] = codes[column] if codes[column] < letters else UNKNOWN


def leaf_profile(spectrum: Spectrum, text: np.ndarray, codes: np.ndarray) -> Profile:
    """Of one sequence, given as ASCII and as codes."""
    leaf = empty_profile(spectrum, len(text))
    _fill_leaf(spectrum, text, codes, leaf)
    return leaf


class _Scratch(NamedTuple):
    columns: np.ndarray  # int32 [lane]
    spare: np.ndarray  # [lane]
    factors: np.ndarray  # [child, mode]
    moved: np.ndarray  # [eigenvector, lane]
    likelihood: np.ndarray  # [mode, lane], but by letter


@helper
def _multiply_in(
    spectrum: Spectrum, child: Profile, branch: Branch, factors: np.ndarray, at: int, scratch: _Scratch
) -> None:
    """Multiply the likelihoods of the parent's 16 columns from `at` by what the child says of them."""
    letters = len(spectrum.to_letters)
    for lane in range(LANES):
        column = branch.column[at + lane] if at + lane < len(branch.column) else -1
        scratch.columns[lane] = column if column >= 0 else len(child.present)
    is_run = consecutive(scratch.columns, 0)
    for first in range(0, len(factors), letters):
        for vector in range(letters):
            values = gather(child.modes, first + vector, scratch.columns, 0, is_run, scratch.spare)
            store(scratch.moved, (vector, 0), values * splat(factors[first + vector]))
        for letter in range(0, letters, 4):
            sums = _four_rows_times(spectrum.to_letters, letter, scratch.moved, 0)
            for step in range(4):
                row = (first + letter + step, 0)
                likelihood = maximum(sums[step], splat(np.float32(_LEAST_LIKELIHOOD)))
                store(scratch.likelihood, row, load(scratch.likelihood, row) * likelihood)


@helper
def _four_rows_times(matrix: np.ndarray, row: int, vectors: np.ndarray, first: int) -> tuple:
    """Four sums at once, so that none waits for the one before. Both alphabets are a multiple of four."""
    a = b = c = d = splat(np.float32(0))
    for index in range(matrix.shape[1]):
        vector = load(vectors, (first + index, 0))
        a = a + splat(matrix[row, index]) * vector
        b = b + splat(matrix[row + 1, index]) * vector
        c = c + splat(matrix[row + 2, index]) * vector
        d = d + splat(matrix[row + 3, index]) * vector
    return a, b, c, d


@helper
def _store_columns(spectrum: Spectrum, parent: Profile, at: int, scratch: _Scratch) -> None:
    letters, modes = len(spectrum.to_letters), len(parent.modes)
    total = best = best_letter = splat(np.float32(0))
    for letter in range(letters):
        mass = splat(np.float32(0))
        for mode in range(letter, modes, letters):
            mass = mass + load(scratch.likelihood, (mode, 0))
        mass = mass * splat(spectrum.frequencies[letter])
        best_letter = select(mass > best, splat(np.float32(letter)), best_letter)
        best = maximum(best, mass)
        total = total + mass
    scale = splat(np.float32(modes // letters)) / total
    for first in range(0, modes, letters):
        for vector in range(0, letters, 4):
            sums = _four_rows_times(spectrum.to_modes, vector, scratch.likelihood, first)
            for step in range(4):
                store(parent.modes, (first + vector + step, at), sums[step] * scale)
    is_known = best > total * splat(np.float32(_KNOWN_PROBABILITY))
    store(scratch.spare, 0, select(is_known, best_letter, splat(np.float32(UNKNOWN))))
    for lane in range(min(LANES, len(parent.letter) - at)):
        parent.letter[at + lane] = np.uint8(scratch.spare[lane])


@helper
def _span(column: np.ndarray) -> tuple[int, int]:
    first, last = 0, len(column) - 1
    while column[first] < 0:
        first += 1
    while column[last] < 0:
        last -= 1
    return first, last


@helper
def _presence(child: Profile, branch: Branch, at: int, span: tuple[int, int]) -> tuple[float, float, np.int32]:
    """The likelihood of the child if the parent has the column and if it has not; and the child's residues there."""
    column = branch.column[at]
    if column >= 0:
        present = np.float64(child.present[np.uint32(column)])
        return present * (1 - branch.indel), 1 - present + present * branch.indel, child.residues[column]
    # Beyond a sequence's ends, a gap is missing data.
    return (branch.indel if span[0] < at < span[1] else 1.0), 1.0, np.int32(0)


@kernel
def _join(
    spectrum: Spectrum,
    left: Profile,
    right: Profile,
    branches: tuple[Branch, Branch],
    parent: Profile,
    scratch: _Scratch,
) -> None:
    for child in range(2):
        for mode in range(len(spectrum.decay)):
            scratch.factors[child, mode] = math.exp(spectrum.decay[mode] * branches[child].length)
    for at in range(0, parent.modes.shape[1], LANES):
        for mode in range(len(spectrum.decay)):
            store(scratch.likelihood, (mode, 0), splat(np.float32(1)))
        for child, profile in enumerate((left, right)):
            _multiply_in(spectrum, profile, branches[child], scratch.factors[child], at, scratch)
        _store_columns(spectrum, parent, at, scratch)
    left_span, right_span = _span(branches[0].column), _span(branches[1].column)
    for at in range(len(parent.present)):
        left_with, left_without, left_residues = _presence(left, branches[0], at, left_span)
        right_with, right_without, right_residues = _presence(right, branches[1], at, right_span)
        having = left_with * right_with
        parent.present[at] = max(having / (having + left_without * right_without), _LEAST_PRESENCE)
        parent.residues[at] = left_residues + right_residues


def joined_profile(spectrum: Spectrum, left: Profile, right: Profile, branches: tuple[Branch, Branch]) -> Profile:
    modes = len(spectrum.decay)
    parent = empty_profile(spectrum, len(branches[0].column))
    shapes = (LANES, (2, modes), (modes, LANES), (modes, LANES))
    scratch = _Scratch(np.empty(LANES, np.int32), *(np.empty(shape, np.float32) for shape in shapes))
    _join(spectrum, left, right, branches, parent, scratch)
    return parent


@kernel
def _likeliest_length(
    spectrum: Spectrum, left: Profile, right: Profile, partner: np.ndarray, logs: np.ndarray
) -> float:
    product, exponent = splat(np.float32(1)), splat(np.int32(0))
    for row in range(0, len(partner), len(partner) // _SAMPLED_CELLS + 1 | 1):
        if partner[row] >= 0:
            odds = other = splat(np.float32(0))
            for mode in range(0, len(spectrum.decay), 2):
                both = left.modes[mode, row] * right.modes[mode, partner[row]]
                odds = odds + splat(both) * load(spectrum.trials, (mode, 0))
                both = left.modes[mode + 1, row] * right.modes[mode + 1, partner[row]]
                other = other + splat(both) * load(spectrum.trials, (mode + 1, 0))
            # The product is kept as a mantissa and an exponent, which spares a logarithm for each cell.
            bits = float_as_bits(product * maximum(odds + other, splat(np.float32(_LEAST_LIKELIHOOD))))
            shift = (bits >> splat(np.int32(23))) - splat(np.int32(127))
            product = bits_as_float(bits - (shift << splat(np.int32(23))))
            exponent = exponent + shift
    store(logs, (0, 0), product)
    store(logs.view(np.int32), (1, 0), exponent)
    best = 0
    for trial in range(LANES):
        # Where the cells say nothing, as in a run of N, the shorter length wins.
        logs[0, trial] = math.log2(logs[0, trial]) + logs.view(np.int32)[1, trial] - 0.01 * trial
        best = trial if logs[0, trial] > logs[0, best] else best
    peak = float(best)
    if 0 < best < LANES - 1:
        before, here, after = logs[0, best - 1], logs[0, best], logs[0, best + 1]
        peak += 0.5 * (after - before) / (2 * here - before - after)
    return SHORTEST_BRANCH * BRANCH_STEP**peak


def likeliest_length(spectrum: Spectrum, left: Profile, right: Profile, partner: np.ndarray) -> float:
    """Of the path between two ancestors, given each column's partner in `right`, or -1."""
    return _likeliest_length(spectrum, left, right, partner, np.empty((2, LANES), np.float32))
