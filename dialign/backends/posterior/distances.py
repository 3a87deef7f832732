"""What the distances within two structures say of each cell, given a likely alignment of the rest.

If residue k is aligned with l, then cell (i, j) is likelier the closer the distance from i to k is to that from j to l
(as in DALI; Holm & Sander 1993). Only the surroundings of i count, so domains on a hinge need no common frame. For each
shell of those, the *support* is how much of it has partners, and how well these keep their distances by three
measures. A small network turns the support into bits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.passes import Boosts
from dialign.core.diagonals import Diagonals, Pairs
from dialign.core.sequences import offsets_of
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import LANES, aligned_empty, exp2, load, maximum, minimum, select, splat, store
from dialign.scoring.geometry import SHELL_SIZE, SHELLS

# A change of distance of so many ångströms gives no support: strictly and loosely of C-alpha atoms, and of side chains.
TOLERANCES = (2.5, 7.0, 4.5)
MASS, STRICT, LOOSE, SIDE, MEASURES = range(5)
SUPPORTS = SHELLS * MEASURES
LEAST_BITS, MOST_BITS = -10.0, 4.0
# Stands for each coordinate of a residue that its structure lacks.
NOWHERE = 1e6
LEAST_ANCHOR = 0.1
# An anchor's row in the workspace: its weight; then for C-alpha and side chain, a squared distance and a point.
_WEIGHT, _OF_ATOM, _OF_SIDE, _ANCHOR_FIELDS = 0, 1, 5, 9


class Folds(NamedTuple):
    """Of a whole family."""

    points: np.ndarray  # float32 [three axes of C-alpha and three of the side chain, position and LANES to spare]
    neighbours: np.ndarray  # int32 [position, shell after shell]: an index within the sequence, or negative
    offsets: np.ndarray


class Judge(NamedTuple):
    """bits = output . relu(hidden . support + hidden_bias) + output_bias. All are float32."""

    hidden: np.ndarray  # [unit, support]
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray  # [1]


class Anchors(NamedTuple):
    """For each row of a batch's windows, its likeliest cell."""

    partner: np.ndarray  # int32: a family position
    weight: np.ndarray  # float32


class _Work(NamedTuple):
    anchors: np.ndarray  # [shell, anchor, field]
    counts: np.ndarray  # [shell]
    support: np.ndarray  # [support, lane]


@helper
def _floats(value: float) -> object:
    return splat(np.float32(value))


@kernel
def _find_anchors(pairs: Pairs, offsets: np.ndarray, cells: Diagonals, ends: np.ndarray, anchors: Anchors) -> None:
    for pair in range(len(ends)):
        for cell in range(ends[pair - 1] if pair else 0, ends[pair]):
            row = pairs.rows[pair] + cells.first[cell] - offsets[pairs.first[pair]]
            if cells.weight[cell] > anchors.weight[row]:
                anchors.partner[row], anchors.weight[row] = cells.second[cell], cells.weight[cell]


def anchors_of(pairs: Pairs, offsets: np.ndarray, cells: Diagonals, ends: np.ndarray) -> Anchors:
    anchors = Anchors(np.zeros(len(pairs.lower), np.int32), np.zeros(len(pairs.lower), np.float32))
    _find_anchors(pairs, offsets, cells, ends, anchors)
    return anchors


@helper
def _note_point(points: np.ndarray, axis: int, own: int, neighbour: int, partner: int, fields: np.ndarray) -> None:
    fields[0] = 0
    for step in range(3):
        difference = points[axis + step, own] - points[axis + step, neighbour]
        fields[0] += difference * difference
        fields[1 + step] = points[axis + step, partner]


@helper
def _gather(folds: Folds, anchors: Anchors, top: int, start: int, residue: int, work: _Work) -> None:
    """The anchors round one residue of a sequence that starts at the row `top` and the position `start`."""
    for shell in range(SHELLS):
        count = 0
        for neighbour in folds.neighbours[start + residue, shell * SHELL_SIZE : (shell + 1) * SHELL_SIZE]:
            if neighbour < 0 or anchors.weight[top + neighbour] < LEAST_ANCHOR:
                continue
            partner, fields = anchors.partner[top + neighbour], work.anchors[shell, count]
            if folds.points[0, partner] < NOWHERE:
                fields[_WEIGHT] = anchors.weight[top + neighbour]
                _note_point(folds.points, 0, start + residue, start + neighbour, partner, fields[_OF_ATOM:])
                _note_point(folds.points, 3, start + residue, start + neighbour, partner, fields[_OF_SIDE:])
                count += 1
        work.counts[shell] = count


