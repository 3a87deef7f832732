"""What the likely base pairs of RNAs say about their alignment."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals, single_cells, summed_cells
from dialign.core.sequences import Family, concatenated_ranges, owners
from dialign.scoring.folding import Pairing, base_pairs

_LEAST_PAIRING = 0.01
# Pairs are told apart by their spans, with soft edges between these.
_SPANS = np.log([5, 9, 16, 32, 64, 128])
# A rough folding is often wrong, so unlikely base pairs count for more than their probability.
_PAIRING_POWER = 0.5
_LEAST_SUPPORT = 0.002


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


def with_partners_support(cells: Diagonals, pairs: Pairing, offsets: np.ndarray) -> Diagonals:
    """If two bases are aligned, so are their partners (four-way consistency; Katoh & Toh 2008).

    Each residue's weights with another sequence still sum to at most 1.
    """
    strength, owner = pairs.probability**_PAIRING_POWER, owners(offsets)
    carried = [_carried(cells, *ends, strength) for ends in (pairs[:2], pairs[1::-1])]
    cells, totals = summed_cells([cells, *carried], offsets), []
    for here, there in (cells[:2], cells[1::-1]):
        row = np.unique(here.astype(np.int64) * len(offsets) + owner[there], return_inverse=True)[1]
        totals.append(np.bincount(row, cells.weight)[row])
    return cells._replace(weight=(cells.weight / np.maximum(np.maximum(*totals), 1)).astype(np.float32))
