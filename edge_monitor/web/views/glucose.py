"""Glucose and meals as the page shows them: a day, a week's list of days, and two weeks of trends."""

from datetime import date

import numpy as np

from edge_monitor.config import Config
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import diary
from edge_monitor.findings.glucose import (
    PROFILE_HOURS,
    CgmTrace,
    current_glucose,
    daily_percentiles,
    glucose_metrics,
    read_trace,
    time_in_target,
)
from edge_monitor.findings.meals import meal_days, mean_rise_mg_dl
from edge_monitor.findings.period import WEEK_DAYS, Period, last_day_before
from edge_monitor.findings.sensors import overlaps
from edge_monitor.findings.voice import voice_days
from edge_monitor.glucose.now import current_reading
from edge_monitor.meals.response import BASELINE_S, FINAL_S
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web.views import View
from edge_monitor.web.views.meals import meal_view

_POINTS_AN_HOUR = 4


def shown_of(day: Period, now_s: float) -> Period:
    """Today reaches back a full 24 hours, so that the chart is not empty just after midnight.

    Just before midnight it reaches on, to a meal that is logged as it is served.
    """
    if now_s not in day:
        return day
    return Period(min(day.start_s, now_s - DAY_S), max(day.end_s, now_s + HOUR_S), day.zone)


def glucose_view(config: Config, past: Past, day: Period, now_s: float) -> View:
    shown = shown_of(day, now_s)
    around = read_trace(past, Period(shown.start_s - BASELINE_S, shown.end_s + FINAL_S, day.zone))
    trace, rows = around.within(shown), diary(past, shown.start_s, shown.end_s, with_rejected=True)
    return {
        "start_s": day.start_s,
        "end_s": day.end_s,
        "times_s": trace.times_s.tolist(),
        "mg_dl": trace.mg_dl.tolist(),
        "joined": trace.joined().tolist(),
        "metrics": glucose_metrics(trace, day),
        "range": time_in_target(trace, day, config.target_mg_dl),
        "overlaps": overlaps(past, day.start_s, day.end_s) if around.unused else [],
        "latest": current_glucose(past),
        "meals": [meal_view(row, around) for row in rows],
    }


def history_view(log: LogReader, period: Period, target_mg_dl: tuple[float, float]) -> View:
    """Newest first. `earlier` is the last day before these that has anything, so that gaps are skipped."""
    trace = read_trace(log, period)
    meals = {each.day: each.meals for each in meal_days(diary(log, period.start_s, period.end_s), period)}
    phonation_s = {day: dose.phonation_s for day, dose in voice_days(log, period).items()}
    days = [
        {
            "date": day,
            "metrics": glucose_metrics(trace, part),
            "range": time_in_target(trace, part, target_mg_dl),
            "meals": len(meals.get(day, ())),
            "phonation_s": phonation_s.get(day),
        }
        for day, part in reversed(period.by_day().items())
    ]
    return {"days": days, "earlier": last_day_before(log, period)}


def trends_view(config: Config, past: Past, asked: Period) -> View:
    """It ends on the day asked for, or on that of the newest reading if that is earlier."""
    newest = current_reading(past)
    if newest is None:
        return {"whole": None, "days": [], "earlier": None, "has_later": False}
    newest_day = asked.local(newest.time).date()
    period = Period.ending_on(min(asked.days[-1], newest_day), 2 * WEEK_DAYS, asked.zone)
    trace, meals = read_trace(past, period), diary(past, period.start_s, period.end_s)
    target = config.target_mg_dl

    def week(days: list[date]) -> View:
        part = period.part(days[0], days[-1])
        return {
            "figures": time_in_target(trace, part, target),
            "mean_rise_mg_dl": mean_rise_mg_dl(meals, part),
        }

    profile = np.vstack([PROFILE_HOURS, daily_percentiles(trace, period).round(1)]).T
    before = past.latest(GlucoseReading, period.start_s)
    return {
        "whole": time_in_target(trace, period, target),
        "weeks": [week(period.days[:WEEK_DAYS]), week(period.days[WEEK_DAYS:])],
        "days": [
            {"date": day, "figures": time_in_target(trace, part, target), "runs": _thinned(trace, part)}
            for day, part in period.by_day().items()
        ],
        "profile": [None if np.isnan(column).any() else column.tolist() for column in profile],
        "earlier": before and period.local(before.time).date(),
        "has_later": period.days[-1] < newest_day,
    }


def _thinned(trace: CgmTrace, day: Period) -> list[list[list[float]]]:
    """Runs of the clock's hour and mg/dL, with few enough points for a small chart."""
    trace = trace.within(day)
    points = np.c_[day.clock_hours(trace.times_s).round(2), trace.mg_dl.round()]
    slots = (points[:, 0] * _POINTS_AN_HOUR).astype(int)
    return [points[run[np.unique(slots[run], return_index=True)[1]]].tolist() for run in trace.runs()]
