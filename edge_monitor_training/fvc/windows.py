"""What a network sees of a vowel: mel windows, or the voice encodings of the identity control."""

from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import oaconvolve

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.encoding.encoder import SEGMENT_SAMPLES, Encoder, Floats
from edge_monitor.voice.lung.fvc import SHIFT_FRAMES, mel_windows
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.fvc.corpus import Cohort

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


WINDOWS_PER_VERSION = 10


class View(Protocol):
    def cut(self, vowel: Samples) -> Floats:
        """A window every 0.2 s."""

    def describe(self, windows: Floats) -> Floats:
        """The network's input. It is a step of its own so that only the chosen windows pay for it."""


class MelView:
    def cut(self, vowel: Samples) -> Floats:
        return mel_windows(vowel)

    def describe(self, windows: Floats) -> Floats:
        return windows


class EncodingView:
    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder

    def cut(self, vowel: Samples) -> Floats:
        return sliding_window_view(vowel, SEGMENT_SAMPLES)[:: SHIFT_FRAMES * HOP_SAMPLES]

    def describe(self, windows: Floats) -> Floats:
        return np.array([self._encoder.encode(window) for window in windows])


def draw_examples(cohort: Cohort, view: View, rng: np.random.Generator) -> list[Floats]:
    """For each recording, ten random windows from each of its four versions, the clean ones first."""

    def draw(vowel: Samples) -> Floats:
        windows = view.cut(vowel)
        chosen = np.resize(rng.permutation(len(windows)), WINDOWS_PER_VERSION)
        return view.describe(windows[chosen])

    # Half precision, because a study of the paper's size has 160,000 windows.
    return [
        np.concatenate([draw(version) for version in versions(one.samples, rng)], dtype=np.float16)
        for one in cohort.recordings
    ]
