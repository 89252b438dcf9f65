"""Announces the device to Home Assistant, and sends each state when it changes."""

import json
from collections.abc import Callable, Mapping

from edge_monitor.config import family_of
from edge_monitor.core.clock import Clock
from edge_monitor.core.events.base import Record
from edge_monitor.core.events.meals import MealOnset
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.timestamps import HOUR_S, iso_utc
from edge_monitor.glucose.now import now_s
from edge_monitor.outputs.home_assistant.discovery import MEAL_EVENT, availability_topic, discovery_config
from edge_monitor.outputs.home_assistant.states import LOGGED_STATES, source_health
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.topics import OFFLINE, ONLINE

# A meal found in an older backfill should not set off an automation.
MEAL_IS_NEWS_S = 3 * HOUR_S


class HomeAssistant:
    def __init__(self, feed: Feed, clock: Clock, statuses: Callable[[], Mapping[str, SourceStatus]]) -> None:
        self._feed, self._clock, self._statuses = feed, clock, statuses
        self.subscriptions = [f"{feed.settings.discovery_prefix}/status"]
        self._sent: dict[str, str] = {}
        self._shown_statuses: Mapping[str, SourceStatus] | None = None
        self._changed_types: set[str] = set()
        self._new_onset: Record | None = None
        feed.log.listeners.append(self._note)

    def receive(self, message: Message) -> None:
        if message.payload == ONLINE.encode():
            self._sent = {}

    def outgoing(self, *, reconnected: bool) -> list[Message]:
        if reconnected:
            self._sent = {}
        current = self._current(everything=not self._sent)
        news = {topic: text for topic, text in current.items() if self._sent.get(topic) != text}
        self._sent |= news
        return [
            *(Message(topic, text.encode(), retain=True) for topic, text in news.items()),
            *self._meal_event(),
        ]

    def _note(self, records: list[Record]) -> None:
        if not records:  # an erase
            self._new_onset = None
        for record in records:
            self._changed_types.add(record.type)
            if record.type == MealOnset.TYPE:
                self._new_onset = record

    def _current(self, *, everything: bool) -> dict[str, str]:
        """The payload of each retained topic that may have changed."""
        feed, payloads = self._feed, {}
        topics, families = feed.topics, feed.settings.families
        if everything:
            config = discovery_config(topics, families)
            payloads[topics.discovery(feed.settings.discovery_prefix)] = json.dumps(config)
        changed = {self._changed_types.pop() for _ in range(len(self._changed_types))}
        for state in LOGGED_STATES:
            is_chosen = family_of(state.changed_by[0].TYPE) in families
            if is_chosen and (everything or any(kind.TYPE in changed for kind in state.changed_by)):
                payloads[topics.state(state.name)] = json.dumps(
                    state.read(feed, now_s(feed.log, self._clock.now_s()))
                )
        statuses = self._statuses()
        if everything or statuses is not self._shown_statuses:
            self._shown_statuses = statuses
            if family_of(SourceStatus.TYPE) in families:
                payloads[topics.state("sources")] = json.dumps(source_health(statuses))
            for kind in ("glucose", "audio"):
                live = any(status.kind == kind and status.state == "live" for status in statuses.values())
                payloads[availability_topic(topics, kind)] = ONLINE if live else OFFLINE
        return payloads

    def _meal_event(self) -> list[Message]:
        record, self._new_onset = self._new_onset, None
        if record is None or self._clock.now_s() - record.time_s > MEAL_IS_NEWS_S:
            return []
        onset = MealOnset.model_validate_json(record.json)
        if onset not in self._feed.read(MealOnset, onset.time, onset.time + 1):
            return []
        event = {"event_type": MEAL_EVENT, "meal_id": onset.meal_id, "meal_time": iso_utc(onset.meal_time)}
        return [Message(self._feed.topics.state("meal-event"), json.dumps(event).encode())]
