"""Gathers the report's figures from the log, and fills in its templates."""

from collections.abc import Sequence
from datetime import date
from functools import cache, partial
from pathlib import Path
from unicodedata import category

import jinja2

from edge_monitor import __version__
from edge_monitor.config import Config
from edge_monitor.core.atomic import private_opener
from edge_monitor.core.errors import InputError
from edge_monitor.findings.checks import lung_checks, voice_history
from edge_monitor.findings.diary import diary
from edge_monitor.findings.foods import FoodRise, food_rises, ranked_foods, word_reader
from edge_monitor.findings.glucose import (
    CgmTrace,
    glucose_metrics,
    monthly_metrics,
    read_trace,
    time_in_target,
)
from edge_monitor.findings.meals import meal_days, mealtimes
from edge_monitor.findings.period import Period
from edge_monitor.findings.voice import VoiceTotal, daily_alerts, voice_days, voice_patterns
from edge_monitor.outputs import wording
from edge_monitor.outputs.report.charts import Axes, CheckChart, day_charts, profile_chart
from edge_monitor.store.log_reader import LogReader

DETAIL_DAYS = 90
"""A list holds the newest days that have anything for it, up to this many. Totals cover the whole period."""
LONGEST_NAME = 100
_BY_MONTH_FROM_DAYS = 45


def render_report(
    log: LogReader, period: Period, units: str, *, name: str = "", config: Config | None = None
) -> str:
    """With no `name`, it has a line to write one on."""
    config = config or Config()
    if len(name := " ".join(name.split())) > LONGEST_NAME or any(
        category(letter) in ("Cc", "Cs") for letter in name
    ):
        raise InputError(f"the name must be plain text of {LONGEST_NAME} characters at most")
    trace = read_trace(log, period)
    target = time_in_target(trace, period, config.target_mg_dl)
    words = word_reader(config.models.foods, log)
    meals = diary(log, period.start_s, period.end_s)
    charted_days = _charted_days(trace, period)
    day_axes = Axes.fitting(trace.mg_dl, 96, 58)
    template = _templates().get_template("report.html")
    return template.render(
        version=__version__,
        wearer=log.wearer,
        name=name,
        units=units,
        rise=partial(wording.rise, units=units),
        glucose=partial(wording.glucose, units=units),
        period=period,
        short_date=partial(wording.short_date, with_year=period.days[0].year != period.days[-1].year),
        detail_days=DETAIL_DAYS,
        trace=trace,
        metrics=glucose_metrics(trace, period),
        target_mg_dl=config.target_mg_dl,
        in_target=target and target.within,
        months=monthly_metrics(trace, period) if len(period.days) >= _BY_MONTH_FROM_DAYS else [],
        profile=profile_chart(trace, period),
        charted_days=charted_days,
        day_axes=day_axes,
        day_charts=day_charts(trace, meals, period, charted_days[-DETAIL_DAYS:], day_axes),
        meals=meals,
        meal_days=meal_days(meals, period),
        mealtimes=mealtimes(meals, period),
        foods=food_rises(ranked_foods(log, words, period.start_s, period.end_s)),
        extremes=extremes,
        lung_checks=lung_checks(log, period.start_s, period.end_s),
        **_voice(log, period, config.voice.rest_s),
    )


def _voice(log: LogReader, period: Period, rest_s: float) -> dict[str, object]:
    days, checks = voice_days(log, period), voice_history(log, period.start_s, period.end_s, period.zone)
    return {
        "voice": list(days.values()),
        "voice_total": VoiceTotal.of(days.values()),
        "as_date": date.fromisoformat,
        "voice_patterns": voice_patterns(log, period, list(days)[-DETAIL_DAYS:], rest_s),
        "rest_s": rest_s,
        "efforts": checks.daily_effort(period.zone),
        "alerts": daily_alerts(log, period),
        "voice_checks": checks,
        "check_charts": {
            series.task: CheckChart.of(series, period)
            for series in checks.series
            if series.measure == "cpps_db" and len(series.points) > 1
        },
    }


def extremes(foods: Sequence[FoodRise], room: int) -> Sequence[FoodRise]:
    """The highest and the lowest, where there is no room for all."""
    return foods if len(foods) <= room else [*foods[: room - room // 2], *foods[len(foods) - room // 2 :]]


def check_report_path(path: Path) -> None:
    """Fail before any long work, and before a slip of the hand overwrites a data file."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: name the report NAME.html; for a PDF, print it from a browser")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")


def save_report(path: Path, html: str) -> None:
    """Write it so that only its owner can read it."""
    check_report_path(path)
    with open(path, "w", encoding="utf-8", opener=private_opener) as file:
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


def _charted_days(trace: CgmTrace, period: Period) -> list[date]:
    """Days without readings keep their place in the calendar, unless there is no room for them."""
    if len(period.days) <= DETAIL_DAYS:
        return period.days
    return trace.days_with_readings(period)
