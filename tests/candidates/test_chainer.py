"""Matches, rivals and the chain, each against a plain version."""

import math

import numpy as np
import pytest
from helpers import dna, family, mutated, protein

from dialign.candidates.anchoring import anchors_of
from dialign.candidates.chain import Ends, best_chain
from dialign.candidates.matches import SENSITIVE, STRICT, Comparison, family_alphabet, matches_in, whole_box
from dialign.candidates.rivals import CHANCE_BITS, against_rivals
from dialign.core.diagonals import Diagonals, cells_of

SIDE = 3000


def compared(first, second, type="dna"):
    both = family([first, second], type)
    return Comparison(both.codes[both.span(0)], both.codes[both.span(1)], family_alphabet(both))


def random_matches(random, count, top=0):
    """Half lie near one diagonal, where they overlap and compete."""
    first, length = random.integers(SIDE - 200, size=count), random.integers(8, 120, count)
    near = (first + random.integers(-40, 40, count)).clip(0, SIDE - 200)
    second = np.where(random.random(count) < 0.5, near, random.integers(SIDE - 200, size=count))
    numbers = (one.astype(np.int32) for one in (first + top, second + top, length))
    return Diagonals(*numbers, (length * random.uniform(0.1, 1, count)).astype(np.float32))


def way(rows, columns):
    return math.log2((64 + 3.2 * max(min(rows, columns), 0)) * (1 + 4 * abs(rows - columns) ** 1.5))


def step(earlier, later):
    rows, columns = later[0] - earlier[0] - earlier[2], later[1] - earlier[1] - earlier[2]
    overlap = max(-rows, -columns, 0)
    if overlap >= min(earlier[2], later[2]):
        return -math.inf
    return later[3] * (1 - overlap / later[2]) - way(rows, columns)


def listed(matches):
    return sorted(zip(*(one.tolist() for one in matches), strict=True))


@pytest.mark.parametrize("is_between_anchors", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_chain_is_as_good_as_that_of_trying_every_predecessor(seed, is_between_anchors):
    random = np.random.default_rng(seed)
    matches = random_matches(random, int(random.integers(20, 400)), top=10)
    box, ends = np.array([[10, 10, SIDE, SIDE]]), Ends(*[2 * SIDE * is_between_anchors] * 2, 0.0)

    def head(match):
        return match[3] - way(match[0] - 10, match[1] - 10) * is_between_anchors

    def tail(match):
        return -way(SIDE - match[0] - match[2], SIDE - match[1] - match[2]) * is_between_anchors

    scores = {}
    for match in listed(matches):
        scores[match] = max([head(match), *(score + step(earlier, match) for earlier, score in scores.items())])
    chain = listed(best_chain(matches, box, ends))
    assert len(chain) > 2
    got = head(chain[0]) + sum(map(step, chain, chain[1:])) + tail(chain[-1])
    assert got == pytest.approx(max(score + tail(match) for match, score in scores.items()), abs=1e-3)


def test_each_box_gets_the_chain_that_it_has_alone(random):
    parts = [random_matches(random, 80, top) for top in (0, SIDE, 2 * SIDE)]
    boxes, ends = np.array([[top, top, top + SIDE, top + SIDE] for top in (0, SIDE, 2 * SIDE)]), Ends(9000, 9000, 8.0)
    alone = [one for part, box in zip(parts, boxes) for one in listed(best_chain(part, box[None], ends))]
    assert listed(best_chain(Diagonals(*map(np.concatenate, zip(*parts))), boxes, ends)) == alone != []


def test_a_match_keeps_the_square_of_its_share(random):
    matches = random_matches(random, 150)
    bits, shares = np.maximum(matches.weight, CHANCE_BITS), []
    for starts in matches[:2]:
        covers = (starts[:, None] <= np.arange(SIDE)) & (np.arange(SIDE) < (starts + matches.length)[:, None])
        total = CHANCE_BITS + (bits - CHANCE_BITS) @ covers
        shares.append(bits * (covers / total).sum(axis=1) / matches.length)
    assert np.min(shares) < 0.5
    assert against_rivals(matches).weight == pytest.approx(matches.weight * np.min(shares, axis=0) ** 2, rel=1e-3)


@pytest.mark.parametrize(("make", "type", "word"), [(dna, "dna", 24), (protein, "protein", 10)])
@pytest.mark.parametrize("effort", [STRICT, SENSITIVE])
def test_matches_have_their_scores_and_hold_every_long_shared_word(random, make, type, word, effort):
    first = make(random, 2500)
    second = mutated(random, first[1200:] + make(random, 100) + first[:1200], 0.1, 0.02)
    comparison = compared(first, second, type)
    matches = matches_in(comparison, whole_box(comparison), effort)
    for row, column, length, bits in listed(matches):
        pairs = comparison.first[row : row + length], comparison.second[column : column + length]
        assert comparison.alphabet.table[pairs].sum() / 16 == bits
    found = set(zip(*(side.tolist() for side in cells_of(matches)[:2])))
    shared = [(at, second.find(first[at : at + word])) for at in range(len(first) - word)]
    shared = [cell for cell in shared if cell[1] >= 0]
    assert len(shared) > 100 and [cell for cell in shared if cell not in found] == []


def test_young_repeats_do_not_outweigh_an_old_partner(random):
    """The copies in each are alike and many, and those of the second lie far from those of the first."""
    repeat, old = dna(random, 300), [dna(random, 1500) for _ in range(8)]
    copies = ["".join(mutated(random, repeat, 0.05) + dna(random, 30) for _ in range(30)) for _ in range(2)]
    first, second = copies[0] + "".join(old), "".join(mutated(random, one, 0.35, 0.02) for one in old) + copies[1]
    cells = cells_of(anchors_of([compared(first, second)]))
    assert cells.size > 6000 and np.abs(cells.first - len(copies[0]) - cells.second).max() < 100


@pytest.mark.parametrize("size", [2000, 30_000])
def test_unrelated_sequences_get_next_to_no_anchors(random, size):
    assert sum(anchors_of([compared(dna(random, size), dna(random, size))]).length.sum() for _ in range(4)) < 100
