"""The error rates of the reads at hand.

The risk of an error at a base is a level for its quality, times a factor for its read. The kinds of error share that
risk out, by the strand and by the template's base and the one before it, so a run of one letter may lose bases often.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.reads.edits import CHANGE, DELETE, EDITS, END, INSERT, Odds

NO_QUALITY = 61
_STATED_RISKS = np.append(10 ** (-np.arange(NO_QUALITY) / 10), 0.02).clip(max=0.4)
MOST_RISK = 0.4
# What is expected counts as so many errors: for a quality, for a read, and for a pair of bases.
_PRIOR_ERRORS = (10, 5, 20)
_HAS_BASE = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(float)
_SET_ODDS = 4 * _HAS_BASE / np.maximum(_HAS_BASE.sum(axis=1, keepdims=True), 1)
_BEFORE, _BASE, _NEW = np.ogrid[: END + 1, : END + 1, :4]
# Errors of one class are expected to be equally common: changes, insertions beside the same base and others, and losses
# in a run and others. Class 0 cannot happen.
_CLASSES = np.concatenate(
    np.broadcast_arrays(
        (_BASE != _NEW) + 0 * _BEFORE, 2 + (_BEFORE == _NEW) + 0 * _BASE, 4 + (_BEFORE == _BASE) + 0 * _NEW
    ),
    axis=2,
)[..., :EDITS] * (_BASE != END)
_USUAL_SHARES = np.array([0, 0.13, 0.05, 0.1, 0.3, 0.5])


class ErrorRates(NamedTuple):
    levels: np.ndarray  # [quality]
    factors: np.ndarray  # [read]
    shares: np.ndarray  # [strand, base before, base, error]

    @classmethod
    def expected(cls, reads: int) -> ErrorRates:
        return cls(_STATED_RISKS, np.ones(reads), np.array([_USUAL_SHARES[_CLASSES]] * 2))

    def risks(self, read: int, qualities: np.ndarray) -> np.ndarray:
        return np.minimum(self.levels[qualities] * self.factors[read], MOST_RISK)

    def odds(self, strand: int) -> Odds:
        shares = self.shares[strand]
        right = np.append(_SET_ODDS.T, np.zeros((1, 16)), axis=0)
        # A base must keep some chance of being right, however likely its errors are.
        wrong = np.minimum(shares.sum(axis=2, keepdims=True), 0.9 / MOST_RISK)
        change = shares[..., CHANGE:INSERT] @ _SET_ODDS.T - wrong * right
        insert = shares[:, :END, INSERT:DELETE].mean(axis=1) @ _SET_ODDS.T
        return Odds(right, change, insert, np.ascontiguousarray(shares[..., DELETE]))

    def refitted(self, counts: np.ndarray, errors: np.ndarray, reads: np.ndarray, qualities: np.ndarray) -> ErrorRates:
        """`counts` is [strand, ...] as in `Findings`. The others have an entry for each base that was placed."""
        for_level, for_read, for_pair = _PRIOR_ERRORS
        exposure = np.bincount(qualities, self.factors[reads], len(self.levels))
        levels = (np.bincount(qualities, errors, len(self.levels)) + for_level) / (exposure + for_level / _STATED_RISKS)
        seen, expected = (np.bincount(reads, one, len(self.factors)) for one in (errors, levels[qualities]))
        # The levels take up how many errors there are, so only their kinds are left to the shares.
        counts, risked = (
            counts[..., :EDITS],
            counts[..., EDITS:] * counts[..., :EDITS].sum() / (counts[..., EDITS].sum() + 1e-9),
        )
        classes = np.broadcast_to(_CLASSES, counts.shape).ravel()
        pooled, pooled_risk = (
            np.bincount(classes, np.broadcast_to(one, counts.shape).ravel()) for one in (counts, risked)
        )
        usual = ((pooled + for_pair * _USUAL_SHARES) / (pooled_risk + for_pair))[_CLASSES] * (_CLASSES > 0)
        return ErrorRates(
            levels, (seen + for_read) / (expected + for_read), (counts + for_pair * usual) / (risked + for_pair)
        )
