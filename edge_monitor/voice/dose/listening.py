"""Listens to live audio for the vowel of a calibration."""

import numpy as np

from edge_monitor.core.commands import CalibrateCommand
from edge_monitor.core.events.voice import VoiceCalibration
from edge_monitor.voice.dose.calibration import BREAK_FRAMES, MeterReadings, Take, calibrate, hop_peaks
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

WAIT_S = 20
LONGEST_S = 50
# Anything shorter is a word or a cleared throat, so the wait goes on.
ATTEMPT_S = 1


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
