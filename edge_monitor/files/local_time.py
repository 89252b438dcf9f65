"""Turns a wall clock's times into UTC, through the hours that clock changes skip and repeat."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise, starmap
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S

Floats = NDArray[np.float64]

_BEAM_WIDTH = 64
_MAX_UNTANGLED = 500
_GAP_COST = 1e4  # as much as a jump of 100 mg/dL: the sensor's rhythm says more than its values
_SECOND_PASS_COST = 1e-3  # so that, with no evidence, a time means its first occurrence
_LISTED_ORDER_TRUST = 2  # a real curve can be this much rougher than the smoothest mix of its two passes
_OFFSET = re.compile(
    r"(?:UTC|GMT)? ?([-+]?)(?:(\d\d?):(\d\d)(?::00)?|(0\d|1[0-4])([03]0|45)|(\d{1,8}(?:\.\d+)?))"
)
_LONGEST_OFFSET_S = 14 * HOUR_S
# Only those that mean one offset everywhere, as CST and IST do not.
_HOURS_AHEAD = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EEST": 3, "JST": 9},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11},
}

Point = tuple[float, float]
"""Time in seconds, and glucose in mg/dL."""


def zone_named(cell: str, own: ZoneInfo) -> tzinfo | None:
    """A zone's name, an abbreviation, or a lead on UTC. `own` settles an abbreviation that it uses itself."""
    text = cell.upper().replace("\N{MINUS SIGN}", "-")
    if text in _HOURS_AHEAD:
        return timezone(timedelta(hours=_HOURS_AHEAD[text]))
    if offset := _OFFSET.fullmatch(text):
        if offset[6]:
            # In hours, minutes, seconds or milliseconds. Only one of them gives an offset that clocks use.
            sizes_s = [float(offset[6]) * unit_s for unit_s in (HOUR_S, MINUTE_S, 1, 0.001)]
        else:
            sizes_s = [int(offset[2] or offset[4]) * HOUR_S + int(offset[3] or offset[5]) * MINUTE_S]
        for size_s in sizes_s:
            if size_s <= _LONGEST_OFFSET_S and not size_s % (15 * MINUTE_S):
                return timezone(timedelta(seconds=-size_s if offset[1] == "-" else size_s))
        return None
    for month in (1, 7):
        moment = datetime(2025, month, 15, tzinfo=own)
        if moment.tzname() == text:
            return timezone(moment.utcoffset() or timedelta())
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(cell.replace(" ", "_"))
    return None


