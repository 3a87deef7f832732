"""The Gumbel distribution, fitted by maximum likelihood to scores censored left of their peak."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class Gumbel(NamedTuple):
    """P(score > x) = 1 - exp(-exp(-slope (x - mode)))."""

    slope: float
    mode: float

    def log_tail(self, score: float) -> float:
        """ln P, which stays exact where P itself would round to 0."""
        log_expected = -self.slope * (score - self.mode)
        return log_expected if log_expected < -30 else math.log(-math.expm1(-math.exp(min(log_expected, 10))))


def fit_censored(scores: np.ndarray, step: float) -> Gumbel | None:
    """Scores under the peak count only as being under it. None if too few different scores are left.

    Scores come in multiples of `step`, so the cut lies half a step below the lowest that is kept. The peak of a Gumbel
    is its 1/e quantile, which is steadier than the tallest bar. This is scipy's fit to `CensoredData`, by Newton's
    method on the slope alone, since a search needs thousands.
    """
    peak = np.partition(scores, int(len(scores) / math.e))[int(len(scores) / math.e)]
    values, counts = np.unique(scores[scores >= peak], return_counts=True)
    if len(values) < 3:
        return None
    above, cut = counts.sum(), peak - step / 2
    excess, counts = np.append(0, values - cut), np.append(len(scores) - above, counts)
    mean = excess @ counts / above
    slope = 1 / mean
    for _ in range(50):
        weights = counts * np.exp(-slope * excess)
        first, second = weights @ excess / weights.sum(), weights @ excess**2 / weights.sum()
        change = (1 / slope - mean + first) / (1 / slope**2 + second - first**2)
        slope = max(slope + change, slope / 2)
        if abs(change) < 1e-9 * slope:
            break
    return Gumbel(float(slope), float(cut - math.log(counts @ np.exp(-slope * excess) / above) / slope))
