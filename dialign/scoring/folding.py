"""The probability that two bases of an RNA pair, summed over all its structures (McCaskill 1990).

Stacks have the free energies of Xia et al. (1998) and Mathews et al. (2004), in kcal/mol. Loops follow the same
sources in their lengths, with averages in place of the tables for their letters.

Tables are [span, start], for the stretch from `start` to `start + span`, so that every step runs along a row.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import BASES
from dialign.runtime.jit import helper, kernel

# Warmer than a cell's 0.62, since the energies are rough. It also keeps the longest helix within float64.
THERMAL_ENERGY = 0.8
MOST_SPAN, LEAST_SPAN, MOST_LOOP = 300, 4, 12
_KINDS = ("CG", "GC", "GT", "TG", "AT", "TA")
# [outer pair, inner pair read from its far side]
_STACKS = [
    [-2.4, -3.3, -2.1, -1.4, -2.1, -2.1],
    [-3.3, -3.4, -2.5, -1.5, -2.2, -2.4],
    [-2.1, -2.5, 1.3, -0.5, -1.4, -1.3],
    [-1.4, -1.5, -0.5, 0.3, -0.6, -1.0],
    [-2.1, -2.2, -1.4, -0.6, -1.1, -0.9],
    [-2.1, -2.4, -1.3, -1.0, -0.9, -1.3],
]
_WEAK_END = 0.6  # for a helix that ends with AU or GU
_FIRST_MISMATCHES = {"GA": -0.8, "AG": -0.4, "TT": -0.6, "GG": -0.6, "TG": -0.6}
_BULGE_OF_ONE, _MULTILOOP, _BRANCH, _OUTERMOST = 3.6, 7.2, -2.1, -1.1


class Odds(NamedTuple):
    """Boltzmann factors. Kind 0 of pair is none."""

    kind: np.ndarray  # [code, code]
    stack: np.ndarray  # [kind, kind]
    end: np.ndarray  # [kind]
    mismatch: np.ndarray  # [code, code]
    hairpin: np.ndarray  # [span]
    loop: np.ndarray  # [unpaired on the left, on the right]; 0 where the two pairs stack
    bulge: float
    multiloop: float
    branch: float
    outermost: float


class Tables(NamedTuple):
    closed: np.ndarray  # its two ends pair
    helix: np.ndarray  # the same, with what a loop around it charges for its end
    first: np.ndarray  # one helix that starts at its start, and then unpaired bases
    one: np.ndarray  # exactly one helix
    some: np.ndarray  # one or more
    several: np.ndarray  # two or more


class Pairing(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    probability: np.ndarray


def _loop_energy(left: int, right: int) -> float:
    size = left + right
    if size < 2:
        return math.inf
    if not (left and right):
        return 2.8 + 1.3 * math.log(size / 2)
    return (0.9 if size == 2 else 1.0 + 1.1 * math.log(size / 3)) + min(0.5 * abs(left - right), 3)


def boltzmann_odds() -> Odds:
    def odds(energy: object) -> np.ndarray:
        return np.exp(-np.asarray(energy, float) / THERMAL_ENERGY)

    kind, mismatch = np.zeros((len(BASES) + 1,) * 2, np.int64), np.zeros((len(BASES) + 1,) * 2)
    for number, pair in enumerate(_KINDS, 1):
        kind[tuple(map(BASES.index, pair))] = number
    for pair, energy in _FIRST_MISMATCHES.items():
        mismatch[tuple(map(BASES.index, pair))] = energy
    unpaired, sides = np.maximum(np.arange(MOST_SPAN + 1) - 1, 1), range(MOST_LOOP + 1)
    return Odds(
        kind,
        np.pad(odds(_STACKS), (1, 0)),
        np.pad(odds([0 if "C" in pair else _WEAK_END for pair in _KINDS]), (1, 0)),
        odds(mismatch),
        odds(np.where(unpaired == 3, 5.4, 4.2 + 1.1 * np.log(unpaired / 4))),
        odds([[_loop_energy(a, b) if a + b <= MOST_LOOP else math.inf for b in sides] for a in sides]),
        *odds([_BULGE_OF_ONE, _MULTILOOP, _BRANCH, _OUTERMOST]).tolist(),
    )


@helper
def _add_scaled(target: np.ndarray, source: np.ndarray, factor: float, count: int) -> None:
    for index in range(count):
        target[index] += factor * source[index]


@helper
def _add_products(target: np.ndarray, one: np.ndarray, other: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] += one[index] * other[index]


@helper
def _inward_end(odds: Odds, codes: np.ndarray, left: int, right: int) -> float:
    return odds.end[odds.kind[codes[left], codes[right]]] * odds.mismatch[codes[left + 1], codes[right - 1]]


@helper
def _stacking(odds: Odds, codes: np.ndarray, start: int, span: int, left: int, right: int) -> float:
    """For a pair on the one within it, with so many bases between on each side: at most one in all."""
    inner = odds.kind[codes[start + span - 1 - right], codes[start + 1 + left]]
    return odds.stack[odds.kind[codes[start], codes[start + span]], inner] * (odds.bulge if left + right else 1.0)


@helper
def _fill_inside(odds: Odds, codes: np.ndarray, inside: Tables, span: int) -> None:
    count, closed = len(codes) - span, inside.closed[span]
    _add_scaled(closed, inside.several[span - 2, 1:], odds.multiloop, count)
    for left in range(MOST_LOOP + 1):
        for right in range(min(MOST_LOOP - left, span - 2 - left - LEAST_SPAN) + 1):
            _add_scaled(closed, inside.helix[span - 2 - left - right, 1 + left :], odds.loop[left, right], count)
    for start in range(count):
        total = (closed[start] + odds.hairpin[span]) * _inward_end(odds, codes, start, start + span)
        if total:
            for left, right in ((0, 0), (1, 0), (0, 1)):
                within = inside.closed[span - 2 - left - right, start + 1 + left]
                total += within * _stacking(odds, codes, start, span, left, right)
        closed[start] = total
        inside.helix[span, start] = total * odds.end[odds.kind[codes[start], codes[start + span]]]
        inside.first[span, start] = inside.first[span - 1, start] + inside.helix[span, start] * odds.branch
        inside.one[span, start] = inside.one[span - 1, start + 1] + inside.first[span, start]
    for part in range(LEAST_SPAN, span - LEAST_SPAN):
        _add_products(inside.several[span], inside.some[part], inside.first[span - part - 1, part + 1 :], count)
    for start in range(count):
        inside.some[span, start] = inside.one[span, start] + inside.several[span, start]


@helper
def _pass_inward(odds: Odds, codes: np.ndarray, inside: Tables, outside: Tables, span: int, loops: np.ndarray) -> None:
    """`_fill_inside` in reverse: `outside` holds the derivatives of the log of the total by each of `inside`."""
    count, several = len(codes) - span, outside.several[span]
    _add_scaled(several, outside.some[span], 1.0, count)
    for part in range(LEAST_SPAN, span - LEAST_SPAN):
        _add_products(outside.some[part], several, inside.first[span - part - 1, part + 1 :], count)
        _add_products(outside.first[span - part - 1, part + 1 :], several, inside.some[part], count)
    for start in range(count):
        one = outside.one[span, start] + outside.some[span, start]
        first = outside.first[span, start] + one
        outside.one[span - 1, start + 1] += one
        outside.first[span - 1, start] += first
        helix = outside.helix[span, start] + first * odds.branch
        closed = outside.closed[span, start] + helix * odds.end[odds.kind[codes[start], codes[start + span]]]
        outside.closed[span, start], loops[start] = closed, closed * _inward_end(odds, codes, start, start + span)
        if loops[start]:
            for left, right in ((0, 0), (1, 0), (0, 1)):
                passed = closed * _stacking(odds, codes, start, span, left, right)
                outside.closed[span - 2 - left - right, start + 1 + left] += passed
    _add_scaled(outside.several[span - 2, 1:], loops, odds.multiloop, count)
    for left in range(MOST_LOOP + 1):
        for right in range(min(MOST_LOOP - left, span - 2 - left - LEAST_SPAN) + 1):
            _add_scaled(outside.helix[span - 2 - left - right, 1 + left :], loops, odds.loop[left, right], count)


@helper
def _join_outermost(odds: Odds, helix: np.ndarray, outside: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    """`before` and `after` are the log totals of all that lies before a position, and from it on."""
    spans, length = helix.shape
    for step in range(1, length + 1):
        ending = starting = 1.0
        at = length - step
        for span in range(LEAST_SPAN, min(spans, step)):
            if helix[span, step - 1 - span]:
                ending += (
                    helix[span, step - 1 - span] * odds.outermost * math.exp(before[step - 1 - span] - before[step - 1])
                )
            if helix[span, at]:
                starting += helix[span, at] * odds.outermost * math.exp(after[at + span + 1] - after[at + 1])
        before[step], after[at] = before[step - 1] + math.log(ending), after[at + 1] + math.log(starting)
    for span in range(LEAST_SPAN, spans):
        for start in range(length - span):
            if helix[span, start]:
                outside[span, start] = odds.outermost * math.exp(before[start] + after[start + span + 1] - after[0])


@kernel
def _log_total(odds: Odds, codes: np.ndarray, inside: Tables, before: np.ndarray) -> float:
    for span in range(LEAST_SPAN, len(inside.closed)):
        _fill_inside(odds, codes, inside, span)
    before[0] = 1
    for stop in range(1, len(codes) + 1):
        before[stop] = before[stop - 1]
        for span in range(LEAST_SPAN, min(len(inside.closed), stop)):
            before[stop] += inside.helix[span, stop - 1 - span] * odds.outermost * before[stop - 1 - span]
    return math.log(before[len(codes)])


def stability(codes: np.ndarray) -> float:
    """The log of the summed odds of all its structures. It must be no longer than MOST_SPAN, to stay within range."""
    tables = np.zeros((len(Tables._fields), len(codes), len(codes)))
    return _log_total(_ODDS, codes, Tables(*tables), np.empty(len(codes) + 1))


@kernel
def _fold(odds: Odds, codes: np.ndarray, inside: Tables, outside: Tables, rows: np.ndarray) -> None:
    for span in range(LEAST_SPAN, len(inside.closed)):
        _fill_inside(odds, codes, inside, span)
    _join_outermost(odds, inside.helix, outside.helix, rows[0], rows[1])
    for span in range(len(inside.closed) - 1, LEAST_SPAN - 1, -1):
        _pass_inward(odds, codes, inside, outside, span, rows[2])


def base_pairs(codes: np.ndarray, cutoff: float) -> Pairing:
    """The pairs that are likelier than `cutoff`, among those at most MOST_SPAN apart."""
    tables = np.zeros((2, len(Tables._fields), min(len(codes), MOST_SPAN + 1), len(codes)))
    inside, outside = Tables(*tables[0]), Tables(*tables[1])
    _fold(_ODDS, codes, inside, outside, np.zeros((3, len(codes) + 1)))
    probability = inside.closed * outside.closed
    span, start = np.nonzero(probability > cutoff)
    return Pairing(start, start + span, probability[span, start].astype(np.float32))


_ODDS = boltzmann_odds()
