"""Pins for long pairs: single cells in the middle of significant seed matches, chained.

A seed is a spaced word that both sequences have. It counts if the diagonal around it would be unlikely anywhere in
the rectangle that the pins so far leave it in, so each round finds weaker seeds in smaller rectangles.
"""

from __future__ import annotations

import numpy as np

from dialign.backends.channels import MAX_LENGTH, channels_of
from dialign.core.diagonals import Diagonals, Window, empty_diagonals, join_diagonals, single_cells
from dialign.core.sequences import Family, concatenated_ranges
from dialign.engine.path import Costs, Side, best_path
from dialign.scoring.genetic_codes import Translation
from dialign.scoring.statistics import Channel, segment_scores, weigh_diagonals

# The base seed skips every third position, where coding DNA varies most.
_BASE_SEED, _AMINO_ACID_SEED = (0, 1, 3, 4, 6, 7, 9, 10, 12, 13, 15), (0, 1, 2, 3, 4)
# A word with more pairs of copies than this, beyond those expected by chance, is a repeat and is not used.
_MOST_HITS = 16
_MARGIN_NATS = 7.0
_ROUNDS = 4
# Pins are this far apart at least, and rectangles under the square of the second figure are left alone.
_SPACING, _SMALL_SIDE = 100, 400


class _Index:
    """The sorted words of each sequence in one channel."""

    def __init__(self, family: Family, channel: Channel) -> None:
        letters = len(channel.background)
        seed = np.array(_BASE_SEED if letters == 4 else _AMINO_ACID_SEED) * channel.stride
        self.scoring, self.length = segment_scores([channel], MAX_LENGTH, False), MAX_LENGTH * channel.stride
        # From the start of the weighed diagonal to the code of the seed's first unit.
        lead = (self.length - seed[-1]) // 2 // channel.stride * channel.stride + channel.stride - 1
        self.vocabulary, self.entries = letters ** len(seed), []
        for sequence in range(len(family)):
            span = family.span(sequence)
            starts = np.arange(span.start, span.stop - self.length + 1)
            words, known = np.zeros(len(starts), np.int64), np.ones(len(starts), bool)
            for step in seed:
                codes = channel.codes[starts + lead + step]
                words, known = words * letters + codes, known & (codes < letters)
            order = np.flatnonzero(known)[np.argsort(words[known], kind="stable")]
            self.entries.append((words[order], starts[order]))

    def hits(self, a: int, b: int) -> Diagonals:
        """The middle cell of each seed match, at family positions, with the weight of the diagonal around it."""
        (words, starts), (other_words, other_starts) = self.entries[a], self.entries[b]
        low = np.searchsorted(other_words, words)
        counts = np.searchsorted(other_words, words, "right") - low
        copies = np.searchsorted(words, words, "right") - np.searchsorted(words, words)
        counts[counts * copies > _MOST_HITS * (1 + len(words) * len(other_words) / self.vocabulary**2)] = 0
        first, second = np.repeat(starts, counts), other_starts[concatenated_ranges(low, counts)]
        hits = single_cells(first, second, np.zeros(len(first)))
        weigh_diagonals(self.scoring, hits._replace(length=hits.length * np.int32(self.length)))
        return hits.shifted(self.length // 2, self.length // 2)


class Seeds:
    def __init__(self, family: Family, translation: Translation | None) -> None:
        both = translation and Translation(translation.genetic_code, mixed=True)
        self.family, self.indices = family, [_Index(family, channel) for channel in channels_of(family, None, both)]

    def pins(self, a: int, b: int) -> Diagonals:
        """A chain of cells of the two sequences, in order."""
        rows, columns = self.family.lengths[[a, b]].tolist()
        hits = join_diagonals([index.hits(a, b) for index in self.indices]).shifted(*-self.family.offsets[[a, b]])
        pins = empty_diagonals(0)
        for _ in range(_ROUNDS):
            tops, lefts = (
                np.concatenate([[-1], at, [end]]) for at, end in ((pins.first, rows), (pins.second, columns))
            )
            box = np.searchsorted(pins.first, hits.first)
            area = (np.diff(tops) * np.diff(lefts))[box]
            inside = (hits.first < tops[box + 1]) & (lefts[box] < hits.second) & (hits.second < lefts[box + 1])
            kept = inside & (area > _SMALL_SIDE**2)
            hits, area = hits.take(kept), area[kept]
            strong = hits.take(hits.weight > np.log(area) + _MARGIN_NATS)
            if strong.size == 0:
                break
            path = best_path(strong, Side.of_sequence(rows), Side.of_sequence(columns), Costs())
            chained = strong.take(path.partner[strong.first] == strong.second)
            chained = chained.take(np.argsort(-chained.weight, kind="stable"))
            pins = join_diagonals([pins, chained.take(np.unique(chained.first // _SPACING, return_index=True)[1])])
            pins = pins.take(np.argsort(pins.first))
        return pins

    def window(self, a: int, b: int) -> Window:
        """The cells that agree with the pins."""
        pins, rows = self.pins(a, b), np.arange(self.family.lengths[a])
        lower = np.append(-1, pins.second)[np.searchsorted(pins.first, rows, "right")] + 1
        upper = np.append(pins.second, self.family.lengths[b])[np.searchsorted(pins.first, rows)]
        lower[pins.first], upper[pins.first] = pins.second, pins.second + 1
        return Window(lower.astype(np.int32), upper.astype(np.int32))
