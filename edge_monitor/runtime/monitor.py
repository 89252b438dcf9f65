"""The writer on the event loop, as sources, the page and MQTT see it. Call its methods on that loop.

Each signal has a thread, so that none waits for another, nor the loop for any of them. Batches, and whatever
belongs to no one signal, go to the first signal's thread.
"""

import asyncio
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, Self, TypeVar

from edge_monitor.config import Config
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import Command, EraseCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, Record
from edge_monitor.core.events.status import SourceKind, SourceState, SourceStatus
from edge_monitor.core.samples import AudioSensor, FoodEntry
from edge_monitor.files.food import FoodModel
from edge_monitor.findings.diary import sent_entries
from edge_monitor.glucose import now
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.runtime.status_board import StatusBoard, loss_status, part_status
from edge_monitor.runtime.voice_signal import VoiceState
from edge_monitor.runtime.writer import Signal, Writer
from edge_monitor.sources.hub import AudioFeed
from edge_monitor.store.log import EventLog

RETRY_AUDIO_S = 10
MAX_UNSENT_HISTORY = 200
BROKER_POLL_S, BROKER_POLLS_TO_STALL = 0.05, 40
_SOURCE_STATE = "source."

T = TypeVar("T")


class Monitor:
    def __init__(self, config: Config, log: EventLog, clock: Clock | None = None) -> None:
        self._writer = writer = Writer(config, log, clock)
        self.config, self.log, self.clock = config, log, writer.clock
        self.glucose, self.voice = writer.glucose, writer.voice
        self.glucose.prepare()
        self._threads = {signal: ThreadPoolExecutor(1, type(signal).__name__) for signal in writer.signals}
        self._first = writer.signals[0]
        self._board = StatusBoard()
        self._erasing = asyncio.Lock()
        self._listeners: list[Callable[[list[Record]], None]] = []
        self._meters: list[Callable[[], None]] = []
        self._audio_opened, self._drain_due = asyncio.Event(), asyncio.Event()
        self.on_status_change: Callable[[], None] = lambda: None
        self.unsent_events: Callable[[], int] = lambda: 0
        """How many wait for a broker that is working."""
        self.config_file: ConfigFile | None = None
        self.begin_hand_over: Callable[[ConfigFile], None] = lambda _: None

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self.log.listeners.append(self._pass_to_loop)
        self._draining = asyncio.create_task(self._keep_draining())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._draining.cancel()
        await self.run(self.voice, self.voice.stop)
        await self.respond()
        self.log.listeners.remove(self._pass_to_loop)
        for thread in self._threads.values():
            thread.shutdown(wait=False)

    @property
    def statuses(self) -> dict[str, SourceStatus]:
        return self._board.statuses

    @property
    def live_voice(self) -> VoiceState | None:
        return self.voice.live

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

    async def run(self, signal: Signal, call: Callable[..., T], *arguments: object) -> T:
        """Call it on that signal's thread, and then show how the signal is."""
        try:
            return await self._loop.run_in_executor(self._threads[signal], call, *arguments)
        finally:
            for status in signal.statuses(self.clock.now_s()):
                self._show(status)

    async def add(self, batch: Batch) -> Counter[str]:
        """As `Writer.add`. Other work gets its turn between the steps of a large batch."""
        if batch.is_history:
            await self._wait_for_broker()
        added: Counter[str] = Counter()
        steps = self._writer.add_in_steps(batch)
        while (step := await self.run(self._first, next, steps, None)) is not None:
            added += step
        return added

    async def execute(self, command: Command) -> list[Event]:
        if isinstance(command, EraseCommand):
            await asyncio.shield(self._erase(command))  # a page that closes must not leave it half done
            return self._writer.unfinished_erase()
        signal = self._writer.signal_for(command) or self._first
        events = await self.run(signal, self._writer.execute, command)
        if signal is self.voice:
            self._drain_due.set()  # so that the page shows at once what the command changed
        return events

    async def restore(self) -> int:
        return await asyncio.to_thread(self._writer.restore)

    def restart(self) -> None:
        """Have the daemon start afresh, with its configuration and its log's identity as they now are."""
        if self.config_file:
            self.config_file.restart_wanted.set()

    async def hand_over(self) -> None:
        """The daemon does it between this run and the next."""
        if not self.config_file:
            raise InputError("this monitor was started without a place to keep settings, as the demo is")
        await asyncio.to_thread(self.begin_hand_over, self.config_file)
        self.restart()

    async def entries(self, origin: str, start_s: float, end_s: float) -> list[FoodEntry]:
        return await self.run(self.glucose, sent_entries, self.log, origin, start_s, end_s)

    @property
    def food_model(self) -> FoodModel:
        return FoodModel(self.config.models.foods, cache(lambda: OwnFoods.read(self.log).with_former))

    def recall(self, key: str) -> Any:
        return self.log.state(_SOURCE_STATE + key)

    async def remember(self, key: str, value: Any) -> None:
        await self.add(Batch(state={_SOURCE_STATE + key: value}))

    def open_audio(self, source: str, rate_hz: float, sensor: AudioSensor) -> AudioFeed:
        feed = self.voice.open(source, rate_hz, sensor, self._hurry)
        self._audio_opened.set()
        return feed

    async def drain_audio(self) -> bool:
        return await self.run(self.voice, self.voice.drain)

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
        self._show(status)

    def report_fault(self, part: str, reason: str | None = None, remedy: str | None = None) -> None:
        """Report a part of the daemon itself. It is not mentioned until it has failed once."""
        self._show(part_status(self.clock.now_s(), part, reason, remedy))

    async def write_pending(self) -> None:
        """Log what waits in memory."""
        await self.run(self.voice, self.voice.tidy)
        if dropped := self._board.dropped:
            self._show(loss_status(self.clock.now_s(), "status-log", "changes of status", dropped))
        await self.run(self._first, self._board.write_to, self.log)

    async def respond(self) -> None:
        """Return once every thread has got through all that was given it before."""
        for signal in self._threads:
            await self.run(signal, lambda: None)

    def _show(self, status: SourceStatus) -> None:
        if self._board.update(status):
            with suppress(RuntimeError):  # the monitor has stopped
                self._threads[self._first].submit(self._board.write_to, self.log)
            self.on_status_change()

    async def _erase(self, command: EraseCommand) -> None:
        async with self._erasing:
            steps = self._writer.erase_in_steps(command)
            while (wait_s := await self.run(self._first, next, steps, None)) is not None:
                await asyncio.sleep(wait_s)

    async def _wait_for_broker(self) -> None:
        """A live reading would queue behind whatever the broker has not taken."""
        recent: deque[int] = deque(maxlen=BROKER_POLLS_TO_STALL)
        while (unsent := self.unsent_events()) > MAX_UNSENT_HISTORY:
            if len(recent) == recent.maxlen and unsent >= recent[0]:
                break
            recent.append(unsent)
            await asyncio.sleep(BROKER_POLL_S)

    async def _keep_draining(self) -> None:
        while True:
            await self._audio_opened.wait()
            wait_s = self.voice.drain_in_s(has_meter=bool(self._meters))
            timer = self._loop.call_later(wait_s, self._drain_due.set)
            await self._drain_due.wait()
            timer.cancel()
            self._drain_due.clear()
            worked = await self.drain_audio()
            for meter in self._meters:
                meter()
            if not worked:
                await asyncio.sleep(RETRY_AUDIO_S)
            if not self.voice.feeds:
                self._audio_opened.clear()

    def _hurry(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._drain_due.set)

    def _pass_to_loop(self, records: list[Record]) -> None:
        if self._listeners:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._notify, records)

    def _notify(self, records: list[Record]) -> None:
        for listener in self._listeners[:]:
            listener(records)
