"""The gradient of the pair model's log total with respect to its weights, levels and tracks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.passes import (
    GAIN,
    IDENTITY_GAIN,
    MOST_MATCH_BITS,
    OFFSET,
    Boosts,
    Strip,
    apply_boosts,
    backward_tile,
    clear_boundary,
    clear_carry,
    fill_emissions,
    forward_strip,
    set_lane,
    set_limits,
    total_bits,
)
from dialign.backends.posterior.recurrence import LAST, CountingMachine, Machine
from dialign.backends.posterior.sweep import (
    END,
    FIRST_SLOT,
    LIKE_LENGTHS,
    START,
    Odds,
    TrackLayout,
    Workspace,
    allocate,
    plan_strips,
    set_weights,
    strip_at,
)
from dialign.backends.posterior.topology import (
    BIAS,
    FIRST_FEATURE,
    GAP_SITE,
    IDENTITY,
    LETTER,
    LEVELS,
    OPENING,
    OVERHANG,
    RESIDUES,
    TRACKS,
    Factor,
)
from dialign.core.diagonals import Window
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, load, lowest_bit, mask_bits, reverse, splat, store

# Lower than in production, to leave room for the bonus on reference pairs.
_TOP_BITS = -30
_SITE, _DOWN, _ACROSS = (
    LEVELS + RESIDUES.factors.index(factor) for factor in (GAP_SITE, Factor(None, OVERHANG), Factor(OVERHANG, None))
)
_NEGLIGIBLE = 2e-4


class Favours(NamedTuple):
    """Factors on the match odds: for residue i with `partner[i]`, unless that is -1, and for each whole row."""

    partner: np.ndarray
    for_partner: float
    by_row: np.ndarray  # float32, from row 0, padded to whole strips

    @classmethod
    def of(cls, partner: np.ndarray, for_partner: float, by_residue: np.ndarray) -> Favours:
        by_row = np.ones(len(partner) + LANES + 1, np.float32)
        by_row[1 : len(partner) + 1] = by_residue
        return cls(partner, for_partner, by_row)


class Gradient(NamedTuple):
    tracks: np.ndarray  # [track, position]; for OPENING and OVERHANG, by the logarithm of the track
    levels: np.ndarray
    ends: np.ndarray  # [state]: how often it is the last
    boosts: np.ndarray  # by the bits of each, if there are any


class _Boosted(NamedTuple):
    """Where the boost of a cell is, by its two positions in the tracks."""

    boosts: Boosts
    lower: np.ndarray
    origins: np.ndarray


@helper
def _add(tracks: np.ndarray, track: int, at: int, amount: np.ndarray) -> None:
    store(tracks, (track, at), load(tracks, (track, at)) + amount)


@helper
def _add_cell(
    tracks: np.ndarray, levels: np.ndarray, used: np.ndarray, x: int, y: int, boosted: _Boosted, gradient: Gradient
) -> None:
    score = tracks[BIAS, x] + tracks[BIAS, y]
    for track in range(FIRST_FEATURE, len(tracks)):
        score += tracks[track, x] * tracks[track, y]
    same = tracks[LETTER, x] == tracks[LETTER, y]
    by_score = by_identity = boost = 0.0
    row, at = x - boosted.origins[0] - 1, -1
    if len(boosted.boosts.starts):
        at = boosted.boosts.starts[row] + y - boosted.origins[1] - 1 - boosted.lower[row]
        boost = math.log2(boosted.boosts.odds[at])
    for level in range(LEVELS):
        identity = same * (tracks[IDENTITY, x] + tracks[IDENTITY, y])
        bits = levels[level, GAIN] * score + levels[level, OFFSET] + levels[level, IDENTITY_GAIN] * identity
        share = used[level] * math.log(2) * (bits < MOST_MATCH_BITS)
        if at >= 0 and min(bits, MOST_MATCH_BITS) + boost < MOST_MATCH_BITS:
            gradient.boosts[at] += used[level] * math.log(2)
        gradient.levels[level, GAIN] += share * score
        gradient.levels[level, OFFSET] += share
        gradient.levels[level, IDENTITY_GAIN] += share * identity
        by_score += share * levels[level, GAIN]
        by_identity += share * levels[level, IDENTITY_GAIN] * same
    for here, there in ((x, y), (y, x)):
        gradient.tracks[BIAS, here] += by_score
        gradient.tracks[IDENTITY, here] += by_identity
        for track in range(FIRST_FEATURE, len(tracks)):
            gradient.tracks[track, here] += by_score * tracks[track, there]


@helper
def _add_tile(
    machine: Machine, levels: np.ndarray, strip: Strip, step: int, boosted: _Boosted, gradient: Gradient
) -> None:
    used = machine.posterior
    for within in range(min(LANES, strip.stop_step - step)):
        column = strip.column + step + within + 1 - LANES
        _add(gradient.tracks, OPENING, column - 1, load(used, (within, _SITE, 0)))
        _add(gradient.tracks, OPENING, strip.row, reverse(load(used, (within, _SITE, 0))))
        _add(gradient.tracks, OVERHANG, column, load(used, (within, _DOWN, 0)))
        _add(gradient.tracks, OVERHANG, strip.row, reverse(load(used, (within, _ACROSS, 0))))
        matched = load(used, (within, 0, 0))
        for level in range(1, LEVELS):
            matched = matched + load(used, (within, level, 0))
        lanes = mask_bits(matched > splat(np.float32(_NEGLIGIBLE)))
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            row = strip.row + LANES - 1 - lane
            _add_cell(machine.tracks[0], levels, used[within, :, lane], row, column + lane, boosted, gradient)


@helper
def _copy_slot(forward: np.ndarray, source: int, target: int, scale: float) -> None:
    for state in range(forward.shape[1]):
        store(forward, (target, state, 0), load(forward, (source, state, 0)) * splat(np.float32(scale)))


@helper
def _apply_favours(emissions: np.ndarray, strip: Strip, index: int, favours: Favours) -> None:
    by_row = reverse(load(favours.by_row, index * LANES))
    for level in range(LEVELS):
        for slot in range(strip.first_slot, strip.first_slot + strip.stop_step - strip.first_step):
            store(emissions, (slot, level, 0), load(emissions, (slot, level, 0)) * by_row)
        for lag in range(LANES):
            row = index * LANES + lag - 1
            if 0 <= row < len(favours.partner) and favours.partner[row] >= 0:
                slot = strip.first_slot + favours.partner[row] + 1 + lag - strip.first_step
                if strip.first_slot <= slot < strip.first_slot + strip.stop_step - strip.first_step:
                    emissions[slot, level, LANES - 1 - lag] *= favours.for_partner


@kernel
def _count(
    machine: Machine,
    work: Workspace,
    odds: Odds,
    origins: np.ndarray,
    window: Window,
    columns: int,
    favours: Favours,
    gradient: Gradient,
) -> float:
    start, end = odds.ends[LIKE_LENGTHS, START], odds.ends[LIKE_LENGTHS, END]
    rows = len(window.lower)
    last, last_lane, exponent = rows // LANES, LANES - 1 - rows % LANES, 0
    plan_strips(window.lower, window.upper, columns, len(machine.emissions), work.strips)
    set_weights(machine, odds, window.lower, window.upper)
    clear_boundary(machine, columns)
    for index in range(last + 1):
        work.strips[index, FIRST_SLOT] += LANES  # leaves slot 0 free as a spare
        strip = strip_at(work.strips, index, origins[0], origins[1])
        set_limits(window.lower, window.upper, index, work.lanes.limits)
        fill_emissions(machine.tracks[0], odds.levels, 0, work.lanes, strip, machine.emissions)
        if len(odds.boosts.starts):
            apply_boosts(odds.boosts, index, work.lanes.limits, strip, machine.emissions)
        _apply_favours(machine.emissions, strip, index, favours)
        clear_carry(machine)
        if index == 0:
            set_lane(machine, LANES - 1, start)
        exponent = forward_strip(machine, work.scales, strip, _TOP_BITS)
    total = total_bits(machine, last_lane, end, exponent)
    for state in range(len(end)):
        gradient.ends[state] = machine.carry[LAST, state, last_lane] * end[state] * math.exp2(exponent - total)
    clear_boundary(machine, columns)
    for index in range(last, -1, -1):
        strip, exponent = strip_at(work.strips, index, origins[0], origins[1]), 0
        clear_carry(machine)
        if index == last:
            set_lane(machine, last_lane, end)
        for tile in range((strip.stop_step - strip.first_step - 1) // LANES, -1, -1):
            # The step before a tile was stored at another exponent, or belongs to another strip.
            slot, step = strip.first_slot + tile * LANES, strip.first_step + tile * LANES
            shift = float(work.scales.slots[slot // LANES - 1] - work.scales.slots[slot // LANES])
            _copy_slot(machine.forward, slot - 1, 0, 1.0)
            if tile:
                _copy_slot(machine.forward, 0, slot - 1, math.exp2(min(shift, 126.0)))
            else:
                for state in range(machine.forward.shape[1]):
                    store(machine.forward, (slot - 1, state, 0), splat(np.float32(0)))
            exponent = backward_tile(machine, work.scales, strip, step, exponent, total, _TOP_BITS)
            _copy_slot(machine.forward, 0, slot - 1, 1.0)
            _add_tile(machine, odds.levels, strip, step, _Boosted(odds.boosts, window.lower, origins), gradient)
    return total * math.log(2)


def _weight_use_matrix() -> np.ndarray:
    """Turns (edge counts, end counts) into weight counts. A state starts as often as it is left more than entered."""
    edges, states = len(RESIDUES.edges), len(RESIDUES.states)
    uses, surplus = np.zeros((len(RESIDUES.weights), edges + states)), np.eye(states, edges + states, edges)
    for index, edge in enumerate(RESIDUES.edges):
        surplus[RESIDUES.index[edge.source], index] += 1
        surplus[RESIDUES.index[edge.target], index] -= 1
        if edge.weight:
            uses[RESIDUES.weights.index(edge.weight), index] = 1
    for index, state in enumerate(RESIDUES.states):
        if state.start:
            uses[RESIDUES.weights.index(state.start)] += surplus[index]
        if state.end:
            uses[RESIDUES.weights.index(state.end), edges + index] += 1
    return uses


class Counter:
    """Holds the memory for pairs of up to `most_cells` cells and `longest` residues."""

    def __init__(self, most_cells: int, longest: int) -> None:
        nothing = TrackLayout(np.zeros((1, TRACKS, 1), np.float32), np.zeros(2, np.int64))
        slots = most_cells // LANES + 8 * longest
        self.machine, self.work = allocate(CountingMachine, nothing, longest, longest, slots, 0)
        self.weight_uses = _weight_use_matrix()

    def count(
        self, odds: Odds, layout: TrackLayout, columns: int, favours: Favours, window: Window | None = None
    ) -> tuple[float, np.ndarray, Gradient]:
        """The natural log of the total, its gradient by the log of each weight, and the rest of its gradient."""
        machine = self.machine._replace(tracks=layout.tracks)
        machine.counts.fill(0)
        by_level, by_end = np.zeros((LEVELS, 3)), np.zeros(len(RESIDUES.states))
        gradient = Gradient(np.zeros_like(layout.tracks[0]), by_level, by_end, np.zeros(len(odds.boosts.odds)))
        rows = len(favours.partner)
        window = window or Window(np.zeros(rows, np.int32), np.full(rows, columns, np.int32))
        total = _count(machine, self.work, odds, layout.origins, window, columns, favours, gradient)
        return total, self.weight_uses @ np.append(machine.counts.sum(axis=1, dtype=float), gradient.ends), gradient
