"""What the training of torch networks shares: seeding, export to ONNX, and the Muon optimiser."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

ONNX_OPSET = 17

MOMENTUM = 0.9
WEIGHT_DECAY = 0.02
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_ITERATIONS = 5


def seed_everything(seed: int) -> np.random.Generator:
    """Seed torch, and return the generator from which all other randomness should come."""
    torch.manual_seed(seed)
    return np.random.default_rng(seed)


def to_onnx(network: torch.nn.Module, example: torch.Tensor, input_name: str, output_name: str) -> bytes:
    """The network in inference mode, in which it is left. The first axis is a batch of any size."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but its successor needs onnxscript and stores source paths.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            network.eval(),
            (example,),
            buffer,  # type: ignore[arg-type]
            input_names=[input_name],
            output_names=[output_name],
            dynamic_axes={input_name: {0: "batch"}, output_name: {0: "batch"}},
            opset_version=ONNX_OPSET,
            dynamo=False,
        )
    return buffer.getvalue()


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
