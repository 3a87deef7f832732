"""The close relatives of a family, as aligned clades."""

from __future__ import annotations

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.core.sequences import Family
from dialign.msa.clades.closeness import is_far
from dialign.msa.clades.gathering import Clade
from dialign.msa.clades.growth import Grower, Node, clade_of, cut_at
from dialign.msa.clades.loops import with_loops_realigned
from dialign.msa.clades.polish import polished
from dialign.msa.model import family_model
from dialign.msa.plan import (
    FEW_CLADES,
    MOST_TOGETHER,
    SMALL_FAMILY,
    are_many_clades,
    is_cheap_to_fold,
    suits_engine,
    suits_profile,
)
from dialign.msa.settings import Settings
from dialign.runtime.events import stage

# The fitted rate of indels counts as this many seen.
_PRIOR_INDELS = 5
_FAR_DOUBT, _FAR_DOUBT_IN_SMALL = 0.25, 0.05
_PAIRS_TRIED, _MOST_TRIED, _SAMPLE = 9, 1000, 80
_CUTS = (0.1, 0.2, 0.4)
_RNA_CUT = 0.02


def with_own_rate(model: FamilyModel, top: Node) -> FamilyModel:
    rate = (top.indels + _PRIOR_INDELS) / (2 * top.substitutions + _PRIOR_INDELS / model.gaps.rate)
    return model._replace(gaps=model.gaps._replace(rate=rate))


def _is_distant(grower: Grower, sequences: np.ndarray, tops: list[Node]) -> bool:
    """Whether the sequences fell into many clades, and most pairs of them are far apart.

    The first alone also holds for a close family among strays, and the second for a mix of a few close families.
    """
    if not are_many_clades(len(tops), len(sequences), grower.family.type):
        return False
    is_small = len(sequences) <= SMALL_FAMILY
    model, random, votes = grower.model, np.random.default_rng(0), 0
    for _ in range(_PAIRS_TRIED):
        pair = random.choice(sequences, 2, replace=False)
        first, second = (model.leaf(grower.family.records[one].residues[:_MOST_TRIED]) for one in pair)
        votes += is_far(model, first, second, _FAR_DOUBT_IN_SMALL if is_small else _FAR_DOUBT)
    return 2 * votes > _PAIRS_TRIED


def _affordable(tops: list[Node]) -> list[Node]:
    """Real distant families gain from every sequence that goes through the engine, so clades only bound its cost."""
    for length in _CUTS:
        parts = cut_at(tops, length)
        if suits_engine(np.array([part.width for part in parts])):
            return parts
    return tops


def _tops(grower: Grower, sequences: np.ndarray, settings: Settings) -> list[Node]:
    if suits_profile(grower.family.subset(sequences), settings) and settings.strategy in ("auto", "groups"):
        sample = np.sort(np.random.default_rng(settings.seed).choice(sequences, _SAMPLE, replace=False))
        if _is_distant(grower, sample, grower.grow(sample, settings.seed, settings.threads)):
            # A profile places near copies of a long sequence differently, but joining thousands costs too much.
            is_few = len(sequences) <= MOST_TOGETHER
            return cut_at(grower.grow(sequences, settings.seed, settings.threads), _CUTS[1]) if is_few else []
    tops = grower.grow(sequences, settings.seed, settings.threads)
    if is_cheap_to_fold(grower.family):
        tops = cut_at(tops, _RNA_CUT)
    return _affordable(tops) if _is_distant(grower, sequences, tops) else tops


def clades_of(family: Family, sequences: np.ndarray, settings: Settings) -> list[Clade]:
    """Those of two or more of `sequences`."""
    model = family_model(family, settings)
    with stage("close relatives", 0.25):
        tops = _tops(Grower(family, model), sequences, settings)
        # Among so many, what the engine makes of the clades matters far more than their own last details.
        is_worth_polishing = len(sequences) <= MOST_TOGETHER or sum(bool(top.children) for top in tops) <= FEW_CLADES
        tops = [top for top in tops if top.children]
        clades = list(map(clade_of, tops))
    if settings.refines and is_worth_polishing:
        with stage("polishing", 0.7):
            for index, (top, (members, runs, width)) in enumerate(zip(tops, clades, strict=True)):
                own_model = with_own_rate(model, top)
                clades[index] = Clade(
                    members, *polished(family.subset(members), runs, width, own_model, settings.threads)
                )
        with stage("loops", 0.3):
            clades = [with_loops_realigned(family, clade, settings) for clade in clades]
    return clades
