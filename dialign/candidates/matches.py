"""Matches: the gap-free stretches in which two sequences are alike, found from seeds and weighed in bits.

A seed is a word that both have. The longer a box, the more bits a seed and a match need there, so a word that is a
repeat in a whole locus may serve in a small part of it.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel, model_for
from dialign.core.diagonals import Diagonals, empty_diagonals
from dialign.core.sequences import Family
from dialign.runtime.jit import helper, kernel
from dialign.scoring.evolution import shipped_evolution

# A box is a rectangle of cells, int64 [TOP | LEFT | BOTTOM | RIGHT]. It stops before the last two.
TOP, LEFT, BOTTOM, RIGHT = range(4)
# Scores are whole numbers, so many to a bit. A table has a row for each code, and the last for all higher ones.
_PER_BIT, _CODES = 16, 32
# A match goes on along its diagonal until it has lost this much.
_DROP = 11 * _PER_BIT
# A word with more copies than this, beyond those of chance, is a repeat. Matches on either side of it may cross it.
_MOST_COPIES = 6
# Words inside a match this long are not looked up, so near copies cost little more than reading them.
_UNRIVALLED = 400
_MOST_SEED_BITS, _LISTED_WHOLE = 30, 8192
# Trial lengths of branch, which are 0.26 and 0.62.
NEAR, DISTANT = 9, 11
# In a seed of bases, # must be the same base, @ may be a transition, and - may be anything (Noe & Kucherov 2005).
_TOLERANT = "#@#@@#-#@@##@-#@#@##@#"


class Alphabet(NamedTuple):
    """How letters are compared."""

    table: np.ndarray  # int32 [code, code]
    letters: int  # codes from this one up are unknown
    stride: int = 1  # positions from one letter to the next, which is 3 for codons


class Comparison(NamedTuple):
    first: np.ndarray  # uint8 codes, with one for each position
    second: np.ndarray
    alphabet: Alphabet


class Effort(NamedTuple):
    """The first two count beyond the bits that name a place in the longer side of a box."""

    seed_bits: float
    match_bits: float
    chain_bits: float  # beyond what chance would give
    is_tolerant: bool


STRICT = Effort(5.0, 5.0, 0.0, False)
SENSITIVE = Effort(0.0, 2.0, 8.0, True)
UTMOST = Effort(-2.0, 1.0, 8.0, True)


def alphabet_of(model: FamilyModel, trial: int = DISTANT) -> Alphabet:
    """At one of the model's trial lengths. An unknown letter costs a little, so that no match ends in a run of N."""
    table, letters = np.full((_CODES, _CODES), -1, np.int32), len(model.spectrum.frequencies)
    table[:letters, :letters] = np.round(model.letter_bits[:letters, :letters, trial] * _PER_BIT)
    return Alphabet(table, letters)


def family_alphabet(family: Family, trial: int = DISTANT) -> Alphabet:
    return alphabet_of(model_for(family, shipped_evolution(family.type)), trial)


@functools.cache
def _seeds(letters: int, is_tolerant: bool) -> np.ndarray:
    """[bits wanted, mask of a packed word | span]."""
    width = (letters - 1).bit_length()
    pattern = _TOLERANT if is_tolerant and letters == 4 else "#" * (15 if letters == 4 else 6)
    kept = {"#": (1 << width) - 1, "@": 1, "-": 0}
    worth = {"#": math.log2(letters) * (1 if is_tolerant and letters == 4 else 0.9), "@": 1, "-": 0}
    masks = [functools.reduce(lambda mask, one: mask << width | kept[one], pattern[:span], 0) for span in range(32)]
    bits = np.cumsum([worth[one] for one in pattern])
    spans = [max(int(np.abs(bits - wanted + 0.5).argmin()) + 1, 2) for wanted in range(_MOST_SEED_BITS + 1)]
    return np.array([(masks[span], span) for span in spans])


class _Work(NamedTuple):
    last: np.ndarray  # int32 [hash]: the last column at which a word with it ends, or -1
    before: np.ndarray  # int32 [column of the box, the column before with the same hash | the word, folded]
    reached: np.ndarray  # int32 [diagonal x stride + phase], zero: the row up to which it has been searched
    found: Diagonals


class _Seed(NamedTuple):
    mask: int
    span: int
    every: int  # one word in so many is listed
    slots: int  # of the hash table
    most_copies: int
    least_score: int


@helper
def score_at(comparison: Comparison, row: int, column: int) -> int:
    one, other = comparison.first[np.uint64(row)], comparison.second[np.uint64(column)]
    return comparison.alphabet.table[np.uint64(min(one, _CODES - 1)), np.uint64(min(other, _CODES - 1))]


@helper
def _extension(comparison: Comparison, row: int, column: int, step: int, room: int) -> tuple[int, int]:
    """The best score of up to `room` letters from this cell on, and how many letters that takes."""
    score = best = taken = 0
    for count in range(room):
        score += score_at(comparison, row + count * step, column + count * step)
        taken = count + 1 if score > best else taken
        best = max(best, score)
        if score < best - _DROP:
            break
    return best, taken


@helper
def _folded(word: int, seed: _Seed) -> int:
    return (word & seed.mask) * 0x2545F4914F6CDD1D >> 33 & 0x7FFFFFFF


