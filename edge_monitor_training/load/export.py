"""Writes a load regressor as ONNX, for a study's own tools."""

import torch
from torch import Tensor, nn

from edge_monitor.voice.load.regressor import Regressor
from edge_monitor_training.networks import to_onnx

WEIGHTS_FILE = "regressor.onnx"
INPUT_NAME = "encodings"
OUTPUT_NAME = "load"


class _Network(nn.Module):
    def __init__(self, regressor: Regressor) -> None:
        super().__init__()
        self.parts = nn.ParameterList(torch.tensor(part) for part in regressor)

    def forward(self, windows: Tensor) -> Tensor:
        hidden_weights, hidden_bias, output_weights, output_bias = self.parts
        hidden = torch.relu(windows @ hidden_weights + hidden_bias).mean(dim=1)
        return torch.clamp(hidden @ output_weights + output_bias, 0, 1)


def export(regressor: Regressor, length: int) -> dict[str, bytes]:
    """It takes (batch, `length`, units), and gives each window's load."""
    example = torch.zeros(1, length, len(regressor.hidden_weights))
    return {WEIGHTS_FILE: to_onnx(_Network(regressor), example, INPUT_NAME, OUTPUT_NAME)}
