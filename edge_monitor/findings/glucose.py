"""Glucose figures as the international consensus on time in range defines them (Battelino et al. 2019)."""

from array import array
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress, groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.findings.period import Period
from edge_monitor.glucose.now import current_reading
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.response import BASELINE_S, FINAL_S

VERY_LOW_MG_DL, LOW_MG_DL, TIGHT_MG_DL, HIGH_MG_DL, VERY_HIGH_MG_DL = 54, 70, 140, 180, 250
ADVISED_DAYS = 14
ADVISED_COVERAGE = 0.7
PERCENTILES = (5, 25, 50, 75, 95)
PROFILE_HOURS = np.arange(0, 24.25, 0.25)

# The slowest sensors store a reading every 15 minutes.
_LONGEST_STEP_S = 15 * MINUTE_S
_STEPS_COMPARED = 9
_RATE_OVER_S = 16 * MINUTE_S
_PROFILE_WINDOW_HOURS = 1.0
_PROFILE_MIN_DAYS = 3

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class CgmTrace:
    """The primary sensor's readings."""

    times_s: Floats
    mg_dl: Floats
    steps_s: Floats
    """The sensor's usual spacing around each reading. As weights, they keep a faster sensor from ruling."""
    off_scale: int = 0
    sources: tuple[str, ...] = ()
    unused: int = 0
    """How many other readings its time has."""

    @classmethod
    def of(
        cls, times_s: Floats, mg_dl: Floats, off_scale: int = 0, sources: tuple[str, ...] = ()
    ) -> "CgmTrace":
        return cls(times_s, mg_dl, _steps_s(times_s), off_scale, sources)

    def __len__(self) -> int:
        return len(self.times_s)

    def within(self, period: Period) -> "CgmTrace":
        rows = slice(*np.searchsorted(self.times_s, [period.start_s, period.end_s]))
        return CgmTrace(self.times_s[rows], self.mg_dl[rows], self.steps_s[rows])

    def joined(self) -> NDArray[np.bool_]:
        """For each reading but the last, whether the next follows with none missing."""
        return np.diff(self.times_s) <= 1.5 * self.steps_s[:-1]

    def runs(self, rows: Rows | None = None) -> list[Rows]:
        """Those rows, or all, split wherever a reading is missing or left out."""
        rows = np.arange(len(self)) if rows is None else rows
        joined = (np.diff(rows) == 1) & self.joined()[rows[:-1]]
        return np.split(rows, np.flatnonzero(~joined) + 1) if len(rows) else []

    def days_with_readings(self, period: Period) -> list[date]:
        return list(compress(period.days, np.diff(np.searchsorted(self.times_s, period.midnights_s))))


def read_trace(past: Past, period: Period) -> CgmTrace:
    times_s, mg_dl, off_scale, sources = array("d"), array("d"), 0, set()
    unused = 0
    for reading in past.read(GlucoseReading, period.start_s, period.end_s):
        unused += not reading.primary
        if reading.primary and (not times_s or reading.time > times_s[-1]):
            times_s.append(reading.time)
            mg_dl.append(reading.mg_dl)
            off_scale += reading.bound is not None
            sources.add(reading.source)
    trace = CgmTrace.of(np.array(times_s), np.array(mg_dl), off_scale, tuple(sorted(sources)))
    return replace(trace, unused=unused)


def _steps_s(times_s: Floats) -> Floats:
    if len(times_s) < 2:
        return np.full(len(times_s), 5.0 * MINUTE_S)
    half = _STEPS_COMPARED // 2
    gaps_s = np.pad(np.diff(times_s), (half, half + 1), mode="reflect")
    return np.minimum(np.median(sliding_window_view(gaps_s, _STEPS_COMPARED), axis=1), _LONGEST_STEP_S)


@dataclass(frozen=True)
class GlucoseMetrics:
    monitored_s: float
    coverage: float
    """The share of the period that has readings."""
    mean_mg_dl: float
    sd_mg_dl: float | None
    very_low: float
    """This and the next five are shares of the monitored time."""
    low: float
    in_range: float
    high: float
    very_high: float
    in_tight_range: float

    @property
    def cv(self) -> float | None:
        return self.sd_mg_dl / self.mean_mg_dl if self.sd_mg_dl is not None else None

    @property
    def gmi_percent(self) -> float:
        """The glucose management indicator (Bergenstal et al. 2018)."""
        return 3.31 + 0.02392 * self.mean_mg_dl

    @property
    def gmi_mmol_mol(self) -> float:
        return (self.gmi_percent - 2.15) * 10.929

    @property
    def is_enough(self) -> bool:
        return (
            self.coverage >= ADVISED_COVERAGE and self.monitored_s >= ADVISED_COVERAGE * ADVISED_DAYS * DAY_S
        )


