"""The autoencoder in PyTorch, its training loop, and the export of both halves."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from edge_monitor.voice.encoder import INPUT_NAME, MEL_BANDS, MEL_FRAMES, OUTPUT_NAME, WEIGHTS_FILE
from edge_monitor_training.encoder.corpus import coloured_pairs
from edge_monitor_training.networks import Muon, to_onnx

# Each patch of 4 bands by 8 frames becomes 32 channels. Nothing is lost, and since neighbouring frames
# overlap by 94%, convolving at full size would cost many times as much for little gain.
PATCH_BANDS, PATCH_FRAMES = 4, 8
CHANNELS = (PATCH_BANDS * PATCH_FRAMES, 32, 64)
_ROWS, _COLUMNS = MEL_BANDS // PATCH_BANDS, MEL_FRAMES // PATCH_FRAMES
_POOLING = 2 ** (len(CHANNELS) - 1)
_SMALLEST = (CHANNELS[-1], _ROWS // _POOLING, _COLUMNS // _POOLING)
_FLAT = _SMALLEST[0] * _SMALLEST[1] * _SMALLEST[2]

DECODER_FILE = "decoder.onnx"
BATCH_IMAGES = 32
ADAM_RATE = 0.01
MUON_RATE = 0.03
WARM_UP_STEPS = 20
MAX_BANK_IMAGES = 40_000


class _Fold(nn.Module):
    def forward(self, images: Tensor) -> Tensor:
        patches = images.reshape(-1, _ROWS, PATCH_BANDS, _COLUMNS, PATCH_FRAMES)
        return patches.permute(0, 2, 4, 1, 3).reshape(-1, CHANNELS[0], _ROWS, _COLUMNS)


class _Unfold(nn.Module):
    def forward(self, channels: Tensor) -> Tensor:
        patches = channels.reshape(-1, PATCH_BANDS, PATCH_FRAMES, _ROWS, _COLUMNS)
        return patches.permute(0, 3, 1, 4, 2).reshape(-1, MEL_BANDS, MEL_FRAMES)


class _Block(nn.Module):
    """Two 3 x 3 convolutions with batch normalisation. A shortcut past the second speeds learning."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Sequential(
            nn.Conv2d(inputs, outputs, 3, padding=1, bias=False), nn.BatchNorm2d(outputs)
        )
        norm = nn.BatchNorm2d(outputs)
        nn.init.constant_(norm.weight, 0.2)
        self.second = nn.Sequential(nn.ReLU(), nn.Conv2d(outputs, outputs, 3, padding=1, bias=False), norm)

    def forward(self, channels: Tensor) -> Tensor:
        channels = self.first(channels)
        refined: Tensor = channels + self.second(channels)
        return refined


class Autoencoder(nn.Module):
    """Maps log-mel images of shape (batch, bands, frames) to `units` numbers each, and back."""

    def __init__(self, units: int) -> None:
        super().__init__()
        self.encoder = nn.Sequential(_Fold())
        for inputs, outputs in pairwise(CHANNELS):
            self.encoder.extend([_Block(inputs, outputs), nn.MaxPool2d(2)])
        # Normalised units all have about the same spread, so one rounding suits them all.
        self.encoder.extend([nn.Flatten(), nn.Linear(_FLAT, units), nn.BatchNorm1d(units, affine=False)])

        self.decoder = nn.Sequential(nn.Linear(units, _FLAT), nn.Unflatten(1, _SMALLEST))
        for inputs, outputs in pairwise((CHANNELS[-1], *CHANNELS[:0:-1])):
            self.decoder.extend([nn.Upsample(scale_factor=2), _Block(inputs, outputs)])
        self.decoder.extend([nn.Conv2d(CHANNELS[1], CHANNELS[0], 3, padding=1), _Unfold(), nn.Sigmoid()])

        for weights in self.hidden_weights():
            nn.init.kaiming_normal_(weights, nonlinearity="relu")

    def hidden_weights(self) -> list[nn.Parameter]:
        """Those of every convolution and dense layer but the output's."""
        return [weights for weights in self.parameters() if weights.ndim > 1][:-1]

    def forward(self, images: Tensor) -> Tensor:
        reconstructed: Tensor = self.decoder(self.encoder(images))
        return reconstructed


def bank_size(steps: int) -> int:
    return min(steps * BATCH_IMAGES // 4, MAX_BANK_IMAGES)


def fit_autoencoder(
    bank: NDArray[np.float16],
    units: int,
    steps: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Autoencoder:
    network = Autoencoder(units)
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    hidden = network.hidden_weights()
    others = [part for part in network.parameters() if all(part is not weights for weights in hidden)]
    muon = Muon(hidden)
    adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
    quick = torch.autocast("cpu", torch.bfloat16, enabled=_has_bfloat16())
    for step in range(steps):
        batch = bank[rng.integers(len(bank), size=BATCH_IMAGES)]
        inputs, targets = map(torch.from_numpy, coloured_pairs(batch, rng))
        with quick:
            outputs = network(inputs)
        network.zero_grad()
        torch.nn.functional.mse_loss(outputs.float(), targets).backward()  # type: ignore[no-untyped-call]
        pace = min((step + 1) / WARM_UP_STEPS, 1 - step / steps)
        adam.param_groups[0]["lr"] = pace * ADAM_RATE
        adam.step()
        with quick:
            muon.step(pace * MUON_RATE)
        progress(step / steps)
    return network.eval()


def _has_bfloat16() -> bool:
    """Without the instructions it is emulated, far slower than float32."""
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return bool(capabilities.get("avx512_bf16"))


def export(network: Autoencoder) -> dict[str, bytes]:
    image = torch.zeros(1, MEL_BANDS, MEL_FRAMES)
    return {
        WEIGHTS_FILE: to_onnx(network.encoder, image, INPUT_NAME, OUTPUT_NAME),
        DECODER_FILE: to_onnx(network.decoder, network.encoder(image).detach(), OUTPUT_NAME, INPUT_NAME),
    }
