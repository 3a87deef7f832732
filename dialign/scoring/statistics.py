"""How unlikely a diagonal is by chance (Morgenstern, Dress & Werner 1996, sections 2.1 and 5.2; Morgenstern 1999).

With p the chance that a random diagonal of the same length scores at least as much, the 1996 weight is -ln p. The
length-corrected weight of DIALIGN 2 is -ln(1 - (1 - p)^places): the same for finding one anywhere in the matrix.
Long diagonals that overlap are not independent tries, so places = rows x columns x (c / length)^2, and at least 1,
where c is the crowding length. DIALIGN 2 gets that effect from simulation; with places = rows x columns, chance pairs
of rare residues outweigh long weak diagonals, and SP on BAliBASE falls by 0.03.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.errors import require
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import SHORT_LANES

_LARGEST_SUM = 16_000  # so that the difference of two sums fits 16 bits
CROWDING_LENGTH = 4.5


class Channel(NamedTuple):
    """One way of scoring diagonals: as bases, as amino acids, or as the codons of one strand."""

    codes: np.ndarray  # [position]: the code of the unit that ends there
    stride: int  # residues in a unit
    scores: np.ndarray  # [code, code]; the first len(background) codes are the standard ones
    background: np.ndarray


class SegmentScores(NamedTuple):
    """All channels of a family, as kernels take them."""

    codes: np.ndarray  # int16 [channel, SHORT_LANES + position], padded at both ends
    stride: np.ndarray  # [channel]
    table: np.ndarray  # int16 [channel, code, code]
    lowest: np.ndarray  # [channel]: the lowest score of two standard units
    surprise: np.ndarray  # float32 [channel, units, sum - units x lowest]: -ln p; if corrected, -ln(-ln(1 - p))
    crowding: np.ndarray  # [units]: ln(cells / places)
    corrected: bool


def whole_scores(scores: np.ndarray) -> np.ndarray:
    """Scores as integers, multiplied by a power of ten if they have decimals. p does not depend on the scale."""
    factor = next((factor for factor in (1, 10) if np.allclose(scores * factor, np.round(scores * factor))), None)
    return np.round(scores * (factor or 100 / np.abs(scores).max())).astype(np.int64)


def surprise_table(scores: np.ndarray, background: np.ndarray, max_length: int) -> np.ndarray:
    """[length, sum - length x lowest score]: -ln of the chance of at least that sum, by exact convolution.

    It runs in log space and sums the tail from its far end, so that nothing underflows or cancels.
    """
    chance = np.bincount((scores - scores.min()).ravel(), np.outer(background, background).ravel())
    steps = np.flatnonzero(chance)
    table = np.zeros((max_length + 1, max_length * (len(chance) - 1) + 1))
    exact = np.zeros(1)
    for length in range(1, max_length + 1):
        terms = np.full((len(steps), len(exact) + len(chance) - 1), -np.inf)
        for row, step in enumerate(steps):
            terms[row, step : step + len(exact)] = exact + math.log(chance[step])
        peak = np.maximum(terms.max(axis=0), -1e300)
        with np.errstate(divide="ignore"):
            exact = peak + np.log(np.exp(terms - peak).sum(axis=0))
        tail = np.maximum(-np.logaddexp.accumulate(exact[::-1])[::-1], 0)
        table[length, : len(tail)], table[length, len(tail) :] = tail, tail[-1]
    return table


def segment_scores(
    channels: Sequence[Channel], max_length: int, corrected: bool, crowding_length: float = CROWDING_LENGTH
) -> SegmentScores:
    table = np.zeros((len(channels), SHORT_LANES, SHORT_LANES), np.int16)
    lowest, surprises = [], []
    for index, channel in enumerate(channels):
        scores, standard = whole_scores(channel.scores), len(channel.background)
        longest = _LARGEST_SUM // max(int(np.abs(scores).max()), 1)
        require(max_length <= longest, f"with this matrix the maximum length of a diagonal is {longest}")
        table[index, : len(scores), : len(scores)] = scores
        lowest.append(scores[:standard, :standard].min())
        surprises.append(surprise_table(scores[:standard, :standard], channel.background, max_length))
    if corrected:
        with np.errstate(divide="ignore"):
            surprises = [np.where(one > 30, one, -np.log(-np.log1p(-np.exp(-one)))) for one in surprises]
    width = max(one.shape[1] for one in surprises)
    return SegmentScores(
        np.array([np.pad(channel.codes, SHORT_LANES) for channel in channels], np.int16),
        np.array([channel.stride for channel in channels]),
        table,
        np.array(lowest),
        np.array([np.pad(one, ((0, 0), (0, width - one.shape[1])), "edge") for one in surprises], np.float32),
        2 * np.log(np.maximum(np.arange(max_length + 1), 1) / crowding_length),
        corrected,
    )


@helper
def log_places(scoring: SegmentScores, units: int, log_cells: float) -> float:
    return max(log_cells - scoring.crowding[units], 0.0)


@helper
def weight_of(surprise: float, corrected: bool, places: float) -> float:
    """`places` is a natural logarithm. When corrected, (1 - p)^places is exp(-expected)."""
    if not corrected:
        return surprise
    excess = surprise - places
    if excess > 16 or excess < -3.5:
        return max(excess, 0.0)  # right to 1e-7
    expected = math.exp(-excess)
    return excess + expected / 2 - expected**2 / 24 if excess > 3 else -math.log(-math.expm1(-expected))


@helper
def most_weight(surprise: float, corrected: bool, places: float) -> float:
    """An upper bound on `weight_of` that takes no logarithm."""
    excess = surprise - places
    return max(excess, 0.0) + 0.46 / (1 + abs(excess) * (0.7 + 0.5 * abs(excess))) if corrected else surprise


@helper
def least_surprise(weight: float, corrected: bool, places: float) -> float:
    """The inverse of `weight_of`."""
    if not corrected:
        return weight
    return places + (weight if weight > 16 else -math.log(-math.log(-math.expm1(-weight))))


@helper
def surprise_of(scoring: SegmentScores, channel: int, units: int, total: int) -> float:
    index = min(max(total - units * scoring.lowest[channel], 0), scoring.surprise.shape[2] - 1)
    return float(scoring.surprise[channel, units, index])


@helper
def segment_weight(scoring: SegmentScores, first: int, second: int, length: int, log_cells: float) -> float:
    """The weight of a diagonal in its best channel. Codons start at its first cell; a long one is cut in pieces."""
    best, most = 0.0, scoring.surprise.shape[1] - 1
    for channel in range(len(scoring.stride)):
        stride, codes, table = scoring.stride[channel], scoring.codes[channel], scoring.table[channel]
        units, end = length // 3 if stride == 3 else length, SHORT_LANES + stride - 1
        weight = 0.0
        while units > 0:
            piece, total = min(units, most), 0
            for _ in range(piece):
                total += table[np.uint64(codes[np.uint64(first + end)]), np.uint64(codes[np.uint64(second + end)])]
                end += stride
            surprise = surprise_of(scoring, channel, piece, total)
            weight += weight_of(surprise, scoring.corrected, log_places(scoring, piece, log_cells))
            units -= piece
        best = max(best, weight)
    return best


@kernel
def weigh_diagonals(scoring: SegmentScores, diagonals: Diagonals) -> None:
    """Set the weights, for a scoring without length correction."""
    first, second, length, weight = diagonals
    for index in range(len(first)):
        weight[index] = segment_weight(scoring, first[index], second[index], length[index], 0.0)
