"""Gathers the report's figures from the log, and fills in its templates."""

import os
from datetime import date
from functools import cache, partial
from itertools import compress, groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import jinja2
import numpy as np

from edge_monitor import __version__
from edge_monitor.errors import InputError
from edge_monitor.events.base import Past
from edge_monitor.events.lung import LungCheck, LungSpirometry
from edge_monitor.outputs.report import wording
from edge_monitor.outputs.report.charts import Axes, day_charts, profile_chart
from edge_monitor.outputs.report.glucose_metrics import (
    GlucoseMetrics,
    Trace,
    glucose_metrics,
    read_trace,
)
from edge_monitor.outputs.report.period import Period, report_period
from edge_monitor.outputs.report.voice_days import voice_days
from edge_monitor.store.diary import diary

DETAIL_DAYS = 90
"""A list holds the newest days that have anything for it, up to this many. Totals cover the whole period."""
_BY_MONTH_FROM_DAYS = 45


def render_report(log: Past, start_s: float, end_s: float, zone: ZoneInfo, units: str, wearer: str) -> str:
    """The report for `start_s <= time < end_s`. A start of 0 or an infinite end stands for the log's own."""
    period = report_period(log, start_s, end_s, zone)
    trace = read_trace(log, period)
    meals = diary(log, period.start_s, period.end_s)
    charted_days = _charted_days(trace, period)
    day_axes = Axes.fitting(trace.mg_dl, 96, 58)
    template = _templates().get_template("report.html")
    return template.render(
        version=__version__,
        wearer=wearer,
        units=units,
        glucose=partial(wording.glucose, units=units),
        period=period,
        short_date=partial(wording.short_date, with_year=period.days[0].year != period.days[-1].year),
        detail_days=DETAIL_DAYS,
        trace=trace,
        metrics=glucose_metrics(trace, period),
        months=_months(trace, period),
        profile=profile_chart(trace, period),
        charted_days=charted_days,
        day_axes=day_axes,
        day_charts=day_charts(trace, meals, period, charted_days[-DETAIL_DAYS:], day_axes),
        meals=meals,
        meals_by_day=[
            (day, list(eaten)) for day, eaten in groupby(meals, lambda m: period.local(m.meal_time).date())
        ],
        voice=voice_days(log, period),
        lung_checks=_lung_checks(log, period),
    )


def check_report_path(path: Path) -> None:
    """Fail before any long work, and before a slip of the hand overwrites a data file."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: name the report NAME.html; for a PDF, print it from a browser")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")


def save_report(path: Path, html: str) -> None:
    """Write it so that only its owner can read it."""
    check_report_path(path)
    with open(path, "w", encoding="utf-8", opener=partial(os.open, mode=0o600)) as file:
        file.write(html)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {function.__name__: function for function in wording.FILTERS}
    return templates


def _charted_days(trace: Trace, period: Period) -> list[date]:
    """Days without readings keep their place in the calendar, unless there is no room for them."""
    if len(period.days) <= DETAIL_DAYS:
        return period.days
    return list(compress(period.days, np.diff(np.searchsorted(trace.times_s, period.midnights_s))))


def _months(trace: Trace, period: Period) -> list[tuple[date, GlucoseMetrics]]:
    if len(period.days) < _BY_MONTH_FROM_DAYS:
        return []
    months = []
    for month, days in groupby(period.days, lambda day: day.replace(day=1)):
        part = period.part(month, max(days))
        if metrics := glucose_metrics(trace.within(part), part):
            months.append((month, metrics))
    return months


def _lung_checks(log: Past, period: Period) -> list[tuple[LungCheck, float | None]]:
    """Each check, with the litres that a spirometer showed for it."""
    measured_l = {reading.check_time: reading.fvc_l for reading in log.read(LungSpirometry, period.start_s)}
    checks = log.read(LungCheck, period.start_s, period.end_s)
    return [(check, measured_l.get(check.time)) for check in checks]
