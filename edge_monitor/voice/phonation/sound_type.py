"""Tells apart a held vowel, speech, singing, music and noise.

A small network judges each second of sound. It sees the spectrum's shape, and how much pitch, level and
spectrum move over times from 10 to 320 ms: a voice is never as still as a note, nor a vowel as restless
as speech. Nothing that it sees depends on the gain.
"""

from enum import IntEnum
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.voice.phonation.pitch import Values, frame_batches
from edge_monitor.voice.phonation.sound import Sound, within_octave
from edge_monitor.voice.stage import HOP_SAMPLES

KIND = "sound-type"
WEIGHTS_FILE = "network.npz"

WINDOW_FRAMES, STEP_FRAMES = 100, 10
LAGS_FRAMES = (1, 2, 4, 8, 16, 32)
BANDS = 20
# A recording made at 8 kHz must look like any other.
HIGHEST_HZ = 3700
RANGE_DB = 55
SHORT_SAMPLES, LONG_SAMPLES = 512, 2048
PARTIAL_BAND_EDGES_HZ = (60, 500, 1200, 2400, HIGHEST_HZ)
FEATURE_SETTINGS = {
    "window_frames": WINDOW_FRAMES,
    "lags_frames": LAGS_FRAMES,
    "bands": BANDS,
    "highest_hz": HIGHEST_HZ,
    "range_db": RANGE_DB,
}

_BINS_HZ = np.fft.rfftfreq(SHORT_SAMPLES, 1 / AUDIO_RATE_HZ)
_BAND_EDGES_HZ = np.geomspace(500 + 40, 500 + HIGHEST_HZ, BANDS + 2) - 500
_BAND_FILTERS = np.array(
    [np.interp(_BINS_HZ, edges, (0, 1, 0)) for edges in sliding_window_view(_BAND_EDGES_HZ, 3)], np.float32
).T


class SoundType(IntEnum):
    VOWEL = 0
    SPEECH = 1
    SINGING = 2
    MUSIC = 3
    NOISE = 4


def classify(sound: Sound) -> Values:
    """As (frames, types): the chance of each `SoundType`, judged by the second around the frame."""
    chances = run_network(_shipped_layers(), window_features(sound))
    nearest = (np.arange(len(sound.f0_hz)) + STEP_FRAMES // 2) // STEP_FRAMES
    return chances.take(nearest, axis=0, mode="clip")


def run_network(layers: list[Values], features: Values) -> Values:
    """Each layer's last row is its bias."""
    for layer in layers[:-1]:
        features = np.maximum(features @ layer[:-1] + layer[-1], 0)
    logits = features @ layers[-1][:-1] + layers[-1][-1]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    chances: Values = odds / odds.sum(axis=1, keepdims=True)
    return chances


@cache
def _shipped_layers() -> list[Values]:
    model = ModelFolder.open(KIND)
    model.require_inputs(FEATURE_SETTINGS)
    return [layer.astype(np.float32) for layer in model.arrays(WEIGHTS_FILE).values()]


def window_features(sound: Sound) -> Values:
    """A row for the second around every STEP_FRAMES-th frame. Its louder frames count the most."""
    level_db = _windows(sound.level_dbfs)
    below_db = (level_db.max(axis=1, keepdims=True) - level_db).clip(max=RANGE_DB)
    weights = ((30 - below_db) / 15).clip(0, 1)
    voiced = _windows(sound.f0_hz > 0)
    bands_db = _relative_db(power_spectra(sound, SHORT_SAMPLES, HOP_SAMPLES) @ _BAND_FILTERS)
    semitones = 12 * np.log2(np.maximum(sound.f0_hz, 50) / 150)
    columns = [
        _mean(np.column_stack([bands_db, np.log(1.001 - sound.periodicity), sound.f0_hz > 0]), weights),
        _mean(semitones[:, None], weights * voiced),
        np.column_stack([weights.mean(axis=1), *np.log1p(np.quantile(below_db, (0.25, 0.5, 0.9), axis=1))]),
        _mean(_partial_stillness(sound), weights),
    ]
    shape = 10 ** (bands_db / 20)
    for lag in LAGS_FRAMES:
        pitch_step = _change(semitones, lag)
        pitch_change = np.log(np.abs(within_octave(pitch_step)) + 0.003)
        both_voiced = voiced & _windows(_change(sound.f0_hz > 0, lag) == 0)
        of_voice = [pitch_change, pitch_change**2, np.abs(pitch_step) > 3]
        level_change = np.log(np.abs(_change(sound.level_dbfs, lag)) + 0.03)
        shape_change = np.log(np.linalg.norm(_change(shape, lag), axis=1) + 0.003)
        band_change = np.abs(_change(bands_db, lag)).reshape(-1, 4, BANDS // 4).mean(axis=2)
        falling = _change(sound.level_dbfs, lag) < 0
        of_sound = [level_change, level_change**2, falling, shape_change, np.log(band_change + 0.03)]
        columns += [
            _mean(np.column_stack(of_voice), weights * both_voiced),
            _mean(np.column_stack(of_sound), weights),
        ]
    return np.hstack(columns, dtype=np.float32)


def _windows(track: NDArray[Any]) -> NDArray[Any]:
    """As (windows, ..., frames). At the ends of the sound a window slides inwards, so as to stay full."""
    width = min(WINDOW_FRAMES, len(track))
    starts = (np.arange(0, len(track), STEP_FRAMES) - width // 2).clip(0, len(track) - width)
    windows: NDArray[Any] = sliding_window_view(track, width, axis=0)[starts]
    return windows


def _mean(tracks: Values, weights: Values) -> Values:
    sums = _windows(tracks.astype(np.float32)) @ weights[..., None]
    means: Values = sums[..., 0] / (weights.sum(axis=1, keepdims=True) + 1e-3)
    return means


def _change(track: NDArray[Any], lag: int) -> Values:
    """Over `lag` frames, forwards where there is room and else backwards."""
    here = np.arange(len(track))
    other = np.where(here + lag < len(track), here + lag, here - lag).clip(0)
    change: Values = np.subtract(track[other], track, dtype=np.float32)
    return change


def power_spectra(sound: Sound, width: int, hop: int) -> Values:
    window = np.hanning(width).astype(np.float32)
    batches = frame_batches(sound.samples, width, hop)
    power: Values = np.concatenate([np.abs(np.fft.rfft(frames * window)) ** 2 for frames in batches])
    return power + np.float32(1e-20)


def _relative_db(power: Values) -> Values:
    decibels: Values = 10 * np.log10(power / power.sum(axis=1, keepdims=True) + 10 ** (-RANGE_DB / 10))
    return decibels


def _partial_stillness(sound: Sound) -> Values:
    """In each band: how sharp the partials are, and how alike they are 0.2 and 0.4 s later."""
    decibels = _relative_db(power_spectra(sound, LONG_SAMPLES, STEP_FRAMES * HOP_SAMPLES))
    columns = []
    for low, high in pairwise(hz * LONG_SAMPLES // AUDIO_RATE_HZ for hz in PARTIAL_BAND_EDGES_HZ):
        ripple = (
            decibels[:, low:high] - (decibels[:, low - 4 : high - 4] + decibels[:, low + 4 : high + 4]) / 2
        )
        sharpness = ripple.std(axis=1) + 0.1
        columns += [np.log(sharpness), *(_change(ripple, lag).std(axis=1) / sharpness for lag in (2, 4))]
    return np.column_stack(columns).repeat(STEP_FRAMES, axis=0)[: len(sound.f0_hz)]
