"""Voice-quality measures of a segment. None depends on its gain, or on anything but voiced sound."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.dose.minute import FFT_SIZE, WINDOW_SAMPLES, measure_quality
from edge_monitor.voice.encoder import Float32s
from edge_monitor.voice.stage import HOP_SAMPLES

BAND_EDGES_HZ = (60, 600, 1500, 3000, 5000)
PULSE_BAND_HZ = (800, 2500)
# Fainter voicing is mostly the room and the recorder.
RANGE_DB = 30
MIN_STEADY_FRAMES = 10
# A larger step from frame to frame is the tracker's slip rather than the voice's.
MAX_STEP_OCTAVES = 0.2

_BANDS = range(1, len(BAND_EDGES_HZ))
_MEASURES = (
    *(f"periodicity_{band}" for band in _BANDS),
    *(f"power_share_{band}" for band in _BANDS),
    *("pulse_sharpness", "cpp", "h1h2", "pitch", "level"),
    *("pitch_slope", "pitch_wobble", "level_slope", "level_wobble"),
)
FEATURES = [*_MEASURES, *(f"{measure}_sd" for measure in _MEASURES), "level_skewness"]
FEATURE_SETTINGS = {"features": FEATURES, "band_edges_hz": list(BAND_EDGES_HZ), "range_db": RANGE_DB}

_WINDOW = np.hanning(WINDOW_SAMPLES).astype(np.float32)
_WINDOW_CORRELATION = np.correlate(_WINDOW, _WINDOW, "full")[WINDOW_SAMPLES - 1 :] / (_WINDOW @ _WINDOW)
_BINS_HZ = np.fft.rfftfreq(FFT_SIZE, 1 / AUDIO_RATE_HZ).astype(np.float32)
_IN_BAND = (np.digitize(_BINS_HZ, BAND_EDGES_HZ)[:, np.newaxis] == _BANDS).astype(np.float32)
_PULSE_BINS = slice(*np.searchsorted(_BINS_HZ, PULSE_BAND_HZ))
_TINY = 1e-20

Spectra = NDArray[np.complexfloating]


class Segment(NamedTuple):
    """Frame k is centred on sample k * HOP_SAMPLES."""

    samples: Samples
    f0_hz: Float32s
    level_dbfs: Float32s


def _band_measures(spectra: Spectra, f0_hz: Float32s) -> list[Float32s]:
    """Each band's correlation with itself one period later, then each band's share of the power in dB."""
    power = np.abs(spectra) ** 2
    turn = np.float32(2 * np.pi) * _BINS_HZ / f0_hz[:, np.newaxis]
    bands = power @ _IN_BAND + _TINY
    # The envelope of the correlation, which a small error in the pitch hardly lowers.
    correlation = np.hypot((power * np.cos(turn)) @ _IN_BAND, (power * np.sin(turn)) @ _IN_BAND) / bands
    taper = _WINDOW_CORRELATION[(AUDIO_RATE_HZ / f0_hz).astype(int)]
    return [*(correlation.T / taper), *(10 * np.log10(bands.T / bands.sum(axis=1)))]


def _pulse_sharpness(spectra: Spectra) -> Float32s:
    """The log kurtosis of the middle band's envelope, which grows as the energy gathers in pulses."""
    energy = np.abs(np.fft.ifft(spectra[:, _PULSE_BINS], FFT_SIZE // 4)) ** 2 + _TINY
    sharpness: Float32s = np.log(np.mean((energy / energy.mean(axis=1, keepdims=True)) ** 2, axis=1))
    return sharpness


def _movement(track: Float32s, frames: NDArray[np.intp], least: float, most: float) -> list[Float32s]:
    """The log sizes of its first and second differences."""
    before, here, after = track[frames - 1], track[frames], track[frames + 1]
    return [np.log(np.abs(step).clip(0, most) + least) for step in (after - here, after - 2 * here + before)]


def describe(segment: Segment) -> Float32s | None:
    """The values of `FEATURES`, or None if there is too little steady voicing."""
    voiced = (segment.f0_hz > 0) & (segment.level_dbfs > segment.level_dbfs.max(initial=-np.inf) - RANGE_DB)
    steady = np.flatnonzero(voiced[:-2] & voiced[1:-1] & voiced[2:]) + 1
    if len(steady) < MIN_STEADY_FRAMES:
        return None
    frames = np.flatnonzero(voiced)
    frames = frames[frames * HOP_SAMPLES >= WINDOW_SAMPLES // 2]
    windows = sliding_window_view(segment.samples, WINDOW_SAMPLES)[frames * HOP_SAMPLES - WINDOW_SAMPLES // 2]
    spectra = np.fft.rfft(windows * _WINDOW, FFT_SIZE)
    f0_hz, level_db = segment.f0_hz[frames], segment.level_dbfs[frames]
    octaves = np.log2(np.maximum(segment.f0_hz, 1))
    measures = [
        *_band_measures(spectra, f0_hz),
        _pulse_sharpness(spectra),
        *measure_quality(windows, f0_hz),
        octaves[frames],
        level_db - level_db.max(),
        *_movement(octaves, steady, least=0.002, most=MAX_STEP_OCTAVES),
        *_movement(segment.level_dbfs, steady, least=0.1, most=RANGE_DB),
    ]
    skewness = np.mean((level_db - level_db.mean()) ** 3) / (level_db.var() + 1e-3) ** 1.5
    return np.array(
        [*(each.mean() for each in measures), *(each.std() for each in measures), skewness], np.float32
    )
