"""The paper's convolutional dense network, its dense part alone, and the mean of several."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from edge_monitor.voice.lung.fvc import MEL_BANDS, WINDOW_FRAMES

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
