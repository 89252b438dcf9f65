"""Synthetic voices with a known pitch and level."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

FORMANTS_HZ = {
    "a": (730, 1090, 2440),
    "e": (530, 1840, 2480),
    "i": (270, 2290, 3010),
    "o": (570, 840, 2410),
    "u": (300, 870, 2240),
}


def at_level(samples: ArrayLike, level_dbfs: float) -> Samples:
    """Scale to an RMS level, where 0 dBFS is an RMS of 1."""
    gain = 10 ** (level_dbfs / 20) / np.sqrt(np.mean(np.square(samples)))
    return np.asarray(np.multiply(samples, gain), np.float32)


def silence(seconds: float, rate_hz: float = AUDIO_RATE_HZ) -> Samples:
    return np.zeros(round(seconds * rate_hz), np.float32)


def noise(seconds: float, level_dbfs: float = -60, seed: int = 0, rate_hz: float = AUDIO_RATE_HZ) -> Samples:
    return at_level(np.random.default_rng(seed).standard_normal(round(seconds * rate_hz)), level_dbfs)


def vowel(
    seconds: float,
    f0_hz: ArrayLike = 140,
    level_dbfs: ArrayLike = -20,
    kind: str = "a",
    seed: int = 0,
    rate_hz: float = AUDIO_RATE_HZ,
    breath_db: float = -35,
) -> Samples:
    """A held vowel with a slight natural waver. `f0_hz` and `level_dbfs` may be (start, end) glides."""
    rng = np.random.default_rng(seed)
    count = round(seconds * rate_hz)
    time_s = np.arange(count) / rate_hz
    (first_hz, last_hz), (first_dbfs, last_dbfs) = np.broadcast_to(f0_hz, 2), np.broadcast_to(level_dbfs, 2)
    waver = sum(0.002 * np.sin(2 * np.pi * hz * time_s + rng.uniform(0, 6)) for hz in (1.3, 4.7, 9.1))
    pitch_hz = np.geomspace(first_hz, last_hz, count) * (1 + waver)
    turn = np.exp(2j * np.pi * np.cumsum(pitch_hz) / rate_hz)
    source, harmonic = np.zeros(count), np.ones(count, complex)
    for k in range(1, int(min(4000, 0.45 * rate_hz) / pitch_hz.max()) + 1):
        harmonic *= turn
        source += harmonic.imag / k
    sound = source + 10 ** (breath_db / 20) * rng.standard_normal(count)
    for centre_hz in FORMANTS_HZ[kind]:
        pole = np.exp((-np.pi * (80 + centre_hz / 20) + 2j * np.pi * centre_hz) / rate_hz)
        sound = lfilter([1], np.poly([pole, pole.conjugate()]).real, sound)
    gain = 10 ** (np.linspace(first_dbfs, last_dbfs, count) / 20)
    fade = np.minimum(1, np.minimum(time_s, time_s[::-1]) / 0.01)
    return np.asarray(at_level(sound, 0) * gain * fade, np.float32)


def speech(
    seconds: float,
    f0_hz: float = 140,
    level_dbfs: float = -22,
    seed: int = 0,
    rate_hz: float = AUDIO_RATE_HZ,
    breath_db: float = -35,
) -> Samples:
    """Syllables and pauses over a faint room noise, voiced about 60% of the time."""
    rng = np.random.default_rng(seed)
    count = round(seconds * rate_hz)
    parts, length = [], 0
    while length < count:
        pause = silence(rng.uniform(0.3, 0.6) if rng.random() < 0.2 else rng.uniform(0.06, 0.16), rate_hz)
        glide_hz = f0_hz * rng.uniform(0.88, 1.14, 2)
        kind = rng.choice(list(FORMANTS_HZ))
        level = level_dbfs + rng.uniform(-3, 3)
        syllable = vowel(
            rng.uniform(0.15, 0.4), glide_hz, level, kind, int(rng.integers(1 << 30)), rate_hz, breath_db
        )
        parts += [pause, syllable]
        length += len(pause) + len(syllable)
    return np.concatenate(parts)[:count] + noise(seconds, level_dbfs - 45, seed, rate_hz)
