"""Fits a sensor's level to dB SPL from a vowel that fades from loud to soft, recorded or live."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.commands import CalibrateCommand
from edge_monitor.core.events.voice import VoiceCalibration
from edge_monitor.core.samples import CLIPPED_PEAK, AudioSensor, Samples
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

DOSE_DISTANCE_CM = 50
SHORTEST_VOWEL_S = 2
LEAST_RANGE_DB = 10
LARGEST_ERROR_DB = 3
LARGEST_SWELL_DB = 6
SLOPES = {"microphone": (0.7, 1.4), "accelerometer": (0.5, 3.0), None: (0.5, 3.0)}
"""A microphone's true slope is 1. The skin of the neck moves less than the sound grows."""
BREAK_FRAMES = round(0.5 / FRAME_S)
EDGE_FRAMES = round(0.06 / FRAME_S)
METER_FRAMES = round(0.25 / FRAME_S)
MOST_CLIPPED_FRAMES = 10

Level = TypeVar("Level", float, Samples)

WAIT_S = 20
LONGEST_S = 50
# Anything shorter is a word or a cleared throat, so the wait goes on.
ATTEMPT_S = 1


class Line(NamedTuple):
    slope: float
    intercept_db: float

    def db_spl(self, level_dbfs: Level) -> Level:
        return self.slope * level_dbfs + self.intercept_db

    def dbfs(self, level_db_spl: float) -> float:
        return (level_db_spl - self.intercept_db) / self.slope


class PoorFitError(Exception):
    """The message says what to do differently."""


def hop_peaks(samples: Samples) -> Samples:
    """The largest sample of each frame's hop, without its sign."""
    peaks: Samples = np.maximum.reduceat(np.abs(samples), np.arange(0, len(samples), HOP_SAMPLES))
    return peaks


@dataclass(frozen=True)
class Take:
    """The frames of one attempt."""

    source: str
    sensor: AudioSensor | None
    """None for a recording whose sensor is not known."""
    f0_hz: Samples
    level_dbfs: Samples
    peak: Samples

    def vowel(self) -> NDArray[np.intp]:
        """The voiced frames of the longest stretch, without its attack and release."""
        voiced = np.flatnonzero(self.f0_hz)
        frames = max(np.split(voiced, np.flatnonzero(np.diff(voiced) > BREAK_FRAMES) + 1), key=len)
        if len(frames) * FRAME_S < SHORTEST_VOWEL_S:
            heard = f"the vowel lasted {len(frames) * FRAME_S:.1f} s" if len(frames) else "no voice was heard"
            raise PoorFitError(f'{heard}; hold "ah" for about 5 s, fading from loud to soft')
        if np.count_nonzero(self.peak[frames] >= CLIPPED_PEAK) > MOST_CLIPPED_FRAMES:
            raise PoorFitError("the loud end is clipped; turn the input gain down")
        return frames[EDGE_FRAMES:-EDGE_FRAMES]


class MeterReadings(NamedTuple):
    """What a sound level meter showed at the vowel's two ends."""

    loud_db_spl: float
    soft_db_spl: float

    def fit(self, take: Take) -> tuple[Line, float | None]:
        if self.loud_db_spl - self.soft_db_spl < LEAST_RANGE_DB:
            raise PoorFitError(f"the loud reading must be at least {LEAST_RANGE_DB} dB above the soft one")
        levels = np.median(sliding_window_view(take.level_dbfs[take.vowel()], METER_FRAMES), axis=1)
        fading = levels[levels.argmax() :]
        loud_dbfs, soft_dbfs = float(fading[0]), float(fading.min())
        _require_range(float(np.ptp(levels)), LEAST_RANGE_DB / 2)
        if len(fading) < len(levels) / 3 or (fading - np.minimum.accumulate(fading)).max() > LARGEST_SWELL_DB:
            raise PoorFitError("the level did not fall steadily; start loud and fade evenly, in one breath")
        _require_range(loud_dbfs - soft_dbfs, LEAST_RANGE_DB / 2)
        slope = (self.loud_db_spl - self.soft_db_spl) / (loud_dbfs - soft_dbfs)
        return Line(slope, self.loud_db_spl - slope * loud_dbfs), None


