"""A band that answers for itself: it is widened, or its guide is mended, until it holds the probable cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import UNKNOWN, Profile
from dialign.candidates.anchoring import AFFORDABLE_CELLS, NARROW, cells_in
from dialign.candidates.bands import DEPTH, LONG, Band, Margins, band_of, widened
from dialign.candidates.changes import Change
from dialign.candidates.guides import open_boxes, reseeded
from dialign.candidates.windows import narrow
from dialign.core.diagonals import Diagonals
from dialign.engine.path import Costs, Path, Side, best_path
from dialign.runtime.jit import helper, kernel

_WIDENINGS = 4
_NARROWED_FROM = 10_000


class Guided(NamedTuple):
    """Two sides, and where to look."""

    first: Profile
    second: Profile
    guide: np.ndarray
    margins: Margins


class Banded(NamedTuple):
    band: Band
    guide: np.ndarray  # that it lies round
    cells: Diagonals  # among its rows and columns
    evidence: float  # in bits


def margins_for(guide: np.ndarray, width: int) -> Margins:
    """`width` is that of the second side."""
    is_costly = len(guide) * width > AFFORDABLE_CELLS and cells_in(open_boxes(guide, width)) > AFFORDABLE_CELLS
    return Margins(depth=DEPTH) if is_costly else Margins()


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
        whole.probability[row], whole.paired[row] = path.probability[index], path.paired[index]
    _uncross(band.rows, whole.partner, 1)
    _uncross(band.rows, whole.partner, -1)


def whole_path(banded: Banded, path: Path) -> Path:
    """The path through the band, and the guide where that was cut out."""
    whole = Path(banded.guide.copy(), *np.ones((2, len(banded.guide)), np.float32))
    _follow(banded.band, path, whole)
    return whole


def _better_guide(model: FamilyModel, pair: Guided, banded: Banded) -> np.ndarray | None:
    """Where both sides have come out unaligned, seeds are tried again. None unless they lead beyond the band."""
    band, _, cells, _ = banded
    if pair.first.width < LONG or min(len(band.rows), len(band.columns)) - cells.weight.sum() <= NARROW:
        return None
    rows, columns = (Side.of_sequence(len(kept)) for kept in (band.rows, band.columns))
    confirmed = whole_path(banded, best_path(cells.take(cells.weight > 0.5), rows, columns, Costs())).partner
    better = reseeded(model, pair.first, pair.second, confirmed)
    new = np.flatnonzero(better != confirmed)
    return better if np.count_nonzero(~band.places(new, better[new])[2]) > NARROW // 2 else None


def _band(pair: Guided) -> Band:
    band = band_of(*pair)
    if len(band.rows) > _NARROWED_FROM:
        narrow(band.window)
    return band


def _spliced_out(pair: Guided, band: Band) -> int:
    """Each known pair that the band leaves out counts as a bit."""
    if band.splice.max() < 0:
        return 0
    known = np.count_nonzero((pair.guide >= 0) & (pair.first.letter != UNKNOWN))
    return int(known - np.count_nonzero(pair.guide[band.rows] >= 0))


def sufficient_bands(
    model: FamilyModel, pairs: Sequence[Guided], cells_of: Callable[[dict[int, Band]], list[tuple[Diagonals, float]]]
) -> list[Banded]:
    """`cells_of` gets bands by the numbers of their pairs, and gives the cells and the evidence of each."""
    waiting, found = dict(enumerate(pairs)), dict[int, Banded]()
    for attempt in range(_WIDENINGS):
        bands = {one: _band(pair) for one, pair in waiting.items()}
        long = (one for one in bands if attempt and pairs[one].first.width >= LONG)
        changes = {one: Change(found[one].band, found[one].cells, bands[one]) for one in long}
        searched = bands | {one: change.part for one, change in changes.items()}
        for (one, band), (cells, evidence) in zip(bands.items(), cells_of(searched), strict=True):
            pair = waiting.pop(one)
            if len(searched[one].rows) < len(band.rows):
                cells, evidence = changes[one].with_cells(cells), max(evidence, found[one].evidence)
            else:
                evidence += _spliced_out(pair, band)
            found[one] = Banded(band, pair.guide, cells, evidence)
            wider = widened(pair.margins, band, cells, pair.first.width)
            better = None if attempt else _better_guide(model, pair, found[one])
            if wider or better is not None:
                waiting[one] = pair._replace(
                    guide=pair.guide if better is None else better, margins=wider or pair.margins
                )
        if not waiting:
            break
    return list(found.values())
