"""Keeps a broker supplied from the log, on a thread of its own, through every outage."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Self

from edge_monitor.config import MqttSettings
from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import StorageError
from edge_monitor.outputs.mqtt.connection import Broker, BrokerError, Inbox, Message, check_broker, close
from edge_monitor.outputs.mqtt.session import Companion, Session
from edge_monitor.outputs.mqtt.topics import OFFLINE, Topics
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog

FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 15
IDLE_STEP_S = 30
STOP_TIMEOUT_S = 1.0
PATIENCE_S = 10

logger = logging.getLogger(__name__)


class Publisher:
    def __init__(
        self,
        settings: MqttSettings,
        log: EventLog,
        clock: Clock,
        companions: Sequence[Companion] = (),
        on_change: Callable[[BrokerError | None], None] = lambda _: None,
    ) -> None:
        """`on_change` is told each failure, and None each time the connection works."""
        self.fault: BrokerError | None = None
        self._settings, self._log, self._clock = settings, log, clock
        self._companions, self._on_change = companions, on_change
        self._broker = Broker(settings)
        self._inbox, self._dropped_before = Inbox(), 0
        self._connected = False
        self._stopping = threading.Event()
        # A daemon thread, since a name lookup or a connect cannot be interrupted at shutdown.
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._log.listeners.append(lambda _: self.nudge())
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """What is not sent within a moment stays in the log for the next start."""
        self._stopping.set()
        self.nudge()
        self._thread.join(2 * STOP_TIMEOUT_S + 0.4 if self._connected else 0.2)

    @property
    def cursor(self) -> Cursor:
        return self._log.cursors[self._broker.address]

    @property
    def caught_up(self) -> bool:
        return not (self._has_unsent or self.cursor.refused)

    @property
    def dropped_messages(self) -> int:
        """How many came from the broker faster than they could be handled."""
        return self._dropped_before + self._inbox.dropped

    @property
    def _has_unsent(self) -> bool:
        return bool(self._log.records_after(self.cursor.sent_seq, 1))

    def nudge(self) -> None:
        if self._connected:
            self._inbox.put(None)

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._stopping.is_set():
            started_s = time.monotonic()
            try:
                self._connect_and_publish()
            except BrokerError as error:
                self._set_fault(error)
            except StorageError as error:
                if not self._stopping.is_set():
                    logger.warning("MQTT waits for the log: %s", error)
            except Exception:
                logger.exception("MQTT failed unexpectedly and starts again")
            lasted = time.monotonic() - started_s > LONGEST_RETRY_S
            retry_s = FIRST_RETRY_S if lasted else min(1.5 * retry_s, LONGEST_RETRY_S)
            self._stopping.wait(retry_s)

    def _connect_and_publish(self) -> None:
        self._dropped_before += self._inbox.dropped
        self._inbox = Inbox()
        will = Message(Topics(self._log.wearer).status, OFFLINE.encode(), retain=True)
        client = self._broker.connect(_client_id(), self._inbox, will)
        self._connected = True
        address, rate = self._broker.address, self._settings.max_events_per_s
        session = Session(client, self._inbox, self._log, address, self._clock, self._companions, rate)
        try:
            session.begin()
            first_seq, told = self.cursor.sent_seq, None
            while not self._stopping.is_set():
                # Logging in is not yet working: the access list may still refuse every event.
                known = told is not None or self.cursor.sent_seq > first_seq or not self._has_unsent
                if known and told != (refused := sorted(self.cursor.refused)):
                    told = refused
                    self._set_fault(self._refusal(refused))
                session.step(IDLE_STEP_S)
            deadline_s = time.monotonic() + STOP_TIMEOUT_S
            while self._has_unsent and time.monotonic() < deadline_s:
                session.step(0.05)
        finally:
            with suppress(BrokerError):
                session.leave(STOP_TIMEOUT_S if client.is_connected() else 0)
            self._connected = False
            close(client)

    def _refusal(self, event_types: list[str]) -> BrokerError | None:
        if not event_types:
            return None
        topics = ", ".join(map(Topics(self._log.wearer).event, event_types))
        remedy = "let this user write there in the broker's access list; those events wait in the log"
        return BrokerError(f"the broker refuses {topics}", remedy)

    def _set_fault(self, fault: BrokerError | None) -> None:
        self.fault = fault
        self._on_change(fault)


def clear_erased(settings: MqttSettings, log: EventLog, also: Sequence[str] = ()) -> None:
    """Do now what a publisher does when it next connects, and clear the topics in `also` too."""
    broker, inbox = Broker(settings), Inbox()
    client = broker.connect(_client_id(), inbox)
    try:
        Session(client, inbox, log, broker.address, Clock(), (), settings.max_events_per_s).clear_erased(also)
    finally:
        close(client)


def _client_id() -> str:
    return f"edge-monitor-{secrets.token_hex(5)}"


@contextmanager
def delivering(settings: MqttSettings, log: EventLog) -> Iterator[None]:
    """For a command that must end. On leaving, the broker has every event, or BrokerError is raised."""
    if log.path is None:
        check_broker(settings)  # nothing is kept, so the work would be wasted
    with Publisher(settings, log, Clock()) as publisher:
        yield
        await_delivery(publisher, log)


def await_delivery(publisher: Publisher, log: EventLog) -> None:
    cursor, moved_s = publisher.cursor, time.monotonic()
    while not publisher.caught_up:
        time.sleep(0.02)
        if publisher.cursor != cursor:
            cursor, moved_s = publisher.cursor, time.monotonic()
        elif (fault := publisher.fault) and time.monotonic() - moved_s > PATIENCE_S:
            fate = "stay in the data folder, and go out next time" if log.path else "are not kept"
            raise BrokerError(f"{fault.cause}, so the unsent events {fate}", fault.remedy)
