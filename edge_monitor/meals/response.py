"""A meal's glucose response: the smoothed curve less its baseline."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.meals import Caveat
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.glucose.cleaning import kalman_smooth, warming_up, without_jumps
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, Trace

STEP_MIN = 10
LENGTHS_MIN = (60, 120, 180)
"""How much of the response each estimate sees. The last is the final one."""
FINAL_S = LENGTHS_MIN[-1] * MINUTE_S
RESPONSE_REACH_S = FINAL_S + MAX_SPACING_S
"""No reading later than this after a meal's start is part of its response."""
BASELINE_MIN = (-10.0, -5.0, 0.0)
MAX_BRIDGED_GAP_S = 75 * MINUTE_S
NEXT_MEAL_LAG_MIN = 10
"""Glucose takes this long to show a meal, so until then the curve still belongs to the one before."""
GAUC_FAMILIES = (3, 5)

_LATEST_FIRST_READING_S = 15 * MINUTE_S
_USUAL_PEAK_MIN = 60
_FADE_MIN = 90


class NoResponseError(Exception):
    """The readings do not show this meal's response. The message says why."""


@dataclass(frozen=True)
class Response:
    baseline_mg_dl: float
    curve_mg_dl: Floats
    """From the start on, every STEP_MIN. Once the next meal shows, it fades as responses usually do."""
    caveats: list[Caveat]


@cache
def curve_minutes(length_min: int) -> Floats:
    return np.arange(0, length_min + 1, STEP_MIN, dtype=float)


def own_part(length_min: int, next_meal_min: Floats | float) -> tuple[Floats, Floats]:
    """The curve's grid, stopped where the next meal takes over, and the share left of it from there on."""
    minutes, cut_min = curve_minutes(length_min), next_meal_min + NEXT_MEAL_LAG_MIN
    fading_min = np.maximum(minutes - np.maximum(cut_min, _USUAL_PEAK_MIN), 0)
    return np.minimum(minutes, cut_min), np.exp(-fading_min / _FADE_MIN)


def meal_response(trace: Trace, start_s: float, length_min: int, next_meal_s: float = math.inf) -> Response:
    """The response to the meal at `start_s`. Raises NoResponseError if the readings do not show it."""
    end_s = start_s + length_min * MINUTE_S
    window = trace.between(start_s - MAX_SPACING_S, end_s + MAX_SPACING_S)
    longest_gap_s = _longest_gap_s(window, start_s, end_s)
    minutes = (window.time_s - start_s) / MINUTE_S
    next_meal_min = (next_meal_s - start_s) / MINUTE_S

    levels = without_jumps(window)
    levels = levels - (levels[0] - window.mg_dl[0])
    own_minutes, shares = own_part(length_min, next_meal_min)
    at_minutes = np.concatenate([BASELINE_MIN, own_minutes])
    smoothed = kalman_smooth(minutes, _beyond_the_scale(minutes, levels, window.off_scale), at_minutes)
    baseline = float(smoothed[: len(BASELINE_MIN)].mean())

    found: dict[Caveat, object] = {
        "gap": longest_gap_s > MAX_SPACING_S,
        "off_scale": window.off_scale.any(),
        "new_sensor": window.sensor[0] != window.sensor[-1] or warming_up(trace.between(0, window.time_s[0])),
    }
    caveats = [caveat for caveat, applies in found.items() if applies]
    return Response(baseline, (smoothed[len(BASELINE_MIN) :] - baseline) * shares, caveats)


def _longest_gap_s(window: Trace, start_s: float, end_s: float) -> float:
    """The longest gap in the response. Raises NoResponseError if too much of it is missing."""
    if not len(window) or window.time_s[0] > start_s + _LATEST_FIRST_READING_S:
        raise NoResponseError("there are no glucose readings from the start of the meal")
    inside = window.between(start_s, end_s)
    gaps_s = np.diff(np.concatenate([[start_s], inside.time_s, [end_s]]))
    if gaps_s.max() > MAX_BRIDGED_GAP_S or gaps_s[gaps_s > MAX_SPACING_S].sum() > (end_s - start_s) / 2:
        raise NoResponseError("too many glucose readings are missing after the meal")
    if window.off_scale.all():
        raise NoResponseError("glucose was beyond the sensor's scale throughout")
    return float(gaps_s.max())


def _beyond_the_scale(minutes: Floats, levels: Floats, off_scale: Floats) -> Floats:
    """Replace each bound by where the curve around it was heading, if that lies beyond the bound."""
    if not off_scale.any():
        return levels
    heading = kalman_smooth(minutes, np.where(off_scale, np.nan, levels), minutes)
    return np.where(off_scale * (heading - levels) > 0, heading, levels)


@cache
def gauc_kernels(points: int) -> Floats:
    """Gaussians spread evenly over a curve, in families of 3 and 5. `curve @ kernels` gives its gAUCs.

    Each has unit area, so a gAUC is in the curve's own unit.
    """
    position = np.linspace(0, 1, points)[:, None]
    kernels = np.hstack(
        [np.exp(-0.5 * ((position - np.linspace(0, 1, n)) * 2 * (n - 1)) ** 2) for n in GAUC_FAMILIES]
    )
    unit_area: Floats = kernels / kernels.sum(axis=0)
    return unit_area


BASELINE_S = 20 * MINUTE_S
RISE_S = 120 * MINUTE_S
BACK_WITHIN_MG_DL = 5


class Excursion(NamedTuple):
    rise_mg_dl: float
    peak_min: float
    area_mg_dl_h: float
    back_min: float | None


def measure_excursion(trace: Trace, start_s: float, end_s: float) -> Excursion | None:
    """From the readings up to `end_s`. None before RISE_S has passed, or if too many are missing."""
    window = trace.between(start_s - BASELINE_S, end_s)
    time_s = window.time_s - start_s
    first, stop = time_s.searchsorted([0, RISE_S], "right").tolist()
    if end_s < start_s + RISE_S or not 0 < first < stop:
        return None
    if np.diff(time_s[first - 1 : stop], append=RISE_S).max() > MAX_BRIDGED_GAP_S:
        return None
    levels = _on_one_sensor(window)
    above = levels - levels[:first].mean()
    peak = first + int(above[first:stop].argmax())
    each_minute = np.interp(np.arange(0, RISE_S + 1, MINUTE_S), time_s, above)
    area_mg_dl_h = np.trapezoid(np.maximum(each_minute, 0), dx=MINUTE_S / HOUR_S)
    return Excursion(
        round(float(above[peak]), 1),
        round(float(time_s[peak]) / MINUTE_S),
        round(float(area_mg_dl_h), 1),
        _back_min(time_s[peak:], above[peak:]),
    )


def _on_one_sensor(window: Trace) -> Floats:
    """The readings less the step at each change of sensor."""
    steps = np.diff(window.mg_dl) * (np.diff(window.sensor) != 0)
    levels: Floats = window.mg_dl - np.append(0, steps.cumsum())
    return levels


def _back_min(time_s: Floats, above_mg_dl: Floats) -> float | None:
    """When the curve from the peak on first comes near the baseline."""
    back = np.flatnonzero(above_mg_dl <= BACK_WITHIN_MG_DL)
    if not len(back):
        return None
    around = [back[0], max(back[0] - 1, 0)]
    if np.ptp(time_s[around]) > MAX_BRIDGED_GAP_S:
        return None
    return round(float(np.interp(BACK_WITHIN_MG_DL, above_mg_dl[around], time_s[around])) / MINUTE_S)