def both_passes(clock_s: Floats, offsets_s: NDArray[np.float32], zone: tzinfo) -> tuple[Floats, Floats]:
    """UTC by the zone's offset before a change, and after it.

    The two are equal at most times. The second is later in a repeated hour, and earlier in a skipped one.
    """
    first, second = clock_s - offsets_s, clock_s - offsets_s
    local = np.flatnonzero(np.isnan(offsets_s) & ~np.isnan(clock_s))
    local = local[np.argsort(clock_s[local], kind="stable")]
    day_starts = np.flatnonzero(np.diff(clock_s[local] // DAY_S)) + 1
    for rows in np.split(local, day_starts) if len(local) else ():
        times_s = clock_s[rows]
        offset_s = _offset_s(times_s[0], zone, fold=0)
        if offset_s == _offset_s(times_s[-1], zone, fold=1):
            first[rows] = second[rows] = times_s - offset_s
        else:
            first[rows] = times_s - [_offset_s(time_s, zone, fold=0) for time_s in times_s]
            second[rows] = times_s - [_offset_s(time_s, zone, fold=1) for time_s in times_s]
    return first, second


def _offset_s(clock_s: float, zone: tzinfo, fold: int) -> float:
    offset = datetime.fromtimestamp(clock_s, UTC).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0


def choose_passes(first: Floats, second: Floats, mg_dl: Floats) -> Floats:
    """The times of a sensor's readings, given in file order, with each repeated hour put right."""
    times_s = first.copy()
    repeated = np.flatnonzero(second > first)
    newest_first = np.sign(np.diff(first)).sum() < 0
    while len(repeated):
        same_night = first[repeated] < first[repeated].min() + DAY_S
        rows, repeated = repeated[same_night], repeated[~same_night]
        rows = rows[::-1] if newest_first else rows
        later = _by_file_order(rows, first)
        if later is None:
            later = _by_continuity(rows, first, second, mg_dl)
        times_s[later] = second[later]
    return times_s


def _by_file_order(rows: NDArray[np.intp], first: Floats) -> NDArray[np.intp] | None:
    """In a file written as the readings came, the clock steps back exactly once."""
    steps_back = np.flatnonzero(np.diff(first[rows]) < 0)
    together = np.ptp(rows) == len(rows) - 1
    return rows[steps_back[0] + 1 :] if together and len(steps_back) == 1 else None


class _Split(NamedTuple):
    """One way to share out the readings so far between the two passes."""

    cost: float
    later: tuple[int, ...]
    end_of_first: Point | None
    start_of_second: Point | None
    end_of_second: Point | None


def _by_continuity(rows: NDArray[np.intp], first: Floats, second: Floats, mg_dl: Floats) -> NDArray[np.intp]:
    """Sorting mixes the two passes. Find the split that best keeps the sensor's rhythm and a smooth curve."""
    if len(rows) > _MAX_UNTANGLED:
        return rows[:0]
    as_listed = _second_of_each_pair(rows, first)
    rows = rows[np.lexsort((mg_dl[rows], first[rows]))]
    before, after, step_s = _surroundings(first[rows[0]], first, second, mg_dl)

    def link(earlier: Point | None, later: Point | None) -> float:
        if earlier is None or later is None or earlier == later:
            return 0
        # Sensors drift by a minute or so; a spacing that is half a step off counts as a whole gap.
        off_rhythm = min(2 * abs(later[0] - earlier[0] - step_s) / step_s, 1)
        return _GAP_COST * off_rhythm**4 + (later[1] - earlier[1]) ** 2

    splits = [_Split(0, (), before, None, None)]
    for row in rows.tolist():
        as_first, as_second = (float(first[row]), float(mg_dl[row])), (float(second[row]), float(mg_dl[row]))
        grown = []
        for cost, later, end_of_first, start, end in splits:
            grown.append(_Split(cost + link(end_of_first, as_first), later, as_first, start, end))
            cost += link(end, as_second) + _SECOND_PASS_COST
            grown.append(_Split(cost, (*later, row), end_of_first, start or as_second, as_second))
        cheapest = {split[2:]: split for split in sorted(grown, key=lambda split: -split.cost)}
        splits = sorted(cheapest.values(), key=lambda split: split.cost)[:_BEAM_WIDTH]

    def whole_cost(later: Sequence[int]) -> float:
        times_s = np.where(np.isin(rows, later), second[rows], first[rows])
        points = sorted(zip(times_s.tolist(), mg_dl[rows].tolist(), strict=True))
        return sum(starmap(link, pairwise([before, *points, after]))) + _SECOND_PASS_COST * len(later)

    smoothest = min((split.later for split in splits), key=whole_cost)
    trusted = as_listed and whole_cost(as_listed) <= _LISTED_ORDER_TRUST * whole_cost(smoothest)
    return np.array(as_listed if trusted else smoothest, np.intp)


def _second_of_each_pair(rows: NDArray[np.intp], first: Floats) -> tuple[int, ...]:
    """Most sorts keep equal times in the order in which they came. Empty unless the rows are so sorted."""
    steps_s = np.diff(first[rows])
    return tuple(rows[1:][steps_s == 0].tolist()) if (steps_s >= 0).all() else ()


def _surroundings(
    time_s: float, first: Floats, second: Floats, mg_dl: Floats
) -> tuple[Point | None, Point | None, float]:
    """The last reading before a repeated hour, the first after it, and the usual step between readings."""
    near = np.flatnonzero((first == second) & (np.abs(first - time_s) < 12 * HOUR_S))
    points = sorted(zip(first[near].tolist(), mg_dl[near].tolist(), strict=True))
    steps_s = np.diff(np.unique(first[near]))
    return (
        next((point for point in reversed(points) if point[0] < time_s), None),
        next((point for point in points if point[0] > time_s), None),
        float(np.median(steps_s)) if len(steps_s) else 300,
    )
