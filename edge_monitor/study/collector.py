"""Moves messages from a broker to the database, through outages of either.

The broker keeps a message until it is acknowledged, and that happens only after the commit. So whenever a
collector stops, each message is either stored or sent again, and the database drops an event that it has.
"""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty

import paho.mqtt.client as paho

from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.outputs.mqtt.connection import (
    ANSWER_TIMEOUT_S,
    MAX_UNACKNOWLEDGED,
    Ack,
    Broker,
    BrokerError,
    Closed,
    Inbox,
    Message,
    UnreachableError,
    close,
)
from edge_monitor.study.database import Database
from edge_monitor.study.messages import EVENT_TOPICS, EVERY_WEARER, Batch

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5
QUIET_S = 1
COUNTS_EVERY_S = 600

Notice = Ack | Message | Closed | None

logger = logging.getLogger(__name__)


class Collector:
    def __init__(self, broker: Broker, database: Database, clock: Clock, share: str | None = None) -> None:
        """`share` names this collector among several that divide the events between them."""
        self._counts: Counter[str] = Counter(stored=0, repeated=0, bad=0, ignored=0)
        self._broker, self._database, self._clock = broker, database, clock
        # Named after the database, so that two studies on one broker never take each other's events.
        group = f"edge-monitor-study-{database.query('SELECT id FROM study')[0][0]}"
        self._client_id = f"{group}-{share}" if share else group
        # Every collector takes every status: a shared subscription would lose their order, and retained ones.
        self._topics = [f"$share/{group}/{EVENT_TOPICS}" if share else EVENT_TOPICS, EVERY_WEARER.status]
        self._has_subscribed = False
        self._fault: str | None = None
        self._counted_s = clock.monotonic_s()

    def run(self) -> None:
        """Collect until interrupted. A refused login ends it only if none has worked yet."""
        retry_s = FIRST_RETRY_S
        while True:
            started_s = self._clock.monotonic_s()
            try:
                self._collect()
            except (BrokerError, StorageError) as error:
                if not self._has_subscribed and not isinstance(error, UnreachableError | StorageError):
                    raise
                if str(error) != self._fault:
                    logger.warning("%s. Trying again until it works", error)
                self._fault = str(error)
            lasted = self._clock.monotonic_s() - started_s > LONGEST_RETRY_S
            retry_s = FIRST_RETRY_S if lasted else min(1.5 * retry_s, LONGEST_RETRY_S)
            time.sleep(retry_s)

    def leave(self) -> None:
        """Store what waits for this collector, and end its session, so that nothing more waits for it."""
        if not self._is_known():
            raise InputError(
                f"{self._database.name} has no such collector; give the --share that it ran with"
            )
        with self._session() as (client, inbox):
            while self._drain(client, inbox):
                pass
        close(self._broker.connect(self._client_id, Inbox()))
        self._database.query("DELETE FROM collectors WHERE client_id = ?", self._client_id)
        logger.info("left %s", self._broker)

    def _is_known(self) -> bool:
        return bool(self._database.query("SELECT 1 FROM collectors WHERE client_id = ?", self._client_id))

    @contextmanager
    def _session(self) -> Iterator[tuple[paho.Client, Inbox]]:
        known = self._is_known()  # asked first, so that we take no messages while the database is away
        inbox = Inbox()
        client, resumed = self._broker.resume(self._client_id, inbox)
        try:
            if known and not resumed:
                logger.warning(
                    "%s has forgotten this collector, so events sent while it was away are missing here; "
                    "turn on the broker's persistence. Each device still has them, for `export`",
                    self._broker,
                )
            yield client, inbox
        finally:
            close(client)

    def _collect(self) -> None:
        with self._session() as (client, inbox):
            # Even in a resumed session: Mosquitto does not keep a shared subscription through its restart.
            client.subscribe([(topic, 1) for topic in self._topics])
            self._database.query("INSERT INTO collectors VALUES (?) ON CONFLICT DO NOTHING", self._client_id)
            while True:
                for notice in self._step(client, inbox, COUNTS_EVERY_S):
                    if isinstance(notice, Ack):
                        self._subscribed(notice)

    def _drain(self, client: paho.Client, inbox: Inbox) -> bool:
        """Whether messages still came. The broker's answer tells an empty queue from a slow network."""
        client.unsubscribe(self._topics)
        notices: list[Notice] = []
        while not any(isinstance(notice, Ack) for notice in notices):
            if not (more := self._step(client, inbox, ANSWER_TIMEOUT_S)):
                raise UnreachableError(f"{self._broker} does not answer")
            notices += more
        notices += self._step(client, inbox, QUIET_S)
        return any(isinstance(notice, Message) for notice in notices)

    def _step(self, client: paho.Client, inbox: Inbox, timeout_s: float) -> list[Notice]:
        """Wait for notices, and store and acknowledge the messages among them."""
        batch, notices = Batch(), _take(inbox, timeout_s)
        messages = [notice for notice in notices if isinstance(notice, Message)]
        for message in messages:
            batch.add(message, self._clock.now_s())
        self._store(batch)
        if any(isinstance(notice, Closed) and notice.client is client for notice in notices):
            remedy = "if this keeps happening, check that each collector has a --share name of its own"
            raise UnreachableError(f"the connection to {self._broker} was lost", remedy)
        for message in messages:
            if message.mid:
                client.ack(message.mid, 1)
        if self._clock.monotonic_s() - self._counted_s > COUNTS_EVERY_S:
            self.log_counts()
        return notices

    def _subscribed(self, ack: Ack) -> None:
        if ack.refusal:
            remedy = "let this user read edge-monitor/# at QoS 1 in the broker's access list"
            raise BrokerError(f"{self._broker} refused the subscription ({ack.refusal})", remedy)
        self._has_subscribed, self._fault = True, None
        logger.info("collecting from %s into %s", self._broker, self._database.name)

    def _store(self, batch: Batch) -> None:
        new = self._database.store(batch) if batch.heard_s or batch.bad else 0
        if batch.bad and not self._counts["bad"]:
            logger.warning("a message was no event (%s); see the table bad_messages", batch.bad[0].reason)
        repeated = len(batch.events) - new
        self._counts.update(stored=new, repeated=repeated, bad=len(batch.bad), ignored=batch.ignored)

    def log_counts(self) -> None:
        self._counted_s = self._clock.monotonic_s()
        logger.info("since the start: %s", ", ".join(f"{n:,} {what}" for what, n in self._counts.items()))


def _take(inbox: Inbox, timeout_s: float) -> list[Notice]:
    notices = []
    with suppress(Empty):
        notices.append(inbox.get(timeout=timeout_s))
        while len(notices) < MAX_UNACKNOWLEDGED:
            notices.append(inbox.get_nowait())
    return notices
