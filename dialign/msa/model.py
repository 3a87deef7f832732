"""The model of evolution for a job."""

from __future__ import annotations

from dialign.backends.ancestral.model import FamilyModel, as_reads, model_for
from dialign.core.sequences import Family
from dialign.msa.plan import Route
from dialign.scoring.evolution import shipped_evolution
from dialign.scoring.genetic_codes import codon_table


def family_model(family: Family, route: Route) -> FamilyModel:
    evolution = shipped_evolution(family.type)
    if route.read_by_code is not None:
        evolution = evolution.by_single_bases(codon_table(route.read_by_code))
    model = model_for(family, evolution)
    return as_reads(model) if route.are_reads else model
