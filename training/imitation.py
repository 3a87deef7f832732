"""A small network fitted to give the outputs of a large one."""

from __future__ import annotations

import numpy as np
import torch

from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.network import Network, outputs_of
from dialign.core.sequences import offsets_of
from training.torch_network import Noise, Shape, TorchNetwork

QUICK = Shape(32, (1, 2, 4))
_STEPS, _BATCH, _RATE, _SEQUENCES = 1500, 16, 0.01, 4000


def imitation_of(
    large: Network, sequences: list[np.ndarray], random: np.random.Generator, steps: int = _STEPS
) -> Network:
    sequences = [sequences[one] for one in random.permutation(len(sequences))[:_SEQUENCES]]
    offsets = offsets_of(map(len, sequences))
    wanted = np.split(outputs_of(large, np.concatenate(sequences), offsets)[:, :OUTPUTS], offsets[1:-1])
    small = TorchNetwork(QUICK, large.by_letter[:, :OUTPUTS], Noise(), random)
    optimizer = torch.optim.Adam(small.parameters(), fused=True)
    for step in range(steps):
        chosen = random.integers(len(sequences), size=_BATCH)
        batch = [sequences[one] for one in chosen]
        outputs = small.outputs(small.states(batch), np.concatenate(batch))
        torch.nn.functional.mse_loss(
            outputs, torch.from_numpy(np.concatenate([wanted[one] for one in chosen]))
        ).backward()
        optimizer.param_groups[0]["lr"] = _RATE * min((step + 1) / 40, 1 - step / steps)
        optimizer.step()
        optimizer.zero_grad()
    return small.exported()
