"""A network and the priors of the pair model, fitted together to reference alignments.

A protein network first has lessons alone, and goes on with them while it learns to align. The convolutions are moved
by Muon, and all else by Adam.
"""

from __future__ import annotations

import io
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from dialign.backends.posterior.context import OUTPUT_TRACKS, as_tracks
from dialign.backends.posterior.model import Prior
from dialign.backends.posterior.topology import FEATURES, RESIDUES
from dialign.core.sequences import AMINO_ACIDS, offsets_of
from dialign.scoring.matrices import load_matrix
from training.examples import Drawn, Example
from training.lessons import WEIGHTS, Teacher
from training.muon import Muon
from training.pair_loss import CEILINGS, PACES, PairLoss, Stakes, as_prior, as_values, first_values
from training.torch_network import Noise, Shape, TorchNetwork
from training.work import write_whole

# The loss of some pairs is close to the plain likelihood, which keeps probabilities honest.
USUAL, STRICT = Stakes(0.7, 0.3), Stakes(2.0, 0.0)
# Structures, backbones and profiles in a step, or twice as many while there are no pairs.
_LESSON = (7, 4, 8)
_LESSON_WEIGHT = 0.003  # of a residue's loss against a pair's
_WARM_STEPS, _COOLING_SHARE, _REPORTS = 40, 0.6, 40
# A pair's loss is divided by its number of scored residues, or by this many if it has fewer or is among islands.
LEAST_SCORED, _ISLAND_SCORED = 30, 60


@dataclass(frozen=True)
class Recipe:
    shape: Shape
    noise: Noise
    steps: int
    strict: float  # share of pairs
    temper: float  # power to which the whole prior is raised at the end: the loss rewards overconfidence
    lesson_steps: int = 0
    batch: int = 10  # whole pairs in a step
    island_batch: int = 3
    rate: float = 0.006  # of learning, at its height
    decay: float = 0.15  # of the convolutions' weights
    seed: int = 1


