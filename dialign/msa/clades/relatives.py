"""The close relatives of a family, as aligned clades."""

from __future__ import annotations

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.core.sequences import Family
from dialign.msa.clades.closeness import are_far_apart, are_many_clades
from dialign.msa.clades.gathering import Clade
from dialign.msa.clades.growth import Grower, Node, clade_of, cut_at
from dialign.msa.clades.loops import with_loops_realigned
from dialign.msa.clades.polish import polished
from dialign.msa.model import family_model
from dialign.msa.plan import Route, engine_limit, is_cheap_to_fold
from dialign.runtime.events import stage

# The fitted rate of indels counts as this many seen.
_PRIOR_INDELS = 5
# The lengths of branch to which clades are cut back: among distant sequences, and where base pairs say more.
_CUTS, _RNA_CUT = (0.1, 0.2, 0.4), 0.02


def with_own_rate(model: FamilyModel, top: Node) -> FamilyModel:
    rate = (top.indels + _PRIOR_INDELS) / (2 * top.substitutions + _PRIOR_INDELS / model.gaps.rate)
    return model._replace(gaps=model.gaps._replace(rate=rate))


def _affordable(tops: list[Node]) -> list[Node]:
    """Real distant families gain from every sequence that goes through the engine, so clades only bound its cost."""
    for length in _CUTS:
        parts = cut_at(tops, length)
        if len(parts) <= engine_limit(np.array([part.width for part in parts])):
            return parts
    return tops


def _tops(family: Family, sequences: np.ndarray, route: Route) -> list[Node]:
    """A close family among strays has many clades too, and a mix of a few close families has far pairs too."""
    grower = Grower(family, family_model(family, route))
    tops = grower.grow(sequences, route.seed, route.threads)
    if is_cheap_to_fold(family):
        tops = cut_at(tops, _RNA_CUT)
    is_distant = are_many_clades(len(tops), len(sequences), family.type)
    return _affordable(tops) if is_distant and are_far_apart(grower.model, family.subset(sequences)) else tops


def clades_of(family: Family, sequences: np.ndarray, route: Route) -> list[Clade]:
    """Those of two or more of `sequences`."""
    with stage("close relatives", 0.25):
        tops = [top for top in _tops(family, sequences, route) if top.children]
        clades = list(map(clade_of, tops))
    if route.refines:
        with stage("polishing", 0.7):
            model = family_model(family, route)
            for index, (top, (members, runs, width)) in enumerate(zip(tops, clades, strict=True)):
                own = with_own_rate(model, top)
                clades[index] = Clade(members, *polished(family.subset(members), runs, width, own, route.threads))
        with stage("loops", 0.3):
            clades = [with_loops_realigned(family, clade, route) for clade in clades]
    return clades
