"""Two profiles aligned with each other: a guide, a band round it, the probable cells in that, and a path."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.cells import LEAST_LENGTH, Side, ancestor_cells
from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import UNKNOWN, Profile, likeliest_length
from dialign.backends.inheritance import CHANGE_BITS, Inheritance, Sites
from dialign.candidates.bands import Band, Margins, band_of, widened
from dialign.candidates.guides import guide_of
from dialign.candidates.windows import narrow
from dialign.core.diagonals import Diagonals
from dialign.core.sequences import offsets_of
from dialign.core.stretches import long_stretch
from dialign.engine.confidence import VOUCHED
from dialign.engine.drawing import drawn_cells
from dialign.engine.path import Costs, Path, best_path
from dialign.engine.path import Side as PathSide
from dialign.runtime.jit import helper, kernel

_WIDENINGS = 4
_BRIDGE = 0.1
# A foreign stretch leaves at least this much doubt for each residue, so a join with less in all has none.
_LEAST_DOUBT = 0.25
# A length that was guessed wrong by this factor is worth a second pass.
_MISJUDGED = 1.8
# A guide covers the better kept parts, so the less it covers the more it understates the length.
_UNGUIDED_LENGTH = 0.6
# Confidence is rounded to steps of this size, so that a sure stretch is one run.
_CONFIDENCE_STEPS = 100
_SURE = 0.97
_MUCH_LESS_PRESENT = 0.25
_NARROWED_FROM = 10_000
# Between close relatives, an end beyond a gap must hold this many bits. A mismatch counts for a share of a match.
NEARLY_SAME, _LEAST_END_BITS, _MISMATCH_SHARE = 0.08, 12.0, 0.1
_FLUSH_BITS = 4.0
_SURELY_PRESENT = 0.75
_SHORTEST_BLOCK = 18
OPEN_ENDS = (True, True)


class Meeting(NamedTuple):
    partner: np.ndarray  # int32 [column of the first]: that of the second, or -1
    probability: np.ndarray  # float32, of each of those pairs
    length: float  # of the path between the two ancestors
    evidence: float  # in bits, that they are related at all


def seeded_guide(model: FamilyModel, first: Profile, second: Profile) -> np.ndarray:
    """From exact matches between the likeliest sequences of the two ancestors."""
    letters = len(model.spectrum.frequencies)
    if first.present.min() > 0.5 and second.present.min() > 0.5:
        return guide_of(first.letter, second.letter, letters)
    rows, columns = (np.flatnonzero(profile.present > 0.5) for profile in (first, second))
    partner = np.full(first.width, -1, np.int32)
    partner[rows] = np.append(columns, -1)[guide_of(first.letter[rows], second.letter[columns], letters)]
    return partner


class Extent(NamedTuple):
    """Of a path, in columns that the ancestors probably had."""

    paired: float
    overlap: float  # what the two could have paired, where they lie beside each other
    gaps: int
    in_blocks: float  # the part of the overlap that is in long unpaired stretches


@helper
def _mass(profile: Profile, start: int, stop: int) -> float:
    total = 0.0
    for column in range(start, stop):
        total += profile.present[column]
    return total


@kernel
def _measure(first: Profile, second: Profile, partner: np.ndarray) -> tuple[float, float, int, float]:
    paired = unpaired = in_blocks = 0.0
    gaps = top = left = 0
    for row in range(len(partner) + 1):
        column = partner[row] if row < len(partner) else len(second.present)
        if column >= 0:
            if row > top or column > left:
                rows, columns = _mass(first, top, row), _mass(second, left, column)
                unpaired += min(rows, columns)
                in_blocks += min(rows, columns) * (min(rows, columns) >= _SHORTEST_BLOCK)
                # A gap that passes doubtful columns was counted when they became so.
                is_new = rows > _SURELY_PRESENT * (row - top) or columns > _SURELY_PRESENT * (column - left)
                gaps += is_new and top > 0 and row < len(partner)
            paired += row < len(partner)
            top, left = row + 1, column + 1
    return paired, paired + unpaired, gaps, in_blocks


def extent_of(first: Profile, second: Profile, partner: np.ndarray) -> Extent:
    return Extent(*_measure(first, second, partner))


def guessed_length(model: FamilyModel, first: Profile, second: Profile, guide: np.ndarray) -> float:
    paired, overlap, _, _ = extent_of(first, second, guide)
    if not paired:
        return _UNGUIDED_LENGTH / 4
    return likeliest_length(model.spectrum, first, second, guide) + _UNGUIDED_LENGTH * (1 - paired / overlap) ** 2


@helper
def _uncross(kept: np.ndarray, partner: np.ndarray, step: int) -> None:
    """Going by `step`, unpair each kept row whose partner is not beyond that of the last row that was cut out."""
    limit, first = -1, 0 if step > 0 else len(kept) - 1
    for index in range(first + step, first + step * len(kept), step):
        row = kept[index]
        for cut in range(row - step, kept[index - step], -step):
            if partner[cut] >= 0:
                limit = partner[cut]
                break
        if limit >= 0 and step * (partner[row] - limit) <= 0:
            partner[row] = -1


@kernel
def _follow(band: Band, path: Path, whole: Path) -> None:
    """Put the path through the band into `whole`, which holds the guide. Pairs that cross a splice are left out."""
    for index, row in enumerate(band.rows):
        column = path.partner[index]
        whole.partner[row] = band.columns[column] if column >= 0 else -1
        whole.probability[row] = path.probability[index]
        whole.paired[row] = path.paired[index]
    _uncross(band.rows, whole.partner, 1)
    _uncross(band.rows, whole.partner, -1)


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
def _is_gap(profile: Profile, outer: int, inner: int) -> bool:
    """Whether what lies between two columns is more than an insertion, or a foreign end, of a few sequences."""
    start, stop = min(outer, inner) + 1, max(outer, inner)
    return _mass(profile, start, stop) > _SURELY_PRESENT * (stop - start)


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


@kernel
def _tidy(first: Profile, second: Profile, path: Path, trimmed: tuple[bool, bool], letter_bits: float) -> None:
    for end, step in enumerate((1, -1)):
        if trimmed[end]:
            _trim_end(first, second, path.partner, step, letter_bits)
    before = -1
    for row in range(len(path.partner)):
        if path.partner[row] >= 0:
            if before >= 0 and (row == before + 1) != (path.partner[row] == path.partner[before] + 1):
                _shift_gap(first, second, path, before, row)
            before = row
    for row in range(len(path.partner)):
        probability = path.probability[row]
        rounded = math.floor(probability * _CONFIDENCE_STEPS + 0.5) / _CONFIDENCE_STEPS
        path.probability[row] = rounded if probability < _SURE else 1.0


def _inherited(model: FamilyModel, sides: tuple[Side, Side], cells: Diagonals) -> Diagonals:
    """Without the cells of stretches that are foreign to each other, so that each side keeps its own columns there."""
    if cells.weight @ (1 - cells.weight) < _LEAST_DOUBT * long_stretch(model.type):
        return cells
    letters = np.concatenate([side.profile.letter[side.columns] for side in sides])
    present = np.concatenate([side.profile.present[side.columns] for side in sides])
    offsets, ends = offsets_of([len(side.columns) for side in sides]), np.array([cells.size])
    sites, both = Sites(np.minimum(letters, len(model.letter_bits) - 1), offsets, present), cells.shifted(0, offsets[1])
    inheritance = Inheritance(both, ends, np.array([[0, 1]]), sites, model.letter_bits)
    return cells.take(inheritance.of_cells(both, ends, inheritance.of_residues(both, ends, CHANGE_BITS)) > 0.5)


def meet(
    model: FamilyModel,
    first: Profile,
    second: Profile,
    guide: np.ndarray,
    length: float,
    open_ends: tuple[bool, bool] = OPEN_ENDS,
    margins: Margins = Margins(),  # noqa: B008
    random: np.random.Generator | None = None,
) -> Meeting:
    """At the given length of branch; the result has the length that it suggests. With `random`, the path is drawn."""
    for _ in range(_WIDENINGS):
        band = band_of(first, second, guide, margins)
        if len(band.rows) > _NARROWED_FROM:
            narrow(band.window)
        sides = (Side(first, band.rows, open_ends), Side(second, band.columns, open_ends))
        cells, evidence = ancestor_cells(model, sides, band.window, length)
        if (wider := widened(margins, band, cells, first.width)) is None:
            break
        margins = wider
    rows, columns = (PathSide.of_sequence(len(side.columns)) for side in sides)
    cells, costs = _inherited(model, sides, cells), Costs(model.gaps.jump, _BRIDGE, model.gaps.caution)
    path = best_path(drawn_cells(cells, random) if random else cells, rows, columns, costs)
    if random:
        is_taken = path.partner[cells.first] == cells.second
        path.probability[cells.first[is_taken]] = cells.weight[is_taken]
    whole = Path(guide.copy(), np.ones(first.width, np.float32), np.ones(first.width, np.float32))
    _follow(band, path, whole)
    trimmed = open_ends if length < NEARLY_SAME else (False, False)
    _tidy(first, second, whole, trimmed, math.log2(len(model.spectrum.frequencies)))
    if band.splice.max() >= 0:
        evidence += np.count_nonzero((guide >= 0) & (first.letter != UNKNOWN)) - np.count_nonzero(guide[band.rows] >= 0)
    return Meeting(
        whole.partner, whole.probability, likeliest_length(model.spectrum, first, second, whole.partner), evidence
    )


def vouched(probability: np.ndarray, residues: np.ndarray) -> np.ndarray:
    """The doubt of a join cannot undo what the `residues` of one side's column have agreed among themselves."""
    return np.maximum(probability, np.float32(VOUCHED) * (residues > 1))


