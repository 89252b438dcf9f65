"""Merges readings from every route into one curve, with no repeats and never two sensors mixed.

The rules:

1. A reading is logged once. A repeat (the same sender again) and a copy (the same measurement by another
   route) are dropped. `sensors.py` decides which routes are one sensor.
2. The curve is the readings marked `primary`. The sensor that began first stays primary until it has been
   silent for NEXT_READING_S. The curve then passes to whichever sensor is heard next. A sensor that the
   wearer has chosen takes it whenever it is heard.
3. A stray, whose date cannot be believed, is logged but is never primary. `now.py` finds them.
4. The curve follows from the readings, and not from the order in which they came. So a backfill may change
   a logged reading, which then keeps its id and gets a higher `revision`.

`ReadingMerger.merge` applies them in that order: it drops repeats, compares the routes, drops copies and
marks strays. Each step notes the span of time that it may have changed. The curve is then traced again
through those spans, and beyond them until it meets logged readings that are already right.

The merger writes nothing. Its caller logs the result, with `changed_state`, before the next call.
"""

import heapq
import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import Any

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import DAY_S, LATEST_TIME_S
from edge_monitor.glucose.now import NEXT_READING_S, Ruling, StrayFinder, runs
from edge_monitor.glucose.senders import (
    MOST_CURVES,
    ROUTE_SKEW_S,
    SAME_MOMENT_S,
    Curves,
    is_named,
    route_of,
    sender_of,
)
from edge_monitor.glucose.sensors import (
    CHOICES,
    COMPARED_WITHIN_S,
    Sensors,
    SensorStarts,
    is_equal,
    is_smoothed,
)

_time = attrgetter("time")
# Of two sensors that begin at one moment, the same one comes first in every log.
_order = attrgetter("time", "mg_dl", "source")


@dataclass
class Merged:
    new: list[GlucoseReading] = field(default_factory=list)
    promoted: list[GlucoseReading] = field(default_factory=list)
    """Logged readings that have become primary."""
    revised: list[GlucoseReading] = field(default_factory=list)
    """Logged readings that have changed in any other way."""


