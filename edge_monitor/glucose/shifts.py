"""Finds that a file's readings are in the log at other times, as after an import in another time zone.

A passage is PASSAGE_READINGS values in a row that vary. Only a passage that occurs once in the file and once
in the log is evidence, so a flat or repeating curve gives none. A shift is a whole number of quarter hours
that such passages show, and at which nearly all the readings around them are the same too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.glucose.ring import Floats
from edge_monitor.glucose.senders import ROUTE_SKEW_S, SAME_VALUE_MG_DL

PASSAGE_READINGS = 12
LONGEST_SHIFT_S = 26 * HOUR_S
"""Between the two furthest time zones."""
_QUARTER_S = 15 * MINUTE_S
_LEAST_VALUES = 5
_SAME_SHARE = 0.9


@dataclass(frozen=True)
class Shift:
    from_s: Floats
    """When each of `by_s` begins to hold, by the file's times. Two zones may differ in summer time."""
    by_s: Floats

    def moved(self, time_s: Any) -> Any:
        """A time of the file, or an array of them, as the log has it."""
        moved_s = time_s + self.by_s[np.maximum(self.from_s.searchsorted(time_s, "right") - 1, 0)]
        return moved_s if np.ndim(moved_s) else float(moved_s)

    @property
    def sentence(self) -> str:
        ways = (f"{abs(s) / HOUR_S:g} h {'later' if s > 0 else 'earlier'}" for s in self.by_s if s)
        return (
            f"The log already has these readings {' or '.join(dict.fromkeys(ways))}, as from another time "
            "zone, so the file's times were moved to match."
        )


def find_shift(past: Past, times_s: Floats, mg_dl: Floats) -> Shift | None:
    """The file's readings are in time order."""
    if len(times_s) < PASSAGE_READINGS:
        return None
    by_sensor: dict[str, list[tuple[float, float]]] = {}
    for each in past.read(GlucoseReading, times_s[0] - LONGEST_SHIFT_S, times_s[-1] + LONGEST_SHIFT_S):
        by_sensor.setdefault(each.sensor, []).append((each.time, each.mg_dl))
    curves = [np.array(points).T for points in by_sensor.values() if len(points) >= PASSAGE_READINGS]
    if not curves:
        return None
    log_s, log_mg_dl = np.hstack(curves)
    order = log_s.argsort()
    logged = log_s[order], log_mg_dl[order]
    own = _passages(mg_dl)
    rows, by_s = _matches(own, _passages(log_mg_dl), times_s, log_s)
    if not by_s.any():
        return None
    # Each shift holds from the row at which it, rather than the one before, finds the most readings.
    changes = np.flatnonzero(np.diff(by_s)) + 1
    starts = [0]
    for before, after in zip(changes - 1, changes, strict=True):
        part = slice(max(rows[before], starts[-1]), rows[after] + PASSAGE_READINGS)
        old, new = (_compare(times_s[part] + by_s[at], mg_dl[part], *logged)[1] for at in (before, after))
        starts.append(part.start + int(np.cumsum(np.r_[0, old.astype(int) - new])[:-1].argmax()))
    shift = Shift(times_s[starts], by_s[np.r_[0, changes]])
    shared, same = _compare(shift.moved(times_s), mg_dl, *logged)
    same_in_place = _compare(times_s, mg_dl, *logged)[1]
    return shift if same.sum() >= max(_SAME_SHARE * shared.sum(), same_in_place.sum() + 1) else None


def _passages(mg_dl: Floats) -> dict[bytes, int]:
    """The first row of each that occurs once."""
    passages = sliding_window_view(mg_dl.round(1).round(), PASSAGE_READINGS)
    varies = (np.diff(np.sort(passages)) != 0).sum(1) + 1 >= _LEAST_VALUES
    # A straight line says nothing either: another sensor draws the same one sooner or later.
    varies &= np.ptp(np.diff(passages), axis=1) > 1
    rows: dict[bytes, int] = {}
    for row in np.flatnonzero(varies).tolist():
        key = passages[row].tobytes()
        rows[key] = -1 if key in rows else row
    return {key: row for key, row in rows.items() if row >= 0}


def _matches(
    own: dict[bytes, int], logged: dict[bytes, int], times_s: Floats, log_s: Floats
) -> tuple[Any, Floats]:
    """The file's rows whose passage is logged at some zone's distance, and that distance."""
    rows, log_rows = np.array([(own[key], logged[key]) for key in own if key in logged], int).reshape(-1, 2).T
    apart_s = log_s[log_rows] - times_s[rows]
    by_s = (apart_s / _QUARTER_S).round() * _QUARTER_S
    fits = (np.abs(apart_s - by_s) <= ROUTE_SKEW_S) & (np.abs(by_s) <= LONGEST_SHIFT_S)
    return rows[fits], by_s[fits]


def _compare(times_s: Floats, mg_dl: Floats, log_s: Floats, log_mg_dl: Floats) -> tuple[Any, Any]:
    """For each reading, whether the log has one at its time, and whether it has its value there."""
    near = (log_s.searchsorted(times_s) + np.c_[-3:3]).clip(0, len(log_s) - 1)
    shared = np.abs(log_s[near] - times_s) <= ROUTE_SKEW_S
    return shared.any(0), (shared & (np.abs(log_mg_dl[near] - mg_dl) <= SAME_VALUE_MG_DL)).any(0)
