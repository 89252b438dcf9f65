"""A file's times, taken together: only the whole column shows whether the day or the month comes first."""

import math
import re
from array import array
from datetime import UTC, datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.files.cells import AmbiguousError, is_blank, shown
from edge_monitor.files.dates import Moment, parse_moment
from edge_monitor.files.local_time import Floats, both_passes, zone_named

DateOrder = Literal["dmy", "mdy"]

_OPTION = "give --date-order dmy (day first) or --date-order mdy (month first)"
_TYPO_SHARE = 0.01
_LONGEST_STEP_S = 16 * MINUTE_S
_MAX_ZONES = 255
_WITH_POINTS = re.compile(r"\d\. ?\d\d?\. ?\d")


class TimeColumn:
    def __init__(self, where: str) -> None:
        self._where = where
        self._day_first_s = array("d")
        self._month_first_s = array("d")
        self._offsets_s = array("f")
        self._zones = {"": 0}
        self._zone_indexes = array("B")
        self._examples: dict[str, str] = {}
        self.order: DateOrder | None = None
        """Set by `clock_times_s`, if any date depended on it."""

    def add(self, when: str | float, line: int, zone_cell: str = "") -> bool:
        """Append a time, as text or in Unix seconds. Return False if the text is no time."""
        if not isinstance(when, str):
            moment: Moment | None = Moment(when, when, 0)
        else:
            moment = parse_moment(when) or self._bare_midnight(when)
        if moment is None:
            return False
        # A time's own offset comes before its row's zone.
        zone_index = self._zones.setdefault(
            zone_cell if math.isnan(moment.offset_s) else "", len(self._zones)
        )
        if zone_index > _MAX_ZONES:
            raise InputError(f"{self._where}: names more than {_MAX_ZONES} time zones, which is the limit")
        self._zone_indexes.append(zone_index)
        self._day_first_s.append(moment.day_first_s)
        self._month_first_s.append(moment.month_first_s)
        self._offsets_s.append(moment.offset_s)
        if moment.day_first_s != moment.month_first_s:
            only_month_first, only_day_first = map(math.isnan, moment[:2])
            fits = "mdy" if only_month_first else "dmy" if only_day_first else "both"
            if fits not in self._examples:
                self._examples[fits] = f"{shown(str(when))} on line {line}"
        return True

    def _bare_midnight(self, text: str) -> Moment | None:
        """R and some databases write midnight as the date alone. The row before shows whether it is that."""
        moment = parse_moment(f"{text} 00:00")
        if moment is None or not self._day_first_s:
            return None
        steps_s = (moment.day_first_s - self._day_first_s[-1], moment.month_first_s - self._month_first_s[-1])
        return moment if any(abs(step_s) <= _LONGEST_STEP_S for step_s in steps_s) else None

    def passes_s(self, zone: ZoneInfo, asked: DateOrder | None) -> tuple[Floats, Floats]:
        """As `both_passes`, each in its row's zone, or else in `zone`."""
        clock_s, offsets_s = self.clock_times_s(asked), self.offsets_s()
        first, second = both_passes(clock_s, offsets_s, zone)
        for cell, index in self._zones.items():
            if is_blank(cell):
                continue
            if (named := zone_named(cell, zone)) is None:
                raise InputError(
                    f"{self._where}: the time zone {shown(cell)} is unknown or has several meanings; "
                    "write it as in America/Chicago or -06:00, or give a --tz that uses this abbreviation"
                )
            rows = np.frombuffer(self._zone_indexes, np.uint8) == index
            first[rows], second[rows] = both_passes(clock_s[rows], offsets_s[rows], named)
        return first, second

    def offsets_s(self) -> NDArray[np.float32]:
        """Each time's stated lead on UTC, or NaN."""
        return np.frombuffer(self._offsets_s, np.float32)

    def clock_times_s(self, asked: DateOrder | None) -> Floats:
        """Seconds since 1970 on the writer's clock. NaN for a date that is impossible in the file's order."""
        day_first, month_first = np.frombuffer(self._day_first_s), np.frombuffer(self._month_first_s)
        if "dmy" in self._examples and _skips_a_year_each_night(day_first):
            raise InputError(
                f"{self._where}: the date {self._examples['dmy']} seems to begin with its year; "
                "save the file with four-digit years"
            )
        order = self._order_by_dates(day_first, month_first) or asked
        if order is None and {"dmy", "mdy"} <= self._examples.keys():
            doubt = f"{self._examples['dmy']} has the day first, and {self._examples['mdy']} the month"
            raise self._ambiguous(f"the dates are mixed: {doubt}", f"mend the file, or {_OPTION}")
        order = order or _order_by_spacing(day_first, month_first)
        if order is None and _WITH_POINTS.search(self._examples["both"]):
            order = "dmy"  # as everywhere that dates are written with points
        if order is None:
            raise self._ambiguous(f"the date {self._examples['both']} is ambiguous", _OPTION)
        self.order = order if self._examples else None
        return day_first if order == "dmy" else month_first

    def _ambiguous(self, doubt: str, advice: str) -> AmbiguousError:
        previews = {"dmy": _span(self._day_first_s), "mdy": _span(self._month_first_s)}
        return AmbiguousError(f"{self._where}: {doubt}", advice, "date_order", list(previews), previews)

    def _order_by_dates(self, day_first: Floats, month_first: Floats) -> DateOrder | None:
        if not self._examples:
            return "dmy"
        only_day_first, only_month_first = np.isnan(month_first).sum(), np.isnan(day_first).sum()
        if only_month_first < only_day_first * _TYPO_SHARE:
            return "dmy"
        return "mdy" if only_day_first < only_month_first * _TYPO_SHARE else None


def _span(clock_s: "array[float]") -> list[str]:
    ends = (datetime.fromtimestamp(end(clock_s), UTC) for end in (np.nanmin, np.nanmax))
    return [f"{word} {end.day} {end:%B %Y, %H:%M}" for word, end in zip(("From", "to"), ends, strict=True)]


def _order_by_spacing(day_first: Floats, month_first: Floats) -> DateOrder | None:
    """Times that run on through midnight prove it. Days in a row may be the 1st of each month."""
    for_day_first, for_month_first = _midnights_run_through(day_first), _midnights_run_through(month_first)
    if for_day_first > 3 * for_month_first:
        return "dmy"
    return "mdy" if for_month_first > 3 * for_day_first else None


def _skips_a_year_each_night(times_s: Floats) -> bool:
    """As 25-03-14 and 25-03-15 do when read with the year last."""
    steps_s = np.diff(np.sort(times_s))
    skips = np.isin(steps_s // DAY_S, (364, 365)) & (steps_s % DAY_S <= _LONGEST_STEP_S)
    return int(skips.sum()) > _midnights_run_through(times_s)


def _midnights_run_through(times_s: Floats) -> int:
    times_s = np.sort(times_s)
    return int((np.diff(times_s)[np.diff(times_s // DAY_S) == 1] <= HOUR_S).sum())


def date_order_named(name: str | None) -> DateOrder | None:
    orders: dict[str | None, DateOrder | None] = {None: None, "dmy": "dmy", "mdy": "mdy"}
    try:
        return orders[name and name.lower()]
    except KeyError:
        raise InputError(f"--date-order is {name!r}; expected dmy or mdy") from None
