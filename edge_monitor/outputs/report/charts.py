"""The geometry of the charts. The templates turn it into SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np

from edge_monitor.findings.checks import MORNING_HOURS, Series
from edge_monitor.findings.diary import DiaryRow
from edge_monitor.findings.glucose import PROFILE_HOURS, CgmTrace, Rows, daily_percentiles, glucose_metrics
from edge_monitor.findings.period import Period
from edge_monitor.glucose.ring import Floats

_TOPS_MG_DL = (250, 300, 350, 400, 500)


@dataclass(frozen=True)
class Axes:
    """Hours of the day against glucose, in SVG units."""

    width: float
    height: float
    top_mg_dl: float

    @staticmethod
    def fitting(mg_dl: Floats, width: float, height: float) -> "Axes":
        highest = np.nanmax(mg_dl, initial=0)
        return Axes(width, height, next((top for top in _TOPS_MG_DL if top >= highest), _TOPS_MG_DL[-1]))

    def x(self, hour: float) -> float:
        return round(hour / 24 * self.width, 1)

    def y(self, mg_dl: float) -> float:
        return round(max(1 - mg_dl / self.top_mg_dl, 0) * self.height, 1)

    def points(self, hours: Floats, mg_dl: Floats) -> str:
        pairs = zip(hours.tolist(), mg_dl.tolist(), strict=True)
        return " ".join(f"{self.x(hour):g},{self.y(value):g}" for hour, value in pairs)

    def lines(self, hours: Floats, mg_dl: Floats, runs: Iterable[Rows]) -> str:
        # The closing stroke of no length gives a lone reading a dot.
        return "".join(f"M{self.points(hours[run], mg_dl[run])}h0" for run in runs)


@dataclass(frozen=True)
class ProfileChart:
    axes: Axes
    outer_band: str
    inner_band: str
    median: str
    single_days: str
    """The readings themselves, at the times of day that have no percentiles."""
    label_heights: list[float]
    """Where each percentile's label goes at the right edge, moved apart so that none overlap."""


def profile_chart(trace: CgmTrace, period: Period) -> ProfileChart:
    percentiles = daily_percentiles(trace, period)
    known = np.flatnonzero(~np.isnan(percentiles[0]))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []
    hours = period.clock_hours(trace.times_s)
    single = np.flatnonzero(np.isnan(np.interp(hours, PROFILE_HOURS, percentiles[0])))
    axes = Axes.fitting(np.append(percentiles, trace.mg_dl[single]), 630, 220)

    def band(lower: Floats, upper: Floats) -> str:
        return "".join(
            f"M{axes.points(PROFILE_HOURS[run], lower[run])} "
            f"{axes.points(PROFILE_HOURS[run[::-1]], upper[run[::-1]])}Z"
            for run in runs
        )

    p5, p25, p50, p75, p95 = percentiles
    return ProfileChart(
        axes,
        band(p5, p95),
        band(p25, p75),
        axes.lines(PROFILE_HOURS, p50, runs),
        axes.lines(hours, trace.mg_dl, _clock_runs(trace, hours, single)),
        _spread([axes.y(value) for value in percentiles[:, known[-1]]]) if len(known) else [],
    )


def _spread(heights: list[float]) -> list[float]:
    for inner, outer in ((2, 1), (1, 0), (2, 3), (3, 4)):
        apart = max(abs(heights[outer] - heights[inner]), 11)
        heights[outer] = round(heights[inner] + apart * (inner - outer), 1)
    return heights


def _clock_runs(trace: CgmTrace, hours: Floats, rows: Rows | None = None) -> list[Rows]:
    """A line also ends where the clock goes back."""
    runs = trace.runs(rows)
    return [part for run in runs for part in np.split(run, np.flatnonzero(np.diff(hours[run]) < 0) + 1)]


@dataclass(frozen=True)
class DayChart:
    day: date
    line: str
    meals_x: list[float]
    mean_mg_dl: float | None


def day_charts(
    trace: CgmTrace, meals: Sequence[DiaryRow], period: Period, days: Iterable[date], axes: Axes
) -> list[DayChart]:
    meal_times_s = np.array([meal.meal_time for meal in meals if not meal.between_s])
    charts = []
    for day in days:
        one_day = period.part(day, day)
        part = trace.within(one_day)
        hours = one_day.clock_hours(part.times_s)
        eaten_s = meal_times_s[(meal_times_s >= one_day.start_s) & (meal_times_s < one_day.end_s)]
        meals_x = [axes.x(hour) for hour in one_day.clock_hours(eaten_s).tolist()]
        metrics = glucose_metrics(part, one_day)
        line = axes.lines(hours, part.mg_dl, _clock_runs(part, hours))
        charts.append(DayChart(day, line, meals_x, metrics.mean_mg_dl if metrics else None))
    return charts


@dataclass(frozen=True)
class CheckChart:
    """One measure of the voice checks, over the period."""

    width: ClassVar[float] = 320
    height: ClassVar[float] = 80

    dots: list[tuple[float, float, bool]]
    """Each with whether it was made in the morning."""
    usual_y: float
    levels: list[tuple[float, int]]

    @classmethod
    def of(cls, series: Series, period: Period) -> "CheckChart":
        # At least 4 dB high, so that ordinary scatter does not look like a change.
        values = [series.usual - 1.5, series.usual + 1.5, *(value for _, value in series.points)]
        low, high = 2 * math.floor(min(values) / 2), 2 * math.ceil(max(values) / 2)

        def y(value: float) -> float:
            return round((high - value) / (high - low) * cls.height, 1)

        def x(time_s: float) -> float:
            return round((time_s - period.start_s) / period.length_s * cls.width, 1)

        dots = [
            (x(at_s), y(value), period.local(at_s).hour in MORNING_HOURS) for at_s, value in series.points
        ]
        return cls(dots, y(series.usual), [(y(level), level) for level in (low, (low + high) // 2, high)])
