"""Which sensor a reading is from. One measurement is one reading, and two sensors are two curves.

A sender is a serial number, or else an app or a run of files. One sender may carry two sensors, and one
sensor may come from two senders, so the readings decide, by whatever way they came:

1. A route is one curve of one sender. A reading lies on the curve whose timing and values it continues, and
   begins another if it crowds them all (`senders.py`).
2. Readings of two senders agree if they are within SAME_VALUE_MG_DL and ROUTE_SKEW_S, or if they are of one
   moment and one may be the other smoothed. Those of two serial numbers must be equal, within seconds.
3. The first agreement opens a `Join`: the routes are one sensor over the span in which they have agreed.
   After PROOF_READINGS it is proved, and holds beyond that span, so each route fills the other's gaps.
4. A disagreement removes a join that is not proved. A proved one ends at the second in a row, or at once
   if the values differ by more than glucose can move.
5. A join of routes that have disagreed, or that began with unequal values, is disputed. It holds nowhere
   until it has had PROOF_AFTER_DISPUTE_READINGS agreements.
6. Joined routes share one label, and a serial number's is preferred. Where there is none, `SensorStarts`
   splits the readings at each start that an app reports.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import Reading
from edge_monitor.core.stored import Stored, Values
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.glucose.now import NEXT_READING_S, current_reading
from edge_monitor.glucose.senders import ROUTE_SKEW_S, SAME_MOMENT_S, SAME_VALUE_MG_DL, is_named, route_of

SMOOTHED_MG_DL = 15
"""The most by which smoothing moves a value."""
COMPARED_WITHIN_S = 450
"""Half of a Libre's spacing, so that two sensors are always compared."""
PROOF_READINGS = 12
PROOF_AFTER_DISPUTE_READINGS = 36
MAX_JOINS = 200
LONGEST_WEAR_S = 16 * DAY_S

_COUNTED_EVERY_S = 4 * MINUTE_S

Pair = frozenset[str]


@dataclass
class Join:
    """A span in which all the readings of two routes agreed."""

    route: str
    sensor: str
    """The other route, whose label they share."""
    first_s: float
    last_s: float
    missing: int
    """How many more readings must agree before it also holds where one route is silent."""
    disputed: bool = False
    """The two have disagreed before, so it holds nowhere until it is proved."""
    ended: bool = False

    @property
    def pair(self) -> Pair:
        return frozenset((self.route, self.sensor))

    def holds(self, time_s: float) -> bool:
        if self.missing and self.disputed:
            return False
        return self.first_s <= time_s and (time_s <= self.last_s or not (self.missing or self.ended))


def _without(values: Values, start_s: float, end_s: float) -> Values:
    """Times in the range move to its end, where the readings that rest on a join begin again."""
    if "joins" not in values:
        return values
    joins = [
        join | {key: end_s for key in ("first_s", "last_s") if start_s <= join[key] < end_s}
        for join in values["joins"]
    ]
    joins = [join | {"last_s": start_s} if join["last_s"] == math.inf else join for join in joins]
    return values | {"joins": [join for join in joins if join["first_s"] < math.inf], "unmatched": []}


STORED = Stored("merge.routes", 2, _without)


