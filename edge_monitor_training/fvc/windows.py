"""What a network sees of a vowel: mel windows, or the voice encodings of the identity control."""

from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_monitor.core.samples import Samples
from edge_monitor.voice.encoding.encoder import Encoder
from edge_monitor.voice.encoding.mel import SEGMENT_SAMPLES, Floats
from edge_monitor.voice.lung.fvc import SHIFT_FRAMES, mel_windows
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.fvc.augment import versions
from edge_monitor_training.fvc.cohort import Cohort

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
