"""Proteins compared from end to end by what a language model knows of their residues.

The model would take as long to read a decoy as a protein, so the decoys are the target's own tracks in another order.
Those match less than an unrelated protein does. The distribution that comes with the head allows for that.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dialign.analysis.evidence_search import totals_of
from dialign.analysis.gumbel import Gumbel
from dialign.backends.posterior.context import decoy_of
from dialign.backends.posterior.language import LanguageModel
from dialign.backends.posterior.model import Prior, shipped_model
from dialign.backends.posterior.tracks import outputs_of_family, tracks_in
from dialign.core.sequences import Family

_DECOYS = 4
# The distribution was fitted to proteins up to this length. Longer ones often share only a part.
LONGEST = 700
# Some different folds look alike to the model. So beyond this P-value, ln P falls at only this share of its pace.
_FAR_TAIL, _FAR_PACE = 0.01, 0.55


def informed_tracks(family: Family, language: LanguageModel) -> list[np.ndarray]:
    return tracks_in(family, outputs_of_family(shipped_model("protein").network, family, [language]).informed)


def leads_of(prior: Prior, queries: list[np.ndarray], target: np.ndarray, seed: int) -> np.ndarray:
    """For each query, its bits above the mean of the target's decoys."""
    random, positions = np.random.default_rng(seed), np.arange(target.shape[1])
    versions = [target, *(target[:, decoy_of(positions, random)] for _ in range(_DECOYS))]
    totals = totals_of(prior, queries, versions)
    return totals[:, 0] - totals[:, 1:].mean(axis=1)


def chance_terms(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[term, pair], from the lengths of the two sides."""
    shorter, longer = np.log(np.sort(np.broadcast_arrays(first, second), axis=0) / 100)
    return np.array([np.ones(len(shorter)), shorter, longer])


def chance_of(coefficients: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and the modes of the Gumbel distributions."""
    location, log_scale = coefficients @ terms
    return np.exp(-log_scale), location * np.exp(log_scale)


def _with_long_tail(log_p: float) -> float:
    return log_p - (1 - _FAR_PACE) * min(log_p - math.log(_FAR_TAIL), 0)


class LanguageScorer:
    def __init__(self, queries: Family, language: LanguageModel, seed: int) -> None:
        self.rows = np.flatnonzero(queries.lengths <= LONGEST).tolist()
        self.lengths, self.head, self.seed = queries.lengths[self.rows], language.head, seed
        self.queries = informed_tracks(queries.subset(self.rows), language) if self.rows else []
        # Each target has a thread of its own.
        self.language = replace(language, threads=1)

    def against(self, target: Family) -> dict[int, tuple[float, float]]:
        """The bits and ln P of each query, for the one sequence of `target`, where neither is too long."""
        if not self.rows or target.lengths[0] > LONGEST:
            return {}
        leads = leads_of(self.head.prior, self.queries, informed_tracks(target, self.language)[0], self.seed)
        slopes, modes = chance_of(np.array(self.head.chance), chance_terms(self.lengths, target.lengths))
        return {
            row: (round(bits, 2), _with_long_tail(Gumbel(slope, mode).log_tail(bits)))
            for row, bits, slope, mode in zip(self.rows, leads.tolist(), slopes, modes, strict=True)
        }
