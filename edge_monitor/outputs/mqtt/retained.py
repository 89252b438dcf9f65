"""Decides which events the broker retains, so that an older state never replaces a newer one."""

import json
from contextlib import suppress
from datetime import datetime

from edge_monitor.clock import Clock
from edge_monitor.events.base import Record
from edge_monitor.events.catalog import EVENT_TYPES, parse_event
from edge_monitor.timestamps import DAY_S, MINUTE_S

STATE_TYPES = [name for name, kind in EVENT_TYPES.items() if kind.POLICY.retained != "no"]
# How far past our clock a retained event may be dated and still be believed. Glucose is dated by the
# phone, which is right when a Pi without a network is weeks behind.
_BELIEVED_AHEAD_S = {"sender_clock": 90 * DAY_S, "own_clock": 10 * MINUTE_S}


class RetainedTimes:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._held_s: dict[str, float] = {}

    def note(self, payload: bytes) -> None:
        """Take in what the broker already holds, perhaps from an earlier process."""
        with suppress(ValueError, KeyError, TypeError):
            event = json.loads(payload)
            self._held_s[event["type"]] = datetime.fromisoformat(event["time"]).timestamp()

    def claim(self, record: Record) -> bool:
        """Whether to retain this event. If so, it counts as held from now on."""
        if record.type not in STATE_TYPES or not parse_event(record.json).is_retained:
            return False
        held_s = self._held_s.get(record.type, 0)
        ahead_s = _BELIEVED_AHEAD_S[EVENT_TYPES[record.type].POLICY.retained]
        if record.time_s < held_s <= self._clock.now_s() + ahead_s:
            return False
        self._held_s[record.type] = record.time_s
        return True
