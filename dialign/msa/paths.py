"""What joins and placements share: the last touches to the cells of two sides, and to the path through them.

A gap in a repeat goes to the repeat's left end, so that all rows put it in one place. A stretch that is foreign to the
other side is left unpaired, and so is an end of a near copy that is no better than chance.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import UNKNOWN, Profile, outline
from dialign.backends.inheritance import CHANGE_BITS, Inheritance, Sites
from dialign.core.diagonals import Diagonals
from dialign.core.sequences import offsets_of
from dialign.core.stretches import long_stretch
from dialign.engine.confidence import SURE
from dialign.engine.path import Path
from dialign.runtime.jit import helper, kernel

# A foreign stretch leaves at least this much doubt for each residue, so a pair with less in all has none.
_LEAST_DOUBT = 0.25
# Confidence is rounded to steps of this size, so that a sure stretch is one run.
_CONFIDENCE_STEPS = 100
_MUCH_LESS_PRESENT = 0.25
SURELY_PRESENT = 0.75
# Between close relatives, an end beyond a gap must hold this many bits. A mismatch counts for a share of a match.
NEARLY_SAME, _LEAST_END_BITS, _MISMATCH_SHARE = 0.08, 12.0, 0.1
_FLUSH_BITS = 4.0


@helper
def mass_of(profile: Profile, start: int, stop: int) -> float:
    total = 0.0
    for column in range(start, stop):
        total += profile.present[column]
    return total


@helper
def _can_trade(profile: Profile, taken: int, free: int) -> bool:
    """Whether column `free` would suit the partner of `taken` as well."""
    same = profile.letter[taken] == profile.letter[free]
    return same and profile.present[free] > profile.present[taken] - _MUCH_LESS_PRESENT


@helper
def _settle(path: Path, row: int) -> None:
    """Among places that are equal, a residue is as sure as it is of having any."""
    path.probability[row] = max(path.probability[row], min(path.paired[row], 1.0))


@helper
def _shift_gap(first: Profile, second: Profile, path: Path, before: int, after: int) -> None:
    """Move the gap between the paired rows `before` and `after` to the left end of the repeat that it lies in."""
    partner = path.partner
    rows, columns = after - before - 1, partner[after] - partner[before] - 1
    row, column = after, partner[after]
    while row < len(partner) and partner[row] == column:
        if not (_can_trade(first, row, row - rows) and _can_trade(second, column, column - columns)):
            break
        _settle(path, row)
        row, column = row + 1, column + 1
    row, column = before, partner[before]
    # A pair stays on the left, or the gap would turn into an overhang.
    while row > 0 and partner[row] == column and column > 0:
        if not (_can_trade(first, row, row + rows) and _can_trade(second, column, column + columns)):
            break
        _settle(path, row)
        probability, paired = path.probability[row], path.paired[row]
        partner[row] = -1
        partner[row + rows], path.probability[row + rows], path.paired[row + rows] = (
            column + columns,
            probability,
            paired,
        )
        row, column = row - 1, column - 1


@helper
def _shift_gaps(first: Profile, second: Profile, path: Path) -> None:
    before = -1
    for row in range(len(path.partner)):
        if path.partner[row] >= 0:
            if before >= 0 and (row == before + 1) != (path.partner[row] == path.partner[before] + 1):
                _shift_gap(first, second, path, before, row)
            before = row


@helper
def _is_gap(profile: Profile, outer: int, inner: int) -> bool:
    """Whether what lies between two columns is more than an insertion, or a foreign end, of a few sequences."""
    start, stop = min(outer, inner) + 1, max(outer, inner)
    return mass_of(profile, start, stop) > SURELY_PRESENT * (stop - start)


@helper
def _trim_end(first: Profile, second: Profile, partner: np.ndarray, step: int, letter_bits: float) -> None:
    """Unpair what lies beyond the outermost gap, for as long as that is no more than a foreign end has by chance."""
    start = 0 if step > 0 else len(partner) - 1
    # It is a little more than chance if the two also end together.
    is_flush = partner[start] == (0 if step > 0 else len(second.letter) - 1)
    outer, last, bits = start, -1, _FLUSH_BITS * is_flush
    for row in range(start, start + step * len(partner), step):
        if partner[row] < 0:
            continue
        if last >= 0 and (_is_gap(first, last, row) or _is_gap(second, partner[last], partner[row])):
            for unpaired in range(outer, row, step):
                partner[unpaired] = -1
            outer, bits = row, 0.0
        one, other = first.letter[row], second.letter[partner[row]]
        bits += letter_bits if one == other or max(one, other) == UNKNOWN else _MISMATCH_SHARE * letter_bits
        if bits > _LEAST_END_BITS:
            return
        last = row


@helper
def _part(profile: Profile, span: np.ndarray) -> Profile:
    return Profile(
        profile.modes, profile.present[span[0] : span[1]], profile.residues, profile.letter[span[0] : span[1]]
    )


@kernel
def _tidy(first: Profile, second: Profile, path: Path, spans: np.ndarray, touches: np.ndarray, bits: float) -> None:
    for pair in range(len(spans)):
        top, stop = spans[pair, 0, 0], spans[pair, 0, 1]
        one, other = _part(first, spans[pair, 0]), _part(second, spans[pair, 1])
        for end, step in enumerate((1, -1)):
            if touches[pair, end]:
                _trim_end(one, other, path.partner[top:stop], step, bits)
        if touches[pair, 2]:
            own = Path(path.partner[top:stop], path.probability[top:stop], path.paired[top:stop])
            _shift_gaps(one, other, own)
    for row in range(len(path.partner)):
        probability = path.probability[row]
        rounded = math.floor(probability * _CONFIDENCE_STEPS + 0.5) / _CONFIDENCE_STEPS
        path.probability[row] = rounded if probability < SURE else 1.0


def tidy(first: Profile, second: Profile, path: Path, spans: np.ndarray, touches: np.ndarray, letters: int) -> None:
    """Of several pairs whose sides lie end to end. `spans` is [pair, side, start | stop].

    `touches` is [pair, whether to trim the head | to trim the tail | to shift gaps].
    """
    _tidy(first, second, path, spans, touches, math.log2(letters))


def outline_at(profile: Profile, columns: np.ndarray | slice) -> Profile:
    return outline(profile.letter[columns], profile.present[columns])


def inherited(
    model: FamilyModel,
    cells: Diagonals,
    tops: np.ndarray,
    sides_of: Callable[[int], tuple[Profile, Profile] | None],
    lengths: np.ndarray | None = None,
) -> Diagonals:
    """Without the cells of stretches that are foreign to each other, so that each side keeps its own columns there.

    The cells come pair after pair, and the rows of pair p start at `tops[p]`. A pair with no sides is left alone.
    With the `lengths` of the first sides, a residue without a partner counts as doubt too: a profile HMM is often sure
    that a foreign stretch is an insertion, and still pairs a few of its residues by chance.
    """
    pair = np.searchsorted(tops, cells.first, "right") - 1
    doubt = np.bincount(pair, cells.weight * (1 - cells.weight), len(tops))
    if lengths is not None:
        doubt = doubt + _LEAST_DOUBT * (lengths - np.bincount(pair, cells.weight, len(tops)))
    doubtful = np.flatnonzero(doubt >= _LEAST_DOUBT * long_stretch(model.type)).tolist()
    if not (judged := {one: found for one in doubtful if (found := sides_of(one))}):
        return cells
    sides = [side for both in judged.values() for side in both]
    offsets, place = offsets_of(side.width for side in sides), np.full(len(tops), -1)
    place[list(judged)] = np.arange(0, len(sides), 2)
    chosen = np.flatnonzero(place[pair] >= 0)
    own, some = pair[chosen], cells.take(chosen)
    first, second = some.first - tops[own] + offsets[place[own]], some.second + offsets[place[own] + 1]
    some = some._replace(first=first.astype(np.int32), second=second.astype(np.int32))
    letters = np.minimum(np.concatenate([side.letter for side in sides]), len(model.letter_bits) - 1)
    sites = Sites(letters, offsets, np.concatenate([side.present for side in sides]))
    ends = np.searchsorted(own, list(judged), "right")
    inheritance = Inheritance(some, ends, np.arange(len(sides)).reshape(-1, 2), sites, model.letter_bits)
    is_kept = np.ones(cells.size, bool)
    is_kept[chosen] = inheritance.of_cells(some, ends, inheritance.of_residues(some, ends, CHANGE_BITS)) > 0.5
    return cells.take(is_kept)
