"""Muon (Jordan et al. 2024). PyTorch's own works in half precision, which is slow on processors that lack it."""

from __future__ import annotations

import math

import torch

_MOMENTUM = 0.9
# The published polynomial and rounds, which take every singular value to about 1.
_POLYNOMIAL, _ROUNDS = (3.4445, -4.7750, 2.0315), 5
# Makes a step as large as Adam's (Liu et al. 2025).
_LIKE_ADAM = 0.2


def orthogonalised(wide: torch.Tensor) -> torch.Tensor:
    """Of a matrix with no more rows than columns."""
    wide = wide / wide.norm().clamp(min=1e-7)
    first, third, fifth = _POLYNOMIAL
    for _ in range(_ROUNDS):
        square = wide @ wide.T
        wide = first * wide + (third * square + fifth * square @ square) @ wide
    return wide


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: list[torch.nn.Parameter], rate: float, decay: float) -> None:
        super().__init__(matrices, {"lr": rate, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            average = self.state[matrix].setdefault("average", torch.zeros_like(matrix))
            average.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = orthogonalised(matrix.grad.lerp(average, _MOMENTUM))
            matrix *= 1 - group["lr"] * group["decay"]
            matrix -= group["lr"] * _LIKE_ADAM * math.sqrt(matrix.shape[1]) * direction
