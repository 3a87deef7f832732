"""Posterior probabilities for a batch of pairs, in bounded memory.

The backward pass needs the forward values. Where a pair's do not fit, its strips are cut into blocks; forward keeps
the boundary at the top of each block, and is run again over a block just before backward reaches it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.passes import (
    TOP_BITS,
    Boosts,
    Lanes,
    Scales,
    Strip,
    apply_boosts,
    backward_tile,
    clear_boundary,
    clear_carry,
    fill_emissions,
    fill_products,
    forward_strip,
    set_lane,
    set_limits,
    total_bits,
)
from dialign.backends.posterior.recurrence import MARGIN, Machine, ResidueMachine
from dialign.backends.posterior.topology import OVERHANG, RESUME, TURN, TURN_ODDS, Topology
from dialign.core.diagonals import Diagonals, Pairs, empty_diagonals
from dialign.core.sequences import offsets_of
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, aligned_empty, load, lowest_bit, mask_bits, splat

# Track positions on either side of a sequence that lanes outside the matrix may read.
PADDING = 3 * LANES
FORWARD_BYTES = 96 << 20
FIRST_STEP, STOP_STEP, FIRST_SLOT = range(3)
START, END = range(2)
_PARKED = -1  # where the backward pass's boundary waits while a block is run forward again
LIKE_LENGTHS, FRAGMENT = range(2)
# As the ratio of two lengths falls from the first figure to the second, the shorter comes to be taken for a fragment.
FRAGMENT_RATIOS = (0.6, 0.35)


class Odds(NamedTuple):
    """A model's values as the kernel takes them."""

    weights: np.ndarray
    ends: np.ndarray  # [LIKE_LENGTHS | FRAGMENT, START | END, state]
    levels: np.ndarray  # [emission, GAIN | OFFSET | IDENTITY_GAIN]
    group_ends: np.ndarray  # the levels before group_ends[g] and not before an earlier one read tracks[g]
    resume: int  # index of the RESUME weight, or -1
    spans: np.ndarray  # for a model without levels: the tracks that each emission sums over; else empty
    picks: int = -1  # the track, if any, in which each row names one more to add; the sums are then log2 odds
    boosts: Boosts = Boosts(np.empty(0, np.float32), np.empty(0, np.int64))


class TrackLayout(NamedTuple):
    tracks: np.ndarray  # [group, track, position]
    origins: np.ndarray  # [sequence]: the position before its first residue


class Workspace(NamedTuple):
    scales: Scales
    lanes: Lanes
    ends: np.ndarray  # [START | END, state] for the pair at hand
    strips: np.ndarray  # [strip, FIRST_STEP | STOP_STEP | FIRST_SLOT]; a block starts at slot 0
    saved_boundaries: np.ndarray  # [block, state, column]; the last is the backward pass's
    saved_exponents: np.ndarray  # [block, column]


def lay_out(tracks: list[np.ndarray], overhang: float) -> TrackLayout:
    """Sequences' [group, track, residue] tracks end to end, padded, with the odds of overhanging at their ends."""
    origins = offsets_of(one.shape[2] + PADDING for one in tracks) + PADDING
    joined = np.zeros((*tracks[0].shape[:2], origins[-1]), np.float32)
    for origin, one in zip(origins, tracks, strict=False):
        last = origin + one.shape[2]
        joined[:, :, origin + 1 : last + 1] = one
        joined[0, OVERHANG, origin:last] = 1
        joined[0, OVERHANG, [origin, last]] = overhang
    return TrackLayout(joined, origins[:-1])


def odds_of(kind: type[ResidueMachine], weights: dict[str, float], levels: list[np.ndarray]) -> Odds:
    topology, weights = kind.topology, weights | {TURN: TURN_ODDS}
    usual = np.array(
        [[weights[name] if name else 0 for name in (state.start, state.end)] for state in topology.states]
    ).T
    # A fragment is as likely to begin or end anywhere in the other sequence as at its very ends.
    even = weights["end 0"] / np.array([[weights["long close"]], [weights["long open"]]])
    overhangs = np.array([state.start == "overhang" for state in topology.states]) & (weights["long extend"] > 0.9)
    return Odds(
        np.array([weights[name] for name in topology.weights], np.float32),
        np.array([usual, np.where(overhangs, np.maximum(even, usual), usual)], np.float32),
        np.concatenate(levels).astype(np.float32),
        np.cumsum([len(group) for group in levels]),
        topology.weights.index(RESUME),
        np.empty(0, np.int64),
    )


