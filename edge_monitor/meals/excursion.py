"""What glucose did after a meal, measured on the readings themselves."""

from typing import NamedTuple

import numpy as np

from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.glucose.ring import Floats, Trace
from edge_monitor.meals.response import MAX_BRIDGED_GAP_S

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
