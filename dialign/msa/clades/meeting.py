"""Two profiles aligned with each other: a guide, a band round it, the probable cells in that, and a path."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.cells import LEAST_LENGTH, Side, ancestor_cells
from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import Profile, likeliest_length
from dialign.candidates.bands import Band, Margins
from dialign.candidates.pieces import piece_corners
from dialign.candidates.widening import Guided, margins_for, sufficient_bands, whole_path
from dialign.core.diagonals import Diagonals
from dialign.engine.confidence import VOUCHED
from dialign.engine.drawing import drawn_cells
from dialign.engine.path import Costs, Path, best_path
from dialign.engine.path import Side as PathSide
from dialign.msa.paths import NEARLY_SAME, SURELY_PRESENT, inherited, mass_of, outline_at, tidy
from dialign.runtime.jit import kernel
from dialign.runtime.threads import in_threads

_BRIDGE = 0.1
_TOP = np.zeros(1, np.int64)
# A length that was guessed wrong by this factor is worth a second pass.
_MISJUDGED = 1.8
# A guide covers the better kept parts, so the less it covers the more it understates the length.
_UNGUIDED_LENGTH = 0.6
_SHORTEST_BLOCK = 18
OPEN_ENDS = (True, True)


class Meeting(NamedTuple):
    partner: np.ndarray  # int32 [column of the first]: that of the second, or -1
    probability: np.ndarray  # float32, of each of those pairs
    length: float  # of the path between the two ancestors
    evidence: float  # in bits, that they are related at all


class Extent(NamedTuple):
    """Of a path, in columns that the ancestors probably had."""

    paired: float
    overlap: float  # what the two could have paired, where they lie beside each other
    gaps: int
    in_blocks: float  # the part of the overlap that is in long unpaired stretches


@kernel
def _measure(first: Profile, second: Profile, partner: np.ndarray) -> tuple[float, float, int, float]:
    paired = unpaired = in_blocks = 0.0
    gaps = top = left = 0
    for row in range(len(partner) + 1):
        column = partner[row] if row < len(partner) else len(second.present)
        if column >= 0:
            if row > top or column > left:
                rows, columns = mass_of(first, top, row), mass_of(second, left, column)
                unpaired += min(rows, columns)
                in_blocks += min(rows, columns) * (min(rows, columns) >= _SHORTEST_BLOCK)
                # A gap that passes doubtful columns was counted when they became so.
                is_new = rows > SURELY_PRESENT * (row - top) or columns > SURELY_PRESENT * (column - left)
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


def _path_in(
    model: FamilyModel,
    sides: tuple[Side, Side],
    guide: np.ndarray,
    margins: Margins,
    length: float,
    random: np.random.Generator | None,
) -> tuple[Path, float]:
    """Through one piece, whose sides are runs of columns; and its bits of evidence."""
    first, second = (outline_at(side.profile, slice(side.columns[0], side.columns[-1] + 1)) for side in sides)

    def cells_of(bands: dict[int, Band]) -> list[tuple[Diagonals, float]]:
        kept = (side._replace(columns=own + side.columns[0]) for side, own in zip(sides, bands[0][:2], strict=True))
        return [ancestor_cells(model, (next(kept), next(kept)), bands[0].window, length)]

    (banded,) = sufficient_bands(model, [Guided(first, second, guide, margins)], cells_of)
    band, _, cells, evidence = banded
    rows, columns = (PathSide.of_sequence(len(kept)) for kept in (band.rows, band.columns))
    cells = inherited(model, cells, _TOP, lambda _: (outline_at(first, band.rows), outline_at(second, band.columns)))
    costs = Costs(model.gaps.jump, _BRIDGE, model.gaps.caution)
    path = best_path(drawn_cells(cells, random) if random else cells, rows, columns, costs)
    if random:
        is_taken = path.partner[cells.first] == cells.second
        path.probability[cells.first[is_taken]] = cells.weight[is_taken]
    return whole_path(banded, path), evidence


def meet(
    model: FamilyModel,
    first: Profile,
    second: Profile,
    guide: np.ndarray,
    length: float,
    open_ends: tuple[bool, bool] = OPEN_ENDS,
    random: np.random.Generator | None = None,
    threads: int = 1,
) -> Meeting:
    """At the given length of branch; the result has the length that it suggests. With `random`, the path is drawn."""
    margins = margins_for(guide, second.width)
    corners = piece_corners(first, second, guide, margins)
    pieces = range(len(corners) - 1)
    randoms = random.spawn(len(pieces)) if random and len(pieces) > 1 else [random] * len(pieces)

    def of_piece(piece: int) -> tuple[Path, float]:
        (top, left), (bottom, right) = corners[piece : piece + 2]
        ends = open_ends[0] and piece == 0, open_ends[1] and piece == pieces[-1]
        rows, columns = np.arange(top, bottom, dtype=np.int32), np.arange(left, right, dtype=np.int32)
        own = np.maximum(guide[top:bottom] - left, -1)
        sides = Side(first, rows, ends), Side(second, columns, ends)
        path, evidence = _path_in(model, sides, own, margins, length, randoms[piece])
        path.partner[path.partner >= 0] += left
        return path, evidence

    paths, evidence = zip(*(in_threads(of_piece, pieces, threads) if len(pieces) > 1 else [of_piece(0)]), strict=True)
    whole = Path(*map(np.concatenate, zip(*paths, strict=True)))
    spans = np.array([[[0, first.width], [0, second.width]]])
    touches = np.array([[*(is_open and length < NEARLY_SAME for is_open in open_ends), True]])
    tidy(first, second, whole, spans, touches, len(model.spectrum.frequencies))
    length = likeliest_length(model.spectrum, first, second, whole.partner)
    return Meeting(whole.partner, whole.probability, length, sum(evidence))


def vouched(probability: np.ndarray, residues: np.ndarray) -> np.ndarray:
    """The doubt of a join cannot undo what the `residues` of one side's column have agreed among themselves."""
    return np.maximum(probability, np.float32(VOUCHED) * (residues > 1))


def meet_anew(
    model: FamilyModel, first: Profile, second: Profile, guide: np.ndarray, longest: float, threads: int = 1
) -> Meeting:
    """Where the length of the branch is not known. No second pass is made at a length over `longest`."""
    guess = max(guessed_length(model, first, second, guide), LEAST_LENGTH)
    meeting = meet(model, first, second, guide, guess, threads=threads)
    length = max(meeting.length, LEAST_LENGTH)
    if max(length / guess, guess / length) > _MISJUDGED and length < longest:
        return meet(model, first, second, guide, length, threads=threads)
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
