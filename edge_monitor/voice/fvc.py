"""Forced vital capacity: estimated from a vowel, and expected of a healthy person.

The estimate needs a model that the user has trained. Its input is one-second windows of an 80-band mel
spectrogram, after Yadav et al. (MLSP 2021), and training shares that code.

The reference is from the race-neutral GLI Global equations: Bowerman et al. 2023,
doi:10.1164/rccm.202205-0963OC.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.encoder import Float32s, mel_filters
from edge_monitor.voice.stage import HOP_SAMPLES

KIND = "fvc"
WEIGHTS_FILE = "fvc.onnx"
INPUT_NAME = "mel_windows"
OUTPUT_NAME = "fvc_l"
ERROR_SCORE = "mae_l"

MEL_BANDS = 80
FRAME_SAMPLES = 2 * HOP_SAMPLES
FFT_SAMPLES = 512
RANGE_DB = 80
WINDOW_FRAMES = 101
SHIFT_FRAMES = 20

FEATURE_SETTINGS = {
    "rate_hz": AUDIO_RATE_HZ,
    "bands": MEL_BANDS,
    "frame_samples": FRAME_SAMPLES,
    "hop_samples": HOP_SAMPLES,
    "fft_samples": FFT_SAMPLES,
    "range_db": RANGE_DB,
    "window_frames": WINDOW_FRAMES,
    "shift_frames": SHIFT_FRAMES,
}

OLDEST_AGE = 95
FIFTH_PERCENTILE_Z = -1.645


@cache
def _filters() -> Float32s:
    return mel_filters(MEL_BANDS, FFT_SAMPLES, AUDIO_RATE_HZ / 2)


def mel_power(samples: Samples) -> Float32s:
    """As (bands, frames). Frame k is centred on sample k * HOP_SAMPLES, as voicing frames are."""
    centred = np.pad(samples - samples.mean(), FRAME_SAMPLES // 2)  # an accelerometer has an offset
    frames = sliding_window_view(centred, FRAME_SAMPLES)[::HOP_SAMPLES]
    spectra = np.fft.rfft(frames * np.hanning(FRAME_SAMPLES).astype(np.float32), FFT_SAMPLES)
    return (_filters() @ (spectra.real**2 + spectra.imag**2).T).astype(np.float32, copy=False)


def mel_windows(vowel: Samples) -> NDArray[np.float32]:
    """As (windows, bands, frames), in dB under each window's peak, mapped to 0..1: gain has no effect."""
    decibels = 10 * np.log10(mel_power(vowel) + np.float32(1e-20))
    windows = sliding_window_view(decibels, WINDOW_FRAMES, axis=1)[:, ::SHIFT_FRAMES].swapaxes(0, 1)
    scaled: Float32s = np.maximum(1 + (windows - windows.max(axis=(1, 2), keepdims=True)) / RANGE_DB, 0)
    return scaled


class FvcEstimator:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(FEATURE_SETTINGS)
        error_l = model.manifest.scores.get(ERROR_SCORE)
        if not isinstance(error_l, int | float) or not 0 <= error_l < math.inf:
            raise InputError(f"model {model.path}: its manifest gives no error as scores.{ERROR_SCORE}")
        self.name = model.name
        self.error_l = float(error_l)
        self._session = model.onnx_session(WEIGHTS_FILE)
        try:
            self.estimate(np.zeros(2 * AUDIO_RATE_HZ, np.float32))
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} does not take mel windows") from error

    def estimate(self, vowel: Samples) -> float:
        """The median over the vowel's windows, in litres."""
        return float(np.median(self._session.run([OUTPUT_NAME], {INPUT_NAME: mel_windows(vowel)})[0]))


class _Equation(NamedTuple):
    median: tuple[float, float, float]
    """Weights of 1, log height and log age."""
    variation: tuple[float, float]
    """Weights of 1 and log age."""
    skew: float
    spline_columns: tuple[int, int]


_EQUATIONS = {
    "M": _Equation((-12.629131, 2.727421, 0.009174), (-2.195595, 0.068466), 0.9346, (1, 2)),
    "F": _Equation((-12.055901, 2.621579, -0.035975), (-2.310148, 0.120428), 0.899, (3, 4)),
}


class ReferenceFvc(NamedTuple):
    fvc_l: float | None
    lower_limit_l: float | None
    reason: str | None = None
    """Why there is no value."""


@cache
def _splines() -> NDArray[np.float64]:
    return np.loadtxt(Path(__file__).with_name("gli_global_2022_fvc.csv"), delimiter=",")


def reference_fvc(person: Person) -> ReferenceFvc:
    if person.age is None or person.sex is None or person.height_cm is None:
        return ReferenceFvc(None, None, "The reference FVC needs age, sex and height.")
    if person.age > OLDEST_AGE:
        return ReferenceFvc(None, None, f"The reference equations end at age {OLDEST_AGE}.")
    equation, table = _EQUATIONS[person.sex], _splines()
    median_spline, variation_spline = (
        np.interp(person.age, table[:, 0], table[:, column]) for column in equation.spline_columns
    )
    log_age = math.log(person.age)
    median_l = math.exp(np.dot(equation.median, (1, math.log(person.height_cm), log_age)) + median_spline)
    variation = math.exp(np.dot(equation.variation, (1, log_age)) + variation_spline)
    lower_limit_l = median_l * (1 + FIFTH_PERCENTILE_Z * equation.skew * variation) ** (1 / equation.skew)
    return ReferenceFvc(round(median_l, 3), round(lower_limit_l, 3))
