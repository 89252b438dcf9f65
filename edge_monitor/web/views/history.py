"""A line for each of several days."""

from collections import Counter

from edge_monitor.events.base import Past
from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.events.meals import MealNote
from edge_monitor.events.voice import VoiceDay, VoiceMinute
from edge_monitor.outputs.report.glucose_metrics import glucose_metrics, read_trace
from edge_monitor.outputs.report.period import Period
from edge_monitor.outputs.report.voice_days import voice_days
from edge_monitor.store.diary import diary
from edge_monitor.web.views.calendar import View
from edge_monitor.web.views.voice import day_summaries

SHOWN_DAYS = 7


def history_view(past: Past, period: Period) -> View:
    """Newest first. `earlier` is the last day before these that has anything, so that gaps are skipped."""
    trace = read_trace(past, period)
    meals = Counter(period.local(meal.meal_time).date() for meal in diary(past, period.start_s, period.end_s))
    summaries = day_summaries(past, period)
    days = []
    for day in reversed(period.days):
        part = period.part(day, day)
        days.append(
            {
                "date": day,
                "metrics": glucose_metrics(trace.within(part), part),
                "meals": meals[day],
                "phonation_s": _phonation_s(past, part, summaries.get(day)),
            }
        )
    before = (past.latest(kind, period.start_s) for kind in (GlucoseReading, VoiceDay, VoiceMinute, MealNote))
    earlier_s = max((event.time for event in before if event), default=None)
    return {"days": days, "earlier": None if earlier_s is None else period.local(earlier_s).date()}


def _phonation_s(past: Past, day: Period, summary: VoiceDay | None) -> float | None:
    """A day that is not over has no final summary, so its minutes are added up."""
    if summary and summary.final:
        return summary.phonation_s
    return next((dose.phonation_s for dose in voice_days(past, day)), None)
