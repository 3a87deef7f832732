"""Pairwise statistical significance of a local alignment score (Agrawal & Huang 2009)."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field

import numpy as np

from dialign.analysis.gumbel import Gumbel, fit_censored
from dialign.analysis.shuffles import local_scores, shuffled
from dialign.backends.scored.optimum import Costs, best_score, costs_of
from dialign.backends.scored.sets import Scheme
from dialign.runtime.events import stage
from dialign.runtime.simd import SHORT_LANES
from dialign.runtime.threads import map_in_threads

LINEAR = (
    "chance scores grow linearly with length under these settings, so the Gumbel distribution does not apply; "
    "raise the gap or block penalties"
)
TOO_ALIKE = "the shuffles' scores hardly vary, so no distribution can be fitted; a sequence is too short or too uniform"
# Doubling both lengths doubles a linear score, and adds about a sixth to a logarithmic one.
_LINEAR_GROWTH = 1.55
_GROWTH_LENGTHS = (300, 4000)
_CELLS_PER_TASK = 300_000_000


@dataclass(frozen=True, eq=False)
class Significance:
    """E = K m n exp(-lambda score) and P = 1 - exp(-E), for sequences of lengths m and n.

    Where no Gumbel applies, the numbers are None and `caveat` says why. `pvalue` and `evalue` stop at the smallest
    float, about 2e-308; `log10_pvalue` goes on. `sets` are the letters of the parameter sets that were used.
    """

    score: float
    sets: str
    shuffled_scores: np.ndarray = field(repr=False)
    caveat: str | None = None
    lambda_: float | None = None
    K: float | None = None
    evalue: float | None = None
    pvalue: float | None = None
    log10_pvalue: float | None = None
    _fit: Gumbel | None = field(default=None, repr=False)


def grows_linearly(costs: Costs, first: np.ndarray, second: np.ndarray, seed: int) -> bool:
    """Whether random sequences of these compositions are on the linear side of the phase transition."""
    random = np.random.default_rng(seed)
    rows, columns = np.clip([len(first), len(second)], *_GROWTH_LENGTHS)
    one, others = random.choice(first, rows), random.choice(second, (SHORT_LANES, columns))
    halves = (local_scores(costs, half, others[:, : columns // 2]).mean() for half in np.array_split(one, 2))
    return bool(local_scores(costs, one, others).mean() > _LINEAR_GROWTH * max(sum(halves) / 2, 1))


def judge(scheme: Scheme, score: int, chance: np.ndarray, cells: int, caveat: str | None = None) -> Significance:
    """From the score and those of shuffles, all in the scheme's whole units."""
    step = max(int(np.gcd.reduce(chance - chance[0])), 1) / scheme.scale
    real, chance = score / scheme.scale, chance / scheme.scale
    if caveat or (fit := fit_censored(chance, step)) is None:
        return Significance(real, scheme.letters, chance, caveat or TOO_ALIKE)
    # A score of at least x is, on the continuous scale, one above x less half a step.
    log_p, log_kmn = fit.log_tail(real - step / 2), fit.slope * (fit.mode + step / 2)
    evalue, pvalue = (
        max(math.exp(min(value, 700)), sys.float_info.min) for value in (log_kmn - fit.slope * real, log_p)
    )
    K = math.exp(min(log_kmn - math.log(cells), 700))
    return Significance(real, scheme.letters, chance, None, fit.slope, K, evalue, pvalue, log_p / math.log(10), fit)


def significance_of(
    scheme: Scheme, first: np.ndarray, second: np.ndarray, shuffles: int, seed: int, threads: int
) -> Significance:
    """`first` against shuffles of `second`."""
    costs, cells = costs_of(scheme), len(first) * len(second)
    caveat = LINEAR if grows_linearly(costs, first, second, seed) else None
    seconds = shuffled(second, SHORT_LANES if caveat else shuffles, np.random.default_rng(seed))
    size = SHORT_LANES * max(min(_CELLS_PER_TASK // cells // SHORT_LANES, 8), 1)
    with stage("shuffles"):
        parts = map_in_threads(
            lambda at: local_scores(costs, first, seconds[at : at + size]), range(0, len(seconds), size), threads
        )
    return judge(scheme, best_score(costs, first, second, "local"), np.concatenate(parts), cells, caveat)


def combinations(scheme: Scheme) -> list[Scheme]:
    """The GAP4 paper's first approach: with the sets in order of stringency, each one together with all after it."""
    return [Scheme(scheme.sets[start:], scheme.starts[start:]) for start in range(max(len(scheme.sets) - 1, 1))]
