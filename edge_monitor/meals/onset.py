"""The learned detector: which rises are meals, and when each began."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.meals import MealOnset
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.glucose.cleaning import WARM_UP_S, rebounding, warming_up, without_jumps
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, Trace
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.models import Trees, require_features, tables
from edge_monitor.meals.norms import (
    HISTORY_DAYS,
    HISTORY_S,
    TYPICAL,
    Norms,
    rhythm_features,
    sample,
    time_of_day_apart_s,
    wearer_norms,
)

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


KIND = "meal-onset"
SCORE_FILE, AGE_FILE, THRESHOLDS_FILE = "score.onnx", "age.onnx", "thresholds.npz"

QUIET_S = 75 * MINUTE_S
SAME_RISE_S = 120 * MINUTE_S
TAIL_MARGIN = 0.2
TALL_ALLOWANCE = 0.1
TALL_FROM_MG_DL = 25
AGE_RANGE_MIN = (5, 90)
REJECTION_REACH_S = 45 * MINUTE_S
REJECTION_MARGIN = 0.1
MAX_REJECTIONS = 3
WEARER_KINDS = 4
_LOW_MEAN_MG_DL, _HIGH_MEAN_MG_DL = 110, 130
_QUICK_SWINGS, _SLOW_SWINGS = 1.4, 2.2
"""The spread of glucose, in swings. It is many where glucose moves slowly, as in type 2 diabetes."""


def wearer_kind(rise: Rise) -> Floats:
    """The share of each threshold: dense readings of low glucose, 15-minute readings of quick glucose,
    dense of high, and 15-minute of slow."""
    norms = rise.norms
    if rise.sparse:
        slow = _share(norms.spread_mg_dl / norms.swing_mg_dl, _QUICK_SWINGS, _SLOW_SWINGS)
        return np.array([0, 1 - slow, 0, slow], dtype=float)
    high = _share(norms.mean_mg_dl, _LOW_MEAN_MG_DL, _HIGH_MEAN_MG_DL)
    return np.array([1 - high, 0, high, 0], dtype=float)


def _share(value: float, none_at: float, all_at: float) -> float:
    return min(max((value - none_at) / (all_at - none_at), 0), 1)


def required_margin(rise: Rise, onsets_s: Iterable[float]) -> float:
    """How far the score must pass the threshold, given the onsets so far. After a backfill some are later.

    A rise on the tail of a meal needs more evidence, and a fall between the two. A tall one needs less,
    since waiting for the next reading will tell little more.
    """
    margin = 0.0
    for onset_s in onsets_s:
        apart_s = abs(rise.time_s - onset_s)
        if apart_s < QUIET_S or (apart_s < SAME_RISE_S and rise.fell_s <= onset_s):
            return math.inf
        margin = max(margin, TAIL_MARGIN * (SAME_RISE_S - apart_s) / (SAME_RISE_S - QUIET_S))
    return margin - TALL_ALLOWANCE * _share(rise.height_mg_dl, TALL_FROM_MG_DL, 2 * TALL_FROM_MG_DL)


def meal_start_s(rise: Rise, age_min: float) -> float:
    return rise.time_s - round(min(max(age_min, AGE_RANGE_MIN[0]), AGE_RANGE_MIN[1])) * MINUTE_S


class OnsetDetector:
    def __init__(self, model: ModelFolder, sensitivity: float) -> None:
        require_features(model, RISE_INPUTS)
        self._model_name = model.name
        self._score = Trees(model, SCORE_FILE)
        self._age_min = Trees(model, AGE_FILE)
        sensitivities, thresholds = tables(model, THRESHOLDS_FILE, "sensitivities", "thresholds")
        # Models of version 1 have only the first two, which then serve for every wearer.
        self._thresholds = np.resize(
            [np.interp(sensitivity, sensitivities, row) for row in thresholds], WEARER_KINDS
        )

    def detect(self, trace: Trace, diary: Diary) -> MealOnset | None:
        """If the newest reading shows a new meal, enter it in the diary."""
        now_s = float(trace.time_s[-1])
        nearby = diary.between(now_s - 2 * SAME_RISE_S, now_s + 2 * SAME_RISE_S)
        onsets_s = [meal.onset.time for meal in nearby if meal.onset]
        if any(abs(now_s - onset_s) < QUIET_S for onset_s in onsets_s) or not (rise := find_rise(trace)):
            return None
        margin = self._score.predict(rise.features)[0] - wearer_kind(rise) @ self._thresholds
        margin -= required_margin(rise, onsets_s)
        if margin < 0 or margin < _rejection_margin(now_s, diary):
            return None
        start_s = meal_start_s(rise, float(self._age_min.predict(rise.features)[0]))
        return diary.record_onset(now_s, start_s, self._model_name)


def _rejection_margin(now_s: float, diary: Diary) -> float:
    """More evidence is asked where the wearer rejected onsets: a dawn rise or a daily run keeps its time."""
    recent = diary.between(now_s - HISTORY_S, now_s)
    rejected_s = np.array([meal.onset.time for meal in recent if meal.onset and meal.rejected])
    rejections = int((time_of_day_apart_s(now_s - rejected_s) <= REJECTION_REACH_S).sum())
    return REJECTION_MARGIN * min(rejections, MAX_REJECTIONS)
