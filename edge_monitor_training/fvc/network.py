"""The paper's convolutional dense network, its dense part alone, and the mean of several."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from edge_monitor.voice.encoding.encoder import Floats
from edge_monitor.voice.lung.fvc import MEL_BANDS, WINDOW_FRAMES
from edge_monitor_training.fvc.corpus import Cohort, Indexes, Litres, Split
from edge_monitor_training.fvc.windows import WINDOWS_PER_VERSION, View

FILTER_SIZES = (5, 10, 15, 20, 25, 30)
FILTERS = 10
POOL = 2
HIDDEN_UNITS = 128
FFT_FRAMES = 104  # the first fast length that holds a window


class SpectralConv(nn.Conv1d):
    """The same convolution through the FFT, which halves the time that training takes."""

    def forward(self, inputs: Tensor) -> Tensor:
        if not self.training or self.bias is None:
            return super().forward(inputs)
        signals = torch.fft.rfft(inputs, FFT_FRAMES).permute(2, 0, 1).contiguous()
        filters = torch.fft.rfft(self.weight, FFT_FRAMES).conj().permute(2, 1, 0).contiguous()
        outputs: Tensor = torch.fft.irfft((signals @ filters).permute(1, 2, 0), FFT_FRAMES)
        return outputs[..., : inputs.shape[2] - self.kernel_size[0] + 1] + self.bias[:, None]


def dense_layers(inputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, HIDDEN_UNITS),
        nn.ReLU(),
        nn.Linear(HIDDEN_UNITS, HIDDEN_UNITS),
        nn.ReLU(),
        nn.Linear(HIDDEN_UNITS, 1),
    )


def cdnn_layers(filter_size: int) -> nn.Sequential:
    """Filters run along time and span all the mel bands."""
    layers, frames = nn.Sequential(), WINDOW_FRAMES
    for conv, channels in ((SpectralConv, MEL_BANDS), (nn.Conv1d, FILTERS)):
        layers.extend([conv(channels, FILTERS, filter_size), nn.ReLU(), nn.MaxPool1d(POOL)])
        frames = (frames - filter_size + 1) // POOL
    return layers.append(nn.Flatten()).extend(dense_layers(FILTERS * frames))


class Regressor(nn.Module):
    """Standardises each band or unit as in `examples`, and gives litres about a median."""

    mean: Tensor
    scale: Tensor

    def __init__(
        self, layers: nn.Sequential, examples: Tensor, median_l: float, generator: torch.Generator
    ) -> None:
        super().__init__()
        self.layers, self.median_l = layers, median_l
        scale, mean = torch.std_mean(examples, (0, *range(2, examples.ndim)), keepdim=True)
        self.register_buffer("mean", mean)
        # A band that is empty in training must not be magnified when another microphone fills it.
        self.register_buffer("scale", scale.clamp(min=max(float(scale.mean()) / 2, 1e-6)))
        for layer in layers:
            if isinstance(layer, nn.Conv1d | nn.Linear) and layer.bias is not None:
                nn.init.xavier_uniform_(layer.weight, generator=generator)
                nn.init.zeros_(layer.bias)

    def forward(self, inputs: Tensor) -> Tensor:
        offsets_l: Tensor = self.layers((inputs - self.mean) / self.scale)
        return self.median_l + offsets_l.squeeze(1)


class Ensemble(nn.Module):
    def __init__(self, members: Sequence[Regressor]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.stack([member(inputs) for member in self.members]).mean(0)


BATCH_WINDOWS = 160
LEARNING_RATE = 0.001
PATIENCE_EPOCHS = 10
# An epoch is a fresh draw of at most this many windows, so that a large study takes no longer.
EPOCH_WINDOWS = 12 * BATCH_WINDOWS
VALIDATED_RECORDINGS = 64


class Task(NamedTuple):
    """What all the networks of one study share."""

    cohort: Cohort
    view: View
    examples: Sequence[Floats]
    epochs: int
    seed: int


class Fitted(NamedTuple):
    network: Regressor
    validation_mae_l: float
    test_l: Litres
    """For each test recording, the median over all its windows, as the lung check takes it."""


def fit(layers: nn.Sequential, task: Task, split: Split) -> Fitted:
    """Safe beside other fits in threads: it draws on no shared random state."""
    cohort, rng = task.cohort, np.random.default_rng(task.seed)
    generator = torch.Generator().manual_seed(task.seed)
    sample, _ = _draw(task, split.train, 4 * BATCH_WINDOWS, rng)
    network = Regressor(layers, sample, cohort.median_l(split.train), generator)
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    validated = rng.permutation(split.validation)[:VALIDATED_RECORDINGS]
    clean = [_tensor(task.examples[at][:WINDOWS_PER_VERSION]) for at in validated]
    windows = min(EPOCH_WINDOWS, len(split.train) * len(task.examples[0]))

    best, best_mae_l, best_epoch = network, math.inf, 0
    for epoch in range(task.epochs):
        for _ in range(0, windows, BATCH_WINDOWS):
            inputs, fvc_l = _draw(task, split.train, BATCH_WINDOWS, rng)
            optimiser.zero_grad()
            nn.functional.l1_loss(network(inputs), fvc_l).backward()  # type: ignore[no-untyped-call]
            optimiser.step()
        mae_l = cohort.mae_l(np.array([_predict(network, inputs) for inputs in clean]), validated)
        if mae_l < best_mae_l:
            best, best_mae_l, best_epoch = copy.deepcopy(network), mae_l, epoch
        elif epoch - best_epoch >= PATIENCE_EPOCHS:
            break
    tested = (task.view.describe(task.view.cut(cohort.recordings[at].samples)) for at in split.test)
    return Fitted(best, best_mae_l, np.array([_predict(best, _tensor(inputs)) for inputs in tested]))


def _draw(task: Task, among: Indexes, count: int, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Windows with their FVC, each person as likely as another."""
    weights = task.cohort.weights[among]
    recordings = rng.choice(among, count, p=weights / weights.sum())
    windows = rng.integers(len(task.examples[0]), size=count)
    inputs = np.array([task.examples[at][window] for at, window in zip(recordings, windows, strict=True)])
    return _tensor(inputs), _tensor(task.cohort.fvc_l[recordings])


def _tensor(values: Floats | Litres) -> Tensor:
    return torch.from_numpy(values).float()


@torch.no_grad()
def _predict(network: Regressor, windows: Tensor) -> float:
    return float(np.median(network(windows).numpy()))
