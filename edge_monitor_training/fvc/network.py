"""The paper's convolutional dense network: its inputs, its layers and its training loop.

A network sees a vowel, with echo and noise added, as mel windows. The identity control sees voice encodings,
through the dense layers alone.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import oaconvolve
from torch import Tensor, nn

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.encoder import SEGMENT_SAMPLES, Encoder, Float32s
from edge_monitor.voice.fvc import MEL_BANDS, SHIFT_FRAMES, WINDOW_FRAMES, mel_windows
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.fvc.corpus import Cohort, Indexes, Litres, Split

# Measured on SoX's `reverb 50 50 50`, the paper's setting, in the band of a voice's first harmonics.
DECAY_60_DB_S = 0.85
FIRST_ECHO_S = 0.014
ECHO_DB = -13
SNR_RANGE_DB = (5, 40)

WINDOWS_PER_VERSION = 10

FILTER_SIZES = (5, 10, 15, 20, 25, 30)
FILTERS = 10
POOL = 2
HIDDEN_UNITS = 128
FFT_FRAMES = 104  # the first fast length that holds a window

BATCH_WINDOWS = 160
LEARNING_RATE = 0.001
PATIENCE_EPOCHS = 10
# An epoch is a fresh draw of at most this many windows, so that a large study takes no longer.
EPOCH_WINDOWS = 12 * BATCH_WINDOWS
VALIDATED_RECORDINGS = 64


def reverberate(samples: Samples, rng: np.random.Generator) -> Samples:
    time_s = np.arange(round(DECAY_60_DB_S * AUDIO_RATE_HZ)) / AUDIO_RATE_HZ
    response = rng.standard_normal(len(time_s)) * 10 ** (-3 * time_s / DECAY_60_DB_S)
    response[time_s < FIRST_ECHO_S] = 0
    response *= 10 ** (ECHO_DB / 20) / np.linalg.norm(response)
    response[0] = 1
    wet: Samples = oaconvolve(samples, response.astype(np.float32))[: len(samples)]
    return wet


def add_noise(samples: Samples, rng: np.random.Generator) -> Samples:
    noise = rng.uniform(-1, 1, len(samples))
    noise *= samples.std() / noise.std() * 10 ** (-rng.uniform(*SNR_RANGE_DB) / 20)
    return samples + noise.astype(np.float32)


def versions(samples: Samples, rng: np.random.Generator) -> list[Samples]:
    """The vowel as recorded, in a room, in noise, and in both."""
    in_room = reverberate(samples, rng)
    return [samples, in_room, add_noise(samples, rng), add_noise(in_room, rng)]


class View(Protocol):
    def cut(self, vowel: Samples) -> Float32s:
        """A window every 0.2 s."""

    def describe(self, windows: Float32s) -> Float32s:
        """The network's input. It is a step of its own so that only the chosen windows pay for it."""


class MelView:
    def cut(self, vowel: Samples) -> Float32s:
        return mel_windows(vowel)

    def describe(self, windows: Float32s) -> Float32s:
        return windows


class EncodingView:
    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder

    def cut(self, vowel: Samples) -> Float32s:
        return sliding_window_view(vowel, SEGMENT_SAMPLES)[:: SHIFT_FRAMES * HOP_SAMPLES]

    def describe(self, windows: Float32s) -> Float32s:
        return np.array([self._encoder.encode(window) for window in windows])


def draw_examples(cohort: Cohort, view: View, rng: np.random.Generator) -> list[Float32s]:
    """For each recording, ten random windows from each of its four versions, the clean ones first."""

    def draw(vowel: Samples) -> Float32s:
        windows = view.cut(vowel)
        chosen = np.resize(rng.permutation(len(windows)), WINDOWS_PER_VERSION)
        return view.describe(windows[chosen])

    # Half precision, because a study of the paper's size has 160,000 windows.
    return [
        np.concatenate([draw(version) for version in versions(one.samples, rng)], dtype=np.float16)
        for one in cohort.recordings
    ]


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


class Task(NamedTuple):
    """What all the networks of one study share."""

    cohort: Cohort
    view: View
    examples: Sequence[Float32s]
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


def _tensor(values: Float32s | Litres) -> Tensor:
    return torch.from_numpy(values).float()


@torch.no_grad()
def _predict(network: Regressor, windows: Tensor) -> float:
    return float(np.median(network(windows).numpy()))
