"""The probability that a residue belongs to a column of a profile HMM, by the same passes as for two sequences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.backends.hmm.residues import Residues
from dialign.backends.posterior.recurrence import ColumnMachine
from dialign.backends.posterior.sweep import PADDING, Odds, Posteriors, TrackLayout, posteriors, product_odds
from dialign.backends.posterior.topology import (
    BROKEN_HEAD,
    BROKEN_TAIL,
    COLUMNS,
    FIRST_SCORE,
    OPENS,
    PICKS,
    TURN,
    TURN_ODDS,
)
from dialign.core.diagonals import Pairs, Window
from dialign.core.sequences import offsets_of

CUTOFF = 0.04
WEIGHTS = {
    "end match": 0.5,
    "end block": 1.0,
    "unrelated": 0.1,  # for passing columns and residues both
    "insert to delete": 0.02,
    "long open": 0.1,  # beside the odds of a short insertion there
    "long extend": 0.96,
    "long close": 0.04,
    TURN: TURN_ODDS,
}


class Batch(NamedTuple):
    """Sequences, and the HMM that each meets."""

    residues: Residues
    hmms: Sequence[np.ndarray]  # their tracks
    which: np.ndarray  # [sequence]
    broken: (
        np.ndarray
    )  # [sequence]: the odds that it starts, or stops, at a given inner column because it is a fragment


def problem_of(batch: Batch, window: Window | None = None) -> tuple[Odds, TrackLayout, np.ndarray, Pairs]:
    """What the passes take. The HMMs count as further sequences. `window` has the rows of all the sequences."""
    residues, count = batch.residues, len(batch.which)
    size, widths = residues.offsets[-1], np.array([hmm.shape[1] - 1 for hmm in batch.hmms])
    # Sequences need no padding between them: cells outside a pair's window are masked, and gaps there lead nowhere.
    starts = 2 * PADDING + size + offsets_of(widths + PADDING)
    # One track more stays empty, as the score of an unknown residue.
    stop = len(batch.hmms[0])
    tracks = np.zeros((stop + 1, starts[-1]), np.float32)
    for hmm, start in zip(batch.hmms, starts.tolist(), strict=False):
        tracks[:stop, start : start + hmm.shape[1]] = hmm
    origins, first_feature = PADDING + residues.offsets, stop - residues.context.shape[1]
    tracks[BROKEN_HEAD, origins[:-1]] = tracks[BROKEN_TAIL, origins[1:]] = batch.broken
    own = tracks[:, PADDING + 1 : PADDING + size + 1]
    own[OPENS] = residues.opening
    own[PICKS] = np.where(residues.codes < first_feature - FIRST_SCORE, FIRST_SCORE + residues.codes, stop)
    own[first_feature:stop] = residues.context.T
    offsets = np.append(residues.offsets, size + np.cumsum(widths))
    pairs = Pairs.whole(np.diff(offsets), np.arange(count), count + batch.which)
    odds = product_odds(COLUMNS, WEIGHTS, np.array([first_feature, stop]), PICKS)
    layout = TrackLayout(tracks[None], np.append(origins[:-1], starts[:-1]))
    return odds, layout, offsets, pairs._replace(**window._asdict()) if window else pairs


def hmm_cells(batch: Batch, window: Window | None = None) -> Posteriors:
    """Cells of a position and a column of its sequence's HMM. A total is in bits against sharing nothing."""
    odds, layout, offsets, pairs = problem_of(batch, window)
    cells, ends, totals = posteriors(ColumnMachine, odds, layout, offsets, pairs, CUTOFF)
    cells.second[:] -= np.repeat(offsets[pairs.second].astype(np.int32), np.diff(ends, prepend=0))
    return Posteriors(cells, ends, totals - np.log2(WEIGHTS["unrelated"]))
