"""Targets ranked for each query, by pairwise significance or by raw score."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.analysis.shuffles import local_scores, shuffled
from dialign.analysis.significance import LINEAR, grows_linearly, judge
from dialign.backends.scored.optimum import best_score, costs_of
from dialign.backends.scored.sets import Scheme
from dialign.errors import require
from dialign.events import stage, warn
from dialign.parallel import map_in_threads
from dialign.scoring.matrices import letter_indices
from dialign.sequences import Family

# A pair is given up once this many shuffles have matched its score, which is looked at after these many.
_HOPELESS, _CHECKPOINTS = 8, (64, 256)


class Hit(NamedTuple):
    """The P-values are NaN when ranking by score, or if no distribution could be fitted."""

    query: str
    target: str
    score: float
    pvalue: float
    log10_pvalue: float


def search_targets(
    queries: Family, targets: Family, scheme: Scheme, mode: str, shuffles: int, seed: int, threads: int
) -> list[Hit]:
    """Each query's hits, best first. Outside local mode there is no P-value, and the score ranks."""
    costs, firsts = costs_of(scheme), [letter_indices(record.residues) for record in queries.records]
    seconds = [letter_indices(record.residues) for record in targets.records]
    if mode == "local":
        random = np.random.default_rng(seed)
        typical = (
            random.choice(np.concatenate(some), int(np.median(list(map(len, some))))) for some in (firsts, seconds)
        )
        require(not grows_linearly(costs, next(typical), next(typical), seed), LINEAR)
    stops = [*(stop for stop in _CHECKPOINTS if stop < shuffles), shuffles]

    def hits_on(target: int) -> list[Hit]:
        second, hits = seconds[target], []
        decoys = shuffled(second, shuffles if mode == "local" else 0, np.random.default_rng(seed))
        for query, first in zip(queries.records, firsts, strict=True):
            score, chance, pvalue, log10 = best_score(costs, first, second, mode), np.empty(0, np.int64), None, None
            if mode == "local":
                for stop in stops:
                    if (chance >= score).sum() < _HOPELESS:
                        chance = np.append(chance, local_scores(costs, first, decoys[len(chance) : stop]))
                verdict = judge(scheme, score, chance, len(first) * len(second))
                pvalue, log10 = verdict.pvalue, verdict.log10_pvalue
            numbers = (math.nan if value is None else value for value in (pvalue, log10))
            hits.append(Hit(query.name, targets.records[target].name, score / scheme.scale, *numbers))
        return hits

    with stage("targets"):
        by_query = list(zip(*map_in_threads(hits_on, range(len(targets)), threads), strict=True))
    if mode == "local" and (unfitted := sum(math.isnan(hit.pvalue) for hits in by_query for hit in hits)):
        warn(f"{unfitted} pairs have no P-value and come last: a sequence is too short or too uniform to shuffle")
    return [hit for hits in by_query for hit in sorted(hits, key=_rank)]


def _rank(hit: Hit) -> tuple[float, float]:
    return math.inf if math.isnan(hit.log10_pvalue) else hit.log10_pvalue, -hit.score
