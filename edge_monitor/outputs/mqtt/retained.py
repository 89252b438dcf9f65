"""Decides which events the broker retains, so that an older state never replaces a newer one."""

import json
from contextlib import suppress
from datetime import datetime

from edge_monitor.core.clock import Clock
from edge_monitor.core.events.base import Record
from edge_monitor.core.events.catalog import EVENT_TYPES, parse_event
from edge_monitor.core.timestamps import AHEAD_S
from edge_monitor.glucose.now import now_s
from edge_monitor.outputs.mqtt.feed import Feed

STATE_TYPES = [name for name, kind in EVENT_TYPES.items() if kind.POLICY.retained != "no"]


class RetainedEvents:
    def __init__(self, log: Feed, clock: Clock) -> None:
        self._log, self._clock = log, clock
        self._held: dict[str, Record] = {}

    def note(self, payload: bytes) -> None:
        """Take in what the broker already holds, perhaps from an earlier process."""
        with suppress(ValueError, KeyError, TypeError):
            event = json.loads(payload)
            time_s = datetime.fromisoformat(event["time"]).timestamp()
            self._held[event["type"]] = Record(event["id"], event["type"], time_s, payload.decode())

    def claim(self, record: Record) -> bool:
        """Whether to retain this event. If so, it counts as held from now on."""
        if record.type not in STATE_TYPES or not parse_event(record.json).is_retained:
            return False
        held = self._held.get(record.type)
        if (
            held
            and self._is_believed(held)
            and (record.time_s < held.time_s or not self._is_believed(record))
        ):
            return False
        self._held[record.type] = record
        return True

    def holds(self, record: Record) -> bool:
        return (held := self._held.get(record.type)) is not None and held.id == record.id

    def fall_back(self, event_type: str) -> Record | None:
        """The held event no longer stands. Return the one to retain in its place, if there is one."""
        self._held.pop(event_type, None)
        if event := self._log.latest(EVENT_TYPES[event_type], self._believed_s(event_type), is_retained=True):
            # As it was first sent: made anew, an earlier release's event could get another id.
            same_time = self._log.records(event.time, event.time + 0.0005, [event_type])
            self._held[event_type] = [each for each in same_time if parse_event(each.json).is_retained][-1]
        return self._held.get(event_type)

    def erased_types(self) -> list[str]:
        """Those whose held event is not in the feed, or has had an erased name taken out."""
        return [
            name
            for name, held in self._held.items()
            if name in STATE_TYPES and held not in self._log.records(held.time_s, held.time_s + 1, [name])
        ]

    def _is_believed(self, record: Record) -> bool:
        return record.time_s <= self._clock.now_s() or record.time_s <= self._believed_s(record.type)

    def _believed_s(self, event_type: str) -> float:
        """Glucose is dated by the phone, which is right when a Pi without a network is weeks behind."""
        clock_s, by_sender = self._clock.now_s(), EVENT_TYPES[event_type].POLICY.retained == "sender_clock"
        return (now_s(self._log, clock_s) if by_sender else clock_s) + AHEAD_S
