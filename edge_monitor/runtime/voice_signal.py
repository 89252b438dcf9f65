"""The signal of the voice: open audio inputs and voice commands in, logged events out.

One voice is counted once: of several inputs, a neck sensor is analysed, or else the newest. The analysis
holds the calibration, the voiceprint and today's total in memory. When one of those changes in the log, it
is thrown away, and is built again from the log with the next audio.
"""

import logging
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import (
    CalibrateCommand,
    Command,
    EnrolCommand,
    LungCheckCommand,
    SpirometryCommand,
    VoiceCheckCommand,
    VoiceRatingCommand,
)
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import VoiceCalibration, VoiceDay, VoiceEnrolment
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.samples import AUDIO_RATE_HZ, AudioSensor, Samples
from edge_monitor.core.stored import Stored, Values
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.runtime.audio_feed import Health, Piece, RingFeed
from edge_monitor.runtime.status_board import loss_status, part_status
from edge_monitor.store.log import EventLog
from edge_monitor.voice.load import regressor as load
from edge_monitor.voice.own_voice import voiceprint
from edge_monitor.voice.spirometry import attach_spirometry

if TYPE_CHECKING:
    from edge_monitor.runtime.voice_pipeline import VoicePipeline
    from edge_monitor.voice.dose.alerts import AlertState
    from edge_monitor.voice.lung_check import LungProgress
    from edge_monitor.voice.own_voice.recognition import OwnVoiceState
    from edge_monitor.voice.voice_check import VoiceCheckProgress

ListenCommand = LungCheckCommand | VoiceCheckCommand | CalibrateCommand | EnrolCommand

# Waking up costs more than the analysis does, so it is done often only while someone follows it.
DRAIN_EVERY_S, FOLLOWED_DRAIN_EVERY_S = 1.0, 0.25
METER_LINGERS_S = 1.0

logger = logging.getLogger(__name__)


def _heard_without(values: Values, start_s: float, end_s: float) -> Values:
    heard = values["heard"]
    return {"heard": [each for each in heard if not start_s <= each[0] <= each[0] + each[1] <= end_s]}


HEARD = Stored("voice.recordings", 1, _heard_without)
"""The start, length and outline of each imported recording. See `recordings.py`."""


class VoiceState(NamedTuple):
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


