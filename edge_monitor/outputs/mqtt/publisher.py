"""Keeps a broker supplied from the log, on a thread of its own, through every outage."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Self

from edge_monitor.config import FAMILIES, MqttSettings
from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import StorageError
from edge_monitor.outputs.mqtt.claim import take_name
from edge_monitor.outputs.mqtt.connection import Broker, BrokerError, Exchange, Inbox, Message, check_broker
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.session import Companion, Session
from edge_monitor.outputs.mqtt.topics import OFFLINE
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
        feed: Feed,
        clock: Clock,
        companions: Sequence[Companion] = (),
        on_change: Callable[[BrokerError | None], None] = lambda _: None,
        after: threading.Event | None = None,
    ) -> None:
        """`on_change` is told each failure, and None each time the connection works. It waits for `after`."""
        self.fault: BrokerError | None = None
        self._feed, self._log, self._clock, self._after = feed, feed.log, clock, after
        self._companions, self._on_change = companions, on_change
        self._broker = Broker(feed.settings)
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
        timeout_s = 2 * STOP_TIMEOUT_S + 0.4 if self._connected else 0.2
        self._stopping.set()
        self.nudge()
        self._thread.join(timeout_s)

    @property
    def cursor(self) -> Cursor:
        return self._feed.cursor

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
        if self._after:
            self._after.wait()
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
        # The will is given on connecting, so a name that was not known then takes a second connection.
        while not self._stopping.is_set():
            name = self.cursor.name
            will = Message(self._feed.topics.status, OFFLINE.encode(), retain=True) if name else None
            with self._broker.exchange(will) as exchange:
                take_name(exchange, self._feed)
                if self.cursor.name == name:
                    self._publish(exchange)

    def _publish(self, exchange: Exchange) -> None:
        self._dropped_before += self._inbox.dropped
        self._inbox, self._connected = exchange.inbox, True
        session = Session(exchange, self._feed, self._clock, self._companions)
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
                if session.has_lost_claim:
                    return  # the next connection claims the name again, and announces the device
            deadline_s = time.monotonic() + STOP_TIMEOUT_S
            while self._has_unsent and time.monotonic() < deadline_s:
                session.step(0.05)
        finally:
            with suppress(BrokerError):
                session.leave(STOP_TIMEOUT_S if exchange.client.is_connected() else 0)
            self._connected = False

    def _refusal(self, event_types: list[str]) -> BrokerError | None:
        if not event_types:
            return None
        topics = ", ".join(map(self._feed.topics.event, event_types))
        remedy = "let this user write there in the broker's access list; those events wait in the log"
        return BrokerError(f"the broker refuses {topics}", remedy)

    def _set_fault(self, fault: BrokerError | None) -> None:
        self.fault = fault
        self._on_change(fault)


def clear_erased(feed: Feed, companions: Sequence[Companion]) -> None:
    """Do now what a publisher does when it next connects."""
    if feed.cursor.holds:
        with Broker(feed.settings).exchange() as exchange:
            take_name(exchange, feed)
            Session(exchange, feed, Clock(), companions).clear_erased()


@contextmanager
def delivering(
    settings: MqttSettings, log: EventLog, span_s: Sequence[float], identity: str
) -> Iterator[Feed]:
    """For a replay of that time. On leaving, the broker has every event, or BrokerError is raised."""
    if log.path is None:
        check_broker(settings)  # nothing is kept, so the work would be wasted
    settings = settings.model_copy(update={"families": FAMILIES})
    key = log.cursors.begin_replay(settings, log.wearer, identity, span_s, log.last_seq)
    feed = Feed(settings, log, key)
    try:
        with Publisher(feed, Clock()) as publisher:
            yield feed
            await_delivery(publisher, log)
    finally:
        log.cursors.end(key, log.last_seq)


def await_delivery(publisher: Publisher, log: EventLog) -> None:
    cursor, moved_s = publisher.cursor, time.monotonic()
    while not publisher.caught_up:
        time.sleep(0.02)
        if publisher.cursor != cursor:
            cursor, moved_s = publisher.cursor, time.monotonic()
        elif (fault := publisher.fault) and time.monotonic() - moved_s > PATIENCE_S:
            fate = "stay in the data folder, and go out next time" if log.path else "are not kept"
            raise BrokerError(f"{fault.cause}, so the unsent events {fate}", fault.remedy)
