"""The readings and meals around one moment, which is all of the log that analysis needs in memory."""

import math

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.glucose.now import current_reading
from edge_monitor.glucose.ring import GlucoseRing
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.norms import HISTORY_S

_BEHIND_S = HISTORY_S + 12 * HOUR_S
_AHEAD_S = 6 * HOUR_S
_SLACK_S = DAY_S
"""Held at each end beyond what is needed, so that the log is read about once a day."""


class Window:
    """It starts at the log's current reading, and follows a backfill or a correction into the past."""

    def __init__(self, past: Past) -> None:
        self._past = past
        self.reload()

    def reload(self) -> None:
        newest = current_reading(self._past)
        self.newest_s = newest.time if newest else 0.0
        """The time of the current reading, in the window or not."""
        self._start_s = self._end_s = self._diary_start_s = math.inf
        self.ring, self.diary = GlucoseRing(), Diary()
        self.move_to(self.newest_s)

    def diary_from(self, time_s: float) -> Diary:
        """All meals from a week before then. Going further back drops whatever the log does not hold yet."""
        if time_s - _BEHIND_S < self._diary_start_s:
            self._diary_start_s = time_s - _BEHIND_S - _SLACK_S
            self.diary = Diary.read(self._past, self._diary_start_s)
        return self.diary

    def move_to(self, time_s: float) -> None:
        """Moving back drops whatever the log does not hold yet."""
        start_s, end_s = time_s - _BEHIND_S - _SLACK_S, time_s + _AHEAD_S + _SLACK_S
        self.diary_from(time_s)
        if time_s - _BEHIND_S < self._start_s:
            self.ring = GlucoseRing()
            self._load(start_s, end_s)
        elif time_s + _AHEAD_S > self._end_s:
            self._load(max(start_s, self._end_s), end_s)
        else:
            return
        self._start_s, self._end_s = start_s, end_s

    def add(self, reading: GlucoseReading) -> int | None:
        """Return the reading's index in the ring, or None if it adds nothing to the curve."""
        self.move_to(reading.time)
        # Meals that were in progress before a long gap stay for this reading, which ends them.
        needed_s = min(self._start_s, self.newest_s - _BEHIND_S - _SLACK_S)
        self._diary_start_s = max(self._diary_start_s, needed_s)
        self.diary.forget_before(self._diary_start_s)
        self.newest_s = max(self.newest_s, reading.time)
        return self.ring.insert(reading)

    def _load(self, start_s: float, end_s: float) -> None:
        for reading in self._past.read(GlucoseReading, start_s, end_s):
            if reading.primary:
                self.ring.insert(reading)
