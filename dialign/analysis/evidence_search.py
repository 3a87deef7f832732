"""Proteins compared by the pair model's evidence, which sums over all local alignments instead of taking the best.

The tail of such a score has a known slope, so a few shuffles are enough to place the distribution.
"""

from __future__ import annotations

import math

import numpy as np

from dialign.analysis.gumbel import Gumbel
from dialign.backends.posterior.context import tracks_of
from dialign.backends.posterior.model import shipped_model
from dialign.backends.posterior.recurrence import ResidueMachine
from dialign.backends.posterior.sweep import lay_out, odds_of, posteriors
from dialign.core.diagonals import Pairs
from dialign.core.sequences import Family, offsets_of

SHUFFLES = 8
# Per bit. Theory gives ln 2 for shuffles; unrelated real proteins share patterns such as helices, which flatten it.
SLOPE = 0.55
_QUERIES_PER_CALL = 64


class EvidenceScorer:
    def __init__(self, queries: Family, seed: int) -> None:
        self.model, self.seed = shipped_model(queries.type), seed
        prior = self.model.islands
        # Unrelated ends cost the same on every path, and the path that aligns nothing only blurs low scores.
        self.odds = odds_of(ResidueMachine, prior.weights | {"unrelated end": 1e-3}, [prior.levels])
        self.queries = [self._tracks(queries.codes[queries.span(query)]) for query in range(len(queries))]

    def _tracks(self, codes: np.ndarray) -> np.ndarray:
        return tracks_of(self.model.network, codes)[None]

    def against(self, target: np.ndarray) -> list[tuple[float, float]]:
        """For each query, its bits above the typical shuffle of the target, and ln P."""
        random, results = np.random.default_rng(self.seed), []
        versions = [self._tracks(target), *(self._tracks(random.permutation(target)) for _ in range(SHUFFLES))]
        for start in range(0, len(self.queries), _QUERIES_PER_CALL):
            tracks = versions + self.queries[start : start + _QUERIES_PER_CALL]
            offsets, layout = offsets_of(one.shape[2] for one in tracks), lay_out(tracks, self.model.islands.overhang)
            query, version = np.divmod(np.arange(len(versions) ** 2, len(tracks) * len(versions)), len(versions))
            pairs = Pairs.whole(np.diff(offsets), query, version)
            totals = posteriors(ResidueMachine, self.odds, layout, offsets, pairs, 1, math.inf).totals
            for real, *chance in totals.reshape(-1, len(versions)).tolist():
                mode = -(np.logaddexp.reduce(-SLOPE * np.array(chance)) - math.log(SHUFFLES)) / SLOPE
                results.append((round(float(real - mode), 2), Gumbel(SLOPE, mode).log_tail(real)))
        return results
