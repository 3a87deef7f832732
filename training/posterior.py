"""The stages that make a pair model. Each but the first starts from the model that the one before has written."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from dialign.backends.posterior.model import Calibration, Company, Model, Prior, read_model
from dialign.backends.posterior.topology import LEVELS
from training.calibration import calibrated
from training.companies import CompanyExamples, part_of_reference
from training.examples import Examples
from training.imitation import imitation_of
from training.lessons import Teacher
from training.pair_model import Fitter, Recipe
from training.sources import ISLANDS, PAIRS, SEED, WHOLE, Sources
from training.torch_network import Noise, Shape

FIRST = {
    "protein": Recipe(
        Shape(64, (1, 2, 4, 8, 1, 3, 9, 2)), Noise(0.08, 0.15), steps=4200, lesson_steps=2000, strict=0.4, temper=0.82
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
        Shape(64, (1, 2, 4, 8)), Noise(0, 0.1), steps=1800, batch=16, island_batch=0, decay=0.3, strict=0.3, temper=0.8
    ),
}
GROUPS = {"protein": 4000, "nucleotide": 3000}
_UNCALIBRATED = Calibration([], 0.0, [])
_SHORT_GAPS, _LONG_GAPS = 0.7, 3.0
_LEVEL_SHIFT = np.array([0, -0.06, 0.3], np.float32)  # a little less for every pair, and more for identical letters


def _examples(sources: Sources, alphabet: str) -> Examples:
    whole, islands = (sources.folders(sets[alphabet]) for sets in (WHOLE, ISLANDS))
    return Examples(whole, islands, np.random.default_rng(SEED))


def for_new_families(prior: Prior, alphabet: str, islands: bool = False) -> Prior:
    """The network knows its own examples too well, and most of those are domains. The shifts are cross-validated."""
    if alphabet != "protein":
        return prior
    factors = {} if islands else {f"open {level}": _SHORT_GAPS for level in range(LEVELS)} | {"long open": _LONG_GAPS}
    weights = {name: value * factors.get(name, 1) for name, value in prior.weights.items()}
    return prior._replace(weights=weights, levels=prior.levels + _LEVEL_SHIFT)


def first_reading(sources: Sources, alphabet: str) -> Model:
    recipe, examples = FIRST[alphabet], _examples(sources, alphabet)
    fitter = Fitter(alphabet, recipe, examples)
    if recipe.lesson_steps:
        known = sources.proteins
        fitter.teacher = Teacher(
            known.domains + known.chains, known.backbones, known.profiles, recipe.shape.units, fitter.random
        )
    fitter.fit(sources.work / f"first-{alphabet}.checkpoint")
    whole, islands = fitter.priors(recipe.temper)
    whole, islands = for_new_families(whole, alphabet), for_new_families(islands, alphabet, islands=True)
    return Model(fitter.network.exported(), whole, islands, _UNCALIBRATED)


def with_company(model: Model, sources: Sources, alphabet: str) -> Model:
    random, recipe = np.random.default_rng(SEED), SECOND[alphabet]
    families = sources.folders({name: share for name, share in WHOLE[alphabet].items() if name != PAIRS})
    type = "protein" if alphabet == "protein" else "rna"
    examples = CompanyExamples(
        model, lambda size: part_of_reference(families, type, size, random), GROUPS[alphabet], random
    )
    fitter = Fitter(alphabet, replace(recipe, shape=recipe.shape._replace(inputs=examples.inputs)), examples)
    fitter.start_from(model.whole, 1 / FIRST[alphabet].temper)
    fitter.fit()
    prior = for_new_families(fitter.priors(recipe.temper)[0], alphabet)
    return replace(model, company=Company(fitter.network.exported(), prior))


def with_quick_network(model: Model, sources: Sources, alphabet: str) -> Model:
    """Only proteins are placed by a profile."""
    if alphabet != "protein":
        return model
    sequences = [one.codes for one in sources.proteins.domains + sources.proteins.chains]
    return replace(model, quick=imitation_of(model.network, sequences, np.random.default_rng(SEED)))


def with_thresholds(model: Model, sources: Sources, alphabet: str) -> Model:
    return calibrated(model, "protein" if alphabet == "protein" else "dna", _examples(sources, alphabet))


_LATER_STAGES = {"company": with_company, "quick": with_quick_network, "thresholds": with_thresholds}
STAGES = ["first", *_LATER_STAGES]


def after_stage(stage: str, path: Path, sources: Sources, alphabet: str) -> Model:
    if stage in _LATER_STAGES:
        return _LATER_STAGES[stage](read_model(path), sources, alphabet)
    return first_reading(sources, alphabet)
