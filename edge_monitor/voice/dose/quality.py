"""Cepstral peak prominence and H1-H2 of 50 ms windows, many at a time."""

import numpy as np

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.stage import HOP_SAMPLES

WINDOW_FRAMES = 5
WINDOW_SAMPLES = WINDOW_FRAMES * HOP_SAMPLES
FFT_SIZE = 1024
SHORTEST_QUEFRENCY = AUDIO_RATE_HZ // 1000

_WINDOW = np.hanning(WINDOW_SAMPLES + 2)[1:-1].astype(np.float32)
_DB_PER_NEPER = 10 / np.log(10)
_TINY = np.float32(1e-20)
_TREND_QUEFRENCIES = np.arange(SHORTEST_QUEFRENCY, FFT_SIZE // 2 + 1)
_TREND_FIT = np.linalg.pinv(np.vander(_TREND_QUEFRENCIES, 2)).T.astype(np.float32)


def _log_power(windows: Samples) -> Samples:
    offsets = windows @ _WINDOW / _WINDOW.sum()
    padded = np.zeros((len(windows), FFT_SIZE), np.float32)
    padded[:, :WINDOW_SAMPLES] = (windows - offsets[:, None]) * (FFT_SIZE * _WINDOW)
    # NumPy's FFT keeps to float32, and is several times faster, only with a norm and no padding to do.
    power: Samples = np.log(np.abs(np.fft.rfft(padded, norm="forward")) ** 2 + _TINY)
    # Removing a sensor's offset leaves a hole at 0 Hz, which would spread over the whole cepstrum.
    power[:, 0] = power[:, 1]
    return power


def _peak_near(curves: Samples, places: Samples, reach: int) -> Samples:
    """The height of each curve's highest point within `reach` of its place, refined by a parabola."""
    rows = np.arange(len(curves))[:, None]
    near = (places.round().astype(int)[:, None] + np.arange(-reach, reach + 1)).clip(1, curves.shape[1] - 2)
    best = near[rows, curves[rows, near].argmax(axis=1, keepdims=True)]
    before, here, after = curves[rows, best + np.arange(-1, 2)].T
    rise = (before - after) ** 2 / (8 * (2 * here - before - after) + _TINY)
    height: Samples = here + np.where(here >= np.maximum(before, after), rise, 0)
    return height


def measure_quality(windows: Samples, f0_hz: Samples) -> tuple[Samples, Samples]:
    """CPP and H1-H2 in dB, for rows of WINDOW_SAMPLES whose pitch is known."""
    spectra = _log_power(windows)
    first_bin = f0_hz * (FFT_SIZE / AUDIO_RATE_HZ)
    h1h2 = _peak_near(spectra, first_bin, 1) - _peak_near(spectra, 2 * first_bin, 2)
    cepstra = np.abs(np.fft.irfft(spectra.astype(np.complex64))[:, : FFT_SIZE // 2 + 1])
    period = np.float32(AUDIO_RATE_HZ) / f0_hz
    slope, intercept = (np.log(cepstra[:, SHORTEST_QUEFRENCY:] + _TINY) @ _TREND_FIT).T
    prominence = np.log(_peak_near(cepstra, period, 4) + _TINY) - (slope * period + intercept)
    return 2 * _DB_PER_NEPER * prominence, _DB_PER_NEPER * h1h2
