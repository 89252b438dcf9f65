"""What the training of every torch network shares: seeding, and export to ONNX."""

import io
import warnings

import numpy as np
import torch

ONNX_OPSET = 17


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
