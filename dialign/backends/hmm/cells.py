"""The probability that a residue belongs to a column of a profile HMM, by the same passes as for two sequences."""

from __future__ import annotations

import numpy as np

from dialign.backends.hmm.building import Hmm
from dialign.backends.hmm.residues import LETTERS, Residues
from dialign.backends.posterior.recurrence import ColumnMachine
from dialign.backends.posterior.sweep import PADDING, Odds, Posteriors, TrackLayout, posteriors, product_odds
from dialign.backends.posterior.topology import COLUMNS, FIRST_SCORE, OPENS
from dialign.core.diagonals import Pairs

CUTOFF = 0.04
WEIGHTS = {
    "end match": 0.5,
    "end block": 1.0,
    "unrelated": 0.1,  # for passing columns and residues both
    "insert to delete": 0.02,
    "long open": 0.1,  # beside the odds of a short insertion there
    "long extend": 0.96,
    "long close": 0.04,
}


def problem_of(hmm: Hmm, residues: Residues) -> tuple[Odds, TrackLayout, np.ndarray]:
    """The odds, tracks and offsets that the passes take. The HMM is the first sequence."""
    offsets = np.append(0, hmm.width + residues.offsets)
    origins = offsets + PADDING
    # Sequences need no padding between them: cells outside a pair's window are masked, and gaps there lead nowhere.
    origins[1:] += PADDING
    tracks = np.zeros((FIRST_SCORE + len(hmm.scores), origins[-1] + PADDING + 1), np.float32)
    tracks[:OPENS, PADDING : PADDING + hmm.width + 1] = hmm.steps
    tracks[FIRST_SCORE:, PADDING + 1 : PADDING + hmm.width + 1] = hmm.scores
    own = tracks[:, origins[1] + 1 : origins[-1] + 1]
    own[OPENS] = residues.opening
    own[FIRST_SCORE : FIRST_SCORE + LETTERS] = residues.codes == np.arange(LETTERS, dtype=np.uint8)[:, None]
    own[FIRST_SCORE + LETTERS :] = residues.context.T
    odds = product_odds(COLUMNS, WEIGHTS, np.array([FIRST_SCORE, len(tracks)]), True)
    return odds, TrackLayout(tracks[None], origins[:-1]), offsets


def hmm_cells(hmm: Hmm, residues: Residues) -> Posteriors:
    """Cells of a column and a position of `residues`. A total is in bits against sharing nothing."""
    odds, layout, offsets = problem_of(hmm, residues)
    count = len(offsets) - 2
    pairs = Pairs.whole(np.diff(offsets), np.zeros(count), np.arange(1, count + 1))
    cells, ends, totals = posteriors(ColumnMachine, odds, layout, offsets, pairs, CUTOFF)
    cells.second[:] -= hmm.width
    return Posteriors(cells, ends, totals - np.log2(WEIGHTS["unrelated"]))
