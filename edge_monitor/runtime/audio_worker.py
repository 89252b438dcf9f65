"""Drains the open audio feeds into the voice pipeline. All of it but `open` runs on the one voice thread."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from edge_monitor.config import Config
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import CalibrateCommand, EnrolCommand, LungCheckCommand, VoiceCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.stored import Values
from edge_monitor.runtime.audio_feed import Piece, RingFeed
from edge_monitor.runtime.signal_health import Health, SignalHealth
from edge_monitor.store.log import EventLog

if TYPE_CHECKING:
    from edge_monitor.runtime.voice_pipeline import VoicePipeline
    from edge_monitor.voice.dose.alerts import AlertState
    from edge_monitor.voice.lung_check import LungProgress
    from edge_monitor.voice.own_voice.recognition import OwnVoiceState
    from edge_monitor.voice.voice_check import VoiceCheckProgress

ListenCommand = LungCheckCommand | VoiceCheckCommand | CalibrateCommand | EnrolCommand


class LiveVoice(NamedTuple):
    source: str
    f0_hz: float | None
    level_dbfs: float
    level_db_spl: float | None
    lung: "LungProgress"
    voice_check: "VoiceCheckProgress"
    calibrating: bool
    own_voice: "OwnVoiceState"
    alerts: "AlertState"

    @property
    def is_guiding(self) -> bool:
        """Whether the wearer is being led through a check, a calibration or an enrolment."""
        enrolling = self.own_voice.sample_s is not None
        return self.lung.listening or self.voice_check.listening or self.calibrating or enrolling


@dataclass(eq=False)
class _Input:
    feed: RingFeed
    health: SignalHealth


class AudioWorker:
    """One voice is counted once: of several inputs, a neck sensor is analysed, or else the newest."""

    def __init__(self, config: Config, log: EventLog, clock: Clock) -> None:
        self.live: LiveVoice | None = None
        self._config, self._log, self._clock = config, log, clock
        self._inputs: list[_Input] = []
        self._analysed: _Input | None = None
        self._dropped_before = 0
        self.loaded_pipeline: VoicePipeline | None = None

    @property
    def has_inputs(self) -> bool:
        return bool(self._inputs)

    def open(self, source: str, rate_hz: float, sensor: AudioSensor, hurry: Callable[[], None]) -> RingFeed:
        feed = RingFeed(source, rate_hz, sensor, self._clock, hurry)
        self._inputs.append(_Input(feed, SignalHealth(rate_hz, self._clock.monotonic_s())))
        return feed

    def pipeline(self) -> "VoicePipeline":
        """Built on first use, so that a glucose-only daemon never loads the voice models."""
        if self.loaded_pipeline is None:
            from edge_monitor.runtime.voice_pipeline import VoicePipeline

            self.loaded_pipeline = VoicePipeline(self._config, self._log, self._clock)
        return self.loaded_pipeline

    def drain(self) -> list[tuple[RingFeed, Health]]:
        """Analyse what has come, and return the state of each feed."""
        closing = [each for each in self._inputs if each.feed.closed]
        taken = {each: each.feed.take() for each in self._inputs[:]}
        now_s = self._clock.monotonic_s()
        for each, pieces in taken.items():
            for piece in pieces:
                each.health.observe(piece.samples, now_s)
        for each in closing:
            self._inputs.remove(each)
        alive = [each for each in reversed(taken) if each.health.has_signal(now_s)]
        chosen = max(alive, key=lambda each: each.feed.sensor == "accelerometer", default=None)
        if chosen is not self._analysed:
            self.finish()
        if chosen:
            self._analyse(chosen, taken[chosen])
        if chosen in closing:
            self.finish()
        return [(each.feed, self._health(each, chosen, now_s)) for each in taken]

    def request(self, command: ListenCommand) -> None:
        if self._analysed is None:
            raise InputError("no audio is live; plug in a microphone, or start the one on the phone page")
        self.pass_on(command)

    def pass_on(self, command: ListenCommand) -> None:
        if isinstance(command, LungCheckCommand):
            self.pipeline().lung.request(command)
        elif isinstance(command, VoiceCheckCommand):
            self.pipeline().voice_check.request(command)
        elif isinstance(command, EnrolCommand):
            self.pipeline().recognition.request(command)
        else:
            self.pipeline().dosimeter.request(command)

    def cancel_enrolment(self) -> None:
        if self.loaded_pipeline and self.loaded_pipeline.recognition.state.sample_s is not None:
            self.loaded_pipeline.recognition.request(EnrolCommand(action="cancel"))

    def finish(self) -> None:
        self._analysed = self.live = None
        if self.loaded_pipeline:
            self.loaded_pipeline.finish()

    def restart(self) -> None:
        """Store what is under way, and resume from the log with the next audio."""
        self.finish()
        self.forget()

    def forget(self) -> None:
        if pipeline := self.loaded_pipeline:
            self._dropped_before += pipeline.dropped_events + pipeline.unwritten_events
        self._analysed = self.loaded_pipeline = self.live = None

    def adopt_load(self, trained_by: "VoicePipeline", state: Values | None) -> None:
        # An erase replaces the pipeline, and what was learned from erased wear must not come back.
        if trained_by is self.loaded_pipeline:
            trained_by.adopt_load(state)

    def tidy(self) -> int:
        """Do what is due when no audio comes to prompt it. Return how many events were ever dropped."""
        if self.loaded_pipeline is None:
            return self._dropped_before
        if not self.loaded_pipeline.running:
            self.loaded_pipeline.close_day(self._clock.now_s())
            self.loaded_pipeline.flush()
        return self._dropped_before + self.loaded_pipeline.dropped_events

    def _analyse(self, chosen: _Input, pieces: list[Piece]) -> None:
        pipeline, feed = self.pipeline(), chosen.feed
        self._analysed = chosen
        for piece in pieces:
            if piece.after_gap or not pipeline.running:
                pipeline.finish(resumes=True)
                pipeline.start(feed.source, feed.sensor, feed.rate_hz, piece.start_s)
            bad_samples = pipeline.analyser.bad_samples
            pipeline.add_samples(piece.samples)
            feed.drops += pipeline.analyser.bad_samples > bad_samples
        if heard := pipeline.analyser.live:
            level_db_spl = pipeline.dosimeter.level_db_spl(heard.level_dbfs)
            listening = pipeline.lung.progress, pipeline.voice_check.progress, pipeline.dosimeter.calibrating
            states = pipeline.recognition.state, pipeline.dosimeter.alerts.state
            self.live = LiveVoice(
                feed.source, heard.f0_hz, heard.level_dbfs, level_db_spl, *listening, *states
            )

    @staticmethod
    def _health(each: _Input, chosen: _Input | None, now_s: float) -> Health:
        if chosen and each is not chosen and each.health.has_signal(now_s):
            return "live", f"standing by while {chosen.feed.source} is analysed", None
        return each.health.state(now_s)
