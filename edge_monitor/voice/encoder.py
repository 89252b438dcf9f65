"""From audio to encodings: segments that begin with phonation, their mel spectrograms, and the encoder."""

import math
import re
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.stage import HOP_SAMPLES, LOOK_AHEAD_SAMPLES

MEL_BANDS = 128
MEL_FRAMES = 64
FFT_SAMPLES = 2048
MEL_HOP_SAMPLES = 128
HIGHEST_HZ = 2048
RANGE_DB = 60
SEGMENT_SAMPLES = MEL_FRAMES * MEL_HOP_SAMPLES

MEL_SETTINGS = {
    "rate_hz": AUDIO_RATE_HZ,
    "bands": MEL_BANDS,
    "frames": MEL_FRAMES,
    "fft_samples": FFT_SAMPLES,
    "hop_samples": MEL_HOP_SAMPLES,
    "highest_hz": HIGHEST_HZ,
    "range_db": RANGE_DB,
}

Float32s = NDArray[np.float32]

_SILENCE_POWER = 1e-20
# The bands end well below a quarter of the rate, so half of the samples give the same bins in half the time.
_DECIMATION = 2
_FILTER_GROUPS = 4
# Slaney's mel scale is linear up to the knee, and logarithmic above it.
_KNEE_HZ, _KNEE_MEL, _LOG_HZ_PER_MEL = 1000, 15, np.log(6.4) / 27

KIND = "voice-encoder"
WEIGHTS_FILE = "encoder.onnx"
INPUT_NAME = "log_mel"
OUTPUT_NAME = "encoding"

SEGMENT_FRAMES = math.ceil(SEGMENT_SAMPLES / HOP_SAMPLES)
MIN_VOICED_FRAMES = 15
# A frame's decision hears a little past its centre, so the last ones would reach beyond the segment.
JUDGED_FRAMES = (SEGMENT_SAMPLES - LOOK_AHEAD_SAMPLES) // HOP_SAMPLES
_ONSET = bytes([False, True, True, True])


def _is_voiced_enough(voiced: bytes | bytearray, onset: int) -> bool:
    return voiced.count(True, onset, onset + JUDGED_FRAMES) >= MIN_VOICED_FRAMES


class Segmenter:
    """Takes one run's voicing decisions, and gives the first sample of each segment once it is whole.

    Segments do not overlap. One with under 0.15 s of voicing is passed over, and so is one with that much
    of someone else's.
    """

    def __init__(self) -> None:
        # Starts one frame before the earliest possible onset. A run that opens voiced opens with one.
        self._voiced = bytearray([False])
        self._other = bytearray([False])
        self._first_frame = -1

    def push(self, voiced: NDArray[np.bool_], other: NDArray[np.bool_] | None = None) -> list[int]:
        self._voiced += voiced.tobytes()
        self._other += bytes(len(voiced)) if other is None else other.tobytes()
        starts: list[int] = []
        while (before := self._voiced.find(_ONSET)) >= 0:
            self._drop(before)
            if len(self._voiced) <= SEGMENT_FRAMES + 1:
                return starts
            if _is_voiced_enough(self._voiced, 1) and not _is_voiced_enough(self._other, 1):
                starts.append((self._first_frame + 1) * HOP_SAMPLES)
                self._drop(SEGMENT_FRAMES)
            else:
                self._drop(1)
        self._drop(max(0, len(self._voiced) - len(_ONSET)))
        return starts

    def flush(self) -> list[int]:
        """End the run as if silence followed."""
        return self.push(np.zeros(SEGMENT_FRAMES, np.bool_))

    def _drop(self, frames: int) -> None:
        del self._voiced[:frames], self._other[:frames]
        self._first_frame += frames


def segment_starts(voiced: NDArray[np.bool_]) -> list[int]:
    """The segments of a whole recording."""
    segmenter = Segmenter()
    return segmenter.push(voiced) + segmenter.flush()


def onsets(voiced: NDArray[np.bool_]) -> list[int]:
    """Every sample of a recording at which a segment could start, were overlap allowed."""
    padded = np.pad(voiced, (1, JUDGED_FRAMES)).tobytes()
    befores = (found.start() for found in re.finditer(_ONSET, padded))
    return [before * HOP_SAMPLES for before in befores if _is_voiced_enough(padded, before + 1)]


