"""What the likely base pairs of RNAs say about their alignment."""

from __future__ import annotations

import numpy as np

from dialign.backends.posterior.passes import Boosts
from dialign.core.diagonals import Diagonals, Pairs, single_cells, summed_cells
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.scoring.folding import Pairing, base_pairs

_LEAST_PAIRING = 0.01
# Pairs are told apart by their spans, with soft edges between these.
_SPANS = np.log([5, 9, 16, 32, 64, 128])
# A rough folding is often wrong, so unlikely base pairs count for more than their probability.
_PAIRING_POWER = 0.5
_LEAST_SUPPORT = 0.002
# Full support adds so many times its own odds to a match.
_SUPPORT_GAIN = 2.0


def family_pairing(family: Family) -> Pairing:
    """At family positions."""
    each = [base_pairs(family.codes[family.span(sequence)], _LEAST_PAIRING) for sequence in range(len(family))]
    left, right, probability = map(np.concatenate, zip(*each, strict=True))
    starts = np.repeat(family.offsets[:-1], [len(one.left) for one in each])
    return Pairing(left + starts, right + starts, probability)


def pairing_inputs(pairs: Pairing, positions: int) -> np.ndarray:
    """[position, input]. For a partner on either side: the chance of one by span, how sure it is, and its stacking."""
    left, right, probability = pairs
    keys, spans = left * positions + right, np.log(right - left)
    order = np.argsort(keys)

    def of_neighbour(step: int) -> np.ndarray:
        wanted = keys + step * (positions - 1)
        at = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        return np.minimum(probability, probability[at]) * (keys[at] == wanted)

    amounts = [probability * np.interp(spans, _SPANS, unit) for unit in np.eye(len(_SPANS))]
    amounts += [probability, probability**2, of_neighbour(1), of_neighbour(-1)]
    sums = [np.bincount(side, amount, positions) for side in (left, right) for amount in amounts]
    return 2 * np.column_stack(sums).astype(np.float32)


def _carried(cells: Diagonals, sources: np.ndarray, targets: np.ndarray, strength: np.ndarray) -> Diagonals:
    """For each cell and each two base pairs that start at its residues, the cell at their other ends."""
    order = np.argsort(sources, kind="stable")
    ends, weight = [cells.first, cells.second], cells.weight
    for side in (0, 1):
        first, stop = np.searchsorted(sources[order], [ends[side], ends[side] + 1])
        cell, pair = np.repeat(np.arange(len(first)), stop - first), order[concatenated_ranges(first, stop - first)]
        kept = weight[cell] * strength[pair] > _LEAST_SUPPORT
        cell, pair = cell[kept], pair[kept]
        ends, weight = [end[cell] for end in ends], weight[cell] * strength[pair]
        ends[side] = targets[pair]
    return single_cells(ends[0], ends[1], weight)


def partners_support(cells: Diagonals, pairs: Pairing, offsets: np.ndarray) -> Diagonals:
    """If two bases are aligned, so are their partners (four-way consistency; Katoh & Toh 2008)."""
    strength = pairs.probability**_PAIRING_POWER
    return summed_cells([_carried(cells, *ends, strength) for ends in (pairs[:2], pairs[1::-1])], offsets)


def as_boosts(support: Diagonals, spans: np.ndarray, pairs: Pairs, offsets: np.ndarray) -> Boosts:
    """For the windows of the pairs. `spans` is [start | stop, pair] among the cells of `support`."""
    pair = np.repeat(np.arange(len(pairs.first)), spans[1] - spans[0])
    row = pairs.rows[pair] + support.first - offsets[pairs.first[pair]]
    column, starts = support.second - offsets[pairs.second[pair]], offsets_of(pairs.upper - pairs.lower)
    inside, odds = (pairs.lower[row] <= column) & (column < pairs.upper[row]), np.ones(starts[-1], np.float32)
    odds[(starts[row] + column - pairs.lower[row])[inside]] += _SUPPORT_GAIN * support.weight[inside]
    return Boosts(odds, starts)
