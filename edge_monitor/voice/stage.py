"""The contract between the voicing tracker and the stages that use its frames."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.base import Event
from edge_monitor.core.events.voice import Whose
from edge_monitor.core.ring import SampleRing
from edge_monitor.core.samples import AUDIO_RATE_HZ, AudioSensor

HOP_SAMPLES = 111
FRAME_S = HOP_SAMPLES / AUDIO_RATE_HZ
BLOCK_FRAMES = 25
BLOCK_SAMPLES = BLOCK_FRAMES * HOP_SAMPLES
LOOK_AHEAD_SAMPLES = 9 * HOP_SAMPLES
"""No frame depends on a sample that is further than this past its centre."""


class Frames(NamedTuple):
    """Consecutive voicing frames. Frame k of a run is centred on its sample k * HOP_SAMPLES."""

    first: int
    f0_hz: NDArray[np.float32]
    """0 where unvoiced."""
    level_dbfs: NDArray[np.float32]
    periodicity: NDArray[np.float32]
    """From 0 to 1, at the likeliest pitch even where unvoiced. It is 0 in steady quiet."""
    other_hz: NDArray[np.float32] | None = None
    """The pitch of voicing that was taken out of `f0_hz` as not the wearer's. None if nothing tells."""

    def part(self, start: int, stop: int) -> "Frames":
        """Counted from the first of these frames."""
        if start == 0 and stop >= len(self.f0_hz):
            return self
        span = slice(start, stop)
        other_hz = None if self.other_hz is None else self.other_hz[span]
        return Frames(
            self.first + start, self.f0_hz[span], self.level_dbfs[span], self.periodicity[span], other_hz
        )

    @property
    def other_frames(self) -> int:
        return 0 if self.other_hz is None else int(np.count_nonzero(self.other_hz))


@dataclass(frozen=True, slots=True)
class Run:
    """A stretch of audio from one source with no gap. Sample and frame indexes count from its start."""

    source: str
    sensor: AudioSensor
    start_s: float
    audio: SampleRing
    """At least the last four seconds, which reach a little past the newest frame."""
    resumes: bool = False
    """Set for `Stage.finish` when the run ends at a dropout, and the same source carries on at once."""
    wait_samples: int = 0
    """How much more audio was heard to tell whose voice a frame holds."""

    @property
    def is_gated(self) -> bool:
        """Whether the frames' voicing is the enrolled wearer's alone."""
        return self.wait_samples > 0

    @property
    def whose(self) -> Whose:
        return "wearer" if self.is_gated or self.sensor == "accelerometer" else "anyone"

    def time_s(self, sample: int) -> float:
        return self.start_s + sample / AUDIO_RATE_HZ

    def known_at_s(self, frame: int) -> float:
        """The time of the newest sample that a frame used."""
        return self.time_s(min(frame * HOP_SAMPLES + LOOK_AHEAD_SAMPLES + self.wait_samples, self.audio.end))


class Stage(Protocol):
    """Gets the frames of each run in the same blocks, of up to BLOCK_FRAMES, however the audio was cut."""

    def process(self, run: Run, frames: Frames) -> list[Event]:
        """The arrays of `frames` are reused after the call."""

    def finish(self, run: Run) -> list[Event]:
        """The run has ended, by a gap or for good."""