class VoiceSignal:
    commands: tuple[type[Command], ...] = (
        LungCheckCommand,
        VoiceCheckCommand,
        CalibrateCommand,
        EnrolCommand,
        SpirometryCommand,
        VoiceRatingCommand,
    )
    dated_state: tuple[Stored, ...] = (load.STORED, voiceprint.STORED, HEARD)

    def __init__(self, config: Config, log: EventLog, clock: Clock) -> None:
        self.live: VoiceState | None = None
        self.feeds: list[RingFeed] = []
        """Open, or closed with audio still to analyse."""
        self._config, self._log, self._clock = config, log, clock
        self._lock = threading.RLock()
        self._pipeline: VoicePipeline | None = None
        self._analysed: RingFeed | None = None
        self._health: dict[RingFeed, Health] = {}
        self._fault: str | None = None
        self._dropped_before = 0
        self._voiced_s = -math.inf

    def prepare(self) -> "VoicePipeline":
        """Load the models. This waits for first use, so that a glucose-only daemon never does it."""
        with self._lock:
            if self._pipeline is None:
                from edge_monitor.runtime.voice_pipeline import VoicePipeline

                self._pipeline = VoicePipeline(self._config, self._log, self._log.append, self._clock)
            return self._pipeline

    def add_in_steps(self, batch: Batch) -> Iterator[list[Event]]:
        since_s = self._clock.now_s() - DAY_S
        today = any(isinstance(event, VoiceDay) and event.time > since_s for event in batch.events)
        if today or any(isinstance(event, VoiceCalibration | VoiceEnrolment) for event in batch.events):
            with self._log.imports.of(None), self.paused():  # the live audio that this stores is not imported
                pass
            yield []

    def execute(self, command: Command) -> list[Event]:
        """A command that listens returns nothing. Its result is logged once it has been heard."""
        log, now_s = self._log, self._clock.now_s()
        event: Event
        with self._lock:
            match command:
                case SpirometryCommand():
                    log.append([event := attach_spirometry(command, log, log.wearer, now_s)])
                case VoiceRatingCommand():
                    log.append([event := VoiceRating(time=now_s, effort=command.effort)])
                case EnrolCommand(action="forget"):
                    event = self._remove_voiceprint(now_s)
                case _:
                    self.drain()
                    if self._analysed is None:
                        raise InputError(
                            "no audio is live; plug in a microphone, or start the one on the phone page"
                        )
                    self.prepare().request(command)
                    return []
        return [event]

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._finish()
            self._forget()
            yield

    def statuses(self, now_s: float) -> Iterator[SourceStatus]:
        pipeline = self._pipeline
        yield part_status(now_s, "voice-analysis", self._fault, "it starts again by itself")
        yield (pipeline and pipeline.recognition.status) or part_status(now_s, voiceprint.STATUS_SOURCE)
        if dropped := self._dropped_before + (pipeline.dropped_events if pipeline else 0):
            yield loss_status(now_s, "voice-log", "voice events", dropped)
        for feed, (state, reason, remedy) in self._health.items():
            if not feed.closed:
                yield SourceStatus(
                    time=now_s,
                    source=feed.source,
                    kind="audio",
                    state=state,
                    reason=reason,
                    remedy=remedy,
                    dropped=feed.drops,
                )

    def open(self, source: str, rate_hz: float, sensor: AudioSensor, hurry: Callable[[], None]) -> RingFeed:
        self.feeds.append(feed := RingFeed(source, rate_hz, sensor, self._clock, hurry))
        return feed

    def drain(self) -> bool:
        """Analyse the audio that has come. Return whether that worked."""
        with self._lock:
            try:
                self._drain()
            except Exception as error:
                known = isinstance(error, EdgeMonitorError)
                logger.error("voice analysis failed: %s", error, exc_info=not known)
                self._fault = str(error) if known else "voice analysis failed; the journal has the details"
                self._forget()
                return False
            if self.live:
                self._fault = None
            return True

    def drain_in_s(self, *, has_meter: bool) -> float:
        """`has_meter` says whether a page shows the pitch and level."""
        meter_moves = has_meter and self._clock.monotonic_s() - self._voiced_s < METER_LINGERS_S
        live = self.live
        return FOLLOWED_DRAIN_EVERY_S if not live or live.is_guiding or meter_moves else DRAIN_EVERY_S

    def add_recording(
        self, source: str, start_s: float, sounds: Iterable[Samples], command: Command | None = None
    ) -> None:
        """Analyse a microphone's earlier audio, at 11025 Hz, while none is live."""
        with self._lock:
            pipeline = self.prepare()
            pipeline.start(source, "microphone", AUDIO_RATE_HZ, start_s)
            if command:
                pipeline.request(command)
            for sound in sounds:
                pipeline.add_samples(sound)
            pipeline.finish()

    def retrain_load(self) -> None:
        """Live audio goes on during the fit."""
        if pipeline := self._pipeline:
            state = pipeline.train_load(self._clock.now_s())
            with self._lock:
                # An erase replaces the pipeline, and what was learned from erased wear must not come back.
                if pipeline is self._pipeline:
                    pipeline.adopt_load(state)

    def tidy(self) -> None:
        """With no audio to prompt it, log what waits in memory, and close a day that has ended."""
        with self._lock:
            if self._pipeline and not self._pipeline.running:
                self._pipeline.close_day(self._clock.now_s())
                self._pipeline.flush()

    def stop(self) -> None:
        with self._lock:
            self.drain()
            self._finish()

    def _drain(self) -> None:
        closing = [feed for feed in self.feeds if feed.closed]
        taken = {feed: feed.take() for feed in self.feeds[:]}
        now_s = self._clock.monotonic_s()
        for feed in closing:
            self.feeds.remove(feed)
        alive = [feed for feed in reversed(taken) if feed.health.has_signal(now_s)]
        chosen = max(alive, key=lambda feed: feed.sensor == "accelerometer", default=None)
        health = {feed: feed.health.state(now_s) for feed in taken}
        if chosen is not self._analysed:
            self._finish()
        if chosen:
            self._analyse(chosen, taken[chosen])
            standing_by: Health = "live", f"standing by while {chosen.source} is analysed", None
            health |= {feed: standing_by for feed in alive if feed is not chosen}
        if chosen in closing:
            self._finish()
        self._health = health

    def _analyse(self, feed: RingFeed, pieces: list[Piece]) -> None:
        pipeline, self._analysed = self.prepare(), feed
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
            self.live = VoiceState(
                feed.source, heard.f0_hz, heard.level_dbfs, level_db_spl, *listening, *states
            )
            if heard.f0_hz:
                self._voiced_s = self._clock.monotonic_s()

    def _remove_voiceprint(self, now_s: float) -> VoiceEnrolment:
        # A sample under way would be accepted as the analysis ends, and undo the removal.
        if self._pipeline and self._pipeline.recognition.state.sample_s is not None:
            self._pipeline.request(EnrolCommand(action="cancel"))
        removal = VoiceEnrolment(
            time=now_s, accepted=False, enrolled=False, reason="the voiceprint was removed"
        )
        with self.paused():
            self._log.append([removal], voiceprint.STORED.change(None))
        return removal

    def _finish(self) -> None:
        self._analysed = self.live = None
        if self._pipeline:
            self._pipeline.finish()

    def _forget(self) -> None:
        if pipeline := self._pipeline:
            self._dropped_before += pipeline.dropped_events + pipeline.unwritten_events
        self._analysed = self._pipeline = self.live = None
