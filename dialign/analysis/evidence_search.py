"""Proteins compared by the pair model's evidence, which sums over all alignments instead of taking the best.

The spread of such a score by chance follows from the lengths, so a few decoys are enough to place the distribution.
"""

from __future__ import annotations

import math

import numpy as np

from dialign.analysis.gumbel import Gumbel
from dialign.backends.posterior.context import decoy_of, tracks_of
from dialign.backends.posterior.model import Prior, shipped_model
from dialign.backends.posterior.recurrence import ResidueMachine
from dialign.backends.posterior.sweep import lay_out, odds_of, posteriors
from dialign.core.diagonals import Pairs
from dialign.core.sequences import Family, offsets_of

DECOYS = 8
# By the shorter length of a pair. A remote homologue of one domain shows best from end to end, under the whole prior;
# longer proteins often share only a part, which the islands prior finds.
_WHOLE_SHARE = ((300, 500), (0.5, 0))
# Likewise: the scale of the Gumbel distribution, in bits, as measured on real proteins of different folds.
_SCALE = ((20, 50, 150, 300, 500, 1200, 5000), (1.0, 1.6, 2.3, 3.0, 4.0, 8.0, 16.0))
_QUERIES_PER_CALL = 64


def totals_of(prior: Prior, queries: list[np.ndarray], versions: list[np.ndarray]) -> np.ndarray:
    """[query, version of the target], in bits, from the tracks of each."""
    odds, parts = odds_of(ResidueMachine, prior.weights, [prior.levels]), []
    for start in range(0, len(queries), _QUERIES_PER_CALL):
        tracks = [one[None] for one in (*versions, *queries[start : start + _QUERIES_PER_CALL])]
        offsets, layout = offsets_of(one.shape[2] for one in tracks), lay_out(tracks, prior.overhang)
        query, version = np.divmod(np.arange(len(versions) ** 2, len(tracks) * len(versions)), len(versions))
        pairs = Pairs.whole(np.diff(offsets), query, version)
        parts.append(posteriors(ResidueMachine, odds, layout, offsets, pairs, 1, math.inf).totals)
    return np.concatenate(parts).reshape(-1, len(versions))


class EvidenceScorer:
    def __init__(self, queries: Family, seed: int) -> None:
        self.model, self.seed, self.lengths = shipped_model(queries.type), seed, queries.lengths
        self.queries = tracks_of(self.model.network, np.split(queries.codes, queries.offsets[1:-1]))
        # Among islands, unrelated ends cost the same on every path, and the path that aligns nothing blurs low scores.
        self.islands = self.model.islands._replace(weights=self.model.islands.weights | {"unrelated end": 1e-3})

    def against(self, target: np.ndarray) -> list[tuple[float, float]]:
        """For each query, its bits above the mean of the target's decoys, and ln P."""
        random, shorter = np.random.default_rng(self.seed), np.minimum(self.lengths, len(target))
        versions = tracks_of(self.model.network, [target, *(decoy_of(target, random) for _ in range(DECOYS))])
        whole_share, bits = np.interp(shorter, *_WHOLE_SHARE), np.zeros(len(shorter))
        for prior, share in ((self.model.whole, whole_share), (self.islands, 1 - whole_share)):
            if len(wanted := np.flatnonzero(share)):
                totals = totals_of(prior, [self.queries[query] for query in wanted], versions)
                bits[wanted] += share[wanted] * (totals[:, 0] - totals[:, 1:].mean(axis=1))
        return [
            (round(own, 2), Gumbel(1 / scale, -np.euler_gamma * scale).log_tail(own))
            for own, scale in zip(bits.tolist(), np.interp(shorter, *_SCALE).tolist(), strict=True)
        ]
