"""The model of structures: the network of local shapes, the judge of distances, and the threshold of relatedness.

The priors stay those of the letters, so that a stretch without a structure is read as it always is.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.distances import LEAST_BITS, MOST_BITS, NOWHERE, SUPPORTS, Judge
from dialign.backends.posterior.model import SCHEMA_VERSION, Model, read_model, write_fitted
from dialign.backends.posterior.network import Network
from dialign.backends.posterior.shapes import StructureModel, read_structure_model
from dialign.backends.posterior.structures import ROUNDS, StructureReading
from dialign.backends.posterior.tracks import outputs_of_family
from dialign.core.diagonals import Pairs
from dialign.core.sequences import owners
from training.backbones import aligned_pairs
from training.examples import LONGEST, MOST_CELLS
from training.expected_counts import Counter, Favours
from training.pair_model import Fitter, Recipe
from training.sources import SEED, Sources
from training.structure_examples import Case, Cases, ShapeExamples
from training.torch_network import Noise, Shape

SHAPES = Recipe(
    Shape(64, (1, 2, 4)), Noise(0, 0.1), steps=3000, batch=12, island_batch=0, decay=0.2, strict=0.5, temper=1.0
)
STAGES = ["shapes", "distances", "thresholds"]
_UNITS, _STEPS, _BATCH, _RATE = 16, 1000, 8, 0.02
# In nats: for the reference's cells in one total, and against residues that are known to have no partner.
_BONUS, _ALONE_FINE = 2.0, 0.5
_LEAST_SCORED = 30
# This share of the pairs of different folds may pass for related.
_STRANGERS, _BY_CHANCE = 3000, 0.01


class _ShapeFitter(Fitter):
    def corrected(self, inputs: torch.Tensor, outputs: torch.Tensor) -> torch.Tensor:
        return inputs[:, :OUTPUTS] + outputs * inputs[:, OUTPUTS, None]


def fitted_shapes(letters: Model, cases: Cases, recipe: Recipe = SHAPES, checkpoint: Path | None = None) -> Network:
    examples = ShapeExamples(cases, letters.network)
    inputs = examples.whole().inputs
    assert inputs is not None
    fitter = _ShapeFitter("protein", replace(recipe, shape=recipe.shape._replace(inputs=inputs.shape[1])), examples)
    fitter.start_from(letters.whole, 1)
    fitter.values.requires_grad_(False)
    fitter.fit(checkpoint)
    return fitter.network.exported()


def _reading(letters: Model, model: StructureModel, case: Case) -> tuple[StructureReading, Pairs]:
    family = case.family
    reading = StructureReading(family, letters, outputs_of_family(letters.network, family, [model]), model)
    return reading, Pairs.whole(family.lengths, np.array([0]), np.array([1]))


def _gradient(
    counter: Counter, reading: StructureReading, pairs: Pairs, case: Case, rounds: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """The loss of a pair in the round after `rounds`; [cell, support]; and the gradient by each cell's bits."""
    near, boosts, supports = reading.next_round(pairs, reading.by_distances(pairs, rounds), True)
    odds, window, rows = reading.odds._replace(boosts=boosts), near.window(0), len(case.partner)
    (free, _, by_free), (favoured, _, by_favoured) = (
        counter.count(odds, reading.informed, len(case.points[1]), favours, window)
        for favours in (
            Favours.of(case.partner, 1.0, np.ones(rows)),
            Favours.of(case.partner, math.exp(_BONUS), np.exp(-_ALONE_FINE * case.alone)),
        )
    )
    scored = int(np.count_nonzero((window.lower <= case.partner) & (case.partner < window.upper)))
    share, row = 1 / max(scored, _LEAST_SCORED), owners(boosts.starts)
    column = np.arange(len(row)) - boosts.starts[row] + window.lower[row]
    by_bits, is_placed = (by_free.boosts - by_favoured.boosts) * share, reading.folds.points[0] < NOWHERE
    used = np.flatnonzero((by_bits != 0) & is_placed[row] & is_placed[rows + column])
    return (free - favoured + _BONUS * scored) * share, supports[:, used].T, by_bits[used].astype(np.float32)


