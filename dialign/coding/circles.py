"""Sequences that look like the same circle as the first, cut at another place.

Their matches are chained along two turns of the first. A chain that passes from one turn into the next has a cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.candidates.chain import Ends, best_chain
from dialign.candidates.matches import (
    NEAR,
    SENSITIVE,
    STRICT,
    Comparison,
    Effort,
    family_alphabet,
    matches_in,
    whole_box,
)
from dialign.candidates.rivals import against_rivals
from dialign.core.diagonals import Diagonals, join_diagonals
from dialign.core.sequences import Family, concatenated_ranges, offsets_of

# So many known residues of each end are looked up, to see whether a sequence is worth a whole chain.
_END, _MOST_CHECKED = 250, 2000
_SHORTEST_OFFSET, _MARGIN_BITS = 12, 10.0
# A chain must span this share of the shorter sequence.
_LEAST_SPANNED = 0.6
# Unasked, a sequence is called a circle only if it has about the length of the first. Its ends must also meet there,
# to within so many residues, or this share of the length, or as many as the rotation would move.
_OTHER_LENGTH, _SLACK, _SLACK_SHARE = 0.2, 12, 0.03


class Rotation(NamedTuple):
    sequence: int
    offset: int  # how many residues of the first sequence come before its start
    start: int  # how many of its own come before the start of the first; 0 if it needs no rotation
    lacking: int = 0  # of the first sequence, between its end and its start; negative if those overlap


def _covered(chain: Diagonals, length: int) -> int:
    return int(np.count_nonzero(np.bincount(concatenated_ranges(chain.second, chain.length) % length)))


class Circle:
    """The first sequence of a family."""

    def __init__(self, family: Family) -> None:
        self.family, self.codes, self.alphabet = family, family.codes[family.span(0)], family_alphabet(family, NEAR)

    def rotation_by(self, sequence: int, effort: Effort) -> Rotation | None:
        comparison = Comparison(self.family.codes[self.family.span(sequence)], self.codes, self.alphabet)
        size, length, ends = len(comparison.first), len(self.codes), Ends(0, 0, _MARGIN_BITS)
        matches = against_rivals(matches_in(comparison, whole_box(comparison), effort))
        chain = best_chain(
            join_diagonals([matches, matches.shifted(0, length)]), np.array([[0, 0, size, 2 * length]]), ends
        )
        if np.maximum(chain.weight - np.log2(size * length), 0).sum() < _MARGIN_BITS:
            return None
        if chain.first[-1] + chain.length[-1] - chain.first[0] < _LEAST_SPANNED * min(size, length):
            return None
        # Repeated ends, and an overlap that an assembler left, pass into the next turn without gaining anything.
        in_line, cut = best_chain(matches, whole_box(comparison), ends), int(np.searchsorted(chain.second, length))
        if not 0 < cut < chain.size or _covered(chain, length) < _covered(in_line, length) + _SHORTEST_OFFSET:
            return Rotation(sequence, 0, 0)
        before, after = chain.take(slice(cut - 1, cut)), chain.take(slice(cut, cut + 1))
        nearer = after if after.second - length <= length - before.second - before.length else before
        start = min(max(nearer.first + length - nearer.second, before.first + before.length), after.first)
        offset, end = (chain.second - chain.first)[[0, -1]].tolist()
        return Rotation(sequence, offset % length, int(start[0]), offset + length - end - size)

    def rotation_of(self, sequence: int) -> Rotation | None:
        """None if too little of it follows the circle."""
        return self.rotation_by(sequence, STRICT) or self.rotation_by(sequence, SENSITIVE)

    def with_ends_apart(self, sequences: np.ndarray) -> np.ndarray:
        """Those whose ends have matches on diagonals that are half a turn or more from each other."""
        family, length = self.family, len(self.codes)
        texts = [family.records[sequence].residues for sequence in sequences.tolist()]
        unknown = "Xx?" if family.type == "protein" else "NnXx?"
        heads = np.array([len(text) - len(text.lstrip(unknown)) for text in texts])
        tails = np.array([len(text.rstrip(unknown)) for text in texts])
        sizes = np.repeat(np.clip((tails - heads) // 2, 0, _END), 2)
        starts = np.column_stack([heads, tails - sizes[::2]]).ravel()
        tops, at = offsets_of(sizes), concatenated_ranges(starts + np.repeat(family.offsets[sequences], 2), sizes)
        boxes = np.column_stack([tops[:-1], 0 * sizes, tops[1:], 0 * sizes + length])
        matches = matches_in(Comparison(family.codes[at], self.codes, self.alphabet), boxes, STRICT)
        matches = matches.take(matches.weight > np.log2(length) + _MARGIN_BITS)
        end = np.searchsorted(tops, matches.first, "right") - 1
        diagonal = matches.second - matches.first + tops[end] - starts[end]
        least, most = np.full(len(sequences), np.inf), np.full(len(sequences), -np.inf)
        np.minimum.at(least, end // 2, diagonal)
        np.maximum.at(most, end // 2, diagonal)
        return sequences[most - least > length / 2]


def likely_rotations(family: Family) -> list[Rotation]:
    """Those whose start and end meet inside the first sequence, of as many as are cheap to check."""
    length, most = int(family.lengths[0]), _MOST_CHECKED // 10 if family.type == "protein" else _MOST_CHECKED
    sequences = np.flatnonzero(np.abs(family.lengths - length) < _OTHER_LENGTH * length)[1:most]
    if length < 5 * _SHORTEST_OFFSET or not len(sequences):
        return []
    circle, slack = Circle(family), max(_SLACK, _SLACK_SHARE * length)
    found = (circle.rotation_by(sequence, STRICT) for sequence in circle.with_ends_apart(sequences).tolist())
    return [
        one
        for one in found
        if one and one.start and abs(one.lacking) <= max(slack, min(one.offset, length - one.offset))
    ]