class LevelTrack(NamedTuple):
    """The true level through the take. Times count from its start."""

    times_s: NDArray[np.floating]
    db_spl: NDArray[np.float64]

    def fit(self, take: Take) -> tuple[Line, float | None]:
        vowel = take.vowel()
        nearest = np.round(self.times_s / FRAME_S)
        during = np.isin(nearest, vowel)
        if np.count_nonzero(during) < 4:
            raise PoorFitError("the reference has under 4 levels during the vowel; start both at one moment")
        level_dbfs, db_spl = take.level_dbfs[nearest[during].astype(int)].astype(float), self.db_spl[during]
        _require_range(np.ptp(np.quantile(db_spl, [0.02, 0.98])), LEAST_RANGE_DB)
        _require_range(np.ptp(level_dbfs), LEAST_RANGE_DB / 2)
        slope, intercept_db = np.polyfit(level_dbfs, db_spl, 1).tolist()
        error_db = math.sqrt(np.sum((slope * level_dbfs + intercept_db - db_spl) ** 2) / (len(db_spl) - 2))
        if error_db > LARGEST_ERROR_DB:
            raise PoorFitError(
                f"the fit is off by {error_db:.1f} dB, and {LARGEST_ERROR_DB} is the most allowed; "
                "keep still, in a quiet room, and check that both recordings start together"
            )
        return Line(slope, intercept_db), round(error_db, 2)


def _require_range(range_db: float, least_db: float) -> None:
    if range_db < least_db:
        raise PoorFitError(f"the level changed by only {range_db:.1f} dB; start louder and end softer")


def calibrate(
    take: Take, reference: MeterReadings | LevelTrack, distance_cm: float, time_s: float
) -> VoiceCalibration:
    """`distance_cm` is from the lips to the reference."""
    try:
        line, error_db = reference.fit(take)
        lowest, highest = SLOPES[take.sensor]
        if not lowest <= line.slope <= highest:
            raise PoorFitError(
                f"the reference changed by {line.slope:.2f} dB for each dB of the sensor, outside "
                f"{lowest} to {highest}; check the readings, and turn off automatic gain control"
            )
    except PoorFitError as fault:
        return VoiceCalibration(time=time_s, source=take.source, accepted=False, reason=str(fault))
    return VoiceCalibration(
        time=time_s,
        source=take.source,
        accepted=True,
        slope=round(line.slope, 4),
        intercept_db=round(line.intercept_db + 20 * math.log10(distance_cm / DOSE_DISTANCE_CM), 2),
        error_db=error_db,
    )


class Listening:
    def __init__(self, command: CalibrateCommand) -> None:
        self._command = command
        self._blocks = [np.zeros((3, 0), np.float32)]
        self._frames = self._voiced_frames = self._pause_frames = 0

    def hear(self, run: Run, frames: Frames) -> bool:
        """Return whether the vowel has ended, or the time is up."""
        count = len(frames.f0_hz)
        samples = run.audio.read(frames.first * HOP_SAMPLES, (frames.first + count) * HOP_SAMPLES)
        # A vowel that fades to almost nothing must be heard whether or not it is recognised.
        f0_hz = frames.f0_hz if frames.other_hz is None else frames.f0_hz + frames.other_hz
        self._blocks.append(np.stack([f0_hz, frames.level_dbfs, hop_peaks(samples)]))
        self._frames += count
        voiced = int(np.count_nonzero(f0_hz))
        self._voiced_frames += voiced
        self._pause_frames = 0 if voiced else self._pause_frames + count
        if self._pause_frames < BREAK_FRAMES:
            return self._frames * FRAME_S >= LONGEST_S
        heard_s, self._voiced_frames = self._voiced_frames * FRAME_S, 0
        return heard_s >= ATTEMPT_S or self._frames * FRAME_S >= WAIT_S

    def conclude(self, run: Run, time_s: float) -> VoiceCalibration:
        take = Take(run.source, run.sensor, *np.hstack(self._blocks))
        readings = MeterReadings(self._command.loud_db_spl, self._command.soft_db_spl)
        return calibrate(take, readings, self._command.distance_cm, time_s)
