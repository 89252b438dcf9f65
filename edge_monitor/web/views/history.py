"""A line for each of several days."""

from collections import Counter

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.findings.diary import diary
from edge_monitor.findings.glucose import glucose_metrics, read_trace
from edge_monitor.findings.period import Period
from edge_monitor.findings.voice import voice_days
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web.views.calendar import View
from edge_monitor.web.views.glucose import range_figures

SHOWN_DAYS = 7


def history_view(log: LogReader, period: Period, target_mg_dl: tuple[float, float]) -> View:
    """Newest first. `earlier` is the last day before these that has anything, so that gaps are skipped."""
    trace = read_trace(log, period)
    meals = Counter(period.local(meal.meal_time).date() for meal in diary(log, period.start_s, period.end_s))
    phonation_s = {
        day.date: day.phonation_s for day in voice_days(log, period.start_s, period.end_s, period.zone)
    }
    days = []
    for day in reversed(period.days):
        part = period.part(day, day)
        days.append(
            {
                "date": day,
                "metrics": glucose_metrics(trace.within(part), part),
                "range": range_figures(trace, part, target_mg_dl),
                "meals": meals[day],
                "phonation_s": phonation_s.get(day.isoformat()),
            }
        )
    before = (log.latest(kind, period.start_s) for kind in (GlucoseReading, VoiceDay, VoiceMinute, MealNote))
    earlier_s = max((event.time for event in before if event), default=None)
    return {"days": days, "earlier": None if earlier_s is None else period.local(earlier_s).date()}
