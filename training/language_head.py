"""The head of a language model, with its prior. The network of the letters stays as it is shipped."""

from __future__ import annotations

import io
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from dialign.backends.posterior.context import OUTPUTS, as_tracks
from dialign.backends.posterior.heads import Head
from dialign.backends.posterior.model import Prior
from dialign.backends.posterior.topology import RESIDUES
from dialign.language.transformer import Dense
from training.examples import Example
from training.language_examples import PlacedExamples
from training.pair_loss import CEILINGS, PACES, PairLoss, as_prior, as_values
from training.pair_model import LEAST_SCORED, STRICT, USUAL
from training.work import write_whole

_SAMPLED_RESIDUES, _NOISE, _WARM_STEPS, _REPORT_STEPS = 20_000, 1 << 25, 20, 50
# Domains teach nothing of long gaps.
_FROZEN = [RESIDUES.weights.index(name) for name in ("long extend", "long open", "long close", "overhang")]


@dataclass(frozen=True)
class HeadRecipe:
    depths: tuple[int, ...]
    residues: int  # that are embedded
    steps: int = 1200
    batch: int = 24
    units: int = 256
    features: int = 40  # beyond those of the letters
    rate: float = 1e-3
    dropout: float = 0.15
    decay: float = 0.1
    charge: float = 0.02  # for each pair, of the mean square of the corrections
    strict: float = 0.4  # share of pairs
    temper: float = 0.82  # power to which the prior is raised at the end
    seed: int = 1


class HeadFitter:
    def __init__(self, recipe: HeadRecipe, examples: PlacedExamples, start: Prior) -> None:
        torch.set_num_threads(1)
        torch.manual_seed(recipe.seed)
        self.recipe, self.examples, self.table, self.pair_loss = recipe, examples, examples.table, PairLoss()
        size = len(self.table.outputs)
        sample = self.table.inputs(np.arange(0, size, size // _SAMPLED_RESIDUES + 1))
        # As they will be stored.
        self.centre, self.scale = (one.astype(np.float16) for one in (sample.mean(0), 1 / (sample.std(0) + 1e-2)))
        self.hidden = torch.nn.Linear(sample.shape[1], recipe.units)
        self.output = torch.nn.Linear(recipe.units, OUTPUTS + recipe.features)
        # The corrections start at nothing. New features cannot, since each is learnt through its product with itself.
        for values in (self.output.weight.data, self.output.bias.data):
            values *= 0.2
            values[:OUTPUTS] = 0
        self.values = torch.nn.Parameter(torch.tensor(as_values(start) / recipe.temper / PACES))
        self.kept = (torch.rand(_NOISE) >= recipe.dropout) / (1 - recipe.dropout)

    def _with_dropout(self, values: torch.Tensor) -> torch.Tensor:
        start = int(self.examples.random.integers(_NOISE - values.numel()))
        return values * self.kept[start : start + values.numel()].view(values.shape)

    def _corrections(self, positions: np.ndarray) -> torch.Tensor:
        inputs = torch.from_numpy(self.table.inputs(positions))
        inputs = inputs.sub_(torch.from_numpy(self.centre).float()).mul_(torch.from_numpy(self.scale).float())
        bent, straight = self.hidden(self._with_dropout(inputs)).chunk(2, dim=1)
        return self.output(self._with_dropout(torch.cat([functional.gelu(bent), straight], dim=1)))

    def _step(self, batch: list[Example]) -> float:
        """Adds to the gradients, and returns the mean loss of the pairs."""
        positions = np.unique(np.concatenate([side for example in batch for side in example.codes]))
        corrections, codes = self._corrections(positions), self.table.family.codes[positions]
        outputs = corrections.detach().numpy() + np.pad(
            self.table.outputs[positions], ((0, 0), (0, self.recipe.features))
        )
        tracks, prior = (
            as_tracks(outputs, codes, self.table.family.unknown),
            as_prior(self.values.detach().numpy() * PACES),
        )
        by_output, by_value, losses = np.zeros_like(outputs), np.zeros(len(PACES)), []
        for example in batch:
            sides = [np.searchsorted(positions, side) for side in example.codes]
            stakes = STRICT if self.examples.random.random() < self.recipe.strict else USUAL
            loss, values, own = self.pair_loss.of(prior, example, [tracks[:, side] for side in sides], stakes)
            share = 1 / max((example.partner >= 0).sum(), LEAST_SCORED)
            if np.isfinite(loss + values.sum() + own.sum()):
                by_value += values * PACES * share
                for side, part in zip(sides, np.split(own, [len(sides[0])]), strict=True):
                    by_output[side] += part * share
                losses.append(loss * share)
        by_value[_FROZEN], by_output[codes >= self.table.family.unknown] = 0, 0
        charge = self.recipe.charge * len(batch) * corrections.square().sum(dim=1).mean() / OUTPUTS
        (
            (corrections * torch.from_numpy(by_output)).sum() + self.values @ torch.from_numpy(by_value) + charge
        ).backward()
        return float(np.mean(losses))

    def fit(self, checkpoint: Path | None = None) -> None:
        """It goes on from the file `checkpoint`, which it writes at every report."""
        recipe, draws, done, losses = self.recipe, self.examples.random.bit_generator, 0, []
        layers = torch.nn.ModuleList([self.hidden, self.output])
        groups = [{"params": layers.parameters()}, {"params": [self.values], "weight_decay": 0.0}]
        optimizer = torch.optim.AdamW(groups, recipe.rate, (0.9, 0.98), weight_decay=recipe.decay)  # type: ignore
        if checkpoint and checkpoint.exists():
            done, weights, self.values.data, moments, draws.state = torch.load(checkpoint)
            layers.load_state_dict(weights)
            optimizer.load_state_dict(moments)
        for step in range(done + 1, recipe.steps + 1):
            losses.append(self._step(self.examples.batch(recipe.batch)))
            torch.nn.utils.clip_grad_norm_(layers.parameters(), 1.0)
            for group in optimizer.param_groups:
                group["lr"] = recipe.rate * min(step / _WARM_STEPS, 1.02 - step / recipe.steps)
            optimizer.step()
            optimizer.zero_grad()
            self.values.data.clamp_(max=torch.from_numpy(CEILINGS / PACES))
            if step % _REPORT_STEPS == 0:
                print(step, f"whole {np.mean(losses[-_REPORT_STEPS:]):.4f}", file=sys.stderr)
                if checkpoint:
                    state = (step, layers.state_dict(), self.values.data, optimizer.state_dict(), draws.state)
                    torch.save(state, content := io.BytesIO())
                    write_whole(checkpoint, content.getvalue())

    def head(self) -> Head:
        hidden, output = (
            Dense(*(own.detach().numpy() for own in (one.weight, one.bias))) for one in (self.hidden, self.output)
        )
        prior = as_prior(self.values.detach().numpy() * PACES * self.recipe.temper)
        centre, scale = self.centre.astype(np.float32), self.scale.astype(np.float32)
        return Head(list(self.recipe.depths), centre, scale, hidden, output, prior, [])
