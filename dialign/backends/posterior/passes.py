"""Forward and backward over one strip, with the scaling that keeps float32 exact enough.

Values are stored over a power of two that changes every 16 steps, so one exponent covers a tile of 16 rows by 31
columns. One exponent for a whole row would lose the cells far below the row's maximum, which decide repeats, swapped
domains and long insertions. The largest value entering a tile is put at 2^30; with match odds capped at 2^5.75 a
tile cannot overflow, and it keeps values down to 2^-156 of that largest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.recurrence import CURRENT, DELAYED, LAST, MARGIN, Machine, backward_steps, forward_steps
from dialign.backends.posterior.topology import BIAS, FIRST_FEATURE, IDENTITY, LETTER
from dialign.runtime.jit import helper
from dialign.runtime.simd import (
    LANES,
    bits_as_float,
    exp2,
    float_as_bits,
    largest,
    load,
    maximum,
    minimum,
    reverse,
    select,
    splat,
    store,
    transpose,
)

TOP_BITS = 30
MOST_MATCH_BITS = 5.75
LEAST_MATCH_BITS = -24.0
NO_EXPONENT = -(1 << 29)
GAIN, OFFSET, IDENTITY_GAIN = range(3)


class Strip(NamedTuple):
    """Where a strip lies: its track indices for row 0 of the strip and for column 0, its steps, and its first slot."""

    row: int
    column: int
    first_step: int
    stop_step: int
    first_slot: int


class Scales(NamedTuple):
    """Binary exponents, int32: of each column of the boundary, and of each run of 16 slots of the forward values."""

    boundary: np.ndarray
    slots: np.ndarray


class Lanes(NamedTuple):
    """What the emissions of a strip need besides its tracks."""

    limits: np.ndarray  # int32 [after | before, lane]: the steps that lie in the window are between these
    grid: np.ndarray  # float32 [lane, step and three vectors to spare]


class Boosts(NamedTuple):
    """Factors on the match odds of single cells. Those of a row of the windows start with its first allowed column."""

    odds: np.ndarray  # float32
    starts: np.ndarray  # [row of the batch]; empty if there are none


@helper
def _floats(value: float) -> object:
    return splat(np.float32(value))


@helper
def _integers(value: int) -> object:
    return splat(np.int32(value))


@helper
def _of_rows(tracks: np.ndarray, track: int, strip: Strip) -> np.ndarray:
    return reverse(load(tracks, (track, strip.row)))


@helper
def _picked(tracks: np.ndarray, picks: int, row: int, column: int) -> np.ndarray:
    return load(tracks, (int(tracks[picks, row]), column)) if picks >= 0 else _floats(0)


@helper
def _fill_sums(
    tracks: np.ndarray, span: tuple, picks: int, strip: Strip, grid: np.ndarray, emissions: np.ndarray, level: int
) -> None:
    """For each cell, the sum of products over a span of tracks; plus the column's track that the row `picks`, if any.

    Four rows at a time share each load of the columns. `grid` [lane, LANES + step] is then turned into lanes.
    """
    steps = strip.stop_step - strip.first_step
    for lane in range(0, LANES, 4):
        row, column = strip.row + LANES - 1 - lane, strip.column + strip.first_step + 1 - LANES + lane
        rows = np.uint64(row), np.uint64(row - 1), np.uint64(row - 2), np.uint64(row - 3)
        for at in range(0, steps + 3, LANES):
            a, b = _picked(tracks, picks, row, column + at), _picked(tracks, picks, row - 1, column + at)
            c, d = _picked(tracks, picks, row - 2, column + at), _picked(tracks, picks, row - 3, column + at)
            for track in range(np.uint64(span[0]), np.uint64(span[1])):
                along = load(tracks, (track, column + at))
                a, b = a + splat(tracks[track, rows[0]]) * along, b + splat(tracks[track, rows[1]]) * along
                c, d = c + splat(tracks[track, rows[2]]) * along, d + splat(tracks[track, rows[3]]) * along
            store(grid, (lane, LANES + at), a)
            store(grid, (lane + 1, LANES + at - 1), b)
            store(grid, (lane + 2, LANES + at - 2), c)
            store(grid, (lane + 3, LANES + at - 3), d)
    for at in range(0, steps, LANES):
        transpose(grid, (0, LANES + at), emissions, (strip.first_slot + at, level, 0))


@helper
def _as_odds(bits: np.ndarray) -> np.ndarray:
    return exp2(maximum(minimum(bits, _floats(MOST_MATCH_BITS)), _floats(LEAST_MATCH_BITS)))


@helper
def fill_emissions(
    tracks: np.ndarray, levels: np.ndarray, first_level: int, lanes: Lanes, strip: Strip, emissions: np.ndarray
) -> None:
    """Match odds of the strip's cells at each of `levels`, and 0 outside the window.

    log2 odds = gain x (features . features + bias + bias) + offset + (identity gain x identity, if the letters agree).
    """
    _fill_sums(tracks, (FIRST_FEATURE, len(tracks)), -1, strip, lanes.grid, emissions, first_level)
    letter, identity = _of_rows(tracks, LETTER, strip), _of_rows(tracks, IDENTITY, strip)
    bias, after, before = _of_rows(tracks, BIAS, strip), load(lanes.limits, (0, 0)), load(lanes.limits, (1, 0))
    for step in range(strip.first_step, strip.stop_step):
        at, slot = strip.column + step + 1 - LANES, strip.first_slot + step - strip.first_step
        score = load(emissions, (slot, first_level, 0)) + bias + load(tracks, (BIAS, at))
        same = select(letter == load(tracks, (LETTER, at)), identity + load(tracks, (IDENTITY, at)), _floats(0))
        allowed = (_integers(step) > after) & (_integers(step) < before)
        for level in range(len(levels)):
            bits = splat(levels[level, OFFSET]) + splat(levels[level, GAIN]) * score
            odds = _as_odds(bits + splat(levels[level, IDENTITY_GAIN]) * same)
            store(emissions, (slot, first_level + level, 0), select(allowed, odds, _floats(0)))


@helper
def fill_products(
    tracks: np.ndarray, spans: np.ndarray, picks: int, lanes: Lanes, strip: Strip, emissions: np.ndarray
) -> None:
    """Match odds that are sums of products: emission e over the tracks from spans[e] to spans[e + 1].

    If there is a track `picks`, each row also adds the track that it names there, and the sums are log2 odds.
    """
    after, before = load(lanes.limits, (0, 0)), load(lanes.limits, (1, 0))
    for level in range(len(spans) - 1):
        _fill_sums(tracks, (spans[level], spans[level + 1]), picks, strip, lanes.grid, emissions, level)
        for step in range(strip.first_step, strip.stop_step):
            slot = (strip.first_slot + step - strip.first_step, level, 0)
            odds = load(emissions, slot)
            if picks >= 0:
                odds = _as_odds(odds)
            else:
                odds = maximum(minimum(odds, _floats(2**MOST_MATCH_BITS)), _floats(2**LEAST_MATCH_BITS))
            store(emissions, slot, select((_integers(step) > after) & (_integers(step) < before), odds, _floats(0)))


@helper
def apply_boosts(boosts: Boosts, strip_index: int, limits: np.ndarray, strip: Strip, emissions: np.ndarray) -> None:
    """`boosts.starts` begins at the pair's first row."""
    for lane in range(LANES):
        first, count = strip.first_slot + limits[0, lane] + 1 - strip.first_step, limits[1, lane] - limits[0, lane] - 1
        for column in range(count):
            odds = boosts.odds[boosts.starts[strip_index * LANES + LANES - 2 - lane] + column]
            for level in range(emissions.shape[1]):
                boosted = emissions[first + column, level, lane] * odds
                emissions[first + column, level, lane] = min(boosted, np.float32(2**MOST_MATCH_BITS))


