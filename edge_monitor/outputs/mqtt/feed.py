"""The log as one broker may see it. Events, retained states and Home Assistant all read through this."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, Self

from edge_monitor.config import Config, MqttSettings, family_of
from edge_monitor.core.events.base import Event, EventT, Extent, Record
from edge_monitor.core.events.catalog import EVENT_TYPES, parse_event
from edge_monitor.core.events.meals import MealEstimate, MealForecast, MealNote, MealOnset
from edge_monitor.core.events.voice import VoiceDay, VoiceEncoding, VoiceMinute
from edge_monitor.outputs.mqtt.topics import Topics
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog
from edge_monitor.store.rows import as_wearer


class Feed:
    def __init__(self, settings: MqttSettings, log: EventLog, key: str) -> None:
        self.settings, self.log, self._key = settings, log, key

    @classmethod
    def configured(cls, config: Config, log: EventLog) -> Self:
        key = log.note_broker(config)
        assert config.mqtt and key
        return cls(config.mqtt, log, key)

    @property
    def cursor(self) -> Cursor:
        return self.log.cursors[self._key]

    @property
    def topics(self) -> Topics:
        return Topics(self.cursor.name or self.cursor.wearer)

    def update(self, **fields: Any) -> None:
        self.log.cursors.update(self._key, **fields)

    def allows(self, seq: int, record: Record) -> bool:
        cursor, family = self.cursor, family_of(record.type)
        was_chosen = cursor.was_chosen(family, seq)
        if cursor.is_replay and was_chosen:
            return True
        if family not in self.settings.families or not _is_wearers_own(record):
            return False
        if record.type == VoiceDay.TYPE and self._sums_withheld_minutes(record):
            return False
        if was_chosen and record.type in (MealEstimate.TYPE, MealForecast.TYPE):
            was_chosen = self._has_had_meal(json.loads(record.json)["meal_id"])
        if was_chosen or not cursor.history_s or seq <= cursor.history_after_seq:
            return was_chosen
        start_s, end_s = cursor.history_s
        is_about_its_time = EVENT_TYPES[record.type].POLICY.about == "time"
        about_s = record.time_s if is_about_its_time else parse_event(record.json).about_s
        return start_s <= about_s < end_s

    def owes(self, seq: int, record: Record) -> bool:
        cursor = self.cursor
        had = seq <= cursor.had_seq and cursor.was_chosen(family_of(record.type), seq)
        return seq > cursor.position(record.type) and not had and self.allows(seq, record)

    def named(self, record: Record) -> Record:
        """An event names the wearer of its topic, so that no subscriber takes two logs for one."""
        return as_wearer(record, self.topics.wearer)

    def records(self, start_s: float, end_s: float, types: Iterable[str]) -> Iterator[Record]:
        return (self.named(record) for name in types for record in self._allowed(name, start_s, end_s))

    def read(self, kind: type[EventT], start_s: float = 0, end_s: float = math.inf) -> Iterator[EventT]:
        return (kind.model_validate_json(each.json) for each in self._allowed(kind.TYPE, start_s, end_s))

    def latest(self, kind: type[EventT], before_s: float = math.inf, **equal: object) -> EventT | None:
        """None if the newest is not for this broker: an older one would pass for the present."""
        event = self.log.latest(kind, before_s, **equal)
        return event if event and event in self.read(kind, event.time, event.time + 0.0005) else None

    def extent(self, kind: type[Event], start_s: float = 0, end_s: float = math.inf) -> Extent | None:
        return self.log.extent(kind, start_s, end_s)

    def state(self, key: str) -> Any:
        return self.log.state(key)

    def _has_had_meal(self, meal_id: str) -> bool:
        """An edit works out the following days' meals again, and those may be older than the broker."""
        rows = [(seq, record.type) for _, seq, record in self.log.meal_rows(meal_id) if record]
        for kind in (MealNote, MealOnset):  # notes first, since an estimate repeats their words
            if seqs := [seq for seq, name in rows if name == kind.TYPE]:
                return any(self.cursor.was_chosen(family_of(kind.TYPE), seq) for seq in seqs)
        return True

    def _sums_withheld_minutes(self, day: Record) -> bool:
        """A day is closed at the next start, which may be under another wearer or broker."""
        last = self.log.latest(VoiceMinute, day.time_s + 0.0005)
        return last is not None and not any(self._allowed(last.TYPE, last.time, last.time + 0.0005))

    def _allowed(self, event_type: str, start_s: float, end_s: float) -> Iterator[Record]:
        rows = self.log.rows(event_type, start_s, end_s)
        return (record for _, seq, record in rows if record and self.allows(seq, record))


def _is_wearers_own(record: Record) -> bool:
    """An encoding that does not say whose it is, as a release logged them, may be a stranger's."""
    return record.type != VoiceEncoding.TYPE or '"whose":"wearer"' in record.json
