"""The stages that make a pair model. Each but the first starts from the model that the one before has written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dialign.backends.posterior.model import Calibration, Company, Model, Prior
from dialign.backends.posterior.topology import LEVELS
from training.calibration import calibrated
from training.companies import CompanyExamples, Group, Superfamilies, part_of_reference
from training.examples import Examples
from training.imitation import imitation_of
from training.lessons import Teacher
from training.pair_model import Fitter, Recipe
from training.sources import ISLANDS, SCOP, WHOLE, Sources
from training.torch_network import Noise, Shape

FIRST = {
    "protein": Recipe(
        Shape(96, (1, 2, 4, 8, 1, 3, 9, 2)), Noise(0.08, 0.25), steps=5000, lesson_steps=3000, strict=0.4, temper=0.82
    ),
    "nucleotide": Recipe(Shape(32, (1,)), Noise(0, 0.2), steps=700, rate=0.004, decay=3.0, strict=0.3, temper=0.87),
}
SECOND = {
    "protein": Recipe(
        Shape(64, (1, 2, 4)),
        Noise(0, 0.1),
        steps=700,
        batch=16,
        island_batch=0,
        rate=0.003,
        decay=0.3,
        strict=0.1,
        temper=0.7,
    ),
    "nucleotide": Recipe(
        Shape(32, (1, 2, 4)), Noise(0, 0.1), steps=900, batch=16, island_batch=0, decay=0.3, strict=0.3, temper=0.8
    ),
}
GROUPS = {"protein": 4000, "nucleotide": 2000}
_UNCALIBRATED = Calibration([], 0.0, [])
_SEED = 1
_SHORT_GAPS, _LONG_GAPS = 0.7, 3.0
_LEVEL_SHIFT = np.array([0, -0.06, 0.3], np.float32)  # a little less for every pair, and more for identical letters


def _examples(sources: Sources, alphabet: str) -> Examples:
    whole, islands = (sources.folders(sets[alphabet], alphabet) for sets in (WHOLE, ISLANDS))
    return Examples(whole, islands, np.random.default_rng(_SEED))


def for_new_families(prior: Prior, alphabet: str, islands: bool = False) -> Prior:
    """The network knows its own examples too well, and most of those are domains. The shifts are cross-validated."""
    if alphabet != "protein":
        return prior
    factors = {} if islands else {f"open {level}": _SHORT_GAPS for level in range(LEVELS)} | {"long open": _LONG_GAPS}
    weights = {name: value * factors.get(name, 1) for name, value in prior.weights.items()}
    return prior._replace(weights=weights, levels=prior.levels + _LEVEL_SHIFT)


def first_reading(sources: Sources, alphabet: str) -> Model:
    recipe, examples = FIRST[alphabet], _examples(sources, alphabet)
    if alphabet == "protein" and sources.hold_out.is_partial:
        # About half of the proteins are left, and each is to be seen as often as in a full fit.
        recipe = replace(recipe, steps=recipe.steps // 2, lesson_steps=recipe.lesson_steps // 2)
    fitter = Fitter(alphabet, recipe, examples)
    if recipe.lesson_steps:
        fitter.teacher = Teacher(sources.structures, sources.profiles, recipe.shape.units, fitter.random)
    fitter.fit()
    whole, islands = fitter.priors(recipe.temper)
    whole, islands = for_new_families(whole, alphabet), for_new_families(islands, alphabet, islands=True)
    return Model(fitter.network.exported(), whole, islands, _UNCALIBRATED)


def _groups(sources: Sources, alphabet: str, random: np.random.Generator) -> Callable[[int], Group]:
    shares = WHOLE[alphabet]
    suites = sources.folders({name: share for name, share in shares.items() if name != SCOP}, alphabet)
    if alphabet != "protein":
        return lambda size: part_of_reference(suites, "rna", size, random)
    pairs, scop_share = sources.folders({SCOP: 1}, alphabet), shares[SCOP] / sum(shares.values())
    domains = Superfamilies(sources.pairs, sources.superfamily, {one.name: one.residues for one in sources.domains})

    def draw(size: int) -> Group:
        if random.random() < scop_share:
            return domains.around(pairs.draw(random), size, random)
        return part_of_reference(suites, alphabet, size, random)

    return draw


def with_company(model: Model, sources: Sources, alphabet: str) -> Model:
    random, recipe = np.random.default_rng(_SEED), SECOND[alphabet]
    examples = CompanyExamples(model, _groups(sources, alphabet, random), GROUPS[alphabet], random)
    fitter = Fitter(alphabet, replace(recipe, shape=recipe.shape._replace(inputs=examples.inputs)), examples)
    fitter.start_from(model.whole, 1 / FIRST[alphabet].temper)
    fitter.fit()
    prior = for_new_families(fitter.priors(recipe.temper)[0], alphabet)
    return replace(model, company=Company(fitter.network.exported(), prior))


def with_quick_network(model: Model, sources: Sources, alphabet: str) -> Model:
    """Only proteins are placed by a profile."""
    if alphabet != "protein":
        return model
    sequences = [one.codes for one in sources.structures]
    return replace(model, quick=imitation_of(model.network, sequences, np.random.default_rng(_SEED)))


def with_thresholds(model: Model, sources: Sources, alphabet: str) -> Model:
    return calibrated(model, "protein" if alphabet == "protein" else "dna", _examples(sources, alphabet))


LATER_STAGES = {"company": with_company, "quick": with_quick_network, "thresholds": with_thresholds}
