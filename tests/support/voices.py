"""Synthetic voices with a known pitch and level. All return float32 at `rate_hz`."""

import numpy as np

from edge_monitor.core.samples import AUDIO_RATE_HZ as RATE_HZ
from edge_monitor.demo.sounds import FORMANTS_HZ, at_level, noise, silence, speech, vowel

__all__ = ["FORMANTS_HZ", "RATE_HZ", "at_level", "harmonics", "noise", "silence", "speech", "vowel"]


def harmonics(seconds, f0_hz, amplitudes, level_dbfs=-20, rate_hz=RATE_HZ):
    """A perfectly steady sum of harmonics, such as mains hum."""
    phase = 2 * np.pi * f0_hz * np.arange(round(seconds * rate_hz)) / rate_hz
    return at_level(sum(a * np.sin(k * phase + k * k) for k, a in enumerate(amplitudes, 1)), level_dbfs)
