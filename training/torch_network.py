"""The network of `dialign.backends.posterior.network` in PyTorch, which gives its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from dialign.backends.posterior.network import TAPS, UNITS, Network
from dialign.core.sequences import concatenated_ranges, offsets_of

# Batches come in few sizes, since each new size costs PyTorch a new plan.
_BATCH_STEP = 512
_NOISE = 1 << 23


class Shape(NamedTuple):
    units: int
    dilations: tuple[int, ...]
    inputs: int = 0


class Noise(NamedTuple):
    """Shares of the letters that the blocks see as unknown or as another, and of the hidden units that are silent."""

    masked: float = 0.0
    dropout: float = 0.0


def _random(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.randn(shape) * shape[-1] ** -0.5)


class TorchNetwork(nn.Module):
    def __init__(self, shape: Shape, by_letter: np.ndarray, noise: Noise, random: np.random.Generator) -> None:
        super().__init__()
        torch.manual_seed(int(random.integers(1 << 31)))
        self.shape, self.random, self.masked = shape, random, noise.masked
        units, (codes, outputs) = shape.units, by_letter.shape
        self.embedding = nn.Parameter(torch.randn(codes, units) * 0.7)
        self.from_inputs = nn.Parameter(torch.zeros(shape.inputs, units))
        self.wide = nn.ParameterList(_random(units, TAPS * units) for _ in shape.dilations)
        self.wide_bias = nn.Parameter(torch.zeros(len(shape.dilations), units))
        self.mix = nn.ParameterList(nn.Parameter(_random(units, units) * 0.1) for _ in shape.dilations)
        self.output = nn.Parameter(_random(outputs, units) * 0.03)
        self.by_letter = nn.Parameter(torch.tensor(by_letter, dtype=torch.float32))
        # Half the bits are twice as fast, but only where the processor has them.
        self.dtype = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
        # Drawing dropout anew takes as long as the convolutions, so it is cut from one long draw.
        self.kept = ((torch.rand(_NOISE) >= noise.dropout) / (1 - noise.dropout)).to(self.dtype)

    def matrices(self) -> list[nn.Parameter]:
        return [*self.wide, *self.mix]

    def _with_dropout(self, values: torch.Tensor) -> torch.Tensor:
        start = int(self.random.integers(_NOISE - values.numel()))
        return values * self.kept[start : start + values.numel()].view(values.shape) if self.training else values

    def states(self, sequences: Sequence[np.ndarray], inputs: np.ndarray | None = None) -> torch.Tensor:
        """[position, unit] for the codes of sequences, end to end."""
        lengths, units, unknown = np.array(list(map(len, sequences))), self.shape.units, len(self.embedding) - 2
        starts = offsets_of(lengths + max(self.shape.dilations))
        at, size = (
            torch.from_numpy(concatenated_ranges(starts[:-1], lengths)),
            -(-starts[-1] // _BATCH_STEP) * _BATCH_STEP,
        )
        codes = np.concatenate(sequences).astype(np.int64)
        if self.training:
            codes[self.random.random(len(codes)) < self.masked] = unknown
        known = torch.from_numpy(np.eye(len(self.embedding), dtype=np.float32)[codes])
        first = known @ self.embedding
        if inputs is not None:
            first = first + torch.from_numpy(inputs) @ self.from_inputs
        states = torch.zeros(size, units, dtype=self.dtype).index_copy(0, at, first.to(self.dtype))
        inside = torch.zeros(size, units, dtype=self.dtype).index_fill(0, at, 1)
        for dilation, wide, bias, mix in zip(self.shape.dilations, self.wide, self.wide_bias, self.mix, strict=True):
            weights = wide.to(self.dtype).view(units, 1, TAPS, units).permute(0, 3, 1, 2)
            image = states.view(1, 1, size, units).permute(0, 3, 1, 2)
            drive = functional.conv2d(
                image, weights, bias.to(self.dtype), padding=(0, dilation), dilation=(1, dilation)
            )
            hidden = self._with_dropout(drive.permute(0, 2, 3, 1).reshape(size, units).relu()) * inside
            states = torch.addmm(states, hidden, mix.to(self.dtype).T)
        return states.index_select(0, at).float()

    def outputs(self, states: torch.Tensor, codes: np.ndarray) -> torch.Tensor:
        return (
            states @ self.output.T
            + torch.from_numpy(np.eye(len(self.embedding), dtype=np.float32)[codes]) @ self.by_letter
        )

    def exported(self) -> Network:
        def plain(values: torch.Tensor) -> np.ndarray:
            return np.ascontiguousarray(values.detach().numpy())

        def padded(values: torch.Tensor) -> np.ndarray:
            return np.pad(plain(values), ((0, 0), (0, -values.shape[1] % UNITS)))

        units = self.shape.units
        return Network(
            dilations=np.array(self.shape.dilations),
            embedding=plain(self.embedding),
            from_inputs=plain(self.from_inputs),
            wide=plain(torch.stack(list(self.wide)).view(-1, units, TAPS, units).permute(0, 2, 3, 1)),
            wide_bias=plain(self.wide_bias),
            mix=plain(torch.stack(list(self.mix)).transpose(1, 2)),
            output=padded(self.output.T),
            by_letter=padded(self.by_letter),
        )