def product_odds(topology: Topology, weights: dict[str, float], spans: np.ndarray, picks: int = -1) -> Odds:
    """For a model without levels, whose states start as they end."""
    ends = [weights[state.end] if state.end else 0 for state in topology.states]
    values = np.array([weights[name] for name in topology.weights], np.float32)
    no_levels, no_groups = np.empty((0, 3), np.float32), np.empty(0, np.int64)
    return Odds(values, np.array([[ends, ends]] * 2, np.float32), no_levels, no_groups, -1, spans, picks)


def allocate(
    kind: type[ResidueMachine], layout: TrackLayout, rows: int, columns: int, slots: int, blocks: int
) -> tuple[Machine, Workspace]:
    topology = kind.topology
    states, emissions = len(topology.states), topology.emissions
    width = columns + 3 * MARGIN
    machine = kind(
        weights=np.empty(len(topology.weights), np.float32),
        tracks=layout.tracks,
        carry=aligned_empty((3, states, LANES), np.float32),
        boundary=np.zeros((states, width), np.float32),
        emissions=aligned_empty((slots, emissions, LANES), np.float32),
        forward=aligned_empty((slots, states if kind.counting else len(topology.matches), LANES), np.float32),
        posterior=aligned_empty((LANES, emissions + len(topology.factors), LANES), np.float32),
        counts=np.zeros((len(topology.edges), LANES), np.float32),
    )
    return machine, Workspace(
        Scales(np.zeros(width, np.int32), np.zeros(slots // LANES + 1, np.int32)),
        Lanes(np.zeros((2, LANES), np.int32), aligned_empty((LANES, (width // LANES + 1 | 1) * LANES), np.float32)),
        np.zeros((2, states), np.float32),
        np.zeros((rows // LANES + 1, 3), np.int64),
        np.empty((blocks + 1, states, width), np.float32),
        np.empty((blocks + 1, width), np.int32),
    )


@helper
def plan_strips(lower: np.ndarray, upper: np.ndarray, columns: int, slots: int, strips: np.ndarray) -> int:
    """Choose each strip's steps so that they cover the window and touch the strip above. Returns the blocks needed."""
    rows, used, blocks, reached = len(lower), 0, 1, 0
    for strip in range(rows // LANES + 1):
        top, bottom = max(strip * LANES - 1, 0), min(strip * LANES + LANES, rows) - 1
        # A codon starts three columns before the cell that the window sees.
        first = max(min(lower[top], reached) - 3, 0) if strip else 1
        reached = min(max(upper[bottom], lower[bottom]) + 3, columns)
        stop = columns + rows % LANES + 1 if strip == rows // LANES else reached + LANES + 2
        needed = (stop - first + LANES - 1) // LANES * LANES
        if used + needed > slots:
            used, blocks = 0, blocks + 1
        strips[strip, FIRST_STEP], strips[strip, STOP_STEP], strips[strip, FIRST_SLOT] = first, stop, used
        used += needed
    return blocks


@helper
def strip_at(strips: np.ndarray, index: int, row: int, column: int) -> Strip:
    plan = strips[index]
    return Strip(row + index * LANES, column, plan[FIRST_STEP], plan[STOP_STEP], plan[FIRST_SLOT])


@helper
def set_ends(odds: Odds, rows: int, columns: int, ends: np.ndarray) -> None:
    ratio = min(rows, columns) / max(rows, columns)
    share = min(max((FRAGMENT_RATIOS[0] - ratio) / (FRAGMENT_RATIOS[0] - FRAGMENT_RATIOS[1]), 0.0), 1.0)
    for side in (START, END):
        for state in range(ends.shape[1]):
            usual, fragment = odds.ends[LIKE_LENGTHS, side, state], odds.ends[FRAGMENT, side, state]
            ends[side, state] = usual * (fragment / usual) ** share if fragment > usual else usual


@helper
def set_weights(machine: Machine, odds: Odds, lower: np.ndarray, upper: np.ndarray) -> None:
    cells = 1
    for row in range(len(lower)):
        cells += upper[row] - lower[row]
    for index in range(len(odds.weights)):
        machine.weights[index] = odds.weights[index] / cells if index == odds.resume else odds.weights[index]


@helper
def _copy_boundary(source: tuple, target: tuple, columns: int) -> None:
    for column in range(columns + 2 * MARGIN):
        target[1][column] = source[1][column]
    for state in range(len(source[0])):
        for column in range(columns + 2 * MARGIN):
            target[0][state, column] = source[0][state, column]


@helper
def _collect(machine: Machine, strip: Strip, step: int, cutoff: float, corner: tuple, found: Diagonals, at: int) -> int:
    """Append the tile's cells above `cutoff`; `corner` is the family position of the strip's row 0 and of column 0."""
    for within in range(min(LANES, strip.stop_step - step) - 1, -1, -1):
        lanes = mask_bits(load(machine.posterior, (within, 0, 0)) > splat(np.float32(cutoff)))
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            if at < len(found.first):
                found.first[at] = corner[0] + LANES - 1 - lane
                found.second[at] = corner[1] + step + within - (LANES - 1 - lane)
                found.weight[at] = min(machine.posterior[within, 0, lane], np.float32(1))
            at += 1
    return at


class Pair(NamedTuple):
    """The pair at hand."""

    lower: np.ndarray
    upper: np.ndarray
    columns: int
    origins: tuple[int, int]  # of its two sequences in the tracks
    offsets: tuple[int, int]  # and in the family
    boosts: Boosts


@helper
def _last_lane(pair: Pair) -> int:
    return LANES - 1 - len(pair.lower) % LANES


@helper
def _save_boundary(machine: Machine, work: Workspace, block: int, columns: int) -> None:
    saved = (work.saved_boundaries[block], work.saved_exponents[block])
    _copy_boundary((machine.boundary, work.scales.boundary), saved, columns)


@helper
def _restore_boundary(machine: Machine, work: Workspace, block: int, columns: int) -> None:
    saved = (work.saved_boundaries[block], work.saved_exponents[block])
    _copy_boundary(saved, (machine.boundary, work.scales.boundary), columns)


@helper
def _fill_all_emissions(machine: Machine, work: Workspace, odds: Odds, strip: Strip) -> None:
    fill_products(machine.tracks[0], odds.spans, odds.picks, work.lanes, strip, machine.emissions)
    level = 0
    for group, end in enumerate(odds.group_ends):
        fill_emissions(machine.tracks[group], odds.levels[level:end], level, work.lanes, strip, machine.emissions)
        level = end


@helper
def _forward(machine: Machine, work: Workspace, odds: Odds, pair: Pair, top: int, stop: int, to_save: int) -> int:
    """Over the strips from `top` to `stop`, saving the boundary above `to_save` blocks. Returns the last exponent."""
    saved = 0
    exponent = 0
    for index in range(top, stop):
        strip = strip_at(work.strips, index, pair.origins[0], pair.origins[1])
        if strip.first_slot == 0 and saved < to_save:
            _save_boundary(machine, work, saved, pair.columns)
            saved += 1
        set_limits(pair.lower, pair.upper, index, work.lanes.limits)
        _fill_all_emissions(machine, work, odds, strip)
        if len(pair.boosts.starts):
            apply_boosts(pair.boosts, index, work.lanes.limits, strip, machine.emissions)
        clear_carry(machine)
        if index == 0:
            set_lane(machine, LANES - 1, work.ends[START])
        exponent = forward_strip(machine, work.scales, strip, TOP_BITS)
    return exponent


@helper
def _backward(
    machine: Machine, work: Workspace, pair: Pair, index: int, total: float, cutoff: float, found: Diagonals, count: int
) -> int:
    """Over one strip, appending its cells to the `count` that are found. Returns the new count."""
    strip = strip_at(work.strips, index, pair.origins[0], pair.origins[1])
    corner = (pair.offsets[0] + index * LANES - 1, pair.offsets[1] - 1)
    clear_carry(machine)
    if index == len(pair.lower) // LANES:
        set_lane(machine, _last_lane(pair), work.ends[END])
    exponent = 0
    for tile in range((strip.stop_step - strip.first_step - 1) // LANES, -1, -1):
        step = strip.first_step + tile * LANES
        exponent = backward_tile(machine, work.scales, strip, step, exponent, total, TOP_BITS)
        count = _collect(machine, strip, step, cutoff, corner, found, count)
    return count


@helper
def _block_top(strips: np.ndarray, index: int) -> int:
    while index > 0 and strips[index, FIRST_SLOT]:
        index -= 1
    return index


@helper
def _sweep_pair(
    machine: Machine, work: Workspace, odds: Odds, pair: Pair, least: float, cutoff: float, found: Diagonals, count: int
) -> tuple[float, int]:
    """Returns the pair's total, and the new count of cells. Only a total above `least` earns a backward pass."""
    blocks = plan_strips(pair.lower, pair.upper, pair.columns, len(machine.emissions), work.strips)
    set_weights(machine, odds, pair.lower, pair.upper)
    set_ends(odds, len(pair.lower), pair.columns, work.ends)
    clear_boundary(machine, pair.columns)
    stop = len(pair.lower) // LANES + 1
    total = 0.0
    for block in range(blocks - 1, -1, -1):
        # The first pass runs over all strips, and leaves the last block's values in memory.
        is_first = block == blocks - 1
        top = _block_top(work.strips, stop - 1)
        if not is_first:
            _save_boundary(machine, work, _PARKED, pair.columns)
            _restore_boundary(machine, work, block, pair.columns)
        exponent = _forward(machine, work, odds, pair, 0 if is_first else top, stop, block if is_first else 0)
        if is_first:
            total = total_bits(machine, _last_lane(pair), work.ends[END], exponent)
            clear_boundary(machine, pair.columns)
        else:
            _restore_boundary(machine, work, _PARKED, pair.columns)
        if not least < total < math.inf:
            break
        for index in range(stop - 1, top - 1, -1):
            count = _backward(machine, work, pair, index, total, cutoff, found, count)
        stop = top
    return total, count


@kernel
def _sweep(
    machine: Machine,
    work: Workspace,
    odds: Odds,
    origins: np.ndarray,
    offsets: np.ndarray,
    pairs: Pairs,
    cutoff: float,
    found: Diagonals,
    ends: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Fill `found`, where pair p stops at `ends[p]`, and `totals`. Returns the count.

    On entry `totals` holds what each must exceed for the pair's cells to be worth a backward pass.
    """
    count = 0
    for index in range(len(pairs.first)):
        a, b = pairs.first[index], pairs.second[index]
        top, bottom = pairs.rows[index], pairs.rows[index + 1]
        pair = Pair(
            pairs.lower[top:bottom],
            pairs.upper[top:bottom],
            offsets[b + 1] - offsets[b],
            (origins[a], origins[b]),
            (offsets[a], offsets[b]),
            Boosts(odds.boosts.odds, odds.boosts.starts[top:bottom]),
        )
        totals[index], count = _sweep_pair(machine, work, odds, pair, totals[index], cutoff, found, count)
        ends[index] = count
    return count


@kernel
def _most_blocks(offsets: np.ndarray, pairs: Pairs, slots: int, strips: np.ndarray) -> int:
    most = 1
    for pair in range(len(pairs.first)):
        top, bottom, b = pairs.rows[pair], pairs.rows[pair + 1], pairs.second[pair]
        columns = offsets[b + 1] - offsets[b]
        most = max(most, plan_strips(pairs.lower[top:bottom], pairs.upper[top:bottom], columns, slots, strips))
    return most


class Posteriors(NamedTuple):
    cells: Diagonals  # at family positions, pair after pair
    ends: np.ndarray  # [pair]: where its cells stop
    totals: np.ndarray  # [pair]: log2 of the sum over all paths


def posteriors(
    kind: type[ResidueMachine],
    odds: Odds,
    layout: TrackLayout,
    offsets: np.ndarray,
    pairs: Pairs,
    cutoff: float,
    least_total: np.ndarray | float = -math.inf,
    forward_bytes: int | None = None,
) -> Posteriors:
    """The cells of each pair whose posterior probability of being a match exceeds `cutoff`.

    A pair whose total is not above `least_total` gets no cells, which saves its backward pass.
    """
    lengths = np.diff(offsets)
    rows, columns = lengths[pairs.first], lengths[pairs.second]
    widths = columns + 3 * LANES
    slot_bytes = (kind.topology.emissions + len(kind.topology.matches)) * LANES * 4
    # The two costs, slots for one block and a boundary for each, are least in sum when they are equal.
    most_cells = np.add.reduceat(pairs.upper - pairs.lower + 3 * LANES, pairs.rows[:-1], dtype=np.int64).max()
    balanced = math.sqrt(most_cells / LANES * slot_bytes * len(kind.topology.states) * 4 * widths.max())
    budget = max(FORWARD_BYTES, int(balanced)) if forward_bytes is None else forward_bytes
    slots = int(min(((rows // LANES + 1) * widths).max(), max(budget // slot_bytes, widths.max())))
    blocks = _most_blocks(offsets, pairs, slots, np.zeros((rows.max() // LANES + 1, 3), np.int64))
    machine, work = allocate(kind, layout, rows.max(), columns.max(), slots, blocks - 1)
    ends, totals = np.empty(len(rows), np.int64), np.full(len(rows), least_total)
    # A residue's probabilities sum to at most 1. Pages that are never written cost nothing.
    found = empty_diagonals(int(np.minimum(rows * columns, np.minimum(rows, columns) * (1 + 1 / cutoff)).sum()))
    count = _sweep(machine, work, odds, layout.origins, offsets, pairs, cutoff, found, ends, totals)
    first, second, _, weight = (array[:count].copy() for array in found)
    return Posteriors(Diagonals(first, second, np.ones(len(first), np.int32), weight), ends, totals)
