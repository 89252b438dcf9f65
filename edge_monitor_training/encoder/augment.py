"""Training images: segments shifted, sped up and made noisy, then coloured as sensors would."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.signal import lfilter

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.encoding.encoder import (
    MEL_BANDS,
    MEL_FRAMES,
    SEGMENT_SAMPLES,
    Floats,
    mel_db,
    to_image,
)
from edge_monitor.voice.encoding.segments import cut_segment, onsets, segment_starts
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.encoder.corpus import Recording

MAX_SPEED = 1.2
MAX_SHIFT_SAMPLES = 3 * HOP_SAMPLES
NOISY_SHARE = 0.2
NOISE_BELOW_DB = (10, 40)
NECK_LIKE_SHARE = 0.15
MAX_NECK_FALL_DB = 35
MAX_COLOURING_DB = 5

_BAND = np.linspace(0, 1, MEL_BANDS, dtype=np.float32)
# A tilt in dB per octave, and ever finer ripples.
_COLOURS = np.array([np.log2(_BAND + 0.05) / 1.5, *(np.cos(np.pi * k * _BAND) / k for k in (1, 2, 3, 4))])


def spectrogram_bank(
    recordings: Sequence[Recording], count: int, rng: np.random.Generator, progress: Callable[[float], None]
) -> NDArray[np.float16]:
    """In dB. A folder's share grows with the root of its size, so that small ones are heard too."""
    sizes = np.array([len(segment_starts(recording.voiced)) for recording in recordings])
    totals: Counter[str] = Counter()
    for recording, size in zip(recordings, sizes, strict=True):
        totals[recording.folder] += size
    weights = sizes / np.sqrt([totals[recording.folder] for recording in recordings])
    starts = [onsets(recording.voiced) for recording in recordings]
    bank = np.empty((count, MEL_BANDS, MEL_FRAMES), np.float16)
    for row, chosen in enumerate(rng.choice(len(recordings), count, p=weights / weights.sum())):
        bank[row] = mel_db(_varied(recordings[chosen].samples, rng.choice(starts[chosen]), rng))
        progress(row / count)
    return bank


def _varied(samples: Samples, onset: int, rng: np.random.Generator) -> Samples:
    start = max(0, onset + int(rng.integers(-MAX_SHIFT_SAMPLES, MAX_SHIFT_SAMPLES)))
    speed = MAX_SPEED ** rng.uniform(-1, 1)
    stretch = samples[start : start + round(SEGMENT_SAMPLES * speed)]
    segment = cut_segment(soxr.resample(stretch, AUDIO_RATE_HZ * speed, AUDIO_RATE_HZ, "QQ"), 0)
    if rng.random() < NOISY_SHARE:
        noise = lfilter([1], [1, -rng.uniform(0, 0.98)], rng.standard_normal(SEGMENT_SAMPLES))
        segment += noise * segment.std() / noise.std() * 10 ** (-rng.uniform(*NOISE_BELOW_DB) / 20)
    return segment


def coloured_pairs(decibels: NDArray[np.float16], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Inputs and targets. Only the input is coloured, so the encoder learns to look past colouring.

    Some of both lose their high bands first, as at the neck, which no network could undo.
    """
    count = len(decibels)
    fall_db = rng.uniform(0, MAX_NECK_FALL_DB, (count, 1)) * (rng.random((count, 1)) < NECK_LIKE_SHARE)
    neck_db = -fall_db * np.maximum(_BAND - rng.uniform(0.1, 0.4, (count, 1)), 0)
    strength_db = rng.uniform(0, MAX_COLOURING_DB, (count, 1))
    colour_db = strength_db * rng.standard_normal((count, len(_COLOURS))) @ _COLOURS
    targets = decibels.astype(np.float32) + neck_db.astype(np.float32)[..., np.newaxis]
    return to_image(targets + colour_db.astype(np.float32)[..., np.newaxis]), to_image(targets)
