"""Fits one regressor to a whole cohort, and writes its model folder.

It is apart from `study.py` because the export needs PyTorch, and `evaluate load` does not.
"""

from pathlib import Path

import torch
from torch import Tensor, nn

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.load.regressor import KIND, Regressor
from edge_monitor_training.installing import Provenance
from edge_monitor_training.load.study import Study, evaluate_shared, fit_cohort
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


def install(
    study: Study, encoder_name: str, length: int, seed: int, provenance: Provenance, out: Path
) -> ModelFolder:
    scores = evaluate_shared(study, length, seed)
    del scores["r_squared"]  # it names people
    manifest = provenance.manifest(KIND, {"encoder": encoder_name, "encodings": length}, {}, scores)
    return ModelFolder.write(out, manifest, export(fit_cohort(study.people, length, seed), length))
