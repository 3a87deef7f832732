"""A family as the pair model reads it: as residues, or as the codons of both strands."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from dialign.backends.posterior.context import tracks_of
from dialign.backends.posterior.model import Model, Prior, shipped_model
from dialign.backends.posterior.recurrence import ResidueMachine
from dialign.backends.posterior.sweep import Layout, Posteriors, lay_out, odds_of, posteriors
from dialign.backends.posterior.topology import RESUME
from dialign.diagonals import Pairs
from dialign.scoring.genetic_codes import Translation
from dialign.sequences import Family

# Cells less probable than this are not kept.
CUTOFF = 0.01
# The islands prior is fitted to lone pairs. In a family a motif seen once is likely to be met again.
FAMILY_BOOST = 10.0


def weights_of(prior: Prior, islands: bool) -> dict[str, float]:
    return prior.weights | {RESUME: prior.weights[RESUME] * (FAMILY_BOOST if islands else 1)}


class Reading(ABC):
    # Under the whole prior, the sum of squared probabilities per residue of the shorter sequence stays below the first
    # figure for unrelated sequences and for islands, and above the second for all but the most distant families.
    sharpness = (0.36, 0.46)
    unrelated_bits: float  # log2 of the one path that aligns nothing, under the islands prior

    @abstractmethod
    def posteriors(self, pairs: Pairs, islands: bool) -> Posteriors:
        """Under the islands prior, or else the whole one."""


class ResidueReading(Reading):
    def __init__(self, family: Family, model: Model) -> None:
        self.offsets, self.priors = family.offsets, (model.whole, model.islands)
        self.unrelated_bits = 2 * np.log2(model.islands.weights["unrelated end"])
        tracks = [tracks_of(model.network, family.codes[family.span(sequence)])[None] for sequence in range(len(family))]
        self.layouts: list[Layout] = [lay_out(tracks, prior.overhang) for prior in self.priors]

    def posteriors(self, pairs: Pairs, islands: bool) -> Posteriors:
        prior = self.priors[islands]
        odds = odds_of(ResidueMachine, weights_of(prior, islands), [prior.levels])
        return posteriors(ResidueMachine, odds, self.layouts[islands], self.offsets, pairs, CUTOFF)


def reading_of(family: Family, translation: Translation | None, model: Model | None) -> Reading:
    return ResidueReading(family, model or shipped_model(family.type))
