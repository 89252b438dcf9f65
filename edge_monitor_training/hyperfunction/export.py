"""Writes the classifier as ONNX."""

import torch
from torch import Tensor, nn

from edge_monitor.voice.hyperfunction.scorer import INPUT_NAME, OUTPUT_NAME, WEIGHTS_FILE
from edge_monitor_training.hyperfunction.classifier import Classifier
from edge_monitor_training.networks import to_onnx


class _Network(nn.Module):
    def __init__(self, classifier: Classifier) -> None:
        super().__init__()
        self.parts = nn.ParameterList(torch.tensor(part) for part in classifier)

    def forward(self, features: Tensor) -> Tensor:
        low, high, weights, bias = self.parts
        log_odds: Tensor = features.maximum(low).minimum(high) @ weights + bias
        return log_odds


def export(classifier: Classifier) -> dict[str, bytes]:
    example = torch.zeros(1, len(classifier.weights))
    return {WEIGHTS_FILE: to_onnx(_Network(classifier), example, INPUT_NAME, OUTPUT_NAME)}
