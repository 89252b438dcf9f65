"""Audio in, events out: runs the voicing tracker, and hands its frames to each stage."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_monitor.core.commands import EnrolCommand
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.voice import VoiceEnrolment, VoiceMinute
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.ring import SampleRing
from edge_monitor.core.samples import AUDIO_RATE_HZ, AudioSensor, Samples
from edge_monitor.voice.own_voice.recognition import Passed, Recognition
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.stage import BLOCK_SAMPLES, Frames, Run, Stage
from edge_monitor.voice.voicing.tracker import VoicingTracker, without_faults

HISTORY_SAMPLES = 6 * AUDIO_RATE_HZ


class LiveVoice(NamedTuple):
    """The loudest voiced frame of the last quarter second or, with no pitch, its loudest frame."""

    f0_hz: float | None
    level_dbfs: float


class VoiceAnalyser:
    """Works in blocks of BLOCK_SAMPLES, so the way that input is cut changes no event.

    `stages` hear every voice, at once. `own_stages` hear what `recognition` takes for the wearer's.
    """

    def __init__(
        self,
        model: ModelFolder,
        stages: Sequence[Stage],
        recognition: Recognition | None = None,
        own_stages: Sequence[Stage] = (),
    ) -> None:
        self.bad_samples = 0
        """How many samples were not a usable number, and were taken as zero."""
        self.live: LiveVoice | None = None
        """None between runs. Another thread may read it."""
        self._tracker = VoicingTracker(model)
        self._stages, self._recognition, self._own_stages = stages, recognition, own_stages
        self._audio = SampleRing(HISTORY_SAMPLES)
        self._run: Run | None = None

    def start(self, source: str, sensor: AudioSensor, start_s: float) -> None:
        if self._run is not None:
            raise RuntimeError("finish the run before starting another")
        self._audio.clear()
        self._run = Run(source, sensor, start_s, self._audio)

    def add_samples(self, samples: Samples) -> list[Event]:
        """Take the run's next samples, at 11025 Hz."""
        if self._run is None:
            raise RuntimeError("start a run before adding samples")
        samples, faults = without_faults(samples)
        self.bad_samples += faults
        events = []
        while len(samples):
            room = BLOCK_SAMPLES - self._audio.end % BLOCK_SAMPLES
            piece, samples = samples[:room], samples[room:]
            self._audio.write(piece)
            events += self._process(self._run, self._tracker.push(piece))
        return events

    def finish(self, *, resumes: bool = False) -> list[Event]:
        """End the run, if there is one. With `resumes`, its minute stays open for the next run."""
        if self._run is None:
            return []
        run, self._run = self._run, None
        events = self._process(run, self._tracker.finish())
        run = replace(run, resumes=resumes)
        if self._recognition:
            enrolments, passed = self._recognition.finish(run)
            events += self._pass_on(passed)
            gated = replace(passed[0][0], resumes=resumes) if passed else run
            events += self._reviewed([event for stage in self._own_stages for event in stage.finish(gated)])
            events += enrolments
        for stage in self._stages:
            events += stage.finish(run)
        self.live = None
        return events

    def _process(self, run: Run, blocks: Iterable[Frames]) -> list[Event]:
        events: list[Event] = []
        for frames in blocks:
            if self._recognition:
                enrolments, passed = self._recognition.process(run, frames, self._tracker.block)
                events += self._pass_on(passed) + enrolments
            loudest = np.lexsort((frames.level_dbfs, frames.f0_hz > 0))[-1]
            self.live = LiveVoice(float(frames.f0_hz[loudest]) or None, float(frames.level_dbfs[loudest]))
            for stage in self._stages:
                events += stage.process(run, frames)
        return events

    def _pass_on(self, passed: Passed) -> list[Event]:
        events: list[Event] = []
        for run, frames in passed:
            for stage in self._own_stages:
                events += stage.process(run, frames)
        return self._reviewed(events) if events else events

    def _reviewed(self, events: list[Event]) -> list[Event]:
        assert self._recognition
        minutes = (event for event in events if isinstance(event, VoiceMinute))
        return events + [status for minute in minutes for status in self._recognition.review(minute)]


def enrol_from(
    pieces: Iterable[Samples], voicing: ModelFolder, own_voice: ModelFolder, now_s: float
) -> tuple[VoiceEnrolment, Voiceprint | None]:
    """From the start of a recording, as if it were live and the sample ended now."""
    recognition = Recognition(own_voice)
    recognition.request(EnrolCommand())
    analyser = VoiceAnalyser(voicing, [], recognition)
    analyser.start("file", "microphone", now_s)
    (event,) = next(filter(None, map(analyser.add_samples, pieces)), None) or analyser.finish()
    assert isinstance(event, VoiceEnrolment)
    voiceprint = recognition.voiceprint and recognition.voiceprint.model_copy(update={"time_s": now_s})
    return event.model_copy(update={"time": now_s}), voiceprint