def cut_segment(samples: Samples, start: int) -> Samples:
    """Silence fills what the recording lacks."""
    piece = samples[start : start + SEGMENT_SAMPLES]
    return np.pad(piece, (0, SEGMENT_SAMPLES - len(piece)))


def mel_filters(bands: int, fft_samples: int, highest_hz: float) -> Float32s:
    """Triangles of equal area from 0 Hz to `highest_hz` (1 kHz or more), as (bands, FFT bins below it)."""
    mels = np.linspace(0, _KNEE_MEL + np.log(highest_hz / _KNEE_HZ) / _LOG_HZ_PER_MEL, bands + 2)
    edges_hz = _KNEE_HZ * np.where(
        mels < _KNEE_MEL, mels / _KNEE_MEL, np.exp((mels - _KNEE_MEL) * _LOG_HZ_PER_MEL)
    )
    bins_hz = np.fft.rfftfreq(fft_samples, 1 / AUDIO_RATE_HZ)
    triangles = [
        np.interp(bins_hz[bins_hz <= highest_hz], (low, peak, high), (0, 2 / (high - low), 0))
        for low, peak, high in sliding_window_view(edges_hz, 3)
    ]
    return np.array(triangles, np.float32)


@cache
def _window_and_filters() -> tuple[Float32s, list[tuple[slice, Float32s]]]:
    """The filters are mostly zeros, so they come in groups, each with the bins that it covers."""
    hann = np.hanning(FFT_SAMPLES + 1)[:-1:_DECIMATION]
    # This undoes the norms in `mel_db`. Without a norm, NumPy's FFT works in float64, several times slower.
    window = (hann * len(hann) * (SEGMENT_SAMPLES + FFT_SAMPLES)).astype(np.float32)
    groups = []
    for filters in np.split(mel_filters(MEL_BANDS, FFT_SAMPLES, HIGHEST_HZ), _FILTER_GROUPS):
        first, *_, last = np.flatnonzero(filters.any(axis=0))
        groups.append((slice(first, last + 1), filters[:, first : last + 1].copy()))
    return window, groups


def mel_db(segment: Samples) -> Float32s:
    """Power in dB, as (bands, frames). Frames are centred, with silence around the segment."""
    window, groups = _window_and_filters()
    padded = np.zeros(SEGMENT_SAMPLES + FFT_SAMPLES, np.float32)
    padded[FFT_SAMPLES // 2 : -FFT_SAMPLES // 2] = segment
    low = np.fft.irfft(np.fft.rfft(padded, norm="forward"), len(padded) // _DECIMATION)
    strides = MEL_HOP_SAMPLES // _DECIMATION * low.itemsize, low.itemsize
    frames: Float32s = np.ndarray((MEL_FRAMES, len(window)), low.dtype, low, strides=strides)
    spectra = np.square(np.abs(np.fft.rfft(frames * window, norm="forward")[:, : groups[-1][0].stop])).T
    power = np.concatenate([filters @ spectra[bins] for bins, filters in groups])
    decibels: Float32s = 10 * np.log10(power + np.float32(_SILENCE_POWER))
    return decibels


def to_image(decibels: Float32s) -> Float32s:
    """Map the top `RANGE_DB` of each spectrogram to 0..1, which removes the gain."""
    below_peak = decibels - decibels.max(axis=(-2, -1), keepdims=True)
    image: Float32s = np.maximum(1 + below_peak / RANGE_DB, 0)
    return image


def log_mel(segment: Samples) -> Float32s:
    return to_image(mel_db(segment))


class Encoder:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(MEL_SETTINGS)
        self.name = model.name
        self._session = model.onnx_session(WEIGHTS_FILE)
        try:
            trial = self.encode_images(np.zeros((1, MEL_BANDS, MEL_FRAMES), np.float32))
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} does not take a log-mel image") from error
        if trial.ndim != 2 or not np.isfinite(trial).all():
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} does not give a row of finite numbers")
        self.units: int = trial.shape[1]

    def encode(self, segment: Samples) -> Float32s:
        encoding: Float32s = self.encode_images(log_mel(segment)[np.newaxis])[0]
        return encoding

    def encode_images(self, images: Float32s) -> Float32s:
        encodings: Float32s = self._session.run([OUTPUT_NAME], {INPUT_NAME: images})[0]
        return encodings
