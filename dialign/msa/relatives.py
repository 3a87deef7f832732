"""The close relatives of a family, as aligned clades."""

from __future__ import annotations

import numpy as np

from dialign.backends.ancestral.model import FamilyModel, model_for
from dialign.backends.posterior.backend import evolution_of
from dialign.core.sequences import Family
from dialign.msa.clades import Clade, Grower, Node, clade_of
from dialign.msa.polishing import polished
from dialign.msa.settings import Settings
from dialign.runtime.events import stage

# The fitted rate of indels counts as this many seen.
_PRIOR_INDELS = 5


def family_model(family: Family, settings: Settings) -> FamilyModel:
    return model_for(family, evolution_of(settings.backend, family.type))


def with_own_rate(model: FamilyModel, top: Node) -> FamilyModel:
    rate = (top.indels + _PRIOR_INDELS) / (2 * top.substitutions + _PRIOR_INDELS / model.gaps.rate)
    return model._replace(gaps=model.gaps._replace(rate=rate))


def clades_of(family: Family, sequences: np.ndarray, settings: Settings) -> list[Clade]:
    """Those of two or more of `sequences`."""
    model = family_model(family, settings)
    with stage("close relatives"):
        tops = [top for top in Grower(family, model).grow(sequences, settings.seed, settings.threads) if top.children]
        clades = list(map(clade_of, tops))
    if settings.refines:
        with stage("polishing"):
            for index, (top, (members, runs, width)) in enumerate(zip(tops, clades, strict=True)):
                own_model = with_own_rate(model, top)
                clades[index] = Clade(
                    members, *polished(family.subset(members), runs, width, own_model, settings.threads)
                )
    return clades
