"""The one way into the log: for devices, commands, imports, replays and restores, with or without a daemon.

The writer hands each batch to every signal, and each command to the signal that lists it. It is synchronous
and starts no thread. Any thread may call it, since each signal holds a lock of its own while it works.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, Protocol

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import Command, EraseCommand, UndoImportCommand
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import AHEAD_S
from edge_monitor.glucose.now import current_reading
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.runtime.restoring import add_unpacked
from edge_monitor.runtime.status_board import part_status
from edge_monitor.runtime.undo import finish_undo, remove_last_import
from edge_monitor.runtime.voice_signal import VoiceSignal
from edge_monitor.store import last_import
from edge_monitor.store.erasure import also_erased, erased_ranges
from edge_monitor.store.log import EventLog
from edge_monitor.store.lung_audio import erase_audio

READER_POLL_S, READER_POLLS = 0.05, 40


class Signal(Protocol):
    """One kind of measurement, with its analysis. It loads its models when it first needs them."""

    commands: tuple[type[Command], ...]
    dated_state: tuple[Stored, ...]
    """What it stores beside its events that an erased range of time must be taken out of."""

    def add_in_steps(self, batch: Batch) -> Iterator[list[Event]]:
        """Take its part of the batch. Yield the new events of each short step, once they are on disk."""

    def execute(self, command: Command) -> list[Event]:
        """Return what the command made, once that is on disk."""

    def paused(self) -> AbstractContextManager[None]:
        """Store what is under way, do nothing meanwhile, and then resume from the log as it is."""

    def statuses(self, now_s: float) -> Iterator[SourceStatus]:
        """The health of its parts. This never waits for the signal's work."""


class Writer:
    def __init__(self, config: Config, log: EventLog, clock: Clock | None = None) -> None:
        self.config, self.log, self.clock = config, log, clock or Clock()
        log.note_broker(config)
        self.glucose = GlucoseSignal(config, log, self.clock)
        self.voice = VoiceSignal(config, log, self.clock)
        self.signals: tuple[Signal, ...] = (self.glucose, self.voice)
        with suppress(StorageError):  # on a full disk, it must still be possible to erase
            finish_undo(log, self.glucose)

    @property
    def dated_state(self) -> list[Stored]:
        return [stored for signal in self.signals for stored in signal.dated_state]

    def add(self, batch: Batch) -> Counter[str]:
        """Return how many events of each type were new."""
        return sum(self.add_in_steps(batch), Counter())

    def add_in_steps(self, batch: Batch) -> Iterator[Counter[str]]:
        """The same, for a caller that has other work to do between the steps."""
        batch = batch if batch.is_history else self._without_erased(batch)
        if not batch.part_of:
            self.log.append([], last_import.repeated(self.log, batch))
        steps = self._steps(batch)
        while True:
            with self.log.imports.of(batch.part_of):  # for one step, since the thread has other work between
                added = next(steps, None)
            if added is None:
                return
            yield added

    def _steps(self, batch: Batch) -> Iterator[Counter[str]]:
        if batch.events or batch.state:
            yield Counter(record.type for record in self.log.append(batch.events, batch.state))
        for signal in self.signals:
            for events in signal.add_in_steps(batch):
                yield Counter(event.TYPE for event in events)

    def signal_for(self, command: Command) -> Signal | None:
        return next((signal for signal in self.signals if isinstance(command, signal.commands)), None)

    def execute(self, command: Command) -> list[Event]:
        """Return what the command made, or raise InputError or StorageError."""
        if isinstance(command, EraseCommand):
            for wait_s in self.erase_in_steps(command):
                time.sleep(wait_s)
            return self.unfinished_erase()
        if isinstance(command, UndoImportCommand):
            with self._paused():
                remove_last_import(self.log)
            finish_undo(self.log, self.glucose)
            return []
        if signal := self.signal_for(command):
            return signal.execute(command)
        raise InputError(f"nothing carries out the command {command.NAME!r}")

    def restore(self) -> int:
        """Add the backup that `archive.unpacked` has laid out, and return the number of new events."""
        try:
            added = add_unpacked(self.log, self.glucose, self.dated_state)
            self.glucose.purge_deleted_words()
            return added
        finally:
            with self._paused():  # only afterwards, so that live data need not wait for a long restore
                pass

    def erase_in_steps(self, command: EraseCommand) -> Iterator[float]:
        """Live data gets its turn between the steps. Each yields how long to wait before the next."""
        log, start_s, end_s = self.log, command.start or 0, math.inf if command.end is None else command.end
        # What is measured from now on is new. A phone's newest reading may be a little ahead of our clock.
        now_s = self.clock.now_s()
        newest = current_reading(log, now_s + AHEAD_S)
        until_s = min(end_s, max(now_s, newest.time + 0.001 if newest else 0))
        try:
            if log.path:
                erase_audio(log.path.parent, start_s, end_s)
            if command.start is None and command.end is None:
                with self._paused():
                    log.erase_all(also_erased(log, 0, until_s) | dict.fromkeys(last_import.keys(log)))
            else:
                with self._paused():
                    state = self._state_without(start_s, end_s) | also_erased(log, start_s, until_s)
                    next(steps := log.erase_in_steps(start_s, end_s, state))
                yield from (0 for _ in steps)
                # Meanwhile the signals may have made more of what was still there.
                with self._paused():
                    log.erase(start_s, until_s, self._state_without(start_s, until_s))
        except OSError as error:
            raise StorageError(f"cannot erase {error.filename}: {error.strerror}") from error
        for _ in range(READER_POLLS):
            if log.settled or log.settle():
                return
            yield READER_POLL_S

    def unfinished_erase(self) -> list[Event]:
        """What an erase answers: nothing, or a status that says why its bytes are not gone yet."""
        fault = (
            "the erase has not finished: the data is out of the log, but stays in its file while a backup, "
            "an export or another program reads it"
        )
        remedy = "a running daemon finishes by itself once that ends; with none, erase again"
        return [] if self.log.settled else [part_status(self.clock.now_s(), "erase", fault, remedy)]

    def _state_without(self, start_s: float, end_s: float) -> dict[str, Any]:
        # Release 0.1 listed a phone's meal times, and they stay until that source next starts.
        state: dict[str, Any] = {key: None for key in self.log.state_keys() if key.endswith(".meals")}
        for stored in self.dated_state:
            if stored.without and (values := stored.read(self.log.state)):
                state |= stored.change(stored.without(values, start_s, end_s))
        return state | last_import.without(self.log, self.dated_state, start_s, end_s)

    def _without_erased(self, batch: Batch) -> Batch:
        """Phones, sites and sensors still hold what the wearer erased here, and send it again."""
        if not (ranges := erased_ranges(self.log)):
            return batch

        def is_new(time_s: float) -> bool:
            return not any(start_s <= time_s < end_s for start_s, end_s in ranges)

        return replace(
            batch,
            sensor_starts_s=[each for each in batch.sensor_starts_s if is_new(each)],
            readings=[each for each in batch.readings if is_new(each.time_s)],
            entries=[each for each in batch.entries if is_new(each.time_s)],
        )

    @contextmanager
    def _paused(self) -> Iterator[None]:
        with ExitStack() as stack:
            for signal in self.signals:
                stack.enter_context(signal.paused())
            yield