@helper
def _three_axes(points: np.ndarray, axis: int, at: int) -> tuple:
    return load(points, (axis, at)), load(points, (axis + 1, at)), load(points, (axis + 2, at))


@helper
def _squared_change(lanes: tuple, fields: np.ndarray, at: int) -> np.ndarray:
    """(a² - b²)² / 2(a² + b²), which is (a - b)² where that matters, and needs no root."""
    x, y, z = lanes[0] - splat(fields[at + 1]), lanes[1] - splat(fields[at + 2]), lanes[2] - splat(fields[at + 3])
    square = x * x + y * y + z * z
    difference = square - splat(fields[at])
    return difference * difference / (_floats(2) * square + _floats(2 * fields[at] + 1e-3))


@helper
def _kept(change: np.ndarray, tolerance: float) -> np.ndarray:
    left = maximum(_floats(1) - change * _floats(tolerance**-2), _floats(0))
    return left * left


@helper
def _measure(points: np.ndarray, at: int, work: _Work) -> None:
    """The support of the cells with the positions from `at` on."""
    atoms, sides = _three_axes(points, 0, at), _three_axes(points, 3, at)
    for shell in range(SHELLS):
        strict = loose = side = _floats(0)
        mass = 0.0
        for anchor in range(work.counts[shell]):
            fields = work.anchors[shell, anchor]
            change, weight = _squared_change(atoms, fields, _OF_ATOM), splat(fields[_WEIGHT])
            strict = strict + weight * _kept(change, TOLERANCES[0])
            loose = loose + weight * _kept(change, TOLERANCES[1])
            side = side + weight * _kept(_squared_change(sides, fields, _OF_SIDE), TOLERANCES[2])
            mass += fields[_WEIGHT]
        first, share = shell * MEASURES, _floats(1 / (mass + 1))
        store(work.support, (first + MASS, 0), _floats(mass / SHELL_SIZE))
        store(work.support, (first + STRICT, 0), strict * share)
        store(work.support, (first + LOOSE, 0), loose * share)
        store(work.support, (first + SIDE, 0), side * share)


@helper
def _bits(judge: Judge, support: np.ndarray) -> np.ndarray:
    bits = splat(judge.output_bias[0])
    for unit in range(len(judge.output)):
        drive = splat(judge.hidden_bias[unit])
        for index in range(SUPPORTS):
            drive = drive + splat(judge.hidden[unit, index]) * load(support, (index, 0))
        bits = bits + splat(judge.output[unit]) * maximum(drive, _floats(0))
    return maximum(minimum(bits, _floats(MOST_BITS)), _floats(LEAST_BITS))


@kernel
def _boost(
    folds: Folds, judge: Judge, pairs: Pairs, anchors: Anchors, work: _Work, boosts: Boosts, supports: np.ndarray
) -> None:
    """Cells with a residue that has no place are left as they are. `supports` is filled if it has room."""
    for pair in range(len(pairs.first)):
        top, start, left = pairs.rows[pair], folds.offsets[pairs.first[pair]], folds.offsets[pairs.second[pair]]
        for row in range(top, pairs.rows[pair + 1]):
            if folds.points[0, start + row - top] >= NOWHERE:
                continue
            _gather(folds, anchors, top, start, row - top, work)
            for column in range(pairs.lower[row], pairs.upper[row], LANES):
                _measure(folds.points, left + column, work)
                at = boosts.starts[row] + column - pairs.lower[row]
                is_placed = load(folds.points, (0, left + column)) < _floats(NOWHERE)
                store(boosts.odds, at, select(is_placed, exp2(_bits(judge, work.support)), _floats(1)))
                for index in range(len(supports)):
                    store(supports, (index, at), load(work.support, (index, 0)))


def boosts_of(
    folds: Folds, judge: Judge, pairs: Pairs, anchors: Anchors, with_support: bool = False
) -> tuple[Boosts, np.ndarray]:
    """For the cells of the windows; and, if asked for, [support, cell] in the same order."""
    starts = offsets_of((pairs.upper - pairs.lower + LANES - 1) // LANES * LANES)
    boosts = Boosts(np.ones(starts[-1], np.float32), starts)
    supports = np.zeros((SUPPORTS * with_support, starts[-1]), np.float32)
    held = np.empty((SHELLS, SHELL_SIZE, _ANCHOR_FIELDS), np.float32)
    work = _Work(held, np.zeros(SHELLS, np.int64), aligned_empty((SUPPORTS, LANES), np.float32))
    _boost(folds, judge, pairs, anchors, work, boosts, supports)
    return boosts, supports
