"""The probability of each cell of two ancestors, by the same forward and backward passes as for two sequences."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import UNKNOWN, Profile, consecutive, gather
from dialign.backends.posterior.recurrence import AncestorMachine
from dialign.backends.posterior.sweep import PADDING, Odds, TrackLayout, posteriors, product_odds
from dialign.backends.posterior.topology import (
    ANCESTORS,
    CLOSE,
    EDGE,
    FIRST_MODE,
    LONG,
    OPEN,
    SHORT,
    SKIP_IN,
    SKIP_ON,
    SKIP_OUT,
    TURN,
    TURN_ODDS,
)
from dialign.core.diagonals import Diagonals, Pairs, Window
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, load, splat, store
from dialign.scoring.evolution import RATES, Spectrum

CUTOFF = 0.01
# Reads and assemblies have errors, so even copies are given this length of branch.
LEAST_LENGTH = 0.015
# The odds that one side starts or ends before the other.
_OVERHANG = 0.02
# Neighbouring columns are mostly there or not together. This is the chance that they are independent, where their
# gaps are alike and where they differ.
_LEAK, _LEAK_AT_SEAM = 0.002, 0.2
# A run of N is as long as what it stands for, so it has no gaps inside.
_OPEN_IN_UNKNOWN = 1e-4
_DIVERGE_AFTER_GAP = 10.0
_NEAR = 8
_MOST_FLOOR = 0.4


class Side(NamedTuple):
    """The columns of a profile that take part, and whether its first and its last may overhang."""

    profile: Profile
    columns: np.ndarray  # int32
    open_ends: tuple[bool, bool]


class _Chain(NamedTuple):
    least_present: float
    short_extend: float
    long_extend: float
    crowded_open: float
    crowded_parallel: float
    edge: float


@helper
def _count_seams(side: Side, seams: np.ndarray) -> None:
    """seams[k]: at how many of the columns before k some sequence's gap starts or ends."""
    residues, columns = side.profile.residues, side.columns
    seams[0] = seams[1] = 0
    for index in range(1, len(columns)):
        seams[index + 1] = seams[index] + (residues[columns[index]] != residues[columns[index - 1]])


@helper
def _fill_steps(
    side: Side, chain: _Chain, tracks: np.ndarray, origin: int, stay: np.ndarray, seams: np.ndarray
) -> None:
    """The odds of going on from each column. `stay[k]` is that of column k being present if the one before is.

    Presence is a Markov chain along the columns with the profile's marginals, which changes as seldom as it can.
    """
    count, letter = len(side.columns), side.profile.letter
    _count_seams(side, seams)
    usual = 1 + seams[count] * 2 * _NEAR / count
    here, nearby, opening, least = 1.0, -1.0, 1.0, 0.0
    for index in range(count):
        before, nearby = nearby, np.float64(seams[min(index + _NEAR, count)] - seams[max(index - _NEAR, 0)])
        if nearby != before:
            crowding = math.log((1 + nearby) / usual)
            opening = math.exp(chain.crowded_open * crowding)
            least = min(chain.least_present * math.exp(chain.crowded_parallel * max(crowding, 0.0)), _MOST_FLOOR)
        following = max(np.float64(side.profile.present[side.columns[index]]), least)
        leak = _LEAK if following == here else _LEAK_AT_SEAM
        stays = (1 - leak) * min(following / here, 1.0) + leak * following
        returns = (1 - leak) * max(following - here, 0.0) / max(1 - here, 1e-9) + leak * following
        at = origin + index
        stay[index] = stays
        tracks[SKIP_IN, at] = 1 - stays
        tracks[SKIP_ON, at] = 1 - returns
        tracks[SKIP_OUT, at] = returns / stays
        tracks[CLOSE, at] = following / stays
        tracks[SHORT, at] = 1 - following * (1 - chain.short_extend)
        tracks[LONG, at] = 1 - following * (1 - chain.long_extend)
        is_inside = index > 0 and letter[side.columns[index - 1]] == UNKNOWN and letter[side.columns[index]] == UNKNOWN
        is_inside = is_inside and side.profile.residues[side.columns[index]] <= 2
        tracks[OPEN, at] = _OPEN_IN_UNKNOWN if is_inside else opening
        tracks[EDGE, at] = 1
        here = following
    tracks[OPEN, origin + count] = 1
    tracks[EDGE, origin] = chain.edge if side.open_ends[0] else 1.0
    tracks[EDGE, origin + count] = chain.edge if side.open_ends[1] else 1.0


