"""The network and the transitions of the pair model, fitted to reference alignments.

The loss of a pair is log(total with the reference pairs handicapped) - log(total with them favoured). With a large
bonus that is the negative log likelihood of the reference; with a small one, minus the expected number of right pairs,
which is less upset by errors in a reference. It is minimised by Adam.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

import numpy as np

from dialign.backends.posterior import context
from dialign.backends.posterior.context import OUTPUT_TRACKS, Network
from dialign.backends.posterior.model import Calibration, Model, Prior
from dialign.backends.posterior.recurrence import CountingMachine
from dialign.backends.posterior.sweep import lay_out, odds_of
from dialign.backends.posterior.topology import FEATURES, LEVELS, OVERHANG, RESIDUES, TURN
from dialign.core.sequences import AMINO_ACIDS
from dialign.scoring.matrices import load_matrix
from training.examples import LONGEST, MOST_CELLS, Example, Examples
from training.expected_counts import Counter, Favours

PRIORS = ("whole", "islands")
_UNCALIBRATED = Calibration([], math.nan, [])


@dataclass(frozen=True)
class Recipe:
    """The defaults suit proteins."""

    type: str = "protein"
    steps: int = 2200
    batch: int = 8  # whole pairs in a step
    island_batch: int = 3
    units: int = 64  # in the network's hidden layer
    rate: float = 0.004  # of learning, at the start
    decay: float = 0.8  # of the network's weights
    dropout: float = 0.15
    bonus: float = 0.7  # nats by which reference pairs are favoured in one total
    margin: float = 0.3  # nats by which they are handicapped in the other
    strict: float = 0.1  # share of pairs with a loss close to the plain likelihood, which keeps probabilities honest
    temper: float = 0.87  # power to which the whole prior is raised at the end
    seed: int = 1


# Nucleotides have far fewer references.
RECIPES = {
    "protein": Recipe(),
    "nucleotide": Recipe("nucleotide", steps=600, island_batch=2, units=16, decay=3.0, dropout=0.1, strict=0.3),
}
Values = dict[str, np.ndarray]


def first_weight(name: str, islands: bool) -> float:
    words = name.split()
    if words[0] == "switch":
        return 0.92 if words[1] == words[2] else 0.01
    if words[-1].isdigit():
        return {"open": 0.03 / (1 + int(words[1])), "extend": 0.65, "close": 0.35, "end": 0.3}[words[0]]
    guesses = {TURN: 1.0, "long open": 0.002, "long extend": 0.98, "long close": 0.05, "overhang": 0.1}
    return (
        guesses | {"block open": 0.02 if islands else 0.002, "resume": 1.0, "unrelated end": 0.5 if islands else 0.02}
    )[name]


def first_values(type: str, units: int, random: np.random.Generator) -> Values:
    """Start from Gonnet's matrix, or from transitions over transversions, and a silent network."""
    if type == "protein":
        bits = load_matrix("GONNET").among(AMINO_ACIDS) * math.log2(10) / 10
    else:
        bits = np.array([[0.8, -1, -0.3, -1], [-1, 0.8, -1, -0.3], [-0.3, -1, 0.8, -1], [-1, -0.3, -1, 0.8]])
    bias = bits.mean(axis=1) - bits.mean() / 2
    strength, directions = np.linalg.eigh(bits - np.add.outer(bias, bias))
    leading = (directions * np.sqrt(np.maximum(strength, 0)))[:, ::-1][:, :FEATURES]
    by_letter = random.normal(0, 0.02, (len(bits), len(OUTPUT_TRACKS)))
    by_letter[:, 0], by_letter[:, 1] = 0.5, bias
    by_letter[:, 3 : 3 + leading.shape[1]] += leading
    embedding = leading[:, : min(8, len(bits) - 1)]
    embedding = embedding / embedding.std(axis=0) * 0.7
    inputs = context.inputs_of(embedding.astype(np.float32)).shape[1]
    values = {
        "embedding": embedding,
        "hidden": random.normal(0, inputs**-0.5, (inputs, units)),
        "hidden_bias": np.zeros(units),
        "output": random.normal(0, 0.1 * units**-0.5, (units, len(OUTPUT_TRACKS))),
        "by_letter": by_letter,
    }
    for prior in PRIORS:
        values[f"{prior} weights"] = np.log([first_weight(name, prior == "islands") for name in RESIDUES.weights])
        values[f"{prior} levels"] = np.linspace((0.8, 0, 0), (1.3, -0.5, 1.3), LEVELS)
        values[f"{prior} overhang"] = np.array([0.02])
    return {name: array.astype(np.float32) for name, array in values.items()}


def as_model(values: Values) -> Model:
    def prior(name: str) -> Prior:
        weights = dict(zip(RESIDUES.weights, np.exp(values[f"{name} weights"]).tolist(), strict=True))
        del weights[TURN]  # not fitted
        return Prior(weights, values[f"{name} levels"], math.exp(values[f"{name} overhang"][0]))

    return Model(Network(*(values[name] for name in Network._fields)), prior("whole"), prior("islands"), _UNCALIBRATED)


