"""The layers of ESM-2 (Lin et al. 2023), with a token in each vector lane.

States are float32 [block of 16 tokens, unit, lane]. Weights stay [output, input], as their file has them, so they are
never copied. Each sum runs in one order, so a sequence gets the same bytes whatever else is read, and on any thread.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, aligned_empty, exp2, load, maximum, registers, select, splat, store, tile

# So many rows of weights stay in the cache while all the blocks pass them.
_ROWS_AT_ONCE = 48
_NORM_FLOOR = 1e-5
_LEAST_POWER = -100.0


class Dense(NamedTuple):
    weight: np.ndarray  # [output, input], with at least LANES outputs; [unit] for a norm
    bias: np.ndarray


class Layer(NamedTuple):
    first_norm: Dense
    query: Dense
    key: Dense
    value: Dense
    mix: Dense
    second_norm: Dense
    widen: Dense
    narrow: Dense


class Work(NamedTuple):
    """The first five are [block, unit, lane]."""

    normed: np.ndarray
    queries: np.ndarray
    keys: np.ndarray
    values: np.ndarray
    wide: np.ndarray
    turns: np.ndarray  # [block, cosines and then sines, lane]
    head_keys: np.ndarray  # [token, unit of a head]
    head_values: np.ndarray  # [unit of a head, token]
    attention: np.ndarray  # [token, lane]
    tokens: int


def work_for(layer: Layer, frequencies: np.ndarray, tokens: int) -> Work:
    """`frequencies` has the angle for each token by which each pair of a head's units turns."""
    (wide, units), blocks = layer.widen.weight.shape, -(-tokens // LANES)
    size, padded = 2 * len(frequencies), blocks * LANES
    angles = np.arange(padded, dtype=np.float32).reshape(blocks, 1, LANES) * frequencies[:, None]
    turns = np.concatenate([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
    shapes = [(blocks, width, LANES) for width in (units, units, units, units, wide)]
    for_heads = (aligned_empty(shape, np.float32) for shape in ((padded, size), (size, padded), (padded, LANES)))
    return Work(*(aligned_empty(shape, np.float32) for shape in shapes), turns, *for_heads, tokens)  # type: ignore


@helper
def _floats(value: float) -> np.ndarray:
    return splat(np.float32(value))


@helper
def _multiply(matrix: np.ndarray, rows: tuple, source: np.ndarray, inner: int, target: np.ndarray) -> None:
    """Some rows of target = matrix . source, over the first `inner` of that. The last tile overlaps the one before."""
    height = len(tile())
    for start in range(rows[0], rows[1], height):
        top = min(start, rows[1] - height)
        sums = registers(tile(), _floats(0))
        for index in range(np.uint64(inner)):
            vector = load(source, (index, 0))
            for row in range(height):
                sums[row] = sums[row] + splat(matrix[np.uint64(top + row), index]) * vector
        for row in range(height):
            store(target, (top + row, 0), sums[row])


@helper
def _gelu(values: np.ndarray) -> np.ndarray:
    """By the error function, to 2e-7 (Abramowitz & Stegun 7.1.26)."""
    size = maximum(values, _floats(0) - values)
    t = _floats(1) / (_floats(1) + _floats(0.3275911 / math.sqrt(2)) * size)
    series = _floats(1.421413741) + t * (_floats(-1.453152027) + t * _floats(1.061405429))
    series = t * (_floats(0.254829592) + t * (_floats(-0.284496736) + t * series))
    tail = _floats(0.5) * series * exp2(maximum(_floats(-0.5 / math.log(2)) * size * size, _floats(_LEAST_POWER)))
    return values * select(values > _floats(0), _floats(1) - tail, tail)


@helper
def _apply(dense: Dense, source: np.ndarray, target: np.ndarray, bent: int) -> None:
    """The first `bent` outputs pass through a GELU."""
    outputs, inputs = dense.weight.shape
    for start in range(0, outputs, _ROWS_AT_ONCE):
        rows = (min(start, outputs - LANES), min(start + _ROWS_AT_ONCE, outputs))
        for block in range(len(source)):
            _multiply(dense.weight, rows, source[block], inputs, target[block])
            for row in range(rows[0], rows[1]):
                value = load(target, (block, row, 0)) + splat(dense.bias[row])
                store(target, (block, row, 0), _gelu(value) if row < bent else value)


@kernel
def apply_dense(dense: Dense, source: np.ndarray, target: np.ndarray, bent: int) -> None:
    _apply(dense, source, target, bent)


@kernel
def normalise(norm: Dense, source: np.ndarray, target: np.ndarray, spare: np.ndarray) -> None:
    units = source.shape[1]
    for block in range(len(source)):
        mean = squares = _floats(0)
        for unit in range(units):
            mean = mean + load(source, (block, unit, 0))
        mean = mean / _floats(units)
        for unit in range(units):
            apart = load(source, (block, unit, 0)) - mean
            squares = squares + apart * apart
        store(spare, (0, 0), squares)
        for lane in range(LANES):
            spare[0, lane] = 1 / math.sqrt(spare[0, lane] / units + _NORM_FLOOR)
        scale = load(spare, (0, 0))
        for unit in range(units):
            value = (load(source, (block, unit, 0)) - mean) * scale
            store(target, (block, unit, 0), value * splat(norm.weight[unit]) + splat(norm.bias[unit]))


@helper
def _rotate(states: np.ndarray, turns: np.ndarray, factor: float) -> None:
    """Each pair of a head's units turns by an angle that grows with the token's place (Su et al. 2021)."""
    half = turns.shape[1] // 2
    for block in range(len(states)):
        for pair in range(half):
            cosine = load(turns, (block, pair, 0)) * _floats(factor)
            sine = load(turns, (block, half + pair, 0)) * _floats(factor)
            for unit in range(pair, states.shape[1], 2 * half):
                first, second = load(states, (block, unit, 0)), load(states, (block, unit + half, 0))
                store(states, (block, unit, 0), first * cosine - second * sine)
                store(states, (block, unit + half, 0), second * cosine + first * sine)


@helper
def _attend_block(work: Work, block: int, first: int) -> None:
    """For one head, whose units begin at `first`. The result takes the place of the queries."""
    size, attention, own = len(work.head_values), work.attention, work.queries[block, first:]
    _multiply(work.head_keys, (0, len(attention)), own, size, attention)
    most, total = load(attention, (0, 0)), _floats(0)
    for token in range(work.tokens):
        most = maximum(most, load(attention, (token, 0)))
    for token in range(work.tokens):
        weight = exp2(maximum(load(attention, (token, 0)) - most, _floats(_LEAST_POWER / 2)))
        store(attention, (token, 0), weight)
        total = total + weight
    _multiply(work.head_values, (0, size), attention, work.tokens, own)
    for unit in range(size):
        store(own, (unit, 0), load(own, (unit, 0)) / total)


@kernel
def _attend(work: Work) -> None:
    blocks, units, _ = work.queries.shape
    size = len(work.head_values)
    _rotate(work.queries, work.turns, 1 / (math.sqrt(size) * math.log(2)))
    _rotate(work.keys, work.turns, 1.0)
    for first in range(0, units, size):
        for block in range(blocks):
            for unit in range(size):
                store(work.head_values, (unit, block * LANES), load(work.values, (block, first + unit, 0)))
                for lane in range(LANES):
                    work.head_keys[block * LANES + lane, unit] = work.keys[block, first + unit, lane]
        for block in range(blocks):
            _attend_block(work, block, first)


def run_layer(layer: Layer, states: np.ndarray, work: Work) -> None:
    normalise(layer.first_norm, states, work.normed, work.attention)
    for dense, target in ((layer.query, work.queries), (layer.key, work.keys), (layer.value, work.values)):
        apply_dense(dense, work.normed, target, 0)
    _attend(work)
    apply_dense(layer.mix, work.queries, work.normed, 0)
    states += work.normed
    normalise(layer.second_norm, states, work.normed, work.attention)
    apply_dense(layer.widen, work.normed, work.wide, len(layer.widen.bias))
    apply_dense(layer.narrow, work.wide, work.normed, 0)
    states += work.normed


def in_lanes(rows: np.ndarray) -> np.ndarray:
    """From [token, unit]."""
    padded = np.pad(rows, ((0, -len(rows) % LANES), (0, 0))).reshape(-1, LANES, rows.shape[1])
    states = aligned_empty((len(padded), rows.shape[1], LANES), np.float32)
    states[:] = padded.transpose(0, 2, 1)
    return states


def in_rows(states: np.ndarray, tokens: int) -> np.ndarray:
    """The reverse of `in_lanes`, as a copy."""
    return np.array(states.transpose(0, 2, 1), order="C").reshape(-1, states.shape[1])[:tokens]
