"""Targets ranked for each query, by pairwise significance or by raw score."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dialign.analysis.evidence_search import EvidenceScorer
from dialign.analysis.language_search import LanguageScorer
from dialign.analysis.shuffles import local_scores, shuffled
from dialign.analysis.significance import LINEAR, grows_linearly, judge
from dialign.backends.posterior.language import LanguageModel
from dialign.backends.scored.optimum import best_score, costs_of
from dialign.backends.scored.sets import Scheme
from dialign.core.sequences import Family, Record
from dialign.errors import require
from dialign.runtime.events import stage, warn
from dialign.runtime.threads import map_in_threads
from dialign.scoring.matrices import letter_indices

# A pair is given up once this many shuffles have matched its score, which is looked at after these many.
_HOPELESS, _CHECKPOINTS = 8, (64, 256)
# Beside a language model, the letters are needed only where two proteins share just a part.
_LETTERS_SHARE = 0.1


class Hit(NamedTuple):
    """The P-values are NaN when ranking by score, or if no distribution could be fitted."""

    query: str
    target: str
    score: float
    pvalue: float
    log10_pvalue: float


def _hit(query: Record, target: Record, score: float, log10_pvalue: float | None) -> Hit:
    if log10_pvalue is None:
        return Hit(query.name, target.name, score, math.nan, math.nan)
    return Hit(query.name, target.name, score, max(10**log10_pvalue, sys.float_info.min), log10_pvalue)


def _ranked(hits_on: Callable[[int], list[Hit]], targets: int, threads: int) -> list[Hit]:
    """Each query's hits in turn, best first, from a function that gives all queries' hits on one target."""

    def rank(hit: Hit) -> tuple[float, float]:
        return math.inf if math.isnan(hit.log10_pvalue) else hit.log10_pvalue, -hit.score

    with stage("targets"):
        by_query = zip(*map_in_threads(hits_on, range(targets), threads), strict=True)
    return [hit for hits in by_query for hit in sorted(hits, key=rank)]


def _better_of(by_letters: tuple[float, float], informed: tuple[float, float]) -> tuple[float, float]:
    """Each is bits and ln P. The two tries share the chance of an error (Bonferroni)."""
    tries = zip((by_letters, informed), (_LETTERS_SHARE, 1 - _LETTERS_SHARE), strict=True)
    log_p, bits = min((log_p - math.log(share), bits) for (bits, log_p), share in tries)
    return bits, min(log_p, 0.0)


def search_by_evidence(
    queries: Family, targets: Family, seed: int, threads: int, language: LanguageModel | None = None
) -> list[Hit]:
    scorer, informed = EvidenceScorer(queries, seed), language and LanguageScorer(queries, language, seed)

    def hits_on(target: int) -> list[Hit]:
        found = scorer.against(targets.codes[targets.span(target)])
        for query, own in informed.against(targets.subset([target])).items() if informed else ():
            found[query] = _better_of(found[query], own)
        pairs = zip(queries.records, found, strict=True)
        return [_hit(query, targets.records[target], bits, log_p / math.log(10)) for query, (bits, log_p) in pairs]

    return _ranked(hits_on, len(targets), threads)


def search_by_score(
    queries: Family, targets: Family, scheme: Scheme, mode: str, shuffles: int, seed: int, threads: int
) -> list[Hit]:
    """Outside local mode there is no P-value, and the score ranks."""
    costs, firsts = costs_of(scheme), [letter_indices(record.residues) for record in queries.records]
    seconds = [letter_indices(record.residues) for record in targets.records]
    if mode == "local":
        random = np.random.default_rng(seed)
        typical = (
            random.choice(np.concatenate(some), int(np.median(list(map(len, some))))) for some in (firsts, seconds)
        )
        require(not grows_linearly(costs, next(typical), next(typical), seed), LINEAR)
    stops = [*(stop for stop in _CHECKPOINTS if stop < shuffles), shuffles]

    def log10_pvalue(score: int, first: np.ndarray, decoys: np.ndarray) -> float | None:
        chance = np.empty(0, np.int64)
        for stop in stops:
            if (chance >= score).sum() < _HOPELESS:
                chance = np.append(chance, local_scores(costs, first, decoys[len(chance) : stop]))
        return judge(scheme, score, chance, len(first) * decoys.shape[1]).log10_pvalue

    def hits_on(target: int) -> list[Hit]:
        decoys, hits = shuffled(seconds[target], shuffles * (mode == "local"), np.random.default_rng(seed)), []
        for query, first in zip(queries.records, firsts, strict=True):
            score = best_score(costs, first, seconds[target], mode)
            verdict = log10_pvalue(score, first, decoys) if len(decoys) else None
            hits.append(_hit(query, targets.records[target], score / scheme.scale, verdict))
        return hits

    hits = _ranked(hits_on, len(targets), threads)
    if mode == "local" and (unfitted := sum(math.isnan(hit.pvalue) for hit in hits)):
        warn(f"{unfitted} pairs have no P-value and come last: a sequence is too short or too uniform to shuffle")
    return hits
