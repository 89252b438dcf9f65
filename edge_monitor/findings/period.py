"""A stretch of time as the wearer's calendar days, which are not all 24 hours long."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.core.events.voice_check import VoiceCheck, VoiceRating
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S, midnight_s
from edge_monitor.glucose.now import current_reading, now_s
from edge_monitor.glucose.ring import Floats

WEEK_DAYS = 7


@dataclass(frozen=True)
class Period:
    start_s: float
    end_s: float
    zone: ZoneInfo

    @classmethod
    def of_days(cls, first: date, last: date, zone: ZoneInfo) -> "Period":
        return cls(midnight_s(first, zone), midnight_s(last + timedelta(1), zone), zone)

    @classmethod
    def ending_on(cls, last: date, days: int, zone: ZoneInfo) -> "Period":
        return cls.of_days(last - timedelta(days - 1), last, zone)

    def __contains__(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.end_s

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)

    @cached_property
    def days(self) -> list[date]:
        first, last = self.local(self.start_s).date(), self.local(self.end_s - 0.001).date()
        return [first + timedelta(days) for days in range(max((last - first).days, 0) + 1)]

    @cached_property
    def midnights_s(self) -> Floats:
        """The start of each day, and the end of the last."""
        return np.array([midnight_s(day, self.zone) for day in [*self.days, self.days[-1] + timedelta(1)]])

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def last(self, days: int) -> "Period":
        if len(self.days) <= days:
            return self
        return Period(float(self.midnights_s[-days - 1]), self.end_s, self.zone)

    def part(self, first: date, last: date) -> "Period":
        whole = Period.of_days(first, last, self.zone)
        return Period(max(whole.start_s, self.start_s), min(whole.end_s, self.end_s), self.zone)

    def by_day(self) -> dict[date, "Period"]:
        return {day: self.part(day, day) for day in self.days}

    def clock_hours(self, times_s: Floats) -> Floats:
        """What the wall clock showed at times within the period, from 0 to 24."""
        day = np.searchsorted(self.midnights_s, times_s, side="right") - 1
        since_midnight_s = times_s - self.midnights_s[day]
        for index in np.flatnonzero(np.diff(self.midnights_s)[day] != DAY_S):
            moment = self.local(times_s[index])
            since_midnight_s[index] = moment.hour * HOUR_S + moment.minute * MINUTE_S + moment.second
        return since_midnight_s / HOUR_S


def report_period(past: Past, start_s: float, end_s: float, zone: ZoneInfo, clock_s: float) -> Period:
    """A start of 0 or an infinite end gives way to the first or last thing that a report would show."""
    if start_s and math.isfinite(end_s):
        return Period(start_s, max(end_s, start_s + 1), zone)
    times_s, horizon_s = [], now_s(past, clock_s) + DAY_S
    for kind in (GlucoseReading, VoiceMinute, VoiceCheck, VoiceRating, LungCheck, MealNote):
        last = current_reading(past) if kind is GlucoseReading else past.latest(kind, horizon_s)
        for event in (next(past.read(kind), None), last):
            if isinstance(event, VoiceMinute):
                times_s += [event.start, event.start + event.monitored_s - 1]
            elif event:
                times_s.append(getattr(event, "meal_time", event.time))
    if not times_s:
        raise InputError("there is nothing to report yet: no readings, audio, meals or checks")
    end_s = end_s if math.isfinite(end_s) else max(start_s, *times_s) + 1
    return Period(start_s or min(end_s - 1, *times_s), end_s, zone)


def last_day_before(past: Past, period: Period) -> date | None:
    """The last earlier day with readings, audio or meals."""
    before = (past.latest(kind, period.start_s) for kind in (GlucoseReading, VoiceDay, VoiceMinute, MealNote))
    return max((period.local(event.time).date() for event in before if event), default=None)
