"""The learned detector: which rises are meals, and when each began."""

import math
from collections.abc import Iterable

import numpy as np

from edge_monitor.core.events.meals import MealOnset
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.glucose.ring import Floats, Trace
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.norms import HISTORY_S, time_of_day_apart_s
from edge_monitor.meals.rise import RISE_INPUTS, Rise, find_rise
from edge_monitor.meals.trees import Trees, require_features, tables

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
