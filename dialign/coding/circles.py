"""Sequences that look like the same circle as the first, cut at another place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dialign.coding.words import WordPlaces
from dialign.core.sequences import Family

# Each end is looked up by the words of this many residues, of which this many must agree on one place.
_END, _VOTES = 250, 6
_SHORTEST_OFFSET = 12
# The two ends may lie this far apart in the first sequence, or this share of its length.
_SLACK, _SLACK_SHARE = 12, 0.03
_MOST_CHECKED = 2000


class Rotation(NamedTuple):
    sequence: int
    offset: int  # how many residues of the first sequence come before its start


class _Index:
    """The words that the first sequence has just once."""

    def __init__(self, family: Family) -> None:
        self.letters, self.word = family.unknown, 5 if family.type == "protein" else 11
        self.places = WordPlaces(self.words_of(family.codes[family.span(0)]))

    def words_of(self, codes: np.ndarray) -> np.ndarray:
        return sliding_window_view(codes.astype(np.int64), self.word) @ (self.letters + 2) ** np.arange(self.word)

    def place_of(self, codes: np.ndarray) -> int | None:
        """Where these residues start in the first sequence."""
        words = self.words_of(codes)
        places = self.places.of(words)
        found = np.flatnonzero(places >= 0)
        starts, votes = np.unique(places[found] - found, return_counts=True)
        return int(starts[votes.argmax()]) if votes.max(initial=0) >= np.clip(len(words) // 3, 1, _VOTES) else None


def rotations(family: Family, most: int | None = None) -> list[Rotation]:
    """Those whose start and end meet inside the first sequence, of the first `most` or as many as are cheap."""
    length = int(family.lengths[0])
    if length < 5 * _SHORTEST_OFFSET:
        return []
    index, found, slack = _Index(family), [], max(_SLACK, _SLACK_SHARE * length)
    most = most or (_MOST_CHECKED // 10 if family.type == "protein" else _MOST_CHECKED)
    size = min(_END, length // 3)
    for sequence in np.flatnonzero(np.abs(family.lengths - length) < 0.2 * length)[1:most].tolist():
        codes = family.codes[family.span(sequence)]
        start = index.place_of(codes[:size])
        if start is None or not _SHORTEST_OFFSET <= start % length <= length - _SHORTEST_OFFSET:
            continue
        offset = start % length
        # What passes the first sequence's end must be found again at its start, and the other way round.
        head, tail = min(size, length - offset), min(size, offset)
        last, first = index.place_of(codes[-tail:]), index.place_of(codes[:head])
        if (
            last is not None
            and abs(last + tail - offset) <= slack
            and first is not None
            and abs(first - offset) <= slack
        ):
            found.append(Rotation(sequence, offset))
    return found