def meet_anew(model: FamilyModel, first: Profile, second: Profile, guide: np.ndarray, longest: float) -> Meeting:
    """Where the length of the branch is not known. No second pass is made at a length over `longest`."""
    guess = max(guessed_length(model, first, second, guide), LEAST_LENGTH)
    meeting = meet(model, first, second, guide, guess)
    length = max(meeting.length, LEAST_LENGTH)
    if max(length / guess, guess / length) > _MISJUDGED and length < longest:
        return meet(model, first, second, guide, length)
    return meeting


@kernel
def _interleave(first: Profile, second: Profile, partner: np.ndarray, columns: np.ndarray) -> int:
    at = top = left = 0
    for row in range(len(partner) + 1):
        column = partner[row] if row < len(partner) else len(second.present)
        if column < 0:
            continue
        rows, others = row - top, column - left
        # Two exons that exclude each other must take one order in every clade, or only one could be matched.
        first_leads = rows >= others or min(rows, others) < _SHORTEST_BLOCK
        if 0 < min(rows, others) < _SHORTEST_BLOCK and (top == 0 or row == len(partner)):
            # Of two foreign ends, that of fewer sequences goes outside, so that it opens no gap in the others.
            inner = (row - 1, column - 1) if top == 0 else (top, left)
            first_leads = (first.residues[inner[0]] < second.residues[inner[1]]) == (top == 0)
        for step in range(rows):
            columns[0, at + others * (not first_leads) + step] = top + step
        for step in range(others):
            columns[1, at + rows * first_leads + step] = left + step
        at += rows + others
        columns[0, at], columns[1, at] = row, column
        at, top, left = at + 1, row + 1, column + 1
    return at - 1


def interleaved(first: Profile, second: Profile, partner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of the two sides together, the column of each side or -1."""
    columns = np.full((2, first.width + second.width + 1), -1, np.int32)
    width = _interleave(first, second, partner, columns)
    return columns[0, :width], columns[1, :width]
