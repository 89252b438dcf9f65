"""The live monitor: what sources, the page and commands talk to. Its methods belong to the event loop."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self, TypeVar

from edge_monitor.config import Config
from edge_monitor.core import commands
from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import EdgeMonitorError, StorageError
from edge_monitor.core.events.base import Event, Record
from edge_monitor.core.events.status import SourceKind, SourceState, SourceStatus
from edge_monitor.core.events.voice import VoiceCalibration, VoiceDay, VoiceEnrolment
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.samples import AUDIO_RATE_HZ, AudioSensor, Batch, FoodEntry, Samples
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.findings.diary import sent_entries
from edge_monitor.glucose import now
from edge_monitor.meals.words import WordReader
from edge_monitor.runtime.archive import add_unpacked
from edge_monitor.runtime.audio_worker import AudioWorker, ListenCommand, LiveVoice
from edge_monitor.runtime.erase import erase
from edge_monitor.runtime.glucose_pipeline import BATCH_ENTRIES, BATCH_READINGS, GlucosePipeline
from edge_monitor.runtime.status_board import StatusBoard
from edge_monitor.sources.blocking import in_thread
from edge_monitor.sources.hub import AudioFeed
from edge_monitor.store.log import EventLog
from edge_monitor.voice.lung_check import attach_spirometry
from edge_monitor.voice.own_voice import voiceprint

if TYPE_CHECKING:
    from edge_monitor.runtime.history import Added
    from edge_monitor.runtime.history import Batch as HistoryBatch

# Waking up costs more than the analysis does, so it is done often only while someone follows it.
DRAIN_EVERY_S, FOLLOWED_DRAIN_EVERY_S = 1.0, 0.25
METER_LINGERS_S = 1.0
RETRY_AUDIO_S = 10
MAX_UNLOGGED_STATUSES = 1000
MAX_UNSENT_HISTORY = 200
BROKER_POLL_S, BROKER_POLLS_TO_STALL = 0.05, 40
_SOURCE_STATE = "source."

T = TypeVar("T")
logger = logging.getLogger(__name__)


class Monitor:
    """Glucose and voice each have a thread, so that neither waits for the other, nor the loop for them."""

    def __init__(self, config: Config, log: EventLog, clock: Clock | None = None) -> None:
        self.config, self.log, self.clock = config, log, clock or Clock()
        self.food_model = config.models.foods
        self._audio = AudioWorker(config, log, self.clock)
        self._glucose = GlucosePipeline(config, log, self.clock)
        self._board = StatusBoard()
        self._glucose_thread = ThreadPoolExecutor(1, "glucose")
        self._voice_thread = ThreadPoolExecutor(1, "voice")
        self._listeners: list[Callable[[list[Record]], None]] = []
        self._meters: list[Callable[[], None]] = []
        self._voiced_s = -math.inf
        self._audio_opened, self._drain_due = asyncio.Event(), asyncio.Event()
        self._unlogged: deque[SourceStatus] = deque(maxlen=MAX_UNLOGGED_STATUSES)
        self._dropped_statuses = 0
        self.on_status_change: Callable[[], None] = lambda: None
        self.unsent_events: Callable[[], int] = lambda: 0
        """How many wait for a broker that is working."""

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self.log.listeners.append(self._pass_to_loop)
        self._draining = asyncio.create_task(self._keep_draining())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._draining.cancel()
        await self.drain_audio()
        await self._on_voice_thread(self._audio.finish)
        await self._on_glucose_thread(lambda: None)
        self.log.listeners.remove(self._pass_to_loop)
        self._glucose_thread.shutdown(wait=False)
        self._voice_thread.shutdown(wait=False)

    @property
    def statuses(self) -> dict[str, SourceStatus]:
        return self._board.statuses

    @property
    def live_voice(self) -> LiveVoice | None:
        return self._audio.live

    @property
    def has_audio_inputs(self) -> bool:
        return self._audio.has_inputs

    def now_s(self) -> float:
        return now.now_s(self.log, self.clock.now_s())

    def listen(self, callback: Callable[[list[Record]], None]) -> Callable[[], None]:
        """Have newly logged events passed to `callback`, until the returned function is called."""
        self._listeners.append(callback)
        return lambda: self._listeners.remove(callback)

    def follow_voice(self, callback: Callable[[], None]) -> Callable[[], None]:
        """Have `callback` called whenever `live_voice` is new, until the returned function is called."""
        self._meters.append(callback)
        return lambda: self._meters.remove(callback)

    async def add(self, batch: Batch) -> None:
        glucose, run = self._glucose, self._on_glucose_thread
        if batch.sensor_starts_s:
            await run(glucose.start_sensors, batch.sensor_starts_s)
        held = [(each.origin, each.id) for span in batch.replaces for each in await self.entries(*span)]
        for origin, entry_id in sorted({*batch.withdrawn, *held} - {(e.origin, e.id) for e in batch.entries}):
            await run(glucose.delete_entries, origin, [entry_id])
        entries = sorted(batch.entries, key=attrgetter("time_s"))
        for first in range(0, len(entries), BATCH_ENTRIES):
            await run(glucose.put_entries, entries[first : first + BATCH_ENTRIES])
        readings = sorted(batch.readings, key=attrgetter("time_s"))
        for first in range(0, len(readings), BATCH_READINGS):
            await run(glucose.add_readings, readings[first : first + BATCH_READINGS])
        self.report_fault("reading-time", glucose.stray, "check the date on the phone or reader")

    async def add_history(self, batch: "HistoryBatch") -> "Added":
        """Wait for the broker first, since a live reading would queue behind whatever it has not taken."""
        recent: deque[int] = deque(maxlen=BROKER_POLLS_TO_STALL)
        while (unsent := self.unsent_events()) > MAX_UNSENT_HISTORY:
            if len(recent) == recent.maxlen and unsent >= recent[0]:
                break
            recent.append(unsent)
            await asyncio.sleep(BROKER_POLL_S)
        return await self._on_glucose_thread(batch.add_to, self._glucose)

    async def entries(self, origin: str, start_s: float, end_s: float) -> list[FoodEntry]:
        return await self._on_glucose_thread(sent_entries, self.log, origin, start_s, end_s)

    async def with_words(self, call: Callable[[WordReader], T]) -> T:
        """Lend the analyser's reader. A new one would first read the whole diary for the wearer's grams."""
        return await self._on_glucose_thread(lambda: call(self._glucose.words))

    async def execute(self, command: commands.Command) -> list[Event]:
        now_s = self.clock.now_s()
        match command:
            case commands.MealCommand():
                return await self._on_glucose_thread(self._glucose.apply, command)
            case commands.WhatIfCommand():
                return await self._on_glucose_thread(self._glucose.what_if, command)
            case commands.SpirometryCommand():
                event = await self._on_glucose_thread(
                    attach_spirometry, command, self.log, self.log.wearer, now_s
                )
                await self.store([event])
                return [event]
            case commands.VoiceRatingCommand():
                rating = VoiceRating(time=now_s, effort=command.effort)
                await self.store([rating])
                return [rating]
            case commands.EnrolCommand(action="forget"):
                # A sample under way would be accepted as the analysis restarts, and undo the removal.
                await self._on_voice_thread(self._audio.cancel_enrolment)
                removal = VoiceEnrolment(
                    time=now_s, accepted=False, enrolled=False, reason="the voiceprint was removed"
                )
                await self.store([removal], voiceprint.STORED.change(None))
                return [removal]
            case _ if isinstance(command, ListenCommand):
                await self.drain_audio()
                await self._on_voice_thread(self._audio.request, command)
                self._drain_due.set()
            case commands.EraseCommand():
                await self._on_voice_thread(self._erase_with_voice_paused, command)
        return []

    async def store(self, events: Sequence[Event], state: dict[str, Any] | None = None) -> None:
        """Log events that were made elsewhere, such as a calibration from a recording."""
        await self._on_glucose_thread(self.log.append, events, state)
        # The live analysis holds the calibration, the voiceprint and today's total in memory.
        since_s = self.clock.now_s() - DAY_S
        today = any(isinstance(event, VoiceDay) and event.time > since_s for event in events)
        if today or any(isinstance(event, VoiceCalibration | VoiceEnrolment) for event in events):
            await self._on_voice_thread(self._audio.restart)
            self._show_recognition()

    async def restore(self) -> int:
        """Add the backup that `unpack_backup` has laid out, and return the number of new events."""
        try:
            return await asyncio.to_thread(add_unpacked, self.log)
        finally:
            await self._on_glucose_thread(self._glucose.forget)
            await self._on_voice_thread(self._audio.restart)

    async def prepare_voice(self) -> None:
        """Load the voice models now, so that the first audio does not wait for them."""
        await self._on_voice_thread(self._audio.pipeline)

    async def add_recording(
        self, source: str, start_s: float, sounds: Iterable[Samples], command: ListenCommand | None = None
    ) -> None:
        """Analyse a microphone's earlier audio, at 11025 Hz, while none is live."""
        pipeline = await self._on_voice_thread(self._audio.pipeline)
        await self._on_voice_thread(pipeline.start, source, "microphone", AUDIO_RATE_HZ, start_s)
        if command:
            await self._on_voice_thread(self._audio.pass_on, command)
        for sound in sounds:
            await self._on_voice_thread(pipeline.add_samples, sound)
        await self._on_voice_thread(pipeline.finish)

    async def write_pending(self) -> None:
        """Log what waits in memory, and close a day of voice that has ended."""
        if unwritten := await self._on_voice_thread(self._audio.tidy):
            reason = "voice events were dropped while the log could not be written"
            self.report("voice-log", "system", "live", reason, dropped=unwritten)
        if self._dropped_statuses:
            reason = "changes of status were dropped while the log could not be written"
            self.report("status-log", "system", "live", reason, dropped=self._dropped_statuses)
        await self._on_glucose_thread(self._log_statuses)

    async def retrain_load(self, timeout_s: float) -> None:
        if pipeline := self._audio.loaded_pipeline:
            state = await in_thread(partial(pipeline.train_load, self.clock.now_s()), timeout_s)
            await self._on_voice_thread(self._audio.adopt_load, pipeline, state)

    def open_audio(self, source: str, rate_hz: float, sensor: AudioSensor) -> AudioFeed:
        feed = self._audio.open(source, rate_hz, sensor, self._hurry)
        self._audio_opened.set()
        return feed

    def report(
        self,
        source: str,
        kind: SourceKind,
        state: SourceState,
        reason: str | None = None,
        remedy: str | None = None,
        dropped: int = 0,
    ) -> None:
        status = SourceStatus(
            time=self.clock.now_s(),
            source=source,
            kind=kind,
            state=state,
            reason=reason,
            remedy=remedy,
            dropped=dropped,
        )
        if self._board.update(status):
            self._dropped_statuses += len(self._unlogged) == MAX_UNLOGGED_STATUSES
            self._unlogged.append(status)
            with suppress(RuntimeError):  # the monitor has stopped
                self._glucose_thread.submit(self._log_statuses)
            self.on_status_change()

    def report_fault(self, part: str, reason: str | None = None, remedy: str | None = None) -> None:
        """Report a part of the daemon itself. It is not mentioned until it has failed once."""
        if reason:
            self.report(part, "system", "failing", reason, remedy)
        elif part in self.statuses:
            self.report(part, "system", "live")

    def _log_statuses(self) -> None:
        """For the glucose thread. What cannot be written waits for the next call."""
        with suppress(StorageError):
            while self._unlogged:
                self.log.append([self._unlogged[0]])
                self._unlogged.popleft()

    async def respond(self) -> None:
        """Return once both workers have got through all that was given them before."""
        await self._on_glucose_thread(lambda: None)
        await self.drain_audio()

    def recall(self, key: str) -> Any:
        return self.log.state(_SOURCE_STATE + key)

    async def remember(self, key: str, value: Any) -> None:
        await self._on_glucose_thread(self.log.append, [], {_SOURCE_STATE + key: value})

    async def drain_audio(self) -> bool:
        """Analyse the audio that has come. Return whether that worked."""
        try:
            states = await self._on_voice_thread(self._audio.drain)
        except Exception as error:
            known = isinstance(error, EdgeMonitorError)
            logger.error("voice analysis failed: %s", error, exc_info=not known)
            reason = str(error) if known else "voice analysis failed; the journal has the details"
            self.report_fault("voice-analysis", reason, "it starts again by itself")
            await self._on_voice_thread(self._audio.forget)
            return False
        if self.live_voice:
            self.report_fault("voice-analysis")
        self._show_recognition()
        for feed, health in states:
            if not feed.closed:
                self.report(feed.source, "audio", *health, dropped=feed.drops)
        return True

    def _show_recognition(self) -> None:
        """The analysis logs this status itself, so that a replay has it too."""
        pipeline = self._audio.loaded_pipeline
        if not (status := pipeline.recognition.status if pipeline else None):
            self.report_fault(voiceprint.STATUS_SOURCE)
        elif self._board.update(status):
            self.on_status_change()

    async def _on_glucose_thread(self, call: Callable[..., T], *arguments: object) -> T:
        return await self._loop.run_in_executor(self._glucose_thread, call, *arguments)

    async def _on_voice_thread(self, call: Callable[..., T], *arguments: object) -> T:
        return await self._loop.run_in_executor(self._voice_thread, call, *arguments)

    async def _keep_draining(self) -> None:
        while True:
            await self._audio_opened.wait()
            timer = self._loop.call_later(self._drain_in_s(), self._drain_due.set)
            await self._drain_due.wait()
            timer.cancel()
            self._drain_due.clear()
            worked = await self.drain_audio()
            for meter in self._meters:
                meter()
            if not worked:
                await asyncio.sleep(RETRY_AUDIO_S)
            if not self._audio.has_inputs:
                self._audio_opened.clear()

    def _drain_in_s(self) -> float:
        voice, now_s = self.live_voice, self._loop.time()
        if voice and voice.f0_hz:
            self._voiced_s = now_s
        meter_moves = self._meters and now_s - self._voiced_s < METER_LINGERS_S
        return FOLLOWED_DRAIN_EVERY_S if not voice or voice.is_guiding or meter_moves else DRAIN_EVERY_S

    def _hurry(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._drain_due.set)

    def _erase_with_voice_paused(self, command: commands.EraseCommand) -> None:
        self._audio.restart()
        try:
            erased = self._glucose_thread.submit(self._erase, command).result()
        except OSError as error:
            raise StorageError(f"cannot erase {error.filename}: {error.strerror}") from error
        logger.info("erased %d events", erased)

    def _erase(self, command: commands.EraseCommand) -> int:
        self._glucose.forget()
        return erase(self.log, command, self.clock)

    def _pass_to_loop(self, records: list[Record]) -> None:
        if self._listeners:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._notify, records)

    def _notify(self, records: list[Record]) -> None:
        for listener in self._listeners[:]:
            listener(records)
