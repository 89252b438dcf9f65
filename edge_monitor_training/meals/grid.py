"""GRID, the glucose rate increase detector of Harvey et al. (2014), as a yardstick."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, Trace
from edge_monitor_training.meals.cohort import CgmRecording
from edge_monitor_training.meals.scores import OnsetMatcher, false_per_day

_SPIKE_MG_DL_PER_MIN = 3
_LOW_PASS_MIN = 6
_QUIET_S = 120 * MINUTE_S


class Thresholds(NamedTuple):
    level_mg_dl: float
    rate_for_three: float
    """In mg/dL a minute, for three readings in a row."""
    rate_for_two: float


PUBLISHED = Thresholds(130, 1.5, 1.6)
_CANDIDATES = [
    Thresholds(level, rate, rate + extra)
    for level, rate, extra in product((0, 100, 130), (0.3, 0.5, 0.7, 0.9, 1.1, 1.5), (0.1, 0.4))
]


class Grid:
    def __init__(self, trace: Trace) -> None:
        self._time_s = trace.time_s
        minutes = trace.time_s / MINUTE_S
        self._levels = _filtered(minutes, trace.mg_dl)
        steps_min = np.diff(minutes)
        slopes = np.where(steps_min > MAX_SPACING_S / MINUTE_S, np.nan, np.diff(self._levels) / steps_min)
        # The slope, at its newest point, of the parabola through three readings.
        rates = slopes[1:] + (slopes[1:] - slopes[:-1]) * steps_min[1:] / (steps_min[1:] + steps_min[:-1])
        self._rates = np.concatenate([np.full(4, np.nan), rates])[: len(minutes) + 2]

    def onsets_s(self, thresholds: Thresholds) -> list[float]:
        lowest_of_two = np.minimum(self._rates[2:], self._rates[1:-1])
        lowest_of_three = np.minimum(lowest_of_two, self._rates[:-2])
        steep = (lowest_of_three > thresholds.rate_for_three) | (lowest_of_two > thresholds.rate_for_two)
        onsets_s: list[float] = []
        for time_s in self._time_s[steep & (self._levels > thresholds.level_mg_dl)].tolist():
            if not onsets_s or time_s - onsets_s[-1] >= _QUIET_S:
                onsets_s.append(time_s)
        return onsets_s


def tuned_thresholds(recordings: Sequence[CgmRecording], allowed_per_day: float) -> Thresholds:
    """Those that find the most meals within that many false alarms."""
    judged = [(OnsetMatcher(recording), Grid(recording.trace)) for recording in recordings]

    def merit(thresholds: Thresholds) -> tuple[float, int]:
        detections = [matcher.match(grid.onsets_s(thresholds)) for matcher, grid in judged]
        found = sum(len(each.delays_s) for each in detections)
        return min(0, allowed_per_day - false_per_day(detections)), found

    return max(_CANDIDATES, key=merit)


def _filtered(minutes: Floats, mg_dl: Floats) -> Floats:
    despiked = smoothed = float(mg_dl[0])
    levels = [smoothed]
    for step_min, value in zip(np.diff(minutes).tolist(), mg_dl[1:].tolist(), strict=True):
        limit = _SPIKE_MG_DL_PER_MIN * step_min
        despiked += min(max(value - despiked, -limit), limit)
        smoothed += (despiked - smoothed) * step_min / (_LOW_PASS_MIN + step_min)
        levels.append(smoothed)
    return np.array(levels)
