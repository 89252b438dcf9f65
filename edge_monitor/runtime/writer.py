"""The one way into the log: for devices, commands, imports, replays and restores, with or without a daemon.

The writer hands each batch to every signal, and each command to the signal that lists it. It is synchronous
and starts no thread. Any thread may call it, since each signal holds a lock of its own while it works.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Protocol

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import Command, EraseCommand
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.stored import Stored
from edge_monitor.runtime.archive import add_unpacked
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.runtime.voice_signal import VoiceSignal
from edge_monitor.sources.backfill import ERASED, erased_ranges
from edge_monitor.store.log import OWN_STATE, EventLog
from edge_monitor.store.lung_audio import erase_audio

logger = logging.getLogger(__name__)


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
        self.glucose = GlucoseSignal(config, log, self.clock)
        self.voice = VoiceSignal(config, log, self.clock)
        self.signals: tuple[Signal, ...] = (self.glucose, self.voice)

    @property
    def dated_state(self) -> list[Stored]:
        return [stored for signal in self.signals for stored in signal.dated_state]

    def add(self, batch: Batch) -> Counter[str]:
        """Return how many events of each type were new."""
        return sum(self.add_in_steps(batch), Counter())

    def add_in_steps(self, batch: Batch) -> Iterator[Counter[str]]:
        """The same, for a caller that has other work to do between the steps."""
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
            self._erase(command)
            return []
        if signal := self.signal_for(command):
            return signal.execute(command)
        raise InputError(f"nothing carries out the command {command.NAME!r}")

    def restore(self) -> int:
        """Add the backup that `unpack_backup` has laid out, and return the number of new events."""
        try:
            return add_unpacked(self.log, self.dated_state)
        finally:
            with self._paused():  # only afterwards, so that live data need not wait for a long restore
                pass

    def _erase(self, command: EraseCommand) -> None:
        log, start_s, end_s = self.log, command.start or 0, math.inf if command.end is None else command.end
        with self._paused():
            state: dict[str, Any]
            if command.start is None and command.end is None:
                state = {key: None for key in log.state_keys() if not key.startswith(OWN_STATE)}
            else:
                # Release 0.1 listed a phone's meal times, and they stay until that source next starts.
                state = {key: None for key in log.state_keys() if key.endswith(".meals")}
                for stored in self.dated_state:
                    if stored.without and (values := stored.read(log.state)):
                        state |= stored.change(stored.without(values, start_s, end_s))
            until_s = min(end_s, self.clock.now_s())
            state |= ERASED.change(erased_ranges(ERASED.read(log.state), start_s, until_s))
            try:
                if log.path:
                    erase_audio(log.path.parent, start_s, end_s)
                erased = log.erase(start_s, end_s, state)
            except OSError as error:
                raise StorageError(f"cannot erase {error.filename}: {error.strerror}") from error
        logger.info("erased %d events", erased)

    @contextmanager
    def _paused(self) -> Iterator[None]:
        with ExitStack() as stack:
            for signal in self.signals:
                stack.enter_context(signal.paused())
            yield