def fitted_judge(letters: Model, model: StructureModel, cases: Cases, steps: int = _STEPS) -> Judge:
    torch.manual_seed(SEED)
    hidden, output = torch.nn.Linear(SUPPORTS, _UNITS), torch.nn.Linear(_UNITS, 1)
    parameters, losses = [hidden.weight, hidden.bias, output.weight, output.bias], []
    optimizer = torch.optim.Adam(parameters, betas=(0.9, 0.99))

    counter = Counter(MOST_CELLS, LONGEST)

    def exported() -> Judge:
        first, *rest = (one.detach().numpy().copy() for one in parameters)
        return Judge(first, *(one.ravel() for one in rest))

    for step in range(steps):
        model = model._replace(judge=exported())
        for case in (cases.related() for _ in range(_BATCH)):
            loss, supports, by_bits = _gradient(
                counter, *_reading(letters, model, case), case, int(cases.random.integers(ROUNDS))
            )
            if not np.isfinite(loss + by_bits.sum()):
                continue
            bits = output(hidden(torch.from_numpy(supports)).relu())[:, 0].clamp(LEAST_BITS, MOST_BITS)
            (bits @ torch.from_numpy(by_bits)).backward()
            losses.append(loss)
        optimizer.param_groups[0]["lr"] = _RATE * min(1, 2 * (1 - step / steps))
        optimizer.step()
        optimizer.zero_grad()
        if (step + 1) % 100 == 0:
            print(step + 1, f"distances {np.mean(losses[-100 * _BATCH :]):.4f}", file=sys.stderr)
    return exported()


def fitted_even_odds(letters: Model, model: StructureModel, cases: Cases, count: int = _STRANGERS) -> list[float]:
    """A line through the upper quantiles of the totals of unrelated pairs, in three classes of length."""
    readings = (_reading(letters, model, cases.unrelated()) for _ in range(count))
    found = [(math.sqrt(reading.placed.prod()), reading.by_distances(pairs).totals[0]) for reading, pairs in readings]
    classes = np.array_split(np.array(sorted(found)), 3)
    lengths, totals = zip(*((one[:, 0].mean(), np.quantile(one[:, 1], 1 - _BY_CHANCE)) for one in classes), strict=True)
    return np.polyfit(lengths, totals, 1)[::-1].round(4).tolist()


def write_structure_model(model: StructureModel, path: Path, provenance: dict[str, object]) -> None:
    judge = {name: values.astype(float).round(4).tolist() for name, values in model.judge._asdict().items()}
    content = {"schema_version": SCHEMA_VERSION, "provenance": provenance, "judge": judge, "even_odds": model.even_odds}
    write_fitted(content, {"shapes": model.shapes}, path)


def after_stage(stage: str, path: Path, sources: Sources) -> StructureModel:
    """It is fitted to TM-align's pairs, not to its own, and over the letters' model that lies beside `path`."""
    letters, domains = read_model(path.with_name("posterior-protein.json")), sources.proteins.backbones
    pairs = aligned_pairs(domains, sources.work / "structure-pairs.tsv", np.random.default_rng(SEED))
    cases = Cases(domains, pairs, np.random.default_rng([SEED, STAGES.index(stage)]))
    if stage == "shapes":
        silent = Judge(*(np.zeros(shape, np.float32) for shape in ((1, SUPPORTS), 1, 1, 1)))
        shapes = fitted_shapes(letters, cases, checkpoint=sources.work / "shapes.checkpoint")
        return StructureModel(shapes, silent, [0.0, 0.0])
    model = read_structure_model(path)
    if stage == "distances":
        return model._replace(judge=fitted_judge(letters, model, cases))
    return model._replace(even_odds=fitted_even_odds(letters, model, cases))
