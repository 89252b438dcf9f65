"""The Muon optimiser, which gets much further than Adam in a few minutes of CPU.

torch's own takes no convolution kernels, and computes in bfloat16 even where that is emulated.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

MOMENTUM = 0.9
WEIGHT_DECAY = 0.02
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_ITERATIONS = 5


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with each singular value brought near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.square().sum().sqrt() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear
        )
    return matrix


class Muon:
    def __init__(self, weights: Sequence[Tensor]) -> None:
        self._velocities = {layer: torch.zeros_like(layer) for layer in weights}

    def step(self, rate: float) -> None:
        with torch.no_grad():
            for layer, velocity in self._velocities.items():
                assert layer.grad is not None
                velocity.lerp_(layer.grad, 1 - MOMENTUM)
                update = orthogonalised(layer.grad.lerp(velocity, MOMENTUM).flatten(1))
                tallness = max(1, update.shape[0] / update.shape[1])
                layer.mul_(1 - rate * WEIGHT_DECAY).sub_(
                    update.reshape(layer.shape), alpha=rate * tallness**0.5
                )
