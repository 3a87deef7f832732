"""What the rows of an alignment of bases say together of a secondary structure."""

from __future__ import annotations

import itertools

import numpy as np

from dialign.core.layout import Layout
from dialign.core.sequences import UNKNOWN_BASE
from dialign.scoring.folding import Pairing, base_pairs, stability

# Whether it is structural RNA is judged on the middle of a few rows.
_ROWS_JUDGED, _BASES_JUDGED, _SHUFFLES = 6, 200, 2
# The stability of shuffles spreads by this, times the root of their length.
_SPREAD = 0.3
# Log odds of being structural: for each standard deviation of stability, and for the root of the covarying pairs.
# They are from a logistic regression of Rfam seeds against diverged pieces of genes, of which 3% pass.
_BY_STABILITY, _BY_COVARIATION, _OTHERWISE = 1.22, 2.26, -2.76
_LEAST_PAIRING = 0.02
# The consensus is of up to so many rows and bases, of which none is longer than the last figure.
_MOST_ROWS, _MOST_BASES, _LONGEST = 30, 12_000, 4000
# Of the mean root of a pair's probability, which favours what all the rows can form.
_LEAST_AGREEMENT = 0.3


def shuffled(codes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """With the same pairs of neighbours, since those decide how well helices stack (Altschul & Erickson 1985).

    Each letter is left for the last time by the same way as before, so the walk cannot end early.
    """
    followers = (codes[1:][codes[:-1] == letter] for letter in range(UNKNOWN_BASE + 1))
    waiting = [[*own[-1:].tolist(), *random.permutation(own[:-1]).tolist()] for own in followers]
    walk = [int(codes[0])]
    for _ in range(len(codes) - 1):
        walk.append(waiting[walk[-1]].pop())
    return np.array(walk, np.uint8)


def _spread_over(count: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, max(most, 1)).astype(int)).tolist()


def _pairs_in(layout: Layout, span: slice) -> Pairing:
    """At family positions."""
    left, right, probability = base_pairs(layout.family.codes[span], _LEAST_PAIRING)
    return Pairing(left + span.start, right + span.start, probability)


def _keys(layout: Layout, pairs: Pairing) -> np.ndarray:
    return layout.column_of[pairs.left].astype(np.int64) * layout.width + layout.column_of[pairs.right]


def _covarying(layout: Layout, one: Pairing, other: Pairing) -> float:
    """How many base pairs two rows have in the same columns, though both letters differ."""
    _, own, their = np.intersect1d(_keys(layout, one), _keys(layout, other), True, return_indices=True)
    codes = layout.family.codes
    differ = (codes[one.left[own]] != codes[other.left[their]]) & (codes[one.right[own]] != codes[other.right[their]])
    return float(np.sqrt(one.probability[own] * other.probability[their]) @ differ)


def looks_structural(layout: Layout) -> bool:
    """Whether its rows fold better than shuffles do, or keep their base pairs through changes of both bases."""
    family, random, spans, leads = layout.family, np.random.default_rng(0), [], []
    for row in _spread_over(len(family), _ROWS_JUDGED):
        start = int(family.offsets[row] + max(family.lengths[row] - _BASES_JUDGED, 0) // 2)
        spans.append(slice(start, start + min(family.lengths[row], _BASES_JUDGED)))
        codes = family.codes[spans[-1]]
        chance = np.mean([stability(shuffled(codes, random)) for _ in range(_SHUFFLES)])
        leads.append((stability(codes) - chance) / (_SPREAD * np.sqrt(len(codes))))
    pairings = [_pairs_in(layout, span) for span in spans]
    covarying = np.mean([_covarying(layout, *both) for both in itertools.combinations(pairings, 2)])
    return bool(_BY_STABILITY * np.mean(leads) + _BY_COVARIATION * np.sqrt(covarying) + _OTHERWISE > 0)


def consensus_structure(layout: Layout, may_pair: np.ndarray) -> str | None:
    """In brackets, for each column; None if the rows are too long. Pairs are taken best first, unless they cross."""
    family, longest = layout.family, layout.family.lengths.max()
    if longest > _LONGEST:
        return None
    rows = _spread_over(len(family), min(_MOST_ROWS, _MOST_BASES // longest))
    pairs = Pairing(*map(np.concatenate, zip(*(_pairs_in(layout, family.span(row)) for row in rows), strict=True)))
    keys, which = np.unique(_keys(layout, pairs), return_inverse=True)
    agreement = np.bincount(which, np.sqrt(pairs.probability), len(keys)) / len(rows)
    partner = np.arange(layout.width)
    for index in np.argsort(-agreement, kind="stable")[: np.count_nonzero(agreement > _LEAST_AGREEMENT)]:
        left, right = divmod(int(keys[index]), layout.width)
        is_free = may_pair[left] and may_pair[right] and partner[left] == left and partner[right] == right
        if is_free and partner[left:right].min() >= left and partner[left:right].max() < right:
            partner[left], partner[right] = right, left
    return "".join(".<>"[side] for side in np.sign(partner - np.arange(layout.width)))
