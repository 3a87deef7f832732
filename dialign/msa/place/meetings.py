"""The paths of sequences through their HMMs: over all cells, or in a band round a guide."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import Profile
from dialign.backends.hmm.building import Hmm
from dialign.backends.hmm.cells import Batch, hmm_cells
from dialign.backends.hmm.residues import Residues
from dialign.candidates.bands import Band
from dialign.candidates.guides import seeded_guide
from dialign.candidates.widening import Guided, margins_for, sufficient_bands, whole_path
from dialign.core.diagonals import Diagonals, Window, join_diagonals
from dialign.core.sequences import offsets_of
from dialign.engine.path import Costs, Path, Side, best_path
from dialign.msa.paths import inherited, outline_at

COSTS = Costs(gap=0.15, bridge=0.01, caution=0.02)


class Meetings(NamedTuple):
    """Sequence s of the batch meets `hmms[batch.which[s]]`."""

    model: FamilyModel
    sequences: Profile  # end to end
    batch: Batch
    hmms: Sequence[Hmm]
    is_close: np.ndarray  # [sequence]: enough so for a foreign stretch to stand out

    def sides(self, sequence: int) -> tuple[Profile, Profile]:
        span = slice(*self.batch.residues.offsets[sequence : sequence + 2])
        return outline_at(self.sequences, span), self.hmms[self.batch.which[sequence]].outline


def _path(cells: Diagonals, offsets: np.ndarray, width: int) -> Path:
    return best_path(cells, Side.of_sequence(offsets[-1]), Side.of_sequence(width), COSTS, offsets)


def whole_paths(meetings: Meetings) -> tuple[Path, np.ndarray]:
    """Of all the sequences end to end, and the bits of evidence of each."""
    (cells, _, bits), offsets = hmm_cells(meetings.batch), meetings.batch.residues.offsets

    def sides_if_close(one: int) -> tuple[Profile, Profile] | None:
        return meetings.sides(one) if meetings.is_close[one] else None

    if meetings.is_close.any():
        cells = inherited(meetings.model, cells, offsets[:-1], sides_if_close, np.diff(offsets))
    return _path(cells, offsets, max(hmm.width for hmm in meetings.hmms)), bits


def paths_in_bands(meetings: Meetings) -> tuple[Path, np.ndarray]:
    """As `whole_paths`."""
    model, _, batch, hmms, is_close = meetings
    offsets, whole = batch.residues.offsets, batch.residues
    pairs = list(map(meetings.sides, range(len(batch.which))))
    guides = (seeded_guide(model, *pair) for pair in pairs)
    guided = [
        Guided(*pair, guide, margins_for(guide, pair[1].width)) for pair, guide in zip(pairs, guides, strict=True)
    ]

    def cells_in(bands: dict[int, Band]) -> list[tuple[Diagonals, float]]:
        rows = np.concatenate([band.rows + offsets[one] for one, band in bands.items()])
        starts = offsets_of(len(band.rows) for band in bands.values())
        residues = Residues(starts, *(array[rows] for array in whole[1:]))
        tracks = [_tracks_in(band, hmms[batch.which[one]]) for one, band in bands.items()]
        window = Window(*map(np.concatenate, zip(*(band.window for band in bands.values()), strict=True)))
        cells, ends, totals = hmm_cells(
            Batch(residues, tracks, np.arange(len(bands)), batch.broken[list(bands)]), window
        )
        cells.first[:] -= np.repeat(starts[:-1].astype(np.int32), np.diff(ends, prepend=0))
        parts = (Diagonals(*(array[a:b] for array in cells)) for a, b in zip([0, *ends], ends, strict=False))
        return list(zip(parts, totals.tolist(), strict=True))

    def sides_in_band(one: int) -> tuple[Profile, Profile] | None:
        (first, second), band = pairs[one], bands[one]
        return (outline_at(first, band.rows), outline_at(second, band.columns)) if is_close[one] else None

    found = sufficient_bands(model, guided, cells_in)
    bands, _, cells, evidence = zip(*found, strict=True)
    starts, width = offsets_of(len(band.rows) for band in bands), max(len(band.columns) for band in bands)
    joined = join_diagonals([own.shifted(start, 0) for own, start in zip(cells, starts.tolist(), strict=False)])
    path = _path(inherited(model, joined, starts[:-1], sides_in_band, np.diff(starts)), starts, width)
    parts = (Path(*(array[a:b] for array in path)) for a, b in itertools.pairwise(starts))
    return Path(*map(np.concatenate, zip(*map(whole_path, found, parts), strict=True))), np.array(evidence)


def _tracks_in(band: Band, hmm: Hmm) -> np.ndarray:
    first, last = band.columns[[0, -1]].tolist()
    if last - first + 1 == len(band.columns):
        return hmm.tracks[:, first : last + 2]
    return hmm.tracks.take(np.append(first, band.columns + 1), axis=1)