@helper
def _fill_modes(
    side: Side, letters: int, factors: np.ndarray, tracks: np.ndarray, origin: int, stay: np.ndarray, spare: np.ndarray
) -> None:
    """Each mode times its factor, and then each eigenvector summed over the classes of rate, for diverged stretches."""
    modes, columns, lanes = len(side.profile.modes), spare[0].view(np.int32), spare[1]
    for at in range(0, len(side.columns), LANES):
        for lane in range(LANES):
            columns[lane] = side.columns[min(at + lane, len(side.columns) - 1)]
        is_run, scale = consecutive(columns, 0), load(stay, at)
        for vector in range(letters):
            total = splat(np.float32(0))
            for mode in range(vector, modes, letters):
                values = gather(side.profile.modes, mode, columns, 0, is_run, lanes) * scale
                store(tracks, (FIRST_MODE + mode, origin + 1 + at), values * splat(factors[mode]))
                total = total + values
            store(tracks, (FIRST_MODE + modes + vector, origin + 1 + at), total * splat(factors[modes + vector]))


@kernel
def _fill_tracks(
    side: Side, chain: _Chain, factors: np.ndarray, tracks: np.ndarray, origin: int, stay: np.ndarray, spare: np.ndarray
) -> None:
    _fill_steps(side, chain, tracks, origin, stay[0], stay[1])
    _fill_modes(side, len(factors) - len(side.profile.modes), factors, tracks, origin, stay[0], spare)


def _mode_factors(spectrum: Spectrum, length: float, diverged_length: float) -> np.ndarray:
    """For each side's tracks, so that their products are the odds of a match at the two levels."""
    classes = len(RATES)
    decay = spectrum.decay[: len(spectrum.frequencies)] / RATES[0]
    usual = np.exp(spectrum.decay * (length / 2)) / math.sqrt(classes)
    return np.concatenate([usual, np.exp(decay * ((length + diverged_length) / 2)) / classes], dtype=np.float32)


def _weights(model: FamilyModel, length: float) -> dict[str, float]:
    gaps, indel = model.gaps, model.indel(length)
    short = (1 - gaps.long_share) * (1 - gaps.short_extend)
    long = gaps.long_share * (1 - gaps.long_extend)
    block = math.sqrt(gaps.block * indel)
    diverge = gaps.diverge * math.sqrt(length)
    opening = {"usual": indel, "diverged": indel + gaps.diverged_open}
    return {
        **{f"open short {level}": odds * short for level, odds in opening.items()},
        **{f"open long {level}": odds * long for level, odds in opening.items()},
        "diverge": diverge,
        "diverge after gap": diverge * _DIVERGE_AFTER_GAP,
        "stay diverged": 1 - gaps.recover - 2 * gaps.diverged_open,
        "recover": gaps.recover,
        "block": block,
        "end usual": 1,
        "end diverged": _OVERHANG,
        "end block": gaps.foreign_end / block,
        TURN: TURN_ODDS,
    }


def problem_of(model: FamilyModel, sides: tuple[Side, Side], length: float) -> tuple[Odds, TrackLayout, np.ndarray]:
    """The odds, tracks and offsets that the passes take."""
    length = max(length, LEAST_LENGTH)
    gaps, weights = model.gaps, _weights(model, length)
    rows, columns = (len(side.columns) for side in sides)
    factors = _mode_factors(model.spectrum, length, gaps.diverged_length)
    origins = np.array([PADDING, rows + 2 * PADDING])
    tracks = np.zeros((1, FIRST_MODE + len(factors), rows + columns + 3 * PADDING), np.float32)
    least_present = gaps.parallel * weights["open short usual"]
    chain = _Chain(
        least_present,
        gaps.short_extend,
        gaps.long_extend,
        gaps.crowded_open,
        gaps.crowded_parallel,
        _OVERHANG / gaps.foreign_end,
    )
    for side, origin in zip(sides, origins.tolist(), strict=True):
        stay = np.zeros((2, len(side.columns) + LANES), np.float32)
        _fill_tracks(side, chain, factors, tracks[0], origin, stay, np.empty((2, LANES), np.float32))
    spans = np.array([0, len(model.spectrum.decay), len(factors)]) + FIRST_MODE
    odds = product_odds(ANCESTORS, weights, spans)
    return odds, TrackLayout(tracks, origins), np.array([0, rows, rows + columns])


def ancestor_cells(
    model: FamilyModel, sides: tuple[Side, Side], window: Window, length: float
) -> tuple[Diagonals, float]:
    """The probable cells, as indices into the sides' columns, and the bits of evidence that the two share anything."""
    odds, layout, offsets = problem_of(model, sides, length)
    pair = Pairs(np.zeros(1, np.int64), np.ones(1, np.int64), offsets[:2], *window)
    cells, _, totals = posteriors(AncestorMachine, odds, layout, offsets, pair, CUTOFF)
    cells.second[:] -= offsets[1]
    # Against both ends being foreign, the chance overlaps of an end of each would look like evidence.
    return cells, float(totals[0]) - 2 * math.log2(_OVERHANG)
