"""Gathers one clock minute of frames, and measures it when it ends.

The measures come first: stretches of voicing and rest, the vocal folds' speed, and voice quality (cepstral
peak prominence and H1-H2 of 50 ms windows). `OpenMinute` applies them.
"""

from collections import Counter
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.voice import LENGTH_EDGES_S, VoiceMinute, Whose, whose_of
from edge_monitor.core.person import Person
from edge_monitor.core.samples import AUDIO_RATE_HZ, AudioSensor, Samples
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.voice.dose.calibration import Line
from edge_monitor.voice.dose.day import DECILES, NO_VOICE, NOT_CALIBRATED, SEX_ASSUMED, TOO_BRIEF, Spread
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

WINDOW_FRAMES = 5
WINDOW_SAMPLES = WINDOW_FRAMES * HOP_SAMPLES
FFT_SIZE = 1024
SHORTEST_QUEFRENCY = AUDIO_RATE_HZ // 1000

_WINDOW = np.hanning(WINDOW_SAMPLES + 2)[1:-1].astype(np.float32)
_DB_PER_NEPER = 10 / np.log(10)
_TINY = np.float32(1e-20)
_TREND_QUEFRENCIES = np.arange(SHORTEST_QUEFRENCY, FFT_SIZE // 2 + 1)
_TREND_FIT = np.linalg.pinv(np.vander(_TREND_QUEFRENCIES, 2)).T.astype(np.float32)

FOLD_LENGTH_M = {"M": 0.016, "F": 0.010}
NOMINAL_F0_HZ = {"M": 120, "F": 190}

# With room for the frame that each dropout adds.
CAPACITY_FRAMES = round(1.05 * MINUTE_S / FRAME_S)
QUALITY_BATCH = 64


class Stretches:
    """A stretch is counted in the minute in which it ends. One that a gap cuts short is not counted."""

    def __init__(self) -> None:
        self._open_voiced, self._open_frames = False, 0
        self._longest_frames = [0, 0]
        self._counts = np.zeros((2, len(LENGTH_EDGES_S) + 1), int)

    def add(self, voiced: NDArray[np.bool_]) -> None:
        """Take frames that follow the last ones with no gap."""
        if not len(voiced):
            return
        changes = np.flatnonzero(np.diff(voiced, prepend=self._open_voiced))
        lengths = np.diff(changes, prepend=-self._open_frames, append=len(voiced))
        kinds = (np.arange(len(lengths)) + self._open_voiced) % 2
        for kind in (0, 1):
            longest = int(lengths[kinds == kind].max(initial=0))
            self._longest_frames[kind] = max(self._longest_frames[kind], longest)
        ended = np.flatnonzero(lengths[:-1])
        np.add.at(self._counts, (kinds[ended], np.digitize(lengths[ended] * FRAME_S, LENGTH_EDGES_S)), 1)
        self._open_voiced, self._open_frames = bool(voiced[-1]), int(lengths[-1])

    def cut(self) -> None:
        self._open_frames = 0

    def take(self) -> dict[str, Any]:
        """The fields of `VoiceDose` for what was added since the last call."""
        rest_counts, voicing_counts = (np.trim_zeros(counts, "b").tolist() for counts in self._counts)
        rest_s, voicing_s = (round(frames * FRAME_S, 2) for frames in self._longest_frames)
        self._counts[:], self._longest_frames = 0, [0, 0]
        return {
            "longest_voicing_s": voicing_s,
            "longest_rest_s": rest_s,
            "voicing_counts": voicing_counts,
            "rest_counts": rest_counts,
        }


def likely_sex(f0_hz: float) -> Literal["F", "M"]:
    """The one whose nominal pitch is nearer."""
    return "M" if f0_hz**2 < NOMINAL_F0_HZ["M"] * NOMINAL_F0_HZ["F"] else "F"


def fold_speed_m_s(f0_hz: Samples, level_db_spl: Samples, sex: Literal["F", "M"]) -> Samples:
    """How far the vocal folds travel in a voiced second. The level is at 50 cm."""
    threshold_kpa = 0.14 + 0.06 * (f0_hz / NOMINAL_F0_HZ[sex]) ** 2
    above_threshold_kpa = 10 ** ((level_db_spl - 78.5) / 27.3)
    amplitude_m = 0.05 * FOLD_LENGTH_M[sex] * np.sqrt(above_threshold_kpa / threshold_kpa)
    speed_m_s: Samples = 4 * amplitude_m * f0_hz
    return speed_m_s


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


class OpenMinute:
    """Adding frames only copies them, so a quiet minute costs next to nothing."""

    def __init__(self, person: Person) -> None:
        self.start_s = self.end_s = self.known_at_s = self._monitored_s = 0.0
        self.frames = 0
        self._sex = person.sex
        self._f0_hz, self._level_dbfs = np.zeros((2, CAPACITY_FRAMES), np.float32)
        self._audio = np.zeros(CAPACITY_FRAMES * HOP_SAMPLES, np.float32)
        self._gaps: list[int] = []
        self._other_frames: int | None = None
        self._sensor: AudioSensor | None = None
        self._stretches = Stretches()
        self._voiced_frames = Counter[Whose]()

    def add(self, run: Run, frames: Frames) -> None:
        first, f0_hz, level_dbfs = frames.first, frames.f0_hz, frames.level_dbfs
        if run.is_gated:
            self._other_frames = (self._other_frames or 0) + frames.other_frames
        at, end = self.frames, first + len(f0_hz)
        self.frames += len(f0_hz)
        self._f0_hz[at : self.frames], self._level_dbfs[at : self.frames] = f0_hz, level_dbfs
        self._voiced_frames[run.whose] += (voiced_frames := int(np.count_nonzero(f0_hz)))
        if voiced_frames:
            held = self._audio[at * HOP_SAMPLES : self.frames * HOP_SAMPLES]
            run.audio.read_into(first * HOP_SAMPLES - HOP_SAMPLES // 2, held)
        start_s = run.time_s(first * HOP_SAMPLES)
        minute_s = start_s // MINUTE_S * MINUTE_S
        if first == 0:
            self._gaps.append(at)
        elif at == 0:
            start_s = minute_s  # the frame before straddles the two minutes
        if at == 0:
            self.start_s, self._monitored_s, self._sensor = start_s, 0, run.sensor
        self.end_s = min(run.time_s(min(end * HOP_SAMPLES, run.audio.end)), minute_s + MINUTE_S)
        self._monitored_s += self.end_s - start_s
        self.known_at_s = run.known_at_s(end - 1)

    def close(self, source: str, line: Line | None) -> VoiceMinute:
        voiced = self._f0_hz[: self.frames] > 0
        for index, (start, stop) in enumerate(pairwise([0, *self._gaps, self.frames])):
            if index:
                self._stretches.cut()
            self._stretches.add(voiced[start:stop])
        f0_hz, level_dbfs = self._f0_hz[: self.frames][voiced], self._level_dbfs[: self.frames][voiced]
        level, (cpp, h1h2) = Spread.of(level_dbfs), self._quality()
        deciles_hz = np.quantile(f0_hz, DECILES).round(1).tolist() if len(f0_hz) else None
        reasons = {
            NO_VOICE: not deciles_hz,
            NOT_CALIBRATED: not line,
            TOO_BRIEF: deciles_hz and cpp.mean is None,
            SEX_ASSUMED: deciles_hz and line and not self._sex,
        }
        other_s = None if self._other_frames is None else round(self._other_frames * FRAME_S, 3)
        whose = whose_of(self._voiced_frames.items())
        self.frames, self._gaps, self._other_frames, self._voiced_frames = 0, [], None, Counter()
        return VoiceMinute(
            time=self.known_at_s,
            start=self.start_s,
            whose=whose,
            monitored_s=round(self._monitored_s, 3),
            phonation_s=round(min(len(f0_hz) * FRAME_S, self._monitored_s), 3),
            other_voicing_s=other_s,
            source=source,
            sensor=self._sensor,
            cycles=round(f0_hz.sum(dtype=float) * FRAME_S, 1),
            f0_hz=deciles_hz[5] if deciles_hz else None,
            f0_deciles_hz=deciles_hz,
            level_dbfs=level.mean,
            level_sd_db=level.sd,
            level_skewness=level.skewness,
            cpp_db=cpp.mean,
            h1h2_db=h1h2.mean,
            h1h2_sd_db=h1h2.sd,
            reason="; ".join(reason for reason, applies in reasons.items() if applies) or None,
            **self._calibrated(f0_hz, level_dbfs, line),
            **self._stretches.take(),
        )

    def _calibrated(self, f0_hz: Samples, level_dbfs: Samples, line: Line | None) -> dict[str, Any]:
        if not line or not len(f0_hz):
            return {"level_db_spl": None, "distance_m": 0 if line else None}
        level_db_spl = line.db_spl(level_dbfs)
        speed_m_s = fold_speed_m_s(f0_hz, level_db_spl, self._sex or likely_sex(float(np.median(f0_hz))))
        distance_m = round(speed_m_s.sum(dtype=float) * FRAME_S, 3)
        return {"level_db_spl": Spread.of(level_db_spl).mean, "distance_m": distance_m}

    def _quality(self) -> tuple[Spread, Spread]:
        """CPP and H1-H2 of the windows that are voiced throughout and hold no gap."""
        count = self.frames // WINDOW_FRAMES
        f0_hz = self._f0_hz[: count * WINDOW_FRAMES].reshape(count, WINDOW_FRAMES)
        windows = self._audio[: count * WINDOW_SAMPLES].reshape(count, WINDOW_SAMPLES)
        broken = [gap // WINDOW_FRAMES for gap in self._gaps if gap % WINDOW_FRAMES]
        rows = np.setdiff1d(np.flatnonzero(f0_hz.all(axis=1)), broken)
        measures = np.empty((2, len(rows)), np.float32)
        for at in range(0, len(rows), QUALITY_BATCH):
            batch = rows[at : at + QUALITY_BATCH]
            measures[:, at : at + QUALITY_BATCH] = measure_quality(windows[batch], f0_hz[batch, 2])
        return Spread.of(measures[0]), Spread.of(measures[1])
