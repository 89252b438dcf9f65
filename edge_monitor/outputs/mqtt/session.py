"""Moves the log's cursor over one connection, as the broker acknowledges."""

import time
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty
from typing import Protocol

import paho.mqtt.client as paho

from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import StorageError
from edge_monitor.outputs.mqtt.backlog import WINDOW, Backlog
from edge_monitor.outputs.mqtt.connection import ANSWER_TIMEOUT_S, Ack, BrokerError, Closed, Exchange, Message
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.retained import STATE_TYPES, RetainedEvents
from edge_monitor.outputs.mqtt.topics import OFFLINE, ONLINE
from edge_monitor.store.cursors import STALE

ACK_TIMEOUT_S = 60
RETRY_REFUSED_S = 60
# So that a flood of commands cannot pile up results, nor keep events waiting.
NOTICES_PER_STEP = 100


class Companion(Protocol):
    """Uses the connection beside the events. Called on the publisher's thread."""

    @property
    def subscriptions(self) -> list[str]: ...

    def receive(self, message: Message) -> None: ...

    def outgoing(self, *, reconnected: bool) -> list[Message]:
        """What it has to send now."""


class Session:
    def __init__(self, exchange: Exchange, feed: Feed, clock: Clock, companions: Sequence[Companion]) -> None:
        self._client, self._inbox, self._feed = exchange.client, exchange.inbox, feed
        self._clock, self._companions = clock, companions
        self._backlog, self._retained = Backlog(feed), RetainedEvents(feed, clock)
        self._retained_topics: set[str] = set()
        self._topics = feed.topics
        self._spacing_s = 1 / feed.settings.max_events_per_s
        self._next_send_s = 0.0
        self._awaited: set[int] = set()
        self._last_ack_s = time.monotonic()
        self._retried_s = clock.monotonic_s()
        self._announced = False
        self._leaving = False
        self.has_lost_claim = False
        """A Pi that this log was restored from clears it when it is erased or handed over."""
        if feed.cursor.announced is None:
            feed.update(announced=[self._topics.discovery(feed.settings.discovery_prefix)])
            if not feed.settings.home_assistant:  # a release left the states when it was unticked
                feed.update(erasures=STALE)

    def begin(self) -> None:
        self._learn_retained()
        subscriptions = [topic for companion in self._companions for topic in companion.subscriptions]
        if subscriptions:
            own = self._topics.status, self._topics.claim
            self._client.subscribe([(topic, 1) for topic in (*subscriptions, *own)])
        self._send_status(ONLINE)

    def step(self, timeout_s: float) -> None:
        """Send what is due, then handle what arrives within the time-out."""
        if not self._awaited:
            self._last_ack_s = time.monotonic()
        self.clear_erased()
        now_s = self._clock.monotonic_s()
        if now_s - self._retried_s > RETRY_REFUSED_S and self._backlog.retry_refused():
            self._retried_s = now_s
        owed = self._backlog.cursor.refused.keys()
        self._send_events()
        self._send_companions(afresh=not self._announced)
        # The caller is to hear at once that a refusal is over.
        self._receive(timeout_s if owed == self._backlog.cursor.refused.keys() else 0)
        if time.monotonic() - self._last_ack_s > ACK_TIMEOUT_S and self._awaited:
            raise BrokerError("the broker stopped acknowledging")

    def leave(self, timeout_s: float) -> None:
        """A clean disconnect sends no will, so say it ourselves."""
        self._leaving = True
        self._await(self._send_status(OFFLINE), timeout_s)

    def clear_erased(self) -> None:
        """Take off the broker what has been erased, or is no longer chosen, since it last heard."""
        if (erasures := self._feed.log.cursors.erasures) == self._feed.cursor.erasures:
            return
        self._learn_retained()
        # An access list may let us only write, and then any type may be held.
        unseen = not self._retained_topics
        for event_type in STATE_TYPES if unseen else self._retained.erased_types():
            self._fall_back(event_type)
        # Subscribers get an empty message too, so only a state that nothing replaces is cleared.
        states = {topic for topic in self._retained_topics if topic.startswith(self._topics.state(""))}
        states -= {self._topics.claim, *(self._feed.cursor.announced or ())}
        for topic in sorted(states - self._send_companions(afresh=True)):
            self._await(self._send(Message(topic, b"", retain=True)), ANSWER_TIMEOUT_S)
        self._learn_retained()  # its answer comes after the others
        self._feed.update(erasures=erasures)

    def _learn_retained(self) -> None:
        # A broker answers in order, so every retained message has come when the unsubscribe is acknowledged.
        self._retained, self._retained_topics = RetainedEvents(self._feed, self._clock), set()
        topics = [*map(self._topics.event, STATE_TYPES), self._topics.state("#")]
        self._client.subscribe([(topic, 0) for topic in topics])
        if not self._await(self._client.unsubscribe(topics)[1] or 0, ANSWER_TIMEOUT_S):
            raise BrokerError("the broker stopped answering")

    def _send_events(self) -> None:
        # Paced, because a broker drops what a slower subscriber has not taken once its queue is full.
        self._next_send_s = max(self._next_send_s, time.monotonic() - WINDOW * self._spacing_s)
        for seq, record in self._backlog.due():
            if (early_s := self._next_send_s - time.monotonic()) > 0:
                time.sleep(early_s)
            self._next_send_s += self._spacing_s
            retain = self._retained.claim(record)
            message = Message(self._topics.event(record.type), record.json.encode(), retain)
            self._backlog.sent(self._send(message), seq, record)
            if not retain and self._retained.holds(record):  # it was judged again
                self._fall_back(record.type)

    def _send_companions(self, *, afresh: bool) -> set[str]:
        """Return the topics that they wrote to."""
        messages = [message for each in self._companions for message in each.outgoing(reconnected=afresh)]
        if afresh:
            announced = sorted({message.topic for message in messages if message.retain})
            gone = set(self._feed.cursor.announced or ()).difference(announced)
            for topic in sorted(gone):
                self._await(self._send(Message(topic, b"", retain=True)), ANSWER_TIMEOUT_S)
            self._feed.update(announced=announced)
            with suppress(StorageError):  # a full disk must not keep the states from the broker
                self._feed.log.save_cursors()
        for message in messages:
            self._send(message)
        self._announced = True
        return {message.topic for message in messages}

    def _fall_back(self, event_type: str) -> None:
        record = self._retained.fall_back(event_type)
        self._send(
            Message(self._topics.event(event_type), record.json.encode() if record else b"", retain=True)
        )

    def _send_status(self, status: str) -> int:
        return self._send(Message(self._topics.status, status.encode(), retain=True))

    def _send(self, message: Message) -> int:
        mid = self._client.publish(message.topic, message.payload, qos=1, retain=message.retain).mid
        self._awaited.add(mid)
        return mid

    def _await(self, mid: int, timeout_s: float) -> bool:
        self._awaited.add(mid)
        deadline_s = time.monotonic() + timeout_s
        while mid in self._awaited and (left_s := deadline_s - time.monotonic()) > 0:
            self._receive(left_s)
        answered = mid not in self._awaited
        self._awaited.discard(mid)
        return answered

    def _receive(self, timeout_s: float) -> None:
        with suppress(Empty):
            for index in range(NOTICES_PER_STEP):
                notice = self._inbox.get(timeout=0 if index else timeout_s)
                if isinstance(notice, Ack):
                    self._awaited.discard(notice.mid)
                    self._last_ack_s = time.monotonic()
                    self._backlog.answered(notice.mid, self._awaited, refused=notice.refusal is not None)
                elif isinstance(notice, Message):
                    self._deliver(notice)
                elif isinstance(notice, Closed) and notice.client is self._client:
                    raise BrokerError("the connection to the broker was lost")

    def _deliver(self, message: Message) -> None:
        if message.topic == self._topics.status:
            # A late will of our last connection, or a replay that ended, must not leave us offline.
            if message.payload == OFFLINE.encode() and not message.retain and not self._leaving:
                self._send_status(ONLINE)
            return
        if message.topic == self._topics.claim and not message.payload:
            self.has_lost_claim = True
        for companion in self._companions:
            if any(paho.topic_matches_sub(topic, message.topic) for topic in companion.subscriptions):
                companion.receive(message)
                return
        if message.retain:
            self._retained_topics.add(message.topic)
            self._retained.note(message.payload)
