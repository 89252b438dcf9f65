"""Two weeks of glucose: each day, the daily profile, and the later week against the earlier."""

from datetime import date, timedelta
from statistics import fmean

import numpy as np

from edge_monitor.config import Config
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.findings.diary import diary
from edge_monitor.findings.glucose import PROFILE_HOURS, Trace, daily_percentiles, read_trace
from edge_monitor.findings.period import Period
from edge_monitor.glucose.now import current_reading
from edge_monitor.web.views.calendar import View, whole_days
from edge_monitor.web.views.glucose import range_figures

WEEK_DAYS = 7
_POINTS_AN_HOUR = 4


def trends_view(config: Config, past: Past, asked: Period) -> View:
    """It ends on the day asked for, or on that of the newest reading if that is earlier."""
    newest = current_reading(past)
    if newest is None:
        return {"whole": None, "days": [], "earlier": None, "has_later": False}
    newest_day = asked.local(newest.time).date()
    last = min(asked.days[-1], newest_day)
    period = whole_days(last - timedelta(2 * WEEK_DAYS - 1), last, config.zone)
    trace, meals, target = (
        read_trace(past, period),
        diary(past, period.start_s, period.end_s),
        config.target_mg_dl,
    )

    def week(days: list[date]) -> View:
        part = period.part(days[0], days[-1])
        rises = [m.rise.rise_mg_dl for m in meals if m.rise and part.start_s <= m.meal_time < part.end_s]
        figures = range_figures(trace, part, target)
        return {"figures": figures, "mean_rise_mg_dl": fmean(rises) if rises else None}

    def day(which: date) -> View:
        part = period.part(which, which)
        figures = range_figures(trace, part, target)
        return {"date": which, "figures": figures, "runs": _runs(trace.within(part), part)}

    profile = np.vstack([PROFILE_HOURS, daily_percentiles(trace, period).round(1)]).T
    before = past.latest(GlucoseReading, period.start_s)
    return {
        "whole": range_figures(trace, period, target),
        "weeks": [week(period.days[:WEEK_DAYS]), week(period.days[WEEK_DAYS:])],
        "days": [day(each) for each in period.days],
        "profile": [None if np.isnan(column).any() else column.tolist() for column in profile],
        "earlier": before and period.local(before.time).date(),
        "has_later": last < newest_day,
    }


def _runs(trace: Trace, day: Period) -> list[list[list[float]]]:
    """Pairs of the clock's hour and mg/dL, thinned for a small chart, and parted at each gap."""
    if not len(trace):
        return []
    points = np.c_[day.clock_hours(trace.times_s).round(2), trace.mg_dl.round()]
    runs = np.split(points, np.flatnonzero(~trace.joined()) + 1)
    return [
        run[np.unique((run[:, 0] * _POINTS_AN_HOUR).astype(int), return_index=True)[1]].tolist()
        for run in runs
    ]
