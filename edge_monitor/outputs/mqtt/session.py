"""Moves the log's cursor over one connection, as the broker acknowledges."""

import time
from collections import deque
from collections.abc import Sequence
from queue import Empty
from typing import Protocol

import paho.mqtt.client as paho

from edge_monitor.outputs.mqtt.connection import ANSWER_TIMEOUT_S, Ack, BrokerError, Closed, Inbox, Message
from edge_monitor.outputs.mqtt.retained import STATE_TYPES, RetainedTimes
from edge_monitor.outputs.mqtt.topics import OFFLINE, ONLINE, Topics
from edge_monitor.store.log import EventLog

# Mosquitto disconnects a client that has more than this many messages unacknowledged.
WINDOW = 20
ACK_TIMEOUT_S = 60


class Companion(Protocol):
    """Uses the connection beside the events. Called on the publisher's thread."""

    subscriptions: list[str]

    def receive(self, message: Message) -> None: ...

    def outgoing(self, *, reconnected: bool) -> list[Message]:
        """What it has to send now."""


class Session:
    def __init__(
        self,
        client: paho.Client,
        inbox: Inbox,
        log: EventLog,
        retained: RetainedTimes,
        companions: Sequence[Companion],
        max_events_per_s: float,
    ) -> None:
        self._client, self._inbox, self._log = client, inbox, log
        self._retained, self._companions = retained, companions
        self._topics = Topics(log.wearer)
        self._spacing_s = 1 / max_events_per_s
        self._next_send_s = 0.0
        self._published_seq = log.sent_seq
        self._in_flight: deque[tuple[int, int]] = deque()
        """Message id and sequence number of each event that the cursor has not passed."""
        self._awaited: set[int] = set()
        self._last_ack_s = time.monotonic()
        self._announced = False
        self._leaving = False

    def begin(self) -> None:
        self._learn_retained()
        subscriptions = [topic for companion in self._companions for topic in companion.subscriptions]
        if subscriptions:
            self._client.subscribe([(topic, 1) for topic in (*subscriptions, self._topics.status)])
        self._send_status(ONLINE)

    def step(self, timeout_s: float) -> None:
        """Send what is due, then handle what arrives within the time-out."""
        if not self._awaited:
            self._last_ack_s = time.monotonic()
        self._send_events()
        for companion in self._companions:
            for message in companion.outgoing(reconnected=not self._announced):
                self._send(message)
        self._announced = True
        self._receive(timeout_s)
        if time.monotonic() - self._last_ack_s > ACK_TIMEOUT_S and self._awaited:
            raise BrokerError("the broker stopped acknowledging")

    def leave(self, timeout_s: float) -> None:
        """A clean disconnect sends no will, so say it ourselves."""
        self._leaving = True
        self._await(self._send_status(OFFLINE), timeout_s)

    def _learn_retained(self) -> None:
        # A broker answers in order, so every retained message has come when the unsubscribe is acknowledged.
        topics = [self._topics.event(event_type) for event_type in STATE_TYPES]
        self._client.subscribe([(topic, 0) for topic in topics])
        self._await(self._client.unsubscribe(topics)[1] or 0, ANSWER_TIMEOUT_S)

    def _send_events(self) -> None:
        # Paced, because a broker drops what a slower subscriber has not taken once its queue is full.
        batch = self._log.records_after(self._published_seq, WINDOW - len(self._in_flight))
        now_s = time.monotonic()
        self._next_send_s = max(self._next_send_s, now_s - WINDOW * self._spacing_s)
        for seq, record in batch:
            if (early_s := self._next_send_s - time.monotonic()) > 0:
                time.sleep(early_s)
            self._next_send_s += self._spacing_s
            message = Message(
                self._topics.event(record.type), record.json.encode(), self._retained.claim(record)
            )
            self._in_flight.append((self._send(message), seq))
            self._published_seq = seq

    def _send_status(self, status: str) -> int:
        return self._send(Message(self._topics.status, status.encode(), retain=True))

    def _send(self, message: Message) -> int:
        mid = self._client.publish(message.topic, message.payload, qos=1, retain=message.retain).mid
        self._awaited.add(mid)
        return mid

    def _await(self, mid: int, timeout_s: float) -> None:
        self._awaited.add(mid)
        deadline_s = time.monotonic() + timeout_s
        while mid in self._awaited and (left_s := deadline_s - time.monotonic()) > 0:
            self._receive(left_s)
        self._awaited.discard(mid)

    def _receive(self, timeout_s: float) -> None:
        try:
            notice = self._inbox.get(timeout=timeout_s)
            while True:
                if isinstance(notice, Ack):
                    self._acknowledged(notice)
                elif isinstance(notice, Message):
                    self._deliver(notice)
                elif isinstance(notice, Closed) and notice.client is self._client:
                    raise BrokerError("the connection to the broker was lost")
                notice = self._inbox.get_nowait()
        except Empty:
            return

    def _acknowledged(self, ack: Ack) -> None:
        if ack.refusal and any(mid == ack.mid for mid, _ in self._in_flight):
            remedy = "let this user write to edge-monitor/<wearer>/# in the broker's access list"
            raise BrokerError(f"the broker refused an event ({ack.refusal})", remedy)
        self._awaited.discard(ack.mid)
        self._last_ack_s = time.monotonic()
        while self._in_flight and self._in_flight[0][0] not in self._awaited:
            self._log.sent_seq = self._in_flight.popleft()[1]

    def _deliver(self, message: Message) -> None:
        if message.topic == self._topics.status:
            # A late will of our last connection, or a replay that ended, must not leave us offline.
            if message.payload == OFFLINE.encode() and not message.retain and not self._leaving:
                self._send_status(ONLINE)
            return
        for companion in self._companions:
            if any(paho.topic_matches_sub(topic, message.topic) for topic in companion.subscriptions):
                companion.receive(message)
                return
        self._retained.note(message.payload)