@helper
def set_limits(lower: np.ndarray, upper: np.ndarray, strip_index: int, limits: np.ndarray) -> None:
    for lane in range(LANES):
        lag = LANES - 1 - lane
        residue = strip_index * LANES + lag - 1
        inside = 0 <= residue < len(lower)
        limits[0, lane] = lower[residue] + lag if inside else 0
        limits[1, lane] = upper[residue] + lag + 1 if inside else 0


@helper
def _half_powers(exponents: np.ndarray) -> tuple:
    """Two factors whose product is 2^exponents; one float cannot span the range."""
    bounded = maximum(minimum(exponents, _integers(254)), _integers(-254))
    half = bounded >> _integers(1)
    bias, mantissa = _integers(127), _integers(23)
    return bits_as_float((half + bias) << mantissa), bits_as_float((bounded - half + bias) << mantissa)


@helper
def _magnitude(values: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    bits = (float_as_bits(values) >> _integers(23)) - _integers(127) + exponents
    return select(values > _floats(0), bits, _integers(NO_EXPONENT))


@helper
def _rescale(machine: Machine, scales: Scales, column: int, exponent: int, top_bits: int) -> int:
    """Bring the carry, now at `exponent`, and the 16 boundary columns from `column` to one exponent, and return it."""
    carry, boundary = machine.carry, machine.boundary
    held = waiting = _floats(0)
    for state in range(len(boundary)):
        held = maximum(held, maximum(load(carry, (CURRENT, state, 0)), load(carry, (DELAYED, state, 0))))
        waiting = maximum(waiting, load(boundary, (state, column)))
    exponents = load(scales.boundary, column)
    common = largest(maximum(_magnitude(held, _integers(exponent)), _magnitude(waiting, exponents))) - top_bits
    held_a, held_b = _half_powers(_integers(exponent - common))
    waiting_a, waiting_b = _half_powers(exponents - _integers(common))
    for state in range(len(boundary)):
        store(carry, (CURRENT, state, 0), load(carry, (CURRENT, state, 0)) * held_a * held_b)
        store(carry, (DELAYED, state, 0), load(carry, (DELAYED, state, 0)) * held_a * held_b)
        store(boundary, (state, column), load(boundary, (state, column)) * waiting_a * waiting_b)
    store(scales.boundary, column, _integers(common))
    return common


@helper
def clear_carry(machine: Machine) -> None:
    for state in range(machine.carry.shape[1]):
        store(machine.carry, (CURRENT, state, 0), _floats(0))
        store(machine.carry, (DELAYED, state, 0), _floats(0))


@helper
def clear_boundary(machine: Machine, columns: int) -> None:
    for state in range(len(machine.boundary)):
        for column in range(0, columns + 2 * MARGIN, LANES):
            store(machine.boundary, (state, column), _floats(0))


@helper
def set_lane(machine: Machine, lane: int, values: np.ndarray) -> None:
    """Start a pass with one value for each state."""
    for state in range(len(values)):
        machine.carry[CURRENT, state, lane] = values[state]


@helper
def forward_strip(machine: Machine, scales: Scales, strip: Strip, top_bits: int) -> int:
    """Run forward from the carry, taken at exponent 0, and return the exponent of the last step."""
    exponent = 0
    for step in range(strip.first_step, strip.stop_step, LANES):
        slot, steps = strip.first_slot + step - strip.first_step, min(LANES, strip.stop_step - step)
        exponent = _rescale(machine, scales, MARGIN + step, exponent, top_bits)
        forward_steps(machine, (strip.row, strip.column, step, slot, steps))
        store(scales.boundary, MARGIN + step + 1 - LANES, _integers(exponent))
        scales.slots[slot // LANES] = exponent
    # The backward pass never sees the last two columns of the boundary, so no path may use them.
    for state in range(len(machine.boundary)):
        machine.boundary[state, MARGIN + strip.stop_step - LANES] = 0
        machine.boundary[state, MARGIN + strip.stop_step - LANES - 1] = 0
    return exponent


@helper
def total_bits(machine: Machine, lane: int, end: np.ndarray, exponent: int) -> float:
    """log2 of the sum over all paths, once forward has stopped at the last cell."""
    total = 0.0
    for state in range(len(end)):
        total += float(machine.carry[LAST, state, lane]) * end[state]
    return math.log2(total) + exponent


@helper
def backward_tile(
    machine: Machine, scales: Scales, strip: Strip, step: int, exponent: int, total: float, top_bits: int
) -> int:
    """Run backward over the tile that starts at `step`, fill `machine.posterior`, and return the new exponent."""
    slot, steps = strip.first_slot + step - strip.first_step, min(LANES, strip.stop_step - step)
    exponent = _rescale(machine, scales, MARGIN + step - LANES, exponent, top_bits)
    half_bits = 0.5 * (float(scales.slots[slot // LANES]) + exponent - total)
    scale = np.float32(math.exp2(min(half_bits, 126.0))) if half_bits > -126 else np.float32(0)
    backward_steps(machine, (strip.row, strip.column, step, slot, steps), scale)
    for written in range(step, step + steps):
        scales.boundary[MARGIN + written] = exponent
    return exponent
