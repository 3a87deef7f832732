"""The thresholds that depend on a fitted pair model, measured on examples like those that it was fitted to."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from dialign.backends.posterior.model import Calibration, Model, Prior
from dialign.backends.posterior.readings import ResidueReading, blended_weights
from dialign.backends.posterior.sweep import Posteriors
from dialign.backends.posterior.topology import LEVELS
from dialign.core.diagonals import Pairs
from dialign.core.sequences import AMINO_ACIDS, BASES, Family, Record
from training.examples import Example, Examples

_PAIRS = 1500
_BLEND_PAIRS = 300
# The share of unrelated pairs whose evidence may pass even odds.
_FALSE_ALARMS = 0.01
# Sharpness is judged on a family's mean. So many pairs make a small family, and this share of those may look related.
_FAMILY_PAIRS, _SHARP_STRANGERS = 6, 0.01
# What a few short islands add to that, and the range over which the whole prior then takes over.
_SHARPNESS_OF_ISLANDS, _SHARPNESS_RAMP = 0.05, 0.1
_BLEND_STEPS = 5


def _posteriors(model: Model, type: str, examples: list[Example], islands: bool) -> tuple[Family, Posteriors]:
    """Example k is the pair of sequences 2k and 2k + 1."""
    letters = np.array(list(AMINO_ACIDS + "X*" if type == "protein" else BASES + "N"))
    family = Family(tuple(Record("", "".join(letters[codes])) for one in examples for codes in one.codes), type)
    first = np.arange(0, len(family), 2)
    return family, ResidueReading(family, model).posteriors(Pairs.whole(family.lengths, first, first + 1), islands)


def _even_bits(model: Model, type: str, unrelated: list[Example]) -> float:
    nothing = 2 * math.log2(model.islands.weights["unrelated end"])
    return float(np.quantile(_posteriors(model, type, unrelated, True)[1].totals - nothing, 1 - _FALSE_ALARMS))


def _sharpness(model: Model, type: str, examples: list[Example]) -> float:
    family, found = _posteriors(model, type, examples, False)
    squares = np.array([np.square(weights).sum() for weights in np.split(found.cells.weight, found.ends[:-1])])
    shorter = family.lengths.reshape(-1, 2).min(axis=1)
    means = squares.reshape(-1, _FAMILY_PAIRS).sum(axis=1) / shorter.reshape(-1, _FAMILY_PAIRS).sum(axis=1)
    return float(np.quantile(means, 1 - _SHARP_STRANGERS))


def _one_level(prior: Prior, blend: list[float]) -> Prior:
    """A prior that uses only its first level, which is the blend."""
    closed = {name: 1e-9 for name in prior.weights if name.split()[0] in ("switch", "end")}
    levels = np.tile(np.array(blend, np.float32) @ prior.levels, (LEVELS, 1))
    return prior._replace(weights=prior.weights | closed | blended_weights(prior, blend, 0), levels=levels)


def _squared_error(family: Family, found: Posteriors, examples: list[Example]) -> float:
    """Of the probabilities, over the residues whose truth is known, and less a constant."""
    partner = np.full(family.offsets[-1], -1)
    known = np.zeros(family.offsets[-1], bool)
    for index, example in enumerate(examples):
        span = family.span(2 * index)
        partner[span] = np.where(example.partner >= 0, example.partner + span.stop, -1)
        known[span] = (example.partner >= 0) | example.alone
    cells = found.cells.take(known[found.cells.first])
    return float((cells.weight * (cells.weight - 2 * (partner[cells.first] == cells.second))).sum())


def _best_blend(model: Model, type: str, examples: list[Example], islands: bool) -> list[float]:
    def error(blend: list[float]) -> float:
        prior = _one_level(model.islands if islands else model.whole, blend)
        return _squared_error(
            *_posteriors(replace(model, whole=prior, islands=prior), type, examples, islands), examples
        )

    steps = itertools.product(range(_BLEND_STEPS + 1), repeat=LEVELS)
    return min(([step / _BLEND_STEPS for step in one] for one in steps if sum(one) == _BLEND_STEPS), key=error)


def calibrated(model: Model, type: str, examples: Examples) -> Model:
    unrelated = [examples.unrelated() for _ in range(_PAIRS)]
    islands = [examples.islands() for _ in range(_PAIRS)]
    whole = [examples.whole() for _ in range(_BLEND_PAIRS)]
    sharpness = round(_sharpness(model, type, unrelated) + _SHARPNESS_OF_ISLANDS, 2)
    calibration = Calibration(
        sharpness=[sharpness, round(sharpness + _SHARPNESS_RAMP, 2)],
        even_bits=round(_even_bits(model, type, unrelated), 1),
        blends=[_best_blend(model, type, whole, False), _best_blend(model, type, islands[:_BLEND_PAIRS], True)],
    )
    return replace(model, calibration=calibration)
