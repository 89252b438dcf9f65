"""A rise in glucose that might be a meal, described for the onset model."""

import math
from typing import NamedTuple

import numpy as np

from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.glucose.cleaning import WARM_UP_S, rebounding, warming_up, without_jumps
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, Trace
from edge_monitor.meals.norms import HISTORY_DAYS, TYPICAL, Norms, rhythm_features, sample, wearer_norms

STEP_MIN = 5
LOOK_BACK_MIN = 360
LAGS_MIN = (5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 90, 105, 120, 150, 180, 240, 300, 360)
HABIT_OFFSETS_MIN = (-180, -90, -30, 0, 30, 60, 120)
MIN_RISE_MG_DL = 10
"""Any lower, and a sensor's noise passes for the usual meals on a day of fasting."""
RISE_INPUTS = {"features": 2, "lags_min": LAGS_MIN, "habit_offsets_min": HABIT_OFFSETS_MIN}
FEATURE_COUNT = 102
CLIMB_FEATURES = (*range(9), *(2 * len(LAGS_MIN) - 1 + index for index in (0, 1, 3)))
"""The features that say how far glucose has climbed. More of one never makes a meal less likely."""

_BACK_S = np.arange(0, LOOK_BACK_MIN + 1, STEP_MIN) * float(MINUTE_S)
_LAGS = np.array((0, *LAGS_MIN)) // STEP_MIN
_HABIT_S = np.array(HABIT_OFFSETS_MIN) * float(MINUTE_S) - DAY_S * np.arange(HISTORY_DAYS, 0, -1)[:, None]
_QUARTER, _HOUR = 15 // STEP_MIN, 60 // STEP_MIN
_SPARSE_SPACING_S = 9 * MINUTE_S
_FALL_MG_DL = 3
_SETTLED_ABOVE_MEAN_MG_DL = 10


class Rise(NamedTuple):
    time_s: float
    fell_s: float
    """When glucose was last falling. A rise that began after an onset may be another meal."""
    height_mg_dl: float
    """Above the last hour's lowest level."""
    sparse: bool
    """Whether readings come about every 15 minutes, rather than every 5 or less."""
    norms: Norms
    features: Floats


def find_rise(trace: Trace) -> Rise | None:
    """Describe the rise at the newest reading. None if there is none, or the sensor made it."""
    mg_dl = trace.mg_dl
    if len(trace) < 3 or mg_dl[-1] <= min(mg_dl[-4:-1].tolist()):
        return None
    now_s = float(trace.time_s[-1])
    recent = trace.between(now_s - _BACK_S[-1] - MAX_SPACING_S, now_s)
    spacings_s = recent.time_s[1:] - recent.time_s[:-1]
    gaps = (spacings_s > MAX_SPACING_S).nonzero()[0]
    unbroken = Trace(recent.columns[:, gaps[-1] + 1 :]) if len(gaps) else recent
    if now_s - unbroken.time_s[0] < _BACK_S[_QUARTER] or len(unbroken) < 3:
        return None
    levels = np.interp(now_s - _BACK_S, unbroken.time_s, without_jumps(unbroken))
    height = levels[0] - levels[: _HOUR + 1].min()
    if height < MIN_RISE_MG_DL or levels[0] <= levels[_QUARTER]:
        return None
    norms = wearer_norms(trace)
    if warming_up(trace) or _is_artefact(unbroken, levels, norms):
        return None

    scale = math.sqrt(norms.swing_mg_dl * TYPICAL.swing_mg_dl)
    lagged = levels[_LAGS] / scale
    falls = (levels[_QUARTER:] - levels[:-_QUARTER] >= _FALL_MG_DL).nonzero()[0]
    rising_s = _BACK_S[falls[0] if len(falls) else -1]
    sparse = bool(min(spacings_s[-3:].tolist()) > _SPARSE_SPACING_S)
    earlier = levels[_HOUR // 2 : 3 * _HOUR]
    summary = [
        height / scale,
        (levels[0] - earlier.max()) / scale,
        (earlier.max() - earlier.min()) / scale,
        (levels[0] - levels.min()) / scale,
        (levels[0] - norms.mean_mg_dl) / norms.spread_mg_dl,
        (levels[0] - height - norms.mean_mg_dl) / norms.spread_mg_dl,
        norms.spread_mg_dl,
        norms.swing_mg_dl,
        rising_s / MINUTE_S,
        sparse,
    ]
    habits = _habits(trace, now_s, norms.mean_mg_dl) / scale
    differences = [lagged[0] - lagged[1:], lagged[1:-1] - lagged[2:]]
    features = np.concatenate([*differences, summary, habits, rhythm_features(trace, norms)])
    return Rise(now_s, now_s - rising_s, float(height), sparse, norms, features)


def _is_artefact(unbroken: Trace, levels: Floats, norms: Norms) -> bool:
    now_s = unbroken.time_s[-1]
    # Most files do not mark a new sensor: all that shows is a gap, then a climb to the usual level.
    if now_s - unbroken.time_s[0] < WARM_UP_S and levels[0] < norms.mean_mg_dl + _SETTLED_ABOVE_MEAN_MG_DL:
        return True
    # The fall into a dip can pass for a jump, so a dip is looked for with the jumps left in as well.
    as_read = np.interp(now_s - _BACK_S, unbroken.time_s, unbroken.mg_dl)
    low_mg_dl = norms.mean_mg_dl - norms.spread_mg_dl
    return rebounding(as_read, low_mg_dl) or (as_read[-1] != levels[-1] and rebounding(levels, low_mg_dl))


def _habits(trace: Trace, now_s: float, mean_mg_dl: float) -> Floats:
    """How glucose rose, and where it stood, around this moment on the wearer's earlier days."""
    levels, worn = sample(trace, now_s + _HABIT_S)
    days = worn.min(axis=1)
    rises = np.maximum(levels[:, 1:] - levels[:, :-1], 0)
    across = np.maximum(levels[:, 3:] - levels[:, :-3], 0)
    count = days.sum()
    if not count:
        return np.full(rises.shape[1] + across.shape[1] + levels.shape[1], np.nan)
    habits: Floats = days @ np.concatenate([rises, across, levels - mean_mg_dl], axis=1) / count
    return habits