@helper
def _index(comparison: Comparison, box: np.ndarray, seed: _Seed, work: _Work) -> None:
    letters, stride = comparison.alphabet.letters, comparison.alphabet.stride
    width = 2 if letters == 4 else 5
    for slot in range(seed.slots):
        work.last[slot] = -1
    for phase in range(stride):
        word = known = 0
        for column in range(box[LEFT] + phase, box[RIGHT], stride):
            code = comparison.second[np.uint64(column)]
            word, known = word << width | code & (1 << width) - 1, known + 1 if code < letters else 0
            if known >= seed.span and known & seed.every - 1 == 0:
                folded, at = _folded(word, seed), np.uint64(column - box[LEFT])
                hashed = np.uint64(folded & seed.slots - 1)
                work.before[at, 0], work.before[at, 1], work.last[hashed] = work.last[hashed], folded, at


@helper
def _is_repeat(work: _Work, at: int, most: int) -> bool:
    while at >= 0 and most >= 0:
        at, most = work.before[np.uint64(at), 0], most - 1
    return most < 0


@helper
def _add_matches(
    comparison: Comparison, box: np.ndarray, seed: _Seed, work: _Work, row: int, folded: int, count: int
) -> tuple[int, int]:
    """Those through the word that ends at `row`. Returns the new count, and the last row of any unrivalled one."""
    stride, found, passed = comparison.alphabet.stride, work.found, 0
    phase = row % stride if stride > 1 else 0
    at = work.last[np.uint64(folded & seed.slots - 1)]
    at = -1 if _is_repeat(work, at, seed.most_copies) else at
    while at >= 0:
        column = box[LEFT] + at
        diagonal = np.uint64((column + len(comparison.first) - row) * stride + phase)
        if work.before[np.uint64(at), 1] == folded and work.reached[diagonal] < row:
            behind, ahead = min(row - box[TOP], at) + 1, min(box[BOTTOM] - row, box[RIGHT] - column) - 1
            if stride > 1:
                behind, ahead = behind // stride, ahead // stride
            head, back = _extension(comparison, row, column, -stride, behind)
            tail, on = _extension(comparison, row + stride, column + stride, stride, ahead)
            work.reached[diagonal] = row + on * stride
            if head + tail >= seed.least_score:
                if count < len(found.first):
                    found.first[count], found.second[count] = row + 1 - back * stride, column + 1 - back * stride
                    found.length[count], found.weight[count] = (back + on) * stride, (head + tail) / _PER_BIT
                count += 1
                passed = max(passed, row + on * stride) if on > _UNRIVALLED else passed
        at = work.before[np.uint64(at), 0]
    return count, passed


@helper
def _scan(comparison: Comparison, box: np.ndarray, seed: _Seed, work: _Work, count: int) -> int:
    letters, stride = comparison.alphabet.letters, comparison.alphabet.stride
    width = 2 if letters == 4 else 5
    for phase in range(stride):
        row, word, known = box[TOP] + phase, 0, 0
        while row < box[BOTTOM]:
            code = comparison.first[np.uint64(row)]
            word, known = word << width | code & (1 << width) - 1, known + 1 if code < letters else 0
            if known >= seed.span:
                count, passed = _add_matches(comparison, box, seed, work, row, _folded(word, seed), count)
                if passed:
                    row, known = passed - seed.span * stride, 0
            row += stride
    return count


@helper
def _seed_for(box: np.ndarray, effort: Effort, seeds: np.ndarray) -> _Seed:
    rows, columns = box[BOTTOM] - box[TOP], box[RIGHT] - box[LEFT]
    place_bits = math.log2(max(rows, columns, 2))
    wanted = min(max(int(place_bits + effort.seed_bits + 0.5), 0), _MOST_SEED_BITS)
    # Long exact matches hold many words, so a long sequence needs only some of its own listed.
    every = 4 if columns > _LISTED_WHOLE and not effort.is_tolerant else 1
    slots, copies = 1 << int(math.log2(columns // every + 1) + 2), _MOST_COPIES + int(4 * columns / 2.0**wanted)
    least_score = int((place_bits + effort.match_bits) * _PER_BIT)
    return _Seed(seeds[wanted, 0], seeds[wanted, 1], every, slots, copies, least_score)


@kernel
def _find(comparison: Comparison, boxes: np.ndarray, effort: Effort, seeds: np.ndarray, work: _Work) -> int:
    """Returns the count, even if `work.found` has no room for so many. Boxes of the same columns share an index."""
    count, indexed = 0, (-1, -1, 0)
    for box in boxes:
        seed = _seed_for(box, effort, seeds)
        is_indexed = indexed == (box[LEFT], box[RIGHT], seed.mask)
        if not is_indexed:
            _index(comparison, box, seed, work)
        count, indexed = _scan(comparison, box, seed, work, count), (box[LEFT], box[RIGHT], seed.mask)
    return count


def other_strand(codes: np.ndarray) -> np.ndarray:
    """Of bases. An unknown one stays unknown."""
    return np.uint8(3) - codes[::-1]


def whole_box(comparison: Comparison) -> np.ndarray:
    return np.array([[0, 0, len(comparison.first), len(comparison.second)]])


def matches_in(comparison: Comparison, boxes: np.ndarray, effort: Effort) -> Diagonals:
    """With their bits as weights, box after box."""
    rows, columns = len(comparison.first), len(comparison.second)
    # Pages that are never written cost nothing.
    tables = np.empty(4 * columns + 4, np.int32), np.empty((columns, 2), np.int32)
    seeds, room = _seeds(comparison.alphabet.letters, effort.is_tolerant), rows // 2 + 64
    while True:
        reached, found = np.zeros((rows + columns) * comparison.alphabet.stride, np.int32), empty_diagonals(room)
        if (count := _find(comparison, boxes, effort, seeds, _Work(*tables, reached, found))) <= room:
            return found.take(slice(count))
        room = count
