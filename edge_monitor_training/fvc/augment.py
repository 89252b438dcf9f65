"""Changes of room and background, which leave the voice as it is."""

import numpy as np
from scipy.signal import oaconvolve

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

# Measured on SoX's `reverb 50 50 50`, the paper's setting, in the band of a voice's first harmonics.
DECAY_60_DB_S = 0.85
FIRST_ECHO_S = 0.014
ECHO_DB = -13
SNR_RANGE_DB = (5, 40)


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