class NetworkPass:
    """`context.tracks_of` with dropout, keeping what the gradient needs."""

    def __init__(self, network: Network, codes: np.ndarray, dropout: float, random: np.random.Generator) -> None:
        self.network, self.codes, self.letters = network, codes, len(network.embedding)
        self.inputs = context.inputs_of(context.embed(network, codes))
        drive = self.inputs @ network.hidden + network.hidden_bias
        self.gates = ((drive > 0) & (random.random(drive.shape, np.float32) >= dropout)) / np.float32(1 - dropout)
        self.units = drive * self.gates
        outputs = self.units @ network.output + network.by_letter[np.minimum(codes, self.letters - 1)]
        self.tracks = context.as_tracks(outputs, codes, self.letters)

    def add_gradient(self, by_track: np.ndarray, gradient: Values) -> None:
        network, length, width = self.network, len(self.codes), self.network.embedding.shape[1]
        one_hot = np.eye(self.letters + 2, self.letters, dtype=np.float32)[self.codes]
        by_output = (by_track[OUTPUT_TRACKS] * (self.codes < self.letters)).T
        by_drive = (by_output @ network.output.T) * self.gates
        by_input = (by_drive @ network.hidden.T).reshape(length, -1, width)
        padded = np.zeros((length + 2 * context.REACH, width), np.float32)
        for neighbour in range(2 * context.REACH + 1):
            padded[neighbour : neighbour + length] += by_input[:, neighbour]
        by_embedded = padded[context.REACH : -context.REACH] + context.window_mean(by_input[:, -2])
        gradient["embedding"] += one_hot.T @ (by_embedded + by_input[:, -1].mean(axis=0))
        gradient["by_letter"] += one_hot.T @ by_output
        gradient["output"] += self.units.T @ by_output
        gradient["hidden"] += self.inputs.T @ by_drive
        gradient["hidden_bias"] += by_drive.sum(axis=0)


class Fitter:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.random = recipe, np.random.default_rng(recipe.seed)
        self.values = first_values(recipe.type, recipe.units, self.random)
        self.counter = Counter(MOST_CELLS, LONGEST)

    def add_example(self, model: Model, name: str, example: Example, gradient: Values) -> float:
        prior, recipe = getattr(model, name), self.recipe
        passes = [NetworkPass(model.network, codes, recipe.dropout, self.random) for codes in example.codes]
        layout = lay_out([one.tracks[None] for one in passes], prior.overhang)
        odds = odds_of(CountingMachine, prior.weights, [prior.levels])
        columns = len(example.codes[1])
        strict = self.random.random() < recipe.strict
        bonus, margin = (2.0, 0.0) if strict else (recipe.bonus, recipe.margin)
        free, favoured = (
            self.counter.count(
                odds, layout, columns, Favours.of(example.partner, math.exp(gain), np.exp(-fine * example.alone))
            )
            for gain, fine in ((-margin, 0), (bonus, 0.5))
        )
        scored = int((example.partner >= 0).sum())
        share = 1 / (60 if name == "islands" else max(scored, 30))
        by_track = (free[2].tracks - favoured[2].tracks) * share
        if not np.isfinite(
            by_track.sum() + (free[1] - favoured[1]).sum() + (free[2].levels - favoured[2].levels).sum()
        ):
            return math.nan
        gradient[f"{name} weights"] += (free[1] - favoured[1]) * share
        gradient[f"{name} levels"] += (free[2].levels - favoured[2].levels) * share
        for one, origin in zip(passes, layout.origins, strict=True):
            gradient[f"{name} overhang"] += by_track[OVERHANG, [origin, origin + len(one.codes)]].sum()
            one.add_gradient(by_track[:, origin + 1 : origin + 1 + len(one.codes)], gradient)
        return (free[0] - favoured[0] + bonus * scored) * share

    def fit(self, examples: Examples) -> Model:
        recipe, values = self.recipe, self.values
        mean, square = ({name: np.zeros_like(array) for name, array in values.items()} for _ in range(2))
        losses: dict[str, list[float]] = {name: [] for name in PRIORS}
        for step in range(1, recipe.steps + 1):
            model, gradient = as_model(values), {name: np.zeros_like(array) for name, array in values.items()}
            for _ in range(recipe.batch):
                losses["whole"].append(self.add_example(model, "whole", examples.whole(), gradient))
            for _ in range(recipe.island_batch):
                losses["islands"].append(self.add_example(model, "islands", examples.islands(), gradient))
            # Scaling every residue's odds alike changes only the difference block; this pins that freedom.
            gradient["whole weights"][RESIDUES.weights.index("long extend")] = 0
            rate = recipe.rate * min(step / 50, 1.02 - step / recipe.steps)
            for name, array in values.items():
                mean[name] += 0.1 * (gradient[name] - mean[name])
                square[name] += 0.01 * (gradient[name] ** 2 - square[name])
                spread = np.sqrt(square[name] / (1 - 0.99**step)) + 1e-6
                array -= rate * (4 if name.endswith("weights") else 1) * mean[name] / (1 - 0.9**step) / spread
                if name in ("hidden", "output"):
                    array *= 1 - rate * recipe.decay
            if step % max(recipe.steps // 8, 1) == 0:
                print(step, *(f"{name} {np.nanmean(seen):.4f}" for name, seen in losses.items()), file=sys.stderr)
                losses = {name: [] for name in PRIORS}
        # The loss rewards overconfidence, which throws away the alternatives that third sequences could support.
        for name in ("weights", "levels", "overhang"):
            values[f"whole {name}"] *= recipe.temper
        return as_model(values)
