"""Which sequences were given on the other strand, and whether DNA looks coding."""

from __future__ import annotations

import numpy as np

from dialign.backends.base import finder_for
from dialign.backends.dialign import Dialign
from dialign.core.diagonals import LONG_CELLS, Pairs
from dialign.core.sequences import STOP, Family, Record
from dialign.scoring.genetic_codes import Translation, amino_acids_of_text

# How far the count of shared words on one strand must exceed the other's, in standard deviations.
_CLEAR_WORDS = 4.5
# Chance seldom gives a chain of diagonals over this threshold, and one of `_CLEAR_WEIGHT` almost never.
_THRESHOLD, _CLEAR_WEIGHT = 3.0, 8.0
# A chain of anchors through so many bases must have this many times the bits of the other strand's, and these more.
_MOST_ANCHORED, _CLEAR_FACTOR, _CLEAR_BITS = 100_000, 2.0, 100.0
_COMPARED_WITH = 8
HEAD_ROWS, _GUIDES, _WORDS_WANTED = 200, 30, 2000
_SHORTEST_CODING, _LONG_READING_FRAME = 60, 150
# The most frames that long which random DNA of a sequence's composition may be expected to have.
_OPEN_BY_CHANCE = 0.1


def both_strands(family: Family) -> Family:
    """Sequence s, and its reverse complement as sequence s + len(family)."""
    return Family(
        family.records + tuple(record.reverse_complement(family.type) for record in family.records), family.type
    )


class Strands:
    """A verdict is +1 for the strand of the first sequence, -1 for the other, and 0 where nothing tells.

    Only the first rows of a family serve as guides, so no verdict depends on how the rest are cut into chunks.
    One whose strand is settled is a guide for the others, so that distant ones are reached through closer ones.
    """

    def __init__(self, family: Family, translation: Translation | None, is_thorough: bool) -> None:
        head = family.subset(range(min(len(family), HEAD_ROWS)))
        self.word = int(np.clip(np.log2(head.lengths.max()) / 2 + 3, 6, 12))
        self.kept_share = min(_WORDS_WANTED / float(np.quantile(head.lengths, 0.25)), 1.0)
        self.first, self.translation, self.is_thorough = head.subset([0]), translation, is_thorough
        self.guides, self.partners = [head.records[0]], list[Record]()
        self.of_head = self.by_words(head, are_guides=True)
        self.by_anchors(head, self.of_head)
        for _ in range(2 * is_thorough):
            self.by_diagonals(head, self.of_head, are_partners=True)

    def by_words(self, family: Family, are_guides: bool = False) -> np.ndarray:
        from dialign.candidates.sketch import shared_words, sketch_like

        sketch, strands = sketch_like(family, self.word, self.kept_share), np.zeros(len(family), int)
        strands[0] = are_guides
        for guide in self.guides:
            if not len(unsettled := np.flatnonzero(strands == 0)):
                break
            both = sketch_like(both_strands(Family((guide,), family.type)), self.word, self.kept_share)
            forward, backward = shared_words(sketch, unsettled, np.arange(2), both).T
            # Shared words come in runs, so their count varies about three times as much as a Poisson's.
            lead = (forward - backward) / np.sqrt(3 * np.minimum(forward, backward) + 6)
            strands[unsettled] = np.sign(lead) * (np.abs(lead) > _CLEAR_WORDS)
            settled = [row for row in unsettled[np.argsort(np.abs(lead), kind="stable")].tolist() if strands[row]]
            for row in settled[: _GUIDES - len(self.guides)] if are_guides else ():
                self.guides.append(_forward(family, row, strands[row]))
        return strands

    def by_anchors(self, family: Family, strands: np.ndarray) -> None:
        """For long sequences, of whose words a sketch has too few, and whose transposons lie on both strands."""
        for row in np.flatnonzero((strands == 0) & (family.lengths * self.first.lengths[0] > LONG_CELLS)).tolist():
            from dialign.candidates.anchoring import chain_in
            from dialign.candidates.matches import SENSITIVE, Comparison, family_alphabet, other_strand, whole_box

            own = family.codes[family.span(row)][max(family.lengths[row] - _MOST_ANCHORED, 0) // 2 :][:_MOST_ANCHORED]
            both = (
                Comparison(codes, self.first.codes, family_alphabet(self.first)) for codes in (own, other_strand(own))
            )
            forward, backward = (chain_in([one], whole_box(one), SENSITIVE).weight.sum() for one in both)
            if max(forward, backward) > _CLEAR_FACTOR * min(forward, backward) + _CLEAR_BITS:
                strands[row] = np.sign(forward - backward)

    def by_diagonals(self, family: Family, strands: np.ndarray, are_partners: bool = False) -> None:
        """With `are_partners`, the first rows that are settled become the ones that others are compared with."""
        if are_partners:
            self.partners = [_forward(family, row, strands[row]) for row in np.flatnonzero(strands)[:_COMPARED_WITH]]
        if not len(rows := np.flatnonzero(strands == 0)):
            return
        both = Family(both_strands(family.subset(rows.tolist())).records + tuple(self.partners), family.type)
        translation = self.translation and Translation(self.translation.genetic_code, True)
        finder, partners = (
            finder_for(Dialign(threshold=_THRESHOLD), both, translation),
            np.arange(2 * len(rows), len(both)),
        )
        for index, row in enumerate(rows.tolist()):
            if len(chosen := partners[both.lengths[partners] * family.lengths[row] <= 10 * LONG_CELLS]):
                forward, backward = (
                    finder.find(Pairs.whole(both.lengths, chosen, np.full(len(chosen), one))).weight.sum()
                    for one in (index, index + len(rows))
                )
                strands[row] = np.sign(forward - backward) * (abs(forward - backward) > _CLEAR_WEIGHT)

    def of(self, family: Family, first_row: int = 0) -> np.ndarray:
        """For the rows from `first_row` on of the family whose head this has seen."""
        known = self.of_head[first_row : first_row + len(family)]
        if len(known) == len(family):
            return known
        rest = family.subset(range(len(known), len(family)))
        self.by_anchors(rest, strands := self.by_words(rest))
        if self.is_thorough:
            self.by_diagonals(rest, strands)
        return np.append(known, strands)


def _forward(family: Family, row: int, strand: int) -> Record:
    return family.records[row] if strand > 0 else family.records[row].reverse_complement(family.type)


def looks_coding(family: Family) -> bool:
    """Whether most of the first sequences are one open reading frame, or are mostly made of a long one."""
    votes = []
    for sequence in range(min(len(family), 20)):
        amino_acids = amino_acids_of_text(family.records[sequence].residues, 1)
        stops = (np.flatnonzero(amino_acids[frame::3] >= STOP - 1) for frame in range(3))
        codons = len(amino_acids) // 3
        longest = max(np.diff(at, prepend=-1, append=codons).max() for at in stops)
        is_long = longest >= max(0.95 * codons, _SHORTEST_CODING) or longest >= max(0.4 * codons, _LONG_READING_FRAME)
        # DNA that is rich in GC has few stops in any frame.
        bases = family.codes[family.span(sequence)]
        a, _, g, t = np.bincount(bases, minlength=4)[:4] / len(bases)
        stop_chance = t * a * (a + 2 * g)
        votes.append(is_long and (3 + 3 * codons * stop_chance) * (1 - stop_chance) ** longest < _OPEN_BY_CHANCE)
    return 2 * sum(votes) > len(votes)
