"""Pairs of sequences whose cells should not count, because the two have nothing in common.

A pair's probabilities assume that it is related, so two strangers always vote for some alignment.
"""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.sequences import Family, owners

# Sequences that are this surely related are one group.
_WITHIN_GROUP = 0.997
_PAIRS_TRIED = 6
# The mean share of residues that differ.
_TIGHT = 0.62
_LEAST_BITS = 150
_FRAGMENT_RATIO = 0.7
# A fragment's place in a longer sequence is taken from its cells above this, without the outermost tenths.
_SURE_CELL = 0.5
_LEAST_OVERLAP = 0.35
_SHARP = 0.25
# One unrelated protein in ten passes even odds, and one in a hundred passes these.
_ODDS_BESIDE_RELATIVES = 30.0


def tightness_of(sizes: np.ndarray) -> float:
    """From the sizes of a family's clades: 1 if all sequences but one are close relatives, and 0 if none are."""
    return float((sizes.max() - 1) / max(sizes.sum() - 2, 1))


def beside_relatives(related: np.ndarray, tightness: float) -> np.ndarray:
    """The probabilities of being related, where the other sequences are close relatives to this degree, from 0 to 1.

    In such a file, one that barely resembles the rest is more often a mistake than a remote homologue.
    """
    return related / (related + (1 - related) * _ODDS_BESIDE_RELATIVES**tightness)


def groups_of(trust: np.ndarray, sizes: np.ndarray, sequences: tuple[int, int]) -> list[np.ndarray]:
    """The groups of two sequences, if those are two groups of several. `sizes` counts the members of clades.

    A lone sequence is not put to the test, since its likeliest place among the others costs them nothing.
    """
    groups = [np.flatnonzero(trust[sequence] >= _WITHIN_GROUP) for sequence in sequences]
    return [] if trust[sequences] >= _WITHIN_GROUP or min(sizes[group].sum() for group in groups) < 2 else groups


def pairs_between(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    turns = np.arange(min(len(one) * len(other), _PAIRS_TRIED))
    first, second = one[turns % len(one)], other[(turns + turns // np.lcm(len(one), len(other))) % len(other)]
    return np.minimum(first, second), np.maximum(first, second)


def is_long_enough(group: np.ndarray, family: Family) -> bool:
    """Whether a group that shows no kinship has none. A short motif may be related and yet unable to show it."""
    return bool(family.lengths[group].max() * np.log2(family.unknown) > _LEAST_BITS)


def is_tight(group: np.ndarray, distances: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether its sequences are, on the whole, plainly alike."""
    counts = sizes[group]
    return bool(counts @ distances[np.ix_(group, group)] @ counts < _TIGHT * counts.sum() * (counts.sum() - 1))


def _places(cells: Diagonals, offsets: np.ndarray, host: int, owner: np.ndarray) -> np.ndarray:
    """[sequence, start | stop]: where each lies along the host, from its surest cells; NaN if it has too few."""
    is_first = owner[cells.first] == host
    cells = cells.take(is_first | (owner[cells.second] == host))
    is_first = owner[cells.first] == host
    along, own = np.where(is_first, cells.first, cells.second), np.where(is_first, cells.second, cells.first)
    places = np.full((len(offsets) - 1, 2), np.nan)
    order = np.argsort(own, kind="stable")
    edges = np.searchsorted(own[order], offsets)
    for sequence in np.flatnonzero(np.diff(edges) >= 0.3 * np.diff(offsets)).tolist():
        inner = order[edges[sequence] : edges[sequence + 1]]
        head, tail = inner[len(inner) // 10], inner[-1 - len(inner) // 10]
        places[sequence] = (
            along[head] - (own[head] - offsets[sequence]),
            along[tail] + (offsets[sequence + 1] - own[tail]),
        )
    return places


def fragments_apart(cells: Diagonals, offsets: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """[sequence, sequence]: whether both are pieces of a longer one, and hardly overlap there."""
    lengths, owner = np.diff(offsets), owners(offsets)
    votes = np.zeros(compared.shape, int)
    pieces = compared & (lengths < _FRAGMENT_RATIO * lengths[:, None])
    hosts = np.argsort(-pieces.sum(axis=1), kind="stable")[:3]
    for host in hosts[pieces[hosts].sum(axis=1) > 1].tolist():
        starts, stops = _places(cells.take(cells.weight > _SURE_CELL), offsets, host, owner).T
        overlap = (np.minimum.outer(stops, stops) - np.maximum.outer(starts, starts)) / np.minimum.outer(
            lengths, lengths
        )
        votes += np.outer(pieces[host], pieces[host]) * (1 * (overlap < _LEAST_OVERLAP) - (overlap >= _LEAST_OVERLAP))
    return votes > 0


def sharp_pairs(cells: Diagonals, offsets: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the marked pairs whose cells are not diffuse."""
    lengths, owner = np.diff(offsets), owners(offsets)
    pair = owner[cells.first].astype(np.int64) * len(lengths) + owner[cells.second]
    sure = np.bincount(pair, np.square(cells.weight), among.size).reshape(among.shape)
    first, second = np.nonzero(among & (sure > _SHARP * np.minimum.outer(lengths, lengths)))
    return np.ascontiguousarray(first), np.ascontiguousarray(second)
