"""Impulse responses of random rooms, from a small office to a hall."""

from typing import NamedTuple

import numpy as np
import pyroomacoustics
from numpy.random import Generator
from scipy.signal import butter, fftconvolve, lfilter

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

IMAGE_ORDER = 6
MIXING_S = 0.05
"""Image sources give the reflections up to here. Decaying noise, which is far cheaper, gives the rest."""
DIRECT_SAMPLES = 28


class Room(NamedTuple):
    echo: Samples
    """All that follows the direct sound, with unit energy."""

    def heard(self, sound: Samples, direct_to_echo_db: float) -> Samples:
        """At about the same level, and not delayed."""
        response = self.echo * np.float32(10 ** (-direct_to_echo_db / 20))
        response[0] = 1
        wet: Samples = fftconvolve(sound, response / np.linalg.norm(response))[: len(sound)]
        return wet


def random_room(rng: Generator) -> Room:
    decay_s = np.exp(rng.uniform(np.log(0.18), np.log(2.2)))
    size_m = np.array([6, 5, 3.2]) * np.sqrt(decay_s / 0.4) * rng.uniform(0.75, 1.25, 3)
    absorption, _ = pyroomacoustics.inverse_sabine(decay_s, size_m)
    room = pyroomacoustics.ShoeBox(
        size_m, AUDIO_RATE_HZ, materials=pyroomacoustics.Material(absorption), max_order=IMAGE_ORDER
    )
    talker_m, microphone_m = rng.uniform(0.15, 0.85, (2, 3)) * size_m
    room.add_source(talker_m).add_microphone(microphone_m).compute_rir()
    travel_s = np.linalg.norm(talker_m - microphone_m) / room.c
    direct = round(travel_s * AUDIO_RATE_HZ) + pyroomacoustics.constants.get("frac_delay_length") // 2
    mixing = round(MIXING_S * AUDIO_RATE_HZ)
    early = lfilter(*butter(2, 60, "high", fs=AUDIO_RATE_HZ), room.rir[0][0])[direct : direct + mixing]
    time_s = np.arange(round(min(decay_s, 1.2) * AUDIO_RATE_HZ)) / AUDIO_RATE_HZ
    noise = rng.standard_normal(len(time_s))
    low = lfilter(*butter(1, rng.uniform(500, 2500), fs=AUDIO_RATE_HZ), noise)
    # Walls and air take the high frequencies first.
    fall = 10 ** (-3 * time_s / decay_s)
    echo = low * fall + (noise - low) * fall ** rng.uniform(1, 2)
    late = slice(len(early) // 2, len(early))
    echo *= early[late].std() / echo[late].std()
    echo[: len(early)] = early
    echo[:DIRECT_SAMPLES] = 0
    return Room((echo / np.linalg.norm(echo)).astype(np.float32))