class ReadingMerger:
    def __init__(self, past: Past) -> None:
        self._past = past
        self._sensors, self._strays = Sensors(past), StrayFinder(past)
        self.starts = SensorStarts(past)
        self.choices: list[tuple[float, float, str]] = CHOICES.read(past.state).get("choices", [])
        self._new: dict[tuple[object, ...], GlucoseReading] = {}
        self._revised: dict[tuple[object, ...], GlucoseReading] = {}
        self._was_primary: dict[tuple[object, ...], bool] = {}

    def merge(self, readings: Iterable[Reading], clock_s: float) -> Merged:
        """The caller logs the result before the next call."""
        self._new, self._revised, self._was_primary = {}, {}, {}
        usable = (r for r in readings if math.isfinite(r.mg_dl) and 0 <= r.time_s < LATEST_TIME_S)
        stretches = _stretches(sorted(map(_event, usable), key=_order))
        spans_s = list(filter(None, map(self._add, stretches)))
        if self._new:
            for ruling in self._strays.judge(sorted(map(_time, self._new.values())), clock_s):
                spans_s += self._enforce(ruling)
        return self._traced(spans_s)

    def restore(self, readings: Sequence[GlucoseReading]) -> Merged:
        """A backup's, in time order. They keep their routes, and all else where the log has no rival."""
        routes, first_s = {reading.route for reading in readings}, readings[0].time
        near = self._past.read(GlucoseReading, first_s - NEXT_READING_S, readings[-1].time + NEXT_READING_S)
        if all(each.time <= first_s and each.route in routes and each not in readings for each in near):
            return Merged(list(readings))
        self._new, self._revised, self._was_primary = {}, {}, {}
        spans_s = [self._add(stretch, is_routed=True) for stretch in _stretches(readings)]
        return self._traced(filter(None, spans_s))

    def relabel(self, spans_s: Iterable[tuple[float, float]]) -> Merged:
        """What follows from a change of `starts`, `choices` or the log in those spans."""
        self._new, self._revised, self._was_primary = {}, {}, {}
        return self._traced(spans_s)

    def _traced(self, spans_s: Iterable[tuple[float, float]]) -> Merged:
        for span_s in sorted(spans_s):
            self._trace_curve(*span_s)
        merged = Merged(sorted(self._new.values(), key=_order))
        for key, reading in self._revised.items():
            promoted = reading.primary and not self._was_primary[key]
            (merged.promoted if promoted else merged.revised).append(reading)
        return merged

    def changed_state(self) -> dict[str, Any]:
        return self._sensors.changed_state()

    def _add(self, stretch: Sequence[GlucoseReading], is_routed: bool = False) -> tuple[float, float] | None:
        """Keep those that are no repeats. Return the span in which the curve may have changed."""
        span_s = stretch[0].time - NEXT_READING_S, stretch[-1].time + COMPARED_WITHIN_S + 1
        known = list(self._past.read(GlucoseReading, *span_s))
        heard, fresh, curves, followed = known[:], [], Curves(), 0
        for reading in stretch:
            if _is_repeat(reading, heard):
                continue
            at = bisect_right(heard, reading.time, key=_time)
            for earlier in heard[followed:at]:
                if not earlier.stray:
                    curves.follow(earlier, earlier.route)
            if not is_routed and (route := curves.route(reading, None)) != reading.route:
                reading = reading.model_copy(update={"sensor": route})
            heard.insert(followed := at, reading)
            fresh.append(reading)
        if not fresh:
            return None
        changed_s = fresh[0].time
        # All the evidence first: a chance agreement that the next readings refute must drop nothing.
        if len({reading.route for reading in heard}) > 1:
            changed_s = min(changed_s, *(self._compare(reading, heard) for reading in fresh))
            fresh = list(self._without_copies(fresh, known))
        self._new |= {reading.identity(): reading for reading in fresh}
        return changed_s, stretch[-1].time

    def _compare(self, reading: GlucoseReading, heard: Sequence[GlucoseReading]) -> float:
        by_route: dict[str, list[GlucoseReading]] = {}
        for other in _within(heard, reading.time, COMPARED_WITHIN_S):
            if not other.stray:
                by_route.setdefault(other.route, []).append(other)
        own, sender = by_route.pop(reading.route, []), sender_of(reading.route)
        rivals = (others for route, others in by_route.items() if sender_of(route) != sender)
        return min((self._sensors.compare(reading, own, others) for others in rivals), default=math.inf)

    def _without_copies(
        self, fresh: Iterable[GlucoseReading], known: list[GlucoseReading]
    ) -> Iterator[GlucoseReading]:
        for reading in fresh:
            close = _within(known, reading.time, ROUTE_SKEW_S)
            if not any(self._is_copy(reading, other) for other in close):
                # Two sensors in one kind of file may give one value at one time, and each needs its id.
                while any(other.identity() == reading.identity() for other in close):
                    reading = reading.model_copy(update={"time": round(reading.time + 0.001, 3)})
                insort(known, reading, key=_time)
                yield reading

    def _is_copy(self, reading: GlucoseReading, other: GlucoseReading) -> bool:
        """Whether two routes have brought one measurement."""
        if other.route == reading.route or other.stray or not _is_same_measurement(reading, other):
            return False
        label = self._sensors.label
        return label(reading.route, reading.time) == label(other.route, reading.time)

    def _enforce(self, ruling: Ruling) -> list[tuple[float, float]]:
        within = self._read(ruling.after_s + 0.0005, ruling.until_s + 0.0005)
        changed = [reading for reading in within if reading.stray != ruling.stray]
        for reading in changed:
            self._revise(reading, stray=ruling.stray)
        return [(stretch[0].time, stretch[-1].time) for stretch in _stretches(changed)]

    def _trace_curve(self, start_s: float, end_s: float) -> None:
        """Decide the sensor and `primary` from `start_s` on, until the logged ones are right again."""
        last: GlucoseReading | None = None
        curves = Curves()
        for reading in self._read(start_s - NEXT_READING_S, math.inf):
            if reading.time > end_s + NEXT_READING_S:
                return
            route = reading.route
            if reading.time >= start_s:
                route = curves.route(reading, route)
                label = self._sensors.label(route, reading.time)
                sensor, sensor_start = self.starts.session(label, reading)
                primary = not reading.stray and self._follows(reading, route, label, last)
                if last and not (primary or reading.stray) and self._takes_over(reading, sensor, last):
                    primary = True
                    if reading.time - last.time <= ROUTE_SKEW_S:
                        self._revise(last, primary=False)
                if (route, sensor, primary) != (reading.route, reading.sensor, reading.primary):
                    via = None if sensor == route else route
                    reading = self._revise(
                        reading, sensor=sensor, sensor_start=sensor_start, via=via, primary=primary
                    )
                    end_s = max(end_s, reading.time)
            if not reading.stray:
                curves.follow(reading, route)
            last = reading if reading.primary else last

    def _takes_over(self, reading: GlucoseReading, sensor: str, last: GlucoseReading) -> bool:
        chosen = (name for start_s, end_s, name in self.choices if start_s <= reading.time < end_s)
        return sensor != last.sensor and sensor in chosen

    def _follows(self, reading: GlucoseReading, route: str, label: str, last: GlucoseReading | None) -> bool:
        if last is None or reading.time - last.time > NEXT_READING_S or last.route == route:
            return True
        return self._sensors.label(last.route, reading.time) == label and not self._is_copy(reading, last)

    def _read(self, start_s: float, end_s: float) -> Iterator[GlucoseReading]:
        """The log as it will be."""
        logged = self._past.read(GlucoseReading, max(0, start_s), end_s)
        new = sorted((each for each in self._new.values() if start_s <= each.time < end_s), key=_order)
        same_times = (sorted(group, key=_order) for _, group in groupby(logged, _time))
        revised = (self._revised.get(each.identity(), each) for each in chain.from_iterable(same_times))
        return heapq.merge(revised, new, key=_order)

    def _revise(self, reading: GlucoseReading, **changes: object) -> GlucoseReading:
        key = reading.identity()
        if key not in self._new:
            changes["revision"] = reading.revision + (key not in self._revised)
            self._was_primary.setdefault(key, reading.primary)
        revised = (self._new if key in self._new else self._revised)[key] = reading.model_copy(update=changes)
        return revised


