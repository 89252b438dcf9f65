"""The pitch of a whole stretch of sound, by Boersma's autocorrelation method (1993).

The all-day tracker must decide at once, and leaves out what it doubts. A check can wait for the end of
the vowel, and must not lose a hoarse one.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.voice.stage import HOP_SAMPLES

Values = NDArray[np.floating]

LOWEST_HZ, HIGHEST_HZ = 65, 600
WINDOW_SAMPLES = 4 * HOP_SAMPLES
FFT_SAMPLES = 640
CANDIDATES = 6
SILENCE_DBFS = -90
VOICING_THRESHOLD = 0.4
OCTAVE_COST = 0.01
OCTAVE_JUMP_COST = 0.35
VOICING_CHANGE_COST = 0.14
# Bounds the memory that a long recording takes.
BATCH_FRAMES = 500

# The correlation is read between the samples too, or a peak that falls there would lose to its double.
_LAG_RATE_HZ = 2 * AUDIO_RATE_HZ
_LAGS = slice(_LAG_RATE_HZ // HIGHEST_HZ - 1, _LAG_RATE_HZ // LOWEST_HZ + 2)
_WINDOW = np.hanning(WINDOW_SAMPLES + 2)[1:-1].astype(np.float32)


def frame_batches(samples: Values, width: int, hop: int = HOP_SAMPLES) -> Iterator[Values]:
    """Frame k is centred on sample k * `hop`, and has its mean taken off: a sensor has an offset."""
    padded = np.pad(samples, width // 2, mode="edge")
    frames = sliding_window_view(padded, width)[: len(samples) : hop]
    for first in range(0, len(frames), BATCH_FRAMES):
        batch = frames[first : first + BATCH_FRAMES]
        yield batch - batch.mean(axis=1, keepdims=True)


def parabolic_peak(before: Values, here: Values, after: Values) -> tuple[Values, Values]:
    """The offset and the height of the top of the parabola through three points."""
    offset = ((after - before) / np.maximum(2 * (2 * here - before - after), 1e-12)).clip(-0.5, 0.5)
    return offset, here + (after - before) * offset / 4


def track_pitch(samples: Values) -> tuple[Values, Values, Values]:
    """For each frame: its pitch in Hz or 0, its periodicity from 0 to 1, and its level in dBFS."""
    batches = zip(*map(_candidates, frame_batches(samples, WINDOW_SAMPLES)), strict=True)
    f0_hz, correlation, level_dbfs = map(np.concatenate, batches)
    return _best_path(f0_hz, correlation), correlation.max(axis=1), level_dbfs


def _best_path(f0_hz: Values, correlation: Values) -> Values:
    """The pitch of each frame, or 0, along the strongest path with the fewest jumps (Viterbi)."""
    octaves = np.log2(f0_hz / HIGHEST_HZ)
    strength = np.column_stack([np.full(len(f0_hz), VOICING_THRESHOLD), correlation + OCTAVE_COST * octaves])
    costs = np.full((len(f0_hz) - 1, CANDIDATES + 1, CANDIDATES + 1), VOICING_CHANGE_COST, np.float32)
    costs[:, 0, 0] = 0
    costs[:, 1:, 1:] = OCTAVE_JUMP_COST * np.abs(octaves[1:, :, None] - octaves[:-1, None, :])
    for frame, cost in enumerate(costs):
        strength[frame + 1] += (strength[frame] - cost).max(axis=1)
    came_from = (strength[:-1, None] - costs).argmax(axis=2).tolist()
    path = [int(strength[-1].argmax())]
    for choices in reversed(came_from):
        path.append(choices[path[-1]])
    chosen: Values = np.pad(f0_hz, ((0, 0), (1, 0)))[np.arange(len(path)), path[::-1]]
    return chosen


def _autocorrelation(frames: Values) -> Values:
    power = np.abs(np.fft.rfft(frames, FFT_SAMPLES)) ** 2
    lags: Values = np.fft.irfft(power, 2 * FFT_SAMPLES)
    return lags[..., _LAGS] / (lags[..., :1] + np.float32(1e-20))


_WINDOW_CORRELATION = _autocorrelation(_WINDOW)


def _candidates(frames: Values) -> tuple[Values, Values, Values]:
    frames = frames * _WINDOW
    level_dbfs = 10 * np.log10(np.square(frames).sum(axis=1) / (_WINDOW @ _WINDOW) + 1e-12)
    curve = _autocorrelation(frames) / _WINDOW_CORRELATION
    before, here, after = curve[:, :-2], curve[:, 1:-1], curve[:, 2:]
    offset, height = parabolic_peak(before, here, after)
    f0_hz = _LAG_RATE_HZ / (np.arange(_LAGS.start + 1, _LAGS.stop - 1, dtype=np.float32) + offset)
    # Taking out the window overshoots 1 where the level changes fast, which is no sign of a better pitch.
    height = np.where(height > 1, 1 / np.maximum(height, 1), height)
    height = height * ((here > before) & (here >= after) & (level_dbfs > SILENCE_DBFS)[:, None])
    best = np.argpartition(height + OCTAVE_COST * np.log2(f0_hz), -CANDIDATES)[:, -CANDIDATES:]
    return np.take_along_axis(f0_hz, best, 1), np.take_along_axis(height, best, 1), level_dbfs
