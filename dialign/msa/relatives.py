"""The close relatives of a family, as aligned clades."""

from __future__ import annotations

import numpy as np

from dialign.backends.ancestral.model import FamilyModel, model_for
from dialign.backends.posterior.backend import evolution_of
from dialign.core.sequences import Family
from dialign.msa.clades import Grower, Node, clade_of, cut_at
from dialign.msa.closeness import is_far
from dialign.msa.gathering import Clade
from dialign.msa.loops import with_loops_realigned
from dialign.msa.plan import MOST_TOGETHER, suits_engine, suits_profile
from dialign.msa.polishing import polished
from dialign.msa.settings import Settings
from dialign.runtime.events import stage
from dialign.scoring.genetic_codes import codon_table

# The fitted rate of indels counts as this many seen.
_PRIOR_INDELS = 5
FEW_CLADES, _FEW_SHARE = 8, 0.08
# A small family costs the engine little, so it is taken for distant sooner.
_SMALL_FAMILY, _FEW_IN_SMALL = 32, 3
_FAR_DOUBT, _FAR_DOUBT_IN_SMALL = 0.25, 0.05
_PAIRS_TRIED, _MOST_TRIED, _SAMPLE = 9, 1000, 80
_CUTS = (0.1, 0.2, 0.4)
# Ancestors know nothing of base pairs, so among a few short RNAs they stand only for the closest.
_FEW_RNAS, _SHORT_RNA, _RNA_CUT = 60, 600, 0.02


def family_model(family: Family, settings: Settings) -> FamilyModel:
    evolution = evolution_of(settings.backend, family.type)
    if settings.read_by_code is not None:
        evolution = evolution.by_single_bases(codon_table(settings.read_by_code))
    return model_for(family, evolution)


def with_own_rate(model: FamilyModel, top: Node) -> FamilyModel:
    rate = (top.indels + _PRIOR_INDELS) / (2 * top.substitutions + _PRIOR_INDELS / model.gaps.rate)
    return model._replace(gaps=model.gaps._replace(rate=rate))


def _is_distant(grower: Grower, sequences: np.ndarray, tops: list[Node]) -> bool:
    """Whether the sequences fell into many clades, and most pairs of them are far apart.

    The first alone also holds for a close family among strays, and the second for a mix of a few close families.
    """
    is_small = len(sequences) <= _SMALL_FAMILY
    if len(tops) <= (_FEW_IN_SMALL if is_small else max(FEW_CLADES, _FEW_SHARE * len(sequences))):
        return False
    # Many long genes are better left as clades, however distant.
    if not is_small and grower.family.type != "protein":
        return False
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


def _is_cheap_to_fold(family: Family) -> bool:
    return family.type == "rna" and len(family) <= _FEW_RNAS and family.lengths.max() <= _SHORT_RNA


def _tops(grower: Grower, sequences: np.ndarray, settings: Settings) -> list[Node]:
    if suits_profile(grower.family.subset(sequences), settings) and settings.strategy in ("auto", "groups"):
        sample = np.sort(np.random.default_rng(settings.seed).choice(sequences, _SAMPLE, replace=False))
        if _is_distant(grower, sample, grower.grow(sample, settings.seed, settings.threads)):
            # A profile places near copies of a long sequence differently, but joining thousands costs too much.
            is_few = len(sequences) <= MOST_TOGETHER
            return cut_at(grower.grow(sequences, settings.seed, settings.threads), _CUTS[1]) if is_few else []
    tops = grower.grow(sequences, settings.seed, settings.threads)
    if _is_cheap_to_fold(grower.family):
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
