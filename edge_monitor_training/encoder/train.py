"""Trains the autoencoder and exports both halves."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray

from edge_monitor.voice.encoding.encoder import INPUT_NAME, OUTPUT_NAME, WEIGHTS_FILE
from edge_monitor.voice.encoding.mel import MEL_BANDS, MEL_FRAMES
from edge_monitor_training.encoder.augment import coloured_pairs
from edge_monitor_training.encoder.network import Autoencoder
from edge_monitor_training.muon import Muon
from edge_monitor_training.networks import to_onnx

DECODER_FILE = "decoder.onnx"
BATCH_IMAGES = 32
ADAM_RATE = 0.01
MUON_RATE = 0.03
WARM_UP_STEPS = 20
MAX_BANK_IMAGES = 40_000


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
