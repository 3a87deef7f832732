"""A guide for two close sequences: a cheap path through their long exact matches, chained.

A guide is an array that gives, for each letter of the first, its partner in the second or -1. It only says where to
look; `bands` decides how far it is trusted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel

# A word with more copies than this is a repeat, and is crossed by the matches on either side of it.
_MOST_COPIES = 6
# A match is tried after this many of those before it, and after the best chain so far.
_LOOK_BACK = 24
# A match goes on along its diagonal until mismatches, at this cost each, outweigh matches by the second figure.
_MISMATCH, _DROP = 2, 10
ROW, COLUMN, LENGTH, PREVIOUS = range(4)


class _Search(NamedTuple):
    word: int
    bits: int  # of each letter in a packed word
    letters: int  # codes from this one up are unknown
    last: np.ndarray  # int32 [hash]: the last column at which a word with it ends, or -1
    before: np.ndarray  # int32 [column]: the one before with the same hash
    matches: np.ndarray  # int32 [match, ROW | COLUMN | LENGTH | PREVIOUS]
    scores: np.ndarray  # [match]: in bits, of the best chain that ends with it


@helper
def _hashed(search: _Search, word: int) -> np.uint64:
    return np.uint64((word * 0x9E3779B1 >> 16) & (len(search.last) - 1))


@helper
def _index(second: np.ndarray, search: _Search) -> None:
    word, known, mask = 0, 0, (1 << search.bits * search.word) - 1
    for column in range(len(second)):
        known = known + 1 if second[column] < search.letters else 0
        word = (word << search.bits | second[column] & (1 << search.bits) - 1) & mask
        if known >= search.word:
            slot = _hashed(search, word)
            search.before[column] = search.last[slot]
            search.last[slot] = column


@helper
def _same_run(first: np.ndarray, second: np.ndarray, row: int, column: int, step: int, letters: int) -> int:
    most = min(len(first) - row, len(second) - column) if step > 0 else min(row, column) + 1
    for count in range(most):
        letter = first[np.uint64(row + count * step)]
        if letter != second[np.uint64(column + count * step)] or letter >= letters:
            return count
    return most


@helper
def _add_matches(first: np.ndarray, second: np.ndarray, search: _Search, row: int, word: int, count: int) -> tuple:
    """Add the longest matches through the word that ends at `row`. Returns the count, and the row that they reach."""
    column, copies, reach = search.last[_hashed(search, word)], 0, row
    while column >= 0 and copies <= _MOST_COPIES:
        column, copies = search.before[column], copies + 1
    column = search.last[_hashed(search, word)] if copies <= _MOST_COPIES else -1
    while column >= 0 and count < len(search.scores):
        back = _same_run(first, second, row, column, -1, search.letters)
        if back >= search.word:
            length = back + _same_run(first, second, row + 1, column + 1, 1, search.letters)
            search.matches[count, ROW] = row + 1 - back
            search.matches[count, COLUMN] = column + 1 - back
            search.matches[count, LENGTH] = length
            reach = max(reach, row - back + length)
            count += 1
        column = search.before[column]
    return count, reach


@helper
def _find_matches(first: np.ndarray, second: np.ndarray, search: _Search) -> int:
    """Words inside a match are not looked up, so near copies cost little more than reading them."""
    count = row = word = known = 0
    mask = (1 << search.bits * search.word) - 1
    while row < len(first):
        known = known + 1 if first[row] < search.letters else 0
        word = (word << search.bits | first[row] & (1 << search.bits) - 1) & mask
        if known >= search.word:
            count, reach = _add_matches(first, second, search, row, word, count)
            if reach > row:
                row, known = reach + 1 - search.word, 0
        row += 1
    return count


@helper
def _overlap(matches: np.ndarray, earlier: int, later: int) -> int:
    """How far the later match starts before the earlier has ended, in either sequence; negative if after."""
    rows = matches[earlier, ROW] - matches[later, ROW]
    return matches[earlier, LENGTH] + max(rows, matches[earlier, COLUMN] - matches[later, COLUMN])


@helper
def _chain(search: _Search, count: int, cells: float) -> int:
    """The last match of the best chain, or -1 if chance would give as good a one."""
    matches, scores, best = search.matches, search.scores, -1
    letter_bits = 0.9 * math.log2(search.letters)
    for match in range(count):
        scores[match] = matches[match, LENGTH] * letter_bits - math.log2(cells)
        matches[match, PREVIOUS] = -1
        for back in range(min(match, _LOOK_BACK) + (best >= 0)):
            earlier = match - 1 - back if back < min(match, _LOOK_BACK) else best
            overlap = _overlap(matches, earlier, match)
            gain = scores[earlier] + (matches[match, LENGTH] - max(overlap, 0)) * letter_bits
            if overlap < matches[match, LENGTH] and gain > scores[match]:
                shift = abs(
                    matches[match, ROW] - matches[match, COLUMN] - matches[earlier, ROW] + matches[earlier, COLUMN]
                )
                gain -= math.log2((2.0 + abs(overlap)) * (1.0 + 16.0 * shift * math.sqrt(shift)))
                if gain > scores[match]:
                    scores[match], matches[match, PREVIOUS] = gain, earlier
        if best < 0 or scores[match] > scores[best]:
            best = match
    return best if best >= 0 and scores[best] > 0 else -1


@helper
def _extend(
    first: np.ndarray, second: np.ndarray, letters: int, start: tuple, step: int, most: int, partner: np.ndarray
) -> int:
    """Pair up to `most` letters from the cell `start`, as far as that pays. Unknown letters cost nothing."""
    score = best = taken = 0
    for count in range(most):
        one, other = first[start[0] + count * step], second[start[1] + count * step]
        if one < letters and other < letters:
            score += 1 if one == other else -_MISMATCH
        if score >= best:
            best, taken = score, count + 1
        elif score < best - _DROP:
            break
    for count in range(taken):
        partner[start[0] + count * step] = start[1] + count * step
    return taken


@helper
def _bridge(first: np.ndarray, second: np.ndarray, letters: int, top: tuple, stop: tuple, partner: np.ndarray) -> None:
    """From the cell `top` up to `stop`. At an end of the sequences there is no match to go on from."""
    room = min(stop[0] - top[0], stop[1] - top[1])
    is_first, is_last = top[0] + top[1] == 0, stop[0] == len(first) and stop[1] == len(second)
    if not is_first:
        room -= _extend(first, second, letters, top, 1, room, partner)
    if not is_last:
        room -= _extend(first, second, letters, (stop[0] - 1, stop[1] - 1), -1, room, partner)
    if stop[0] - top[0] == stop[1] - top[1] and room <= _LOOK_BACK:
        for step in range(stop[0] - top[0]):
            partner[top[0] + step] = top[1] + step


@kernel
def _guide(first: np.ndarray, second: np.ndarray, search: _Search, partner: np.ndarray) -> None:
    _index(second, search)
    match = _chain(search, _find_matches(first, second, search), float(len(first)) * len(second))
    matches, stop = search.matches, (len(first), len(second))
    while match >= 0:
        row, column = matches[match, ROW] + 0, matches[match, COLUMN] + 0  # adding widens them to 64 bits
        length = min(matches[match, LENGTH], stop[0] - row, stop[1] - column)
        if length > 0:
            for step in range(length):
                partner[row + step] = column + step
            _bridge(first, second, search.letters, (row + length, column + length), stop, partner)
            stop = (row, column)
        match = matches[match, PREVIOUS]
        if match < 0:
            _bridge(first, second, search.letters, (0, 0), stop, partner)


def guide_of(first: np.ndarray, second: np.ndarray, letters: int) -> np.ndarray:
    """For two arrays of codes, of which those under `letters` are known."""
    size = max(len(first), len(second), 2)
    # Long enough that one word in thirty is found by chance.
    word = min(round((math.log2(size) + 5) / (0.9 * math.log2(letters)) - 0.3), 15 if letters == 4 else 6)
    most = len(first) // 2 + 2 * _MOST_COPIES
    last = np.full(4 << len(second).bit_length() - 1 if len(second) else 1, -1, np.int32)
    before, matches = np.empty(len(second), np.int32), np.empty((most, 4), np.int32)
    partner = np.full(len(first), -1, np.int32)
    _guide(
        first,
        second,
        _Search(word, (letters - 1).bit_length(), letters, last, before, matches, np.empty(most)),
        partner,
    )
    return partner
