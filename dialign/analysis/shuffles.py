"""Local alignment scores of one sequence against shuffles of another, 32 at a time in 16-bit lanes."""

from __future__ import annotations

import numpy as np

from dialign.backends.scored.optimum import Costs, best_score
from dialign.runtime.jit import kernel
from dialign.runtime.simd import (
    SHORT_LANES,
    add_saturating,
    aligned_empty,
    load,
    look_up,
    maximum,
    registers,
    splat,
    store,
    subtract_to_zero,
)

_FULL = np.iinfo(np.int16).max
_ENTRY, _GAP, _BLOCK = range(3)


def shuffled(letters: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """[shuffle, residue]."""
    return random.permuted(np.broadcast_to(letters, (count, len(letters))), axis=1)


@kernel
def _score_lanes(
    costs: Costs,
    block: tuple[int, ...] | None,
    first: np.ndarray,
    seconds: np.ndarray,
    profile: np.ndarray,
    left: np.ndarray,
    scores: np.ndarray,
) -> None:
    """The recurrence of `optimum`, with every value floored at 0, which changes no local optimum.

    `costs.scores` is int16 [letter of the first, set, letter of the second]; `seconds` is [batch, column, lane].
    `left` is [row, set, _ENTRY | _GAP | _BLOCK, lane] for the column before. Sums stop at the top of the range.
    """
    sets, zero = len(costs.change), splat(np.int16(0))
    for batch in range(len(seconds)):
        best = zero
        for i in range(len(first)):
            for k in range(sets):
                for state in range(left.shape[2]):
                    store(left, (i, k, state, 0), zero)
        for j in range(seconds.shape[1]):
            letters = load(seconds, (batch, j, 0))
            for letter in range(len(profile)):
                for k in range(sets):
                    store(profile, (letter, k, 0), look_up(load(costs.scores, (letter, k, 0)), letters))
            diagonals, gaps, blocks = (
                registers(costs.change, zero),
                registers(costs.change, zero),
                registers(costs.change, zero),
            )
            values = registers(costs.change, zero)
            for i in range(np.uint64(len(first))):
                here = zero
                for k in range(sets):
                    value = add_saturating(diagonals[k], load(profile, (first[i], k, 0)))
                    diagonals[k] = load(left, (i, k, _ENTRY, 0))
                    value = maximum(maximum(value, load(left, (i, k, _GAP, 0))), gaps[k])
                    if block is not None:
                        blocks[k] = maximum(blocks[k], load(left, (i, k, _BLOCK, 0)))
                        value = maximum(value, blocks[k])
                    values[k], here = value, maximum(here, value) if k else value
                best = maximum(best, here)
                for k in range(sets):
                    entry, extend = values[k], splat(np.int16(costs.gap_extend[k]))
                    if sets > 1:
                        entry = maximum(entry, subtract_to_zero(here, splat(np.int16(costs.change[k]))))
                    opened = subtract_to_zero(entry, splat(np.int16(costs.gap_open[k])))
                    gaps[k] = maximum(subtract_to_zero(gaps[k], extend), opened)
                    store(left, (i, k, _GAP, 0), maximum(subtract_to_zero(load(left, (i, k, _GAP, 0)), extend), opened))
                    store(left, (i, k, _ENTRY, 0), entry)
                    if block is not None:
                        blocks[k] = maximum(blocks[k], subtract_to_zero(entry, splat(np.int16(block[k]))))
                        store(left, (i, k, _BLOCK, 0), blocks[k])
        store(scores, batch * SHORT_LANES, best)


def _narrowed(costs: Costs, letters: np.ndarray) -> Costs:
    """The costs as `_score_lanes` takes them, for these letters; its gap_open includes the first extension."""

    def capped(values: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(min(value, _FULL) for value in values)

    table = np.zeros((len(letters), len(costs.change), SHORT_LANES), np.int16)
    table[:, :, : costs.scores.shape[1]] = costs.scores[letters].transpose(0, 2, 1).clip(-_FULL, _FULL)
    opening = tuple(map(sum, zip(costs.gap_open, costs.gap_extend, strict=True)))
    return Costs(
        table, capped(opening), capped(costs.gap_extend), capped(costs.change), costs.start, capped(costs.block)
    )


def _in_lanes(costs: Costs, first: np.ndarray, seconds: np.ndarray, with_blocks: bool) -> np.ndarray:
    letters, rows = np.unique(first, return_inverse=True)
    narrow, sets, batches = _narrowed(costs, letters), len(costs.change), -(-len(seconds) // SHORT_LANES)
    padded = np.zeros((batches * SHORT_LANES, seconds.shape[1]), np.int16)
    padded[: len(seconds)] = seconds
    lanes = np.ascontiguousarray(padded.reshape(batches, SHORT_LANES, -1).transpose(0, 2, 1))
    profile = aligned_empty((len(letters), sets, SHORT_LANES), np.int16)
    left, scores = (
        aligned_empty((len(first), sets, 2 + with_blocks, SHORT_LANES), np.int16),
        np.empty(len(padded), np.int16),
    )
    _score_lanes(narrow, narrow.block if with_blocks else None, rows.astype(np.uint8), lanes, profile, left, scores)
    return scores[: len(seconds)].astype(np.int64)


def local_scores(costs: Costs, first: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The exact optimal local score of `first` with each row of `seconds`."""
    scores = _in_lanes(costs, first, seconds, False)
    # A block can pay only after a part that scores more than it costs, which chance seldom gives.
    if costs.block and len(high := np.flatnonzero(scores > min(costs.block))):
        scores[high] = _in_lanes(costs, first, seconds[high], True)
    for overflowed in np.flatnonzero(scores == _FULL):
        scores[overflowed] = best_score(costs, first, seconds[overflowed], "local")
    return scores
