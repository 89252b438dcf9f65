"""Moves messages from a broker to the database, through outages of either.

The broker keeps a message until it is acknowledged, and that happens only after the commit. So whenever a
collector stops, each message is either stored or sent again, and the database drops an event that it has.
"""

import logging
import time
from collections import Counter
from contextlib import suppress
from queue import Empty

import paho.mqtt.client as paho

from edge_monitor.clock import Clock
from edge_monitor.errors import StorageError
from edge_monitor.outputs.mqtt.connection import (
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
DRAINED_AFTER_S = 3
COUNTS_EVERY_S = 600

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
                self._session(leave=False)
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
        self._session(leave=True)
        close(self._broker.connect(self._client_id, Inbox()))
        self._database.query("DELETE FROM collectors WHERE client_id = ?", self._client_id)
        logger.info("left %s", self._broker)

    def _session(self, *, leave: bool) -> None:
        # Asked first, so that we take no messages while the database is away.
        known = bool(self._database.query("SELECT 1 FROM collectors WHERE client_id = ?", self._client_id))
        inbox = Inbox()
        client, resumed = self._broker.resume(self._client_id, inbox)
        try:
            if known and not resumed:
                logger.warning(
                    "%s has forgotten this collector, so events sent while it was away are missing here; "
                    "turn on the broker's persistence, and fetch them with `export` on each device",
                    self._broker,
                )
            if leave:
                client.on_unsubscribe = None
                client.unsubscribe(self._topics)
                while self._step(client, inbox, DRAINED_AFTER_S):
                    pass
                return
            # Even in a resumed session: Mosquitto does not keep a shared subscription through its restart.
            client.subscribe([(topic, 1) for topic in self._topics])
            self._database.query("INSERT INTO collectors VALUES (?) ON CONFLICT DO NOTHING", self._client_id)
            while True:
                self._step(client, inbox, COUNTS_EVERY_S)
        finally:
            close(client)

    def _step(self, client: paho.Client, inbox: Inbox, timeout_s: float) -> bool:
        """Store and acknowledge all that has come. Return whether anything came within the time-out."""
        batch, mids, notices = Batch(), [], _take(inbox, timeout_s)
        for notice in notices:
            if isinstance(notice, Message):
                batch.add(notice, self._clock.now_s())
                mids += [notice.mid] if notice.mid else []
            elif isinstance(notice, Ack):
                self._answered(notice)
        self._store(batch)
        if any(isinstance(notice, Closed) and notice.client is client for notice in notices):
            remedy = "if this keeps happening, check that each collector has a --share name of its own"
            raise UnreachableError(f"the connection to {self._broker} was lost", remedy)
        for mid in mids:
            client.ack(mid, 1)
        if self._clock.monotonic_s() - self._counted_s > COUNTS_EVERY_S:
            self.log_counts()
        return bool(notices)

    def _answered(self, ack: Ack) -> None:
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


def _take(inbox: Inbox, timeout_s: float) -> list[Ack | Message | Closed | None]:
    notices = []
    with suppress(Empty):
        notices.append(inbox.get(timeout=timeout_s))
        while len(notices) < MAX_UNACKNOWLEDGED:
            notices.append(inbox.get_nowait())
    return notices