def _event(reading: Reading) -> GlucoseReading:
    return GlucoseReading(
        time=reading.time_s,
        mg_dl=round(reading.mg_dl, 1),
        source=reading.source,
        bound=reading.bound,
        sensor=route_of(reading),
        sensor_start=reading.sensor_start_s,
    )


def _is_repeat(reading: GlucoseReading, heard: Sequence[GlucoseReading]) -> bool:
    """Whether its own sender has brought it before."""
    if not (close := _within(heard, reading.time, ROUTE_SKEW_S)):
        return False
    sender, moments = sender_of(reading.route), 0
    for other in close:
        if sender_of(other.route) != sender:
            continue
        apart_s = abs(other.time - reading.time)
        if apart_s < 1 and other.mg_dl == reading.mg_dl:
            return True
        if other.stray:
            continue
        if other.source != reading.source and _is_same_measurement(reading, other):
            return True
        if apart_s <= SAME_MOMENT_S:
            moments += 1
            if is_named(sender) or moments == MOST_CURVES:
                return True
            near = _within(heard, reading.time, COMPARED_WITHIN_S)
            near = [each for each in near if sender_of(each.route) == sender]
            # Two curves that cross are no smoothing of each other.
            has_two = any(later.time - each.time <= SAME_MOMENT_S for each, later in pairwise(near))
            if not has_two and is_smoothed(reading, other, near):
                return True
    return False


def _is_same_measurement(one: GlucoseReading, other: GlucoseReading) -> bool:
    """For two readings of one sensor that came different ways."""
    return abs(one.time - other.time) <= (ROUTE_SKEW_S if is_equal(one, other) else SAME_MOMENT_S)


def _within(known: Sequence[GlucoseReading], time_s: float, radius_s: float) -> Sequence[GlucoseReading]:
    return known[
        bisect_left(known, time_s - radius_s, key=_time) : bisect_right(known, time_s + radius_s, key=_time)
    ]


def _stretches(readings: Sequence[GlucoseReading]) -> Iterator[Sequence[GlucoseReading]]:
    """Split at long gaps, so that a stray date does not load all of the log in between."""
    return runs(readings, list(map(_time, readings)), DAY_S)
