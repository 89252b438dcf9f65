"""A day's glucose and meals."""

from dataclasses import fields

from edge_monitor.events.base import Past
from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.glucose.now import current_reading
from edge_monitor.outputs.report.glucose_metrics import glucose_metrics, read_trace
from edge_monitor.outputs.report.period import Period
from edge_monitor.store.diary import DiaryRow, diary
from edge_monitor.timestamps import DAY_S, MINUTE_S, iso_utc
from edge_monitor.web.views.calendar import View

CHANGE_OVER_S = 16 * MINUTE_S


def glucose_view(past: Past, day: Period, now_s: float) -> View:
    """Today reaches back a full 24 hours, so that the chart is not empty just after midnight."""
    is_today = day.start_s <= now_s < day.end_s
    shown = Period(min(day.start_s, now_s - DAY_S), day.end_s, day.zone) if is_today else day
    trace = read_trace(past, shown)
    return {
        "start_s": day.start_s,
        "end_s": day.end_s,
        "times_s": trace.times_s.tolist(),
        "mg_dl": trace.mg_dl.tolist(),
        "joined": trace.joined().tolist(),
        "metrics": glucose_metrics(trace.within(day), day),
        "latest": _latest(past),
        "meals": [_meal(meal) for meal in diary(past, shown.start_s, shown.end_s, with_rejected=True)],
    }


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


def _meal(meal: DiaryRow) -> View:
    return {field.name: getattr(meal, field.name) for field in fields(meal)} | {
        "meal_time": iso_utc(meal.meal_time)
    }