class Sensors:
    def __init__(self, past: Past) -> None:
        stored = STORED.read(past.state)
        self._joins = [Join(**fields) for fields in stored.get("joins", [])]
        self._disputed: list[Pair] = list(map(frozenset, stored.get("disputed", [])))
        if "same_as" in stored and (current := current_reading(past)):  # format 1
            pairs = stored["same_as"].items()
            self._joins = [Join(route, sensor, current.time, current.time, 0) for route, sensor in pairs]
        self._unmatched_s: dict[Pair, float] = {frozenset(pair): s for pair, s in stored.get("unmatched", [])}
        """A reading whose equal has not come, but still may."""
        self._changed = False

    def label(self, route: str, time_s: float) -> str:
        """The `sensor` of that route's readings at that time."""
        if not (holding := [join for join in self._joins if join.holds(time_s)]):
            return route
        routes = {route}
        while reached := [join for join in holding if join.pair & routes and join.pair - routes]:
            routes.update(*(join.pair for join in reached))
        return max((join.sensor for join in holding if join.sensor in routes), key=is_named, default=route)

    def compare(
        self, reading: GlucoseReading, own: Sequence[GlucoseReading], others: Sequence[GlucoseReading]
    ) -> float:
        """Weigh it by its own and another route's nearby readings. Return from when labels have changed."""
        pair = frozenset((reading.route, others[0].route))
        # Two sensors that are both named are taken for one only when their times agree too.
        skew_s = 5 if all(map(is_named, pair)) else ROUTE_SKEW_S
        equal = [each for each in others if is_equal(reading, each) and _apart_s(reading, each) <= skew_s]
        other = min(equal or others, key=lambda each: _apart_s(reading, each))
        apart_s = _apart_s(reading, other)
        if not equal and skew_s == ROUTE_SKEW_S and apart_s <= SAME_MOMENT_S:
            # A smoothed copy has a reading for each of the original's, until a join drops them.
            is_paired = min(len(own), len(others)) >= max(2, len(own) - 1, len(others) - 1)
            if is_paired or self.label(reading.route, reading.time) == self.label(other.route, reading.time):
                equal = [other] * any(is_smoothed(reading, other, each) for each in (own, others))
        if abs(other.mg_dl - reading.mg_dl) > 10 + 3 * (apart_s + ROUTE_SKEW_S) / MINUTE_S:
            return self._part(pair, reading.time)
        if apart_s > ROUTE_SKEW_S:
            return math.inf
        join, changed_s = self._join_at(pair, other.time), math.inf
        if not (equal or join) and pair in self._disputed:
            return math.inf
        unmatched_s = self._unmatched_s.pop(pair, other.time)
        # A proved join is forgiven one revised reading.
        if abs(unmatched_s - other.time) > ROUTE_SKEW_S and not (equal and join and not join.missing):
            changed_s = self._part(pair, unmatched_s)
            if not equal:
                return changed_s
        if equal:
            return min(changed_s, self._agree(reading, other))
        if not (join and join.first_s <= other.time <= join.last_s):
            self._unmatched_s[pair] = other.time
            self._changed = True
        return changed_s

    def changed_state(self) -> dict[str, Any]:
        changed, self._changed = self._changed, False
        if not changed:
            return {}
        del self._joins[:-MAX_JOINS], self._disputed[:-MAX_JOINS]
        return STORED.change(
            {
                "joins": list(map(asdict, self._joins)),
                "disputed": list(map(sorted, self._disputed)),
                "unmatched": [(sorted(pair), time_s) for pair, time_s in self._unmatched_s.items()][
                    -MAX_JOINS:
                ],
            }
        )

    def _join_at(self, pair: Pair, time_s: float) -> Join | None:
        """The one that evidence of that time bears on."""
        joins = [
            join
            for join in self._joins
            if join.pair == pair
            and join.first_s - DAY_S <= time_s
            and not (join.ended and time_s > join.last_s)
        ]
        return min(joins, key=lambda join: max(join.first_s - time_s, time_s - join.last_s), default=None)

    def _agree(self, reading: GlucoseReading, other: GlucoseReading) -> float:
        first_s, last_s = sorted((reading.time, other.time))
        pair = frozenset((reading.route, other.route))
        join = self._join_at(pair, other.time)
        if join is None:
            disputed = pair in self._disputed or not is_equal(reading, other)
            route, sensor = sorted((reading.route, other.route), key=is_named)
            needed = PROOF_AFTER_DISPUTE_READINGS if disputed else PROOF_READINGS
            self._joins.append(Join(route, sensor, first_s, last_s, needed - 1, disputed))
            self._end_other_names(self._joins[-1])
            self._changed = True
            return math.inf if disputed else first_s
        if join.first_s <= first_s and last_s <= join.last_s:
            return math.inf
        changed_s = first_s if not join.missing else min(first_s, join.first_s)
        ticks = [time_s // _COUNTED_EVERY_S for time_s in (first_s, join.first_s, join.last_s, last_s)]
        join.missing = max(0, join.missing - (ticks[0] < ticks[1] or ticks[2] < ticks[3]))
        join.first_s, join.last_s = min(join.first_s, first_s), max(join.last_s, last_s)
        self._changed = True
        return changed_s

    def _end_other_names(self, new: Join) -> None:
        """An app that names no sensor has moved on to the next one, as a route that names them shows."""
        if is_named(new.sensor) and not (is_named(new.route) or new.disputed):
            for join in self._joins[:-1]:
                if join.route == new.route and is_named(join.sensor) and join.holds(new.first_s):
                    join.last_s, join.ended = new.first_s - 0.001, True

    def _part(self, pair: Pair, time_s: float) -> float:
        if pair not in self._disputed:
            self._disputed.append(pair)
            self._changed = True
        join = self._join_at(pair, time_s)
        if join is None or time_s < join.first_s:
            return math.inf
        self._changed = True
        if join.missing:
            self._joins.remove(join)
            return join.first_s
        # They were last known to be one when they last agreed, or when only one of them was heard.
        join.last_s, join.ended = max(min(join.last_s, time_s - 1), time_s - NEXT_READING_S), True
        return join.last_s


def is_equal(one: GlucoseReading, other: GlucoseReading) -> bool:
    return abs(one.mg_dl - other.mg_dl) <= SAME_VALUE_MG_DL


def is_smoothed(one: GlucoseReading, other: GlucoseReading, near: Sequence[GlucoseReading]) -> bool:
    """Whether they are of one moment, and differ by no more than rounding and the readings near them do."""
    if _apart_s(one, other) > SAME_MOMENT_S:
        return False
    mg_dl = [each.mg_dl for each in near]
    return abs(one.mg_dl - other.mg_dl) <= min(2 * SAME_VALUE_MG_DL + max(mg_dl) - min(mg_dl), SMOOTHED_MG_DL)


def _apart_s(one: GlucoseReading, other: GlucoseReading) -> float:
    return abs(one.time - other.time)


def _starts_without(values: Values, start_s: float, end_s: float) -> Values:
    return {"starts_s": [time_s for time_s in values["starts_s"] if not start_s <= time_s < end_s]}


STARTS = Stored("merge.sensor_starts", 1, _starts_without)


class SensorStarts:
    """When apps that name no sensor said that a new one began."""

    def __init__(self, past: Past) -> None:
        self._starts_s: list[float] = STARTS.read(past.state).get("starts_s", [])

    def add(self, starts_s: Iterable[float]) -> list[tuple[float, float]]:
        """For each that is new, return the span until the next."""
        new = {round(start_s, 3) for start_s in starts_s} - set(self._starts_s)
        self._starts_s = sorted([*self._starts_s, *new])
        return [span_s for span_s in pairwise([*self._starts_s, math.inf]) if span_s[0] in new]

    def state(self) -> dict[str, Any]:
        return STARTS.change({"starts_s": self._starts_s})

    def session(self, label: str, reading: GlucoseReading) -> tuple[str, float | None]:
        """The reading's `sensor` and `sensor_start`, given the label of its routes."""
        index = bisect_right(self._starts_s, reading.time)
        if is_named(label) or index == 0:
            return label, reading.sensor_start
        start_s = self._starts_s[index - 1]
        session = route_of(Reading(0, 0, label, device=str(start_s)))
        is_known = reading.time - start_s <= LONGEST_WEAR_S
        return session, max(start_s, reading.sensor_start or 0) if is_known else reading.sensor_start


def _choices_without(values: Values, start_s: float, end_s: float) -> Values:
    return {"choices": [each for each in values["choices"] if not start_s <= each[0] <= each[1] <= end_s]}


CHOICES = Stored("merge.choices", 1, _choices_without)
"""The start, end and `sensor` of each span for which the wearer has chosen one."""
