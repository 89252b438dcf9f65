"""Prepares a whole recording, so that neither its gain nor the silence around it can move its score."""

from typing import NamedTuple

import numpy as np

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import Samples
from edge_monitor.voice.encoding.mel import Floats
from edge_monitor.voice.encoding.segments import JUDGED_FRAMES, cut_segment
from edge_monitor.voice.hyperfunction.features import Segment, describe
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames
from edge_monitor.voice.voicing.tracker import track

PEAK = 0.5
SILENCE_BELOW_PEAK_DB = 30
STEP_FRAMES = 8
MIN_VOICED_S = 0.6


class Recording(NamedTuple):
    samples: Samples
    frames: Frames

    def segment(self, start: int) -> Segment:
        span = slice(start // HOP_SAMPLES, start // HOP_SAMPLES + JUDGED_FRAMES)
        return Segment(
            cut_segment(self.samples, start), self.frames.f0_hz[span], self.frames.level_dbfs[span]
        )

    def quality(self) -> list[Floats]:
        """A sentence holds only two or three of the daemon's segments, so these overlap, and hear it all."""
        if np.count_nonzero(self.frames.f0_hz) * FRAME_S < MIN_VOICED_S:
            return []
        last = max(len(self.frames.f0_hz) - JUDGED_FRAMES + STEP_FRAMES, 1)
        described = (describe(self.segment(frame * HOP_SAMPLES)) for frame in range(0, last, STEP_FRAMES))
        return [features for features in described if features is not None]


def prepare(samples: Samples, voicing: ModelFolder) -> Recording:
    """Scale to one peak, and trim to the first and last sound."""
    if peak := np.abs(samples).max(initial=0):
        samples = samples * np.float32(PEAK / peak)
        sounding = np.flatnonzero(np.abs(samples) > PEAK * 10 ** (-SILENCE_BELOW_PEAK_DB / 20))
        samples = samples[sounding[0] : sounding[-1] + 1]
    return Recording(samples, track(samples, voicing))