def glucose_metrics(trace: CgmTrace, period: Period) -> GlucoseMetrics | None:
    """Of the readings within the period, if there are any."""
    if not len(trace := trace.within(period)):
        return None
    weights = trace.steps_s / trace.steps_s.sum()
    mean = float(weights @ trace.mg_dl)
    count = len(trace)
    sd = float(np.sqrt(weights @ (trace.mg_dl - mean) ** 2 * count / (count - 1))) if count > 1 else None

    ranges = np.digitize(
        _whole_mg_dl(trace), [VERY_LOW_MG_DL, LOW_MG_DL, HIGH_MG_DL + 1, VERY_HIGH_MG_DL + 1]
    )
    very_low, low, in_range, high, very_high = np.bincount(ranges, weights, minlength=5).tolist()
    tight = _shares_around(trace, (LOW_MG_DL, TIGHT_MG_DL))[1]

    covered_s = np.where(trace.joined(), np.diff(trace.times_s), trace.steps_s[:-1]).sum()
    monitored_s = float(covered_s + min(trace.steps_s[-1], period.end_s - trace.times_s[-1]))
    coverage = min(monitored_s / period.length_s, 1)
    return GlucoseMetrics(monitored_s, coverage, mean, sd, very_low, low, in_range, high, very_high, tight)


def monthly_metrics(trace: CgmTrace, period: Period) -> list[tuple[date, GlucoseMetrics]]:
    """By the first day of each month that has readings."""
    months = groupby(period.days, lambda day: day.replace(day=1))
    parts = ((month, period.part(month, max(days))) for month, days in months)
    return [(month, metrics) for month, part in parts if (metrics := glucose_metrics(trace, part))]


@dataclass(frozen=True)
class TimeInTarget:
    below: float
    """This and the next two are shares of the monitored time, against the wearer's own range."""
    within: float
    above: float
    in_tight_range: float
    mean_mg_dl: float
    monitored_s: float


def time_in_target(trace: CgmTrace, period: Period, target_mg_dl: tuple[float, float]) -> TimeInTarget | None:
    if not (metrics := glucose_metrics(trace, period)):
        return None
    below, within, above = _shares_around(trace.within(period), target_mg_dl)
    return TimeInTarget(below, within, above, metrics.in_tight_range, metrics.mean_mg_dl, metrics.monitored_s)


def _shares_around(trace: CgmTrace, range_mg_dl: tuple[float, float]) -> list[float]:
    """Of the monitored time: below, within and above the range."""
    whole = _whole_mg_dl(trace)
    sides = (whole >= range_mg_dl[0]).astype(int) + (whole > range_mg_dl[1])
    shares: list[float] = np.bincount(sides, trace.steps_s / trace.steps_s.sum(), minlength=3).tolist()
    return shares


def _whole_mg_dl(trace: CgmTrace) -> Floats:
    """Limits are whole mg/dL, so that 10.0 mmol/L (180.2) is in range, as the consensus has it."""
    return np.ceil(trace.mg_dl - 0.5)


def daily_percentiles(trace: CgmTrace, period: Period) -> Floats:
    """A row for each of PERCENTILES at each of PROFILE_HOURS. NaN where too few days have a reading."""
    hours = period.clock_hours(trace.times_s)
    profile = np.full((len(PERCENTILES), len(PROFILE_HOURS)), np.nan)
    for column, hour in enumerate(PROFILE_HOURS):
        hours_away = (hours - hour + 12) % 24 - 12
        near = np.abs(hours_away) < _PROFILE_WINDOW_HOURS
        nearest_s = trace.times_s[np.abs(hours_away) < _PROFILE_WINDOW_HOURS / 2]
        days = 1 + (np.diff(nearest_s) > DAY_S / 2).sum()
        if days >= _PROFILE_MIN_DAYS:
            weights = trace.steps_s[near] * (1 - np.abs(hours_away[near]) / _PROFILE_WINDOW_HOURS)
            profile[:, column] = _weighted_percentiles(trace.mg_dl[near], weights)
    return profile


def _weighted_percentiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    ranks = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.asarray(np.interp(PERCENTILES, 100 * ranks, values[order]))


def response_runs(trace: CgmTrace, start_s: float) -> list[Floats]:
    """A meal's readings, as minutes since its start and mg/dL above the baseline, split at each gap."""
    after_s = trace.times_s - start_s
    before = np.flatnonzero((after_s >= -BASELINE_S) & (after_s <= 0))
    after = np.flatnonzero((after_s > 0) & (after_s <= FINAL_S))
    if not (len(before) and len(after)):
        return []
    points = np.c_[after_s.clip(0) / MINUTE_S, trace.mg_dl - trace.mg_dl[before].mean()]
    return [points[run] for run in trace.runs(np.append(before[-1], after))]


@dataclass(frozen=True)
class CurrentGlucose:
    reading: GlucoseReading
    change_mg_dl_per_min: float | None


def current_glucose(past: Past) -> CurrentGlucose | None:
    if (newest := current_reading(past)) is None:
        return None
    recent = past.read(GlucoseReading, newest.time - _RATE_OVER_S, newest.time + 0.001)
    first = next((reading for reading in recent if reading.primary), newest)
    span_s = newest.time - first.time
    has_rate = (
        span_s >= _RATE_OVER_S / 2 and first.sensor == newest.sensor and not (first.bound or newest.bound)
    )
    return CurrentGlucose(newest, (newest.mg_dl - first.mg_dl) / span_s * MINUTE_S if has_rate else None)
