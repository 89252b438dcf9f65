"""What the wearer performs: voice checks and ratings, over weeks and within days, and lung checks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.core.events.base import Part, Past, current_event
from edge_monitor.core.events.lung import LungCheck, LungSpirometry
from edge_monitor.core.events.voice_check import Task, VoiceCheck, VoiceRating
from edge_monitor.core.timestamps import AHEAD_S
from edge_monitor.voice.phonation.surroundings import Surroundings
from edge_monitor.voice.phonation.trend import MAX_CHECKS, slope_per_month
from edge_monitor.voice.voice_check import TASKS, same_setup

MEASURES = ("cpps_db", "hnr_db", "jitter_percent", "shimmer_percent", "f0_hz")
MORNING_HOURS, EVENING_HOURS = range(4, 12), range(16, 24)
_SAME_CHECK_S = 120


class Series(Part):
    """One measure over the period."""

    task: Task | None
    """Null for the wearer's own rating."""
    measure: str
    """The name of its field in `voice.check`."""
    points: list[tuple[float, float]]
    """Seconds since 1970 and the value, oldest first."""
    usual: float
    """The median."""
    slope_per_month: float | None
    """Null until five checks span two weeks."""
    morning: float | None
    """The median from 4:00 to noon."""
    evening: float | None
    """The median from 16:00 to midnight."""
    evening_change: float | None
    """The median of evening minus morning, over the `paired_days` that have both."""
    paired_days: int


class VoiceHistory(Part):
    series: list[Series]
    checks: list[VoiceCheck]
    """All of them, oldest first."""
    left_out: int
    """Accepted checks that are in no series, because their set-up, noise or echo is unlike the usual."""

    def daily_effort(self, zone: ZoneInfo) -> dict[date, float]:
        """Each day's last rating: it follows the day's talk, and it mends a slip of the finger."""
        ratings = next((series.points for series in self.series if series.task is None), [])
        return {datetime.fromtimestamp(time_s, zone).date(): effort for time_s, effort in ratings}


def voice_history(past: Past, start_s: float, end_s: float, zone: ZoneInfo) -> VoiceHistory:
    checks = list(past.read(VoiceCheck, start_s, end_s))
    series, left_out = [], 0
    for task in TASKS:
        accepted = [check for check in checks if check.accepted and check.task == task]
        comparable = _comparable(accepted)
        left_out += len(accepted) - len(comparable)
        for measure in MEASURES:
            values = ((check.time, getattr(check, measure)) for check in comparable)
            if points := [(time_s, value) for time_s, value in values if value is not None]:
                series.append(_series(task, measure, points, zone))
    taps = ((rating.time, rating.effort) for rating in past.read(VoiceRating, start_s, end_s))
    if efforts := sorted([*taps, *_efforts(checks)], key=lambda rating: rating[0]):
        series.append(_series(None, "effort", efforts, zone))
    return VoiceHistory(series=series, checks=checks, left_out=left_out)


def history_start_s(past: Past, now_s: float, span_s: float) -> float:
    """It counts back from the newest check or rating, so that the trend is still there after a holiday."""
    newest = current_event(past, VoiceCheck, now_s), current_event(past, VoiceRating, now_s)
    return max(0, max((event.time for event in newest if event), default=0) - span_s)


def last_voice_check(past: Past, now_s: float) -> list[VoiceCheck]:
    """The newest result of each of its tasks."""
    if (newest := current_event(past, VoiceCheck, now_s)) is None:
        return []
    results = past.read(VoiceCheck, newest.time - _SAME_CHECK_S, newest.time + 0.001)
    return list({check.task: check for check in results}.values())


def _comparable(accepted: list[VoiceCheck]) -> list[VoiceCheck]:
    """Those made as the newest was, in surroundings like the usual ones."""
    alike = [check for check in accepted if same_setup(check, accepted[-1])]
    usual = Surroundings.usual(alike)
    return [check for check in alike if not usual.differences(Surroundings.of(check))]


def _efforts(checks: Sequence[VoiceCheck]) -> Iterable[tuple[float, float]]:
    """Both tasks of a check carry its one rating."""
    last_s, last_effort = 0.0, None
    for check in checks:
        if check.effort is not None and (check.effort != last_effort or check.time - last_s > _SAME_CHECK_S):
            last_s, last_effort = check.time, check.effort
            yield last_s, check.effort


def _series(task: Task | None, measure: str, points: list[tuple[float, float]], zone: ZoneInfo) -> Series:
    mornings, evenings = (_by_day(points, hours, zone) for hours in (MORNING_HOURS, EVENING_HOURS))
    changes = [evenings[day] - mornings[day] for day in mornings.keys() & evenings.keys()]
    return Series(
        task=task,
        measure=measure,
        points=points,
        usual=round(median(value for _, value in points), 2),
        slope_per_month=slope_per_month(points[-MAX_CHECKS:]),
        morning=_median(list(mornings.values())),
        evening=_median(list(evenings.values())),
        evening_change=_median(changes),
        paired_days=len(changes),
    )


def _by_day(points: list[tuple[float, float]], hours: range, zone: ZoneInfo) -> dict[date, float]:
    days = defaultdict(list)
    for time_s, value in points:
        if (moment := datetime.fromtimestamp(time_s, zone)).hour in hours:
            days[moment.date()].append(value)
    return {day: median(values) for day, values in days.items()}


def _median(values: list[float]) -> float | None:
    return round(median(values), 2) if values else None


class LungResult(NamedTuple):
    check: LungCheck
    spirometer_fvc_l: float | None


def lung_checks(past: Past, start_s: float = 0, end_s: float = math.inf) -> list[LungResult]:
    """Oldest first."""
    # A reading may be dated long after its check or, if the clock was set back, before it.
    measured_l = {reading.check_time: reading.fvc_l for reading in past.read(LungSpirometry)}
    return [LungResult(check, measured_l.get(check.time)) for check in past.read(LungCheck, start_s, end_s)]


def last_lung_checks(past: Past, now_s: float, count: int) -> list[LungResult]:
    """Newest first."""
    since_s = until_s = now_s + AHEAD_S
    for _ in range(count):
        if check := past.latest(LungCheck, since_s):
            since_s = check.time
    return lung_checks(past, since_s, until_s)[::-1]