def first_by_letter(type: str, random: np.random.Generator) -> np.ndarray:
    """Gonnet's matrix, or transitions over transversions, as outputs for each code."""
    if type == "protein":
        bits = load_matrix("GONNET").among(AMINO_ACIDS) * math.log2(10) / 10
    else:
        bits = np.array([[0.8, -1, -0.3, -1], [-1, 0.8, -1, -0.3], [-0.3, -1, 0.8, -1], [-1, -0.3, -1, 0.8]])
    bias = bits.mean(axis=1) - bits.mean() / 2
    strength, directions = np.linalg.eigh(bits - np.add.outer(bias, bias))
    leading = (directions * np.sqrt(np.maximum(strength, 0)))[:, ::-1][:, : FEATURES * 3 // 5]
    by_letter = random.normal(0, 0.02, (len(bits), len(OUTPUT_TRACKS)))
    by_letter[:, 0], by_letter[:, 1] = 0.5, bias
    by_letter[:, 3 : 3 + leading.shape[1]] += leading
    return np.pad(by_letter, ((0, 2), (0, 0)))


def _inputs_of(batch: list[tuple[bool, Example]]) -> np.ndarray | None:
    inputs = [example.inputs for _, example in batch if example.inputs is not None]
    return np.concatenate(inputs) if inputs else None


class Fitter:
    def __init__(self, type: str, recipe: Recipe, examples: Drawn) -> None:
        torch.set_num_threads(1)
        self.recipe, self.examples = recipe, examples
        self.teacher: Teacher | None = None
        self.random, self.pair_loss = np.random.default_rng(recipe.seed), PairLoss()
        self.network = TorchNetwork(recipe.shape, first_by_letter(type, self.random), recipe.noise, self.random)
        self.values = torch.nn.Parameter(torch.tensor(np.array([first_values(False), first_values(True)]) / PACES))
        self.seen: dict[str, list[float]] = {}

    def start_from(self, prior: Prior, power: float) -> None:
        """For a second reading, whose network at first adds next to nothing to the outputs among its inputs."""
        self.values.data[0] = torch.from_numpy(as_values(prior) * power / PACES)
        self.network.by_letter.data.zero_()

    def priors(self, temper: float = 1.0) -> tuple[Prior, Prior]:
        whole, islands = self.values.detach().numpy() * PACES
        return as_prior(whole * temper), as_prior(islands)

    def corrected(self, inputs: torch.Tensor, outputs: torch.Tensor) -> torch.Tensor:
        """The inputs start with the outputs of an earlier network."""
        return inputs[:, : len(OUTPUT_TRACKS)] + outputs

    def _pairs_loss(self, batch: list[tuple[bool, Example]], states: torch.Tensor) -> torch.Tensor:
        """Something with the gradient of the pairs' losses."""
        codes = np.concatenate([codes for _, example in batch for codes in example.codes])
        outputs, letters = self.network.outputs(states, codes), len(self.network.embedding) - 2
        if (inputs := _inputs_of(batch)) is not None:
            outputs = self.corrected(torch.from_numpy(inputs), outputs)
        edges = offsets_of(len(codes) for _, example in batch for codes in example.codes)
        tracks = np.split(as_tracks(outputs.detach().numpy(), codes, letters), edges[1:-1], axis=1)
        by_output, by_value, priors = np.zeros(outputs.shape, np.float32), np.zeros(self.values.shape), self.priors()
        for index, (islands, example) in enumerate(batch):
            stakes = STRICT if self.random.random() < self.recipe.strict else USUAL
            loss, values, own = self.pair_loss.of(priors[islands], example, tracks[2 * index : 2 * index + 2], stakes)
            share = 1 / (_ISLAND_SCORED if islands else max((example.partner >= 0).sum(), LEAST_SCORED))
            if np.isfinite(loss + values.sum() + own.sum()):
                by_value[int(islands)] += values * PACES * share
                by_output[edges[2 * index] : edges[2 * index + 2]] = own * share
                self.seen.setdefault("islands" if islands else "whole", []).append(loss * share)
        # Scaling every residue's odds alike changes only the difference block; this pins that freedom.
        by_value[0, RESIDUES.weights.index("long extend")] = 0
        by_output[codes >= letters] = 0
        return (outputs * torch.from_numpy(by_output)).sum() + (self.values * torch.from_numpy(by_value)).sum()

    def _loss(self, has_pairs: bool) -> torch.Tensor:
        recipe, examples = self.recipe, self.examples
        batch = [(False, examples.whole()) for _ in range(recipe.batch * has_pairs)]
        batch += [(True, examples.islands()) for _ in range(recipe.island_batch * has_pairs)]
        sequences = [codes for _, example in batch for codes in example.codes]
        in_pairs = sum(map(len, sequences))
        if self.teacher is None:
            return self._pairs_loss(batch, self.network.states(sequences, _inputs_of(batch)))
        lesson = self.teacher.lesson(*(count * (2 - has_pairs) for count in _LESSON))
        states = self.network.states(sequences + lesson.sequences)
        losses = self.teacher.losses(lesson, states[in_pairs:])
        self.seen.setdefault("lessons", []).append(float(losses.detach().sum()) / (len(states) - in_pairs))
        loss = losses @ torch.tensor(WEIGHTS) * _LESSON_WEIGHT
        return loss + self._pairs_loss(batch, states[:in_pairs]) if has_pairs else loss

    def _optimizers(self) -> list[torch.optim.Optimizer]:
        recipe, matrices = self.recipe, self.network.matrices()
        others = [one for one in self.network.parameters() if all(one is not matrix for matrix in matrices)]
        others += [self.values, *(self.teacher.parameters() if self.teacher else ())]
        return [
            Muon(matrices, recipe.rate, recipe.decay),
            torch.optim.Adam(others, recipe.rate, betas=(0.9, 0.99), fused=True),
        ]

    def _modules(self) -> list[torch.nn.Module]:
        return [self.network, torch.nn.ParameterList([self.values]), *([self.teacher] if self.teacher else [])]

    def _save(self, path: Path, step: int, optimizers: list[torch.optim.Optimizer]) -> None:
        states = [one.state_dict() for one in self._modules()] + [one.state_dict() for one in optimizers]
        draws = [random.bit_generator.state for random in (self.random, self.examples.random)]
        torch.save((step, states, draws), content := io.BytesIO())
        write_whole(path, content.getvalue())

    def _restore(self, path: Path, optimizers: list[torch.optim.Optimizer]) -> int:
        step, states, (self.random.bit_generator.state, self.examples.random.bit_generator.state) = torch.load(path)
        for one, state in zip([*self._modules(), *optimizers], states, strict=True):
            one.load_state_dict(state)  # type: ignore[attr-defined]
        return step

    def fit(self, checkpoint: Path | None = None) -> None:
        """It goes on from the file `checkpoint`, which it writes at every report."""
        recipe, optimizers = self.recipe, self._optimizers()
        steps = recipe.lesson_steps + recipe.steps
        for step in range(self._restore(checkpoint, optimizers) if checkpoint and checkpoint.exists() else 0, steps):
            self._loss(step >= recipe.lesson_steps).backward()
            rate = recipe.rate * min((step + 1) / _WARM_STEPS, 1, (1 - step / steps) / _COOLING_SHARE + 0.01)
            for optimizer in optimizers:
                optimizer.param_groups[0]["lr"] = rate
                optimizer.step()
                optimizer.zero_grad()
            self.values.data.clamp_(max=torch.from_numpy(CEILINGS / PACES))
            if (step + 1) % max(steps // _REPORTS, 1) == 0:
                print(step + 1, *(f"{name} {np.mean(seen):.4f}" for name, seen in self.seen.items()), file=sys.stderr)
                self.seen = {}
                if checkpoint:
                    self._save(checkpoint, step + 1, optimizers)
