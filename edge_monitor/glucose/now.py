"""What time it is, and which readings are strays.

Either a sender's clock or this machine's may be wrong, so we go by what keeps arriving. A stray is logged
but is never primary, and so the newest primary reading is always the current one.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import AHEAD_S, DAY_S, HOUR_S, MINUTE_S

NEXT_READING_S = 20 * MINUTE_S
"""A sensor that is being worn gives its next reading within this."""
RUN_READINGS = 3
"""So many readings in a row overrule this machine's clock."""
SHORT_RUN_READINGS = 12

T = TypeVar("T")


def current_reading(past: Past, before_s: float = math.inf) -> GlucoseReading | None:
    return past.latest(GlucoseReading, before_s, primary=True)


def now_s(past: Past, clock_s: float) -> float:
    """The clock's time, unless the readings show that it is behind."""
    reading = current_reading(past)
    return reading.time if reading and reading.time > clock_s + AHEAD_S else clock_s


class Ruling(NamedTuple):
    """On all readings with `after_s < time <= until_s`, the logged ones too."""

    after_s: float
    until_s: float
    stray: bool


class StrayFinder:
    def __init__(self, past: Past) -> None:
        self._past = past
        self._advanced_s = -math.inf
        """When the curve last grew within the clock's time."""
        self._deliveries_ahead = 0
        """Since then."""

    def judge(self, times_s: Sequence[float], clock_s: float) -> list[Ruling]:
        """What follows from one delivery's new readings, which are in time order and not yet logged."""
        current = current_reading(self._past)
        newest_s, limit_s = current.time if current else -math.inf, clock_s + AHEAD_S
        allowed_s = [time_s for time_s in times_s if time_s <= limit_s]
        ahead_s = times_s[len(allowed_s) :]
        rulings = []
        if allowed_s and not ahead_s and self._refutes(allowed_s, newest_s, clock_s):
            rulings.append(Ruling(allowed_s[-1], math.inf, stray=True))
            newest_s = allowed_s[0]
        if allowed_s and allowed_s[-1] >= newest_s:
            if allowed_s[0] > newest_s + NEXT_READING_S:
                # The clock has been set, and the readings just before this one were right after all.
                rulings.append(Ruling(max(newest_s, allowed_s[0] - HOUR_S), allowed_s[0], stray=False))
            newest_s, self._advanced_s, self._deliveries_ahead = allowed_s[-1], clock_s, 0
        self._deliveries_ahead += bool(ahead_s)
        for run_s in runs(ahead_s, ahead_s, NEXT_READING_S):
            if newest_s > limit_s and run_s[0] <= newest_s + NEXT_READING_S:
                newest_s = max(newest_s, run_s[-1])
            elif self._believes(run_s, newest_s, clock_s):
                rulings.append(Ruling(newest_s, run_s[-1], stray=False))
                newest_s = run_s[-1]
            else:
                rulings.append(Ruling(run_s[0] - 0.001, run_s[-1], stray=True))
        return rulings

    def _believes(self, run_s: Sequence[float], newest_s: float, clock_s: float) -> bool:
        """Whether readings that lie ahead of both the clock and the curve are right."""
        if newest_s == -math.inf:
            return True
        logged = self._past.read(GlucoseReading, max(newest_s, run_s[0] - HOUR_S), run_s[-1] + HOUR_S)
        run_s = sorted({*run_s, *(reading.time for reading in logged if reading.stray)})
        clock_is_behind = newest_s > clock_s + AHEAD_S
        has_rival = not clock_is_behind and clock_s - max(newest_s, self._advanced_s) <= NEXT_READING_S
        continues = run_s[0] <= newest_s + NEXT_READING_S
        return len(run_s) >= RUN_READINGS and (
            not has_rival or continues or self._deliveries_ahead >= RUN_READINGS
        )

    def _refutes(self, times_s: Sequence[float], newest_s: float, clock_s: float) -> bool:
        """Whether these readings show that all the later ones, which were believed, are strays."""
        last_s = times_s[-1]
        if last_s + NEXT_READING_S >= newest_s:
            return False
        primary = (each.time for each in self._past.read(GlucoseReading, last_s) if each.primary)
        later_s = list(islice(primary, SHORT_RUN_READINGS + 1))
        if later_s[0] <= last_s + NEXT_READING_S:
            return False  # a backfill
        if later_s[0] > clock_s + AHEAD_S:
            return clock_s - last_s <= NEXT_READING_S or len(later_s) <= SHORT_RUN_READINGS
        # With our clock ahead, a stray shows only as one reading days after a curve that goes on.
        before = current_reading(self._past, times_s[0])
        goes_on = before is not None and times_s[0] - before.time <= NEXT_READING_S
        return goes_on and len(later_s) == 1 and last_s + DAY_S < newest_s < clock_s - DAY_S


def runs(items: Sequence[T], times_s: Sequence[float], gap_s: float) -> Iterator[Sequence[T]]:
    """The items, split wherever their times are further apart than `gap_s`."""
    first = 0
    for index in range(1, len(items) + 1):
        if index == len(items) or times_s[index] - times_s[index - 1] > gap_s:
            yield items[first:index]
            first = index
