"""A day's glucose and meals."""

from edge_monitor.config import Config
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.findings.diary import diary
from edge_monitor.findings.foods import without_guesses, word_reader
from edge_monitor.findings.glucose import Trace, glucose_metrics, read_trace, shares_around
from edge_monitor.findings.period import Period
from edge_monitor.glucose.now import current_reading
from edge_monitor.meals.response import BASELINE_S, FINAL_S
from edge_monitor.web.views.calendar import View
from edge_monitor.web.views.meals import meal_view

CHANGE_OVER_S = 16 * MINUTE_S


def shown_of(day: Period, now_s: float) -> Period:
    """Today reaches back a full 24 hours, so that the chart is not empty just after midnight."""
    is_today = day.start_s <= now_s < day.end_s
    return Period(min(day.start_s, now_s - DAY_S), day.end_s, day.zone) if is_today else day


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
        "metrics": glucose_metrics(trace.within(day), day),
        "range": range_figures(trace, day, config.target_mg_dl),
        "latest": _latest(past),
        "meals": [meal_view(row, around) for row in without_guesses(rows, word_reader(config, past))],
    }


def range_figures(trace: Trace, period: Period, target_mg_dl: tuple[float, float]) -> View | None:
    """The shares of the time below, in and above the wearer's own range."""
    trace = trace.within(period)
    if not (metrics := glucose_metrics(trace, period)):
        return None
    below, within, above = shares_around(trace, target_mg_dl)
    shares = {"below": below, "within": within, "above": above, "in_tight_range": metrics.in_tight_range}
    return shares | {"mean_mg_dl": metrics.mean_mg_dl, "monitored_s": metrics.monitored_s}


def _latest(past: Past) -> View | None:
    newest = current_reading(past)
    if newest is None:
        return None
    recent = past.read(GlucoseReading, newest.time - CHANGE_OVER_S, newest.time + 0.001)
    readings = [reading for reading in recent if reading.primary]
    first, last = readings[0], readings[-1]
    has_trend = (
        last.time - first.time >= CHANGE_OVER_S / 2
        and first.sensor == last.sensor
        and not (first.bound or last.bound)
    )
    slope = (last.mg_dl - first.mg_dl) / (last.time - first.time) * MINUTE_S if has_trend else None
    return {"reading": last, "change_mg_dl_per_min": slope}
