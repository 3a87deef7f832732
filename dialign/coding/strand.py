"""Which sequences were given on the other strand, and whether DNA looks coding."""

from __future__ import annotations

import numpy as np

from dialign.backends.base import finder_for
from dialign.backends.dialign import Dialign
from dialign.core.diagonals import LONG_CELLS, Pairs
from dialign.core.sequences import STOP, Family
from dialign.scoring.genetic_codes import Translation, amino_acids_of_text

# How far the count of shared words on one strand must exceed the other's, in standard deviations.
_CLEAR_WORDS = 4.5
# Chance seldom gives a chain of diagonals over this threshold, and one of `_CLEAR_WEIGHT` almost never.
_THRESHOLD, _CLEAR_WEIGHT = 3.0, 8.0
# A chain of anchors through so many bases must have this many times the bits of the other strand's, and these more.
_MOST_ANCHORED, _CLEAR_FACTOR, _CLEAR_BITS = 100_000, 2.0, 100.0
_COMPARED_WITH = 8
_GUIDES = 30
_SHORTEST_CODING, _LONG_READING_FRAME = 60, 150
# The most frames that long which random DNA of a sequence's composition may be expected to have.
_OPEN_BY_CHANCE = 0.1


def both_strands(family: Family) -> Family:
    """Sequence s, and its reverse complement as sequence s + len(family)."""
    return Family(
        family.records + tuple(record.reverse_complement(family.type) for record in family.records), family.type
    )


def _by_words(family: Family) -> np.ndarray:
    """+1 for the strand of the first sequence, -1 for the other, 0 where shared words do not tell.

    A sequence whose strand is settled is a guide for the rest, so that distant ones are reached through closer ones.
    """
    from dialign.candidates.sketch import shared_words, sketch_like, sketch_of

    sketch, strands, guides = sketch_of(family), np.zeros(len(family), int), [0]
    strands[0] = 1
    for guide in guides:
        if strands.all():
            break
        both = sketch_like(both_strands(family.subset([guide])), sketch.word, sketch.kept_share)
        forward, backward = shared_words(sketch, np.arange(len(family)), np.arange(2)[:: strands[guide]], both).T
        # Shared words come in runs, so their count varies about three times as much as a Poisson's.
        lead = (forward - backward) / np.sqrt(3 * np.minimum(forward, backward) + 6)
        settled = np.flatnonzero((strands == 0) & (np.abs(lead) > _CLEAR_WORDS))
        strands[settled] = np.sign(lead[settled])
        guides += settled[np.argsort(np.abs(lead[settled]), kind="stable")].tolist()[: _GUIDES - len(guides)]
    return strands


def _by_anchors(family: Family, strands: np.ndarray) -> None:
    """For long sequences, of whose words a sketch has too few, and whose transposons lie on both strands."""
    unsettled = np.flatnonzero((strands == 0) & (family.lengths * family.lengths[0] > LONG_CELLS)).tolist()
    if not unsettled:
        return
    from dialign.candidates.anchoring import chain_in
    from dialign.candidates.matches import SENSITIVE, Comparison, family_alphabet, other_strand, whole_box

    alphabet, first = family_alphabet(family), family.codes[family.span(0)]
    for sequence in unsettled:
        middle, half = (family.offsets[sequence] + family.offsets[sequence + 1]) // 2, _MOST_ANCHORED // 2
        own = family.codes[
            max(middle - half, family.offsets[sequence]) : min(middle + half, family.offsets[sequence + 1])
        ]
        both = (Comparison(codes, first, alphabet) for codes in (own, other_strand(own)))
        forward, backward = (chain_in([one], whole_box(one), SENSITIVE).weight.sum() for one in both)
        if max(forward, backward) > _CLEAR_FACTOR * min(forward, backward) + _CLEAR_BITS:
            strands[sequence] = np.sign(forward - backward)


def _by_diagonals(both: Family, strands: np.ndarray, translation: Translation | None) -> None:
    count = len(strands)
    finder = finder_for(
        Dialign(threshold=_THRESHOLD), both, translation and Translation(translation.genetic_code, True)
    )
    for sequence in np.tile(np.flatnonzero(strands == 0), 2):
        settled = np.flatnonzero((strands != 0) & (both.lengths[:count] * both.lengths[sequence] <= 10 * LONG_CELLS))
        guides = (settled + count * (strands[settled] < 0))[:_COMPARED_WITH]
        if strands[sequence] == 0 and len(guides):
            forward, backward = (
                finder.find(Pairs.whole(both.lengths, guides, np.full(len(guides), one))).weight.sum()
                for one in (sequence, sequence + count)
            )
            if abs(forward - backward) > _CLEAR_WEIGHT:
                strands[sequence] = np.sign(forward - backward)


def on_other_strand(family: Family, translation: Translation | None, thorough: bool) -> list[int]:
    """The sequences whose reverse complement resembles the first sequence's strand more than they do."""
    strands = _by_words(family)
    _by_anchors(family, strands)
    if thorough and not strands.all():
        _by_diagonals(both_strands(family), strands, translation)
    return np.flatnonzero(strands < 0).tolist()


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
