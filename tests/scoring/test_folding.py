"""Every structure of a short RNA, with its energy summed loop by loop, checks the recurrence."""

import functools

import numpy as np
import pytest
from helpers import dna

from dialign.core.sequences import encode
from dialign.scoring.folding import LEAST_SPAN, MOST_LOOP, MOST_SPAN, base_pairs, boltzmann_odds

ODDS = boltzmann_odds()


def structures_of(codes):
    """A structure is a tuple of helices, and a helix is (left, right, the structure within)."""

    @functools.cache
    def between(start, stop):
        if start >= stop:
            return [()]
        closing = [right for right in range(start + LEAST_SPAN, stop) if ODDS.kind[codes[start], codes[right]]]
        return between(start + 1, stop) + [
            ((start, right, within), *rest)
            for right in closing
            for within in between(start + 1, right)
            for rest in between(right + 1, stop)
        ]

    return between(0, len(codes))


def helix_odds(codes, left, right, within):
    kind, inner = ODDS.kind[codes[left], codes[right]], [ODDS.kind[codes[b], codes[a]] for a, b, _ in within]
    ends = ODDS.end[kind] * ODDS.mismatch[codes[left + 1], codes[right - 1]] * ODDS.end[inner].prod()
    if not within:
        return ends * ODDS.hairpin[right - left]
    rest = np.prod([helix_odds(codes, *helix) for helix in within])
    if len(within) > 1:
        return ends * ODDS.multiloop * ODDS.branch ** len(within) * rest
    sides = within[0][0] - left - 1, right - within[0][1] - 1
    if sum(sides) < 2:
        return ODDS.stack[kind, inner[0]] * ODDS.bulge ** sum(sides) * rest
    return ends * ODDS.loop[sides] * rest if sum(sides) <= MOST_LOOP else 0


def pairs_in(structure):
    return [pair for left, right, within in structure for pair in [(left, right), *pairs_in(within)]]


def as_matrix(codes):
    left, right, probability = base_pairs(codes, 0)
    found = np.zeros((len(codes),) * 2)
    found[left, right] = probability
    return found


@pytest.mark.parametrize(
    "sequence", ["GGGAAACCC", "GGGCAAAGCGCAAAGCCC", "GCUAGNCUUCGGAUAGCA", "GGCAAAAAAAAGCAAAGCAAAAAGCC"]
)
def test_probabilities_equal_the_sum_over_every_structure(sequence):
    codes = encode(sequence, "rna")
    expected, total = np.zeros((len(codes),) * 2), 0
    for structure in structures_of(codes):
        odds = np.prod(
            [
                helix_odds(codes, *helix) * ODDS.outermost * ODDS.end[ODDS.kind[codes[helix[0]], codes[helix[1]]]]
                for helix in structure
            ]
        )
        total += odds
        for pair in pairs_in(structure):
            expected[pair] += odds
    assert expected.max() / total > 0.3
    assert as_matrix(codes) == pytest.approx(expected / total, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("sequence", ["A", "GC", "GAAC", "A" * 50, "N" * 50])
def test_what_cannot_fold_has_no_pairs(sequence):
    assert not as_matrix(encode(sequence, "rna")).any()


@pytest.mark.parametrize("sequence", ["G" * 400 + "C" * 400, "GC" * 400])
def test_the_strongest_helices_do_not_overflow(sequence):
    found = as_matrix(encode(sequence, "rna"))
    paired = found.sum(axis=0) + found.sum(axis=1)
    assert 0.9 < paired.max() <= 1.0001 and not np.triu(found, MOST_SPAN + 1).any()


def test_a_planted_hairpin_is_found_in_a_long_sequence(random):
    found = as_matrix(encode(dna(random, 500) + "GGCGCGUCCGGCGAAAGCCGGACGCGCC" + dna(random, 500), "rna"))
    assert found[502 + np.arange(9), 525 - np.arange(9)].min() > 0.9
