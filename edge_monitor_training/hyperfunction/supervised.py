"""The two supervised networks, which learn who is speaking sooner than what ails them."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from edge_monitor.voice.encoding.mel import Floats
from edge_monitor_training.networks import seed_everything

BATCH_SEGMENTS = 32
WIDTH = 32


class FeatureNetwork(nn.Module):
    """A GRU over the expert features, which come as (batch, windows, features)."""

    STEPS, LEARNING_RATE = 1500, 0.01

    def __init__(self, features: int = 5) -> None:
        super().__init__()
        self.scale = nn.BatchNorm1d(features)
        self.recurrent = nn.GRU(features, WIDTH, batch_first=True)
        self.output = nn.Linear(WIDTH, 1)

    def forward(self, sequences: Tensor) -> Tensor:
        states, _ = self.recurrent(self.scale(sequences.mT).mT)
        log_odds: Tensor = self.output(states.mean(dim=1))[:, 0]
        return log_odds


class WaveformNetwork(nn.Module):
    """One-dimensional convolutions over samples, which come as (batch, samples)."""

    STEPS, LEARNING_RATE = 500, 0.005

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(1, WIDTH // 2, 64, stride=32), nn.BatchNorm1d(WIDTH // 2), nn.ReLU()
        )
        for inputs, outputs in pairwise((WIDTH // 2, WIDTH, WIDTH)):
            self.layers.extend([nn.Conv1d(inputs, outputs, 8, stride=4), nn.BatchNorm1d(outputs), nn.ReLU()])
        self.output = nn.Linear(WIDTH, 1)

    def forward(self, samples: Tensor) -> Tensor:
        channels = self.layers((samples / samples.std(dim=1, keepdim=True)).unsqueeze(1))
        log_odds: Tensor = self.output(channels.mean(dim=2))[:, 0]
        return log_odds


def fit_network(
    build: type[FeatureNetwork | WaveformNetwork], inputs: Floats, labels: NDArray[np.bool_], seed: int
) -> Callable[[Floats], Floats]:
    """Returns a function from segments to their log odds."""
    rng = seed_everything(seed)
    network = build()
    optimiser = torch.optim.Adam(network.parameters(), build.LEARNING_RATE, fused=True)
    for _ in range(build.STEPS):
        chosen = rng.integers(len(inputs), size=BATCH_SEGMENTS)
        outputs, targets = network(torch.from_numpy(inputs[chosen])), torch.from_numpy(labels[chosen]).float()
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(outputs, targets).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    network.eval().requires_grad_(False)
    return lambda segments: network(torch.from_numpy(segments)).numpy()
