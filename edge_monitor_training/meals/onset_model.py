"""Fitting the onset detector: a score for each rise, the meal's age, and thresholds for each sensitivity."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import npz_bytes
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.onset import (
    AGE_FILE,
    CLIMB_FEATURES,
    FEATURE_COUNT,
    SCORE_FILE,
    TALL_ALLOWANCE,
    THRESHOLDS_FILE,
    WEARER_KINDS,
    meal_start_s,
    required_margin,
    wearer_kind,
)
from edge_monitor.meals.settings import MealSettings
from edge_monitor_training.meals.boosting import INNER_FOLDS, Boosted, Fitted
from edge_monitor_training.meals.cohort import CgmRecording, by_cohort, person_folds
from edge_monitor_training.meals.scores import OnsetMatcher, detection_figures

FALSE_PER_DAY_AT = {0.0: 0.2, 0.25: 0.5, 0.5: 0.96, 0.75: 1.5, 1.0: 2.5}
"""The false alarms that each sensitivity allows."""
_USUAL = list(FALSE_PER_DAY_AT).index(MealSettings().sensitivity)
_TYPE_1_ALLOWANCE = 1.3
"""With type 1 diabetes, glucose also rises for want of insulin, and lows are treated without an entry."""
_MOST_RISES = 700
"""Of one recording, so that months of one wearer do not outweigh ten days of another."""

SCORE_SETTINGS = {
    "objective": "reg:logistic",
    "n_estimators": 320,
    "max_depth": 6,
    "learning_rate": 0.05,
    "colsample_bytree": 0.2,
    "min_child_weight": 15,
}
AGE_SETTINGS = {
    "objective": "reg:pseudohubererror",
    "huber_slope": 10,
    "n_estimators": 80,
    "max_depth": 4,
    "learning_rate": 0.08,
    "colsample_bytree": 0.4,
}
_THRESHOLDS = np.linspace(0.15, 0.9, 16)
_FEWEST_WEARERS = 5
"""Of one sensor in one cohort. Fewer do not pin down a rate of false alarms."""
_EXCESS_COST = 3
_MEALS_A_DAY = 3.5
"""A cohort that logs more lists every drink, and finding those is worth less."""
_TIDINESS = 0.03
_LARGE_CARBS_G = 25
_SMALL_MEAL_WORTH = 0.6
_FRESH_MIN, _STALE_MIN = 60, 100
"""A rise is wholly a meal's until the first, and no longer from the second."""
_SPARSE_WEIGHT = 2

_Outputs = dict[int, Floats]
"""By the recording's id: the score and the age of each of its rises."""


class Onset(NamedTuple):
    time_s: float
    start_s: float


def fit_onsets(recordings: Sequence[CgmRecording]) -> tuple[Fitted, list[list[Onset]]]:
    """The model and, for each recording, the onsets of a detector that was not fitted to its wearer."""
    logged = [each for each in recordings if each.fully_logged] or list(recordings)
    outputs: _Outputs = {}
    for people in person_folds((recording.person for recording in recordings), INNER_FOLDS):
        models = _fit_trees([each for each in logged if each.person not in people] or logged)
        for each in recordings:
            if each.person in people:
                outputs[id(each)] = np.hstack([model.predict(_features(each)) for model in models])

    thresholds = _thresholds(logged, outputs)
    onsets = {id(each): _onsets(each, outputs[id(each)], thresholds[:, _USUAL]) for each in recordings}
    scores = {
        cohort: detection_figures(
            [OnsetMatcher(e).match(onset.time_s for onset in onsets[id(e)]) for e in members]
        )
        for cohort, members in by_cohort(logged).items()
    }
    score, age = _fit_trees(logged)
    files = {
        SCORE_FILE: score.onnx(FEATURE_COUNT),
        AGE_FILE: age.onnx(FEATURE_COUNT),
        THRESHOLDS_FILE: npz_bytes(sensitivities=list(FALSE_PER_DAY_AT), thresholds=thresholds),
    }
    return Fitted(files, scores), [onsets[id(recording)] for recording in recordings]


def _features(recording: CgmRecording) -> Floats:
    return np.array([rise.features for rise in recording.rises]).reshape(-1, FEATURE_COUNT)


def _fit_trees(recordings: Sequence[CgmRecording]) -> tuple[Boosted, Boosted]:
    tables = [_labelled(recording) for recording in recordings if recording.rises]
    table = np.vstack(tables) if tables else np.empty((0, 3))
    targets, ages_min, weights, features = table[:, :1], table[:, 1:2], table[:, 2], table[:, 3:]
    fresh = ages_min[:, 0] < _STALE_MIN
    # With type 1, an entry is timed by the dose, which is often long before or after the first bite.
    well_timed = fresh & ~np.repeat(
        [r.body.type_1 for r in recordings if r.rises], list(map(len, tables))
    ).astype(bool)
    fresh = well_timed if well_timed.any() else fresh
    if not fresh.any():
        raise InputError("glucose rises after no logged meal; are the times of the logs in another zone?")
    climbing = tuple(int(index in CLIMB_FEATURES) for index in range(features.shape[1]))
    return (
        Boosted.fit(features, targets, weights, SCORE_SETTINGS | {"monotone_constraints": climbing}),
        Boosted.fit(features[fresh], ages_min[fresh], weights[fresh], AGE_SETTINGS),
    )


def _labelled(recording: CgmRecording) -> Floats:
    """A row for each rise within the meal log: target, age of the last large meal, weight, features."""
    time_s = np.array([rise.time_s for rise in recording.rises])

    def ages_min(starts_s: Floats) -> Floats:
        ages: Floats = (time_s - np.append(0, starts_s)[starts_s.searchsorted(time_s, "right")]) / MINUTE_S
        return ages

    def freshness(ages: Floats) -> Floats:
        shares: Floats = ((_STALE_MIN - ages) / (_STALE_MIN - _FRESH_MIN)).clip(0, 1)
        return shares

    small = np.array([meal.grams[0] < _LARGE_CARBS_G for meal in recording.meals])
    large_min = ages_min(recording.starts_s[~small])
    targets = np.maximum(freshness(large_min), _SMALL_MEAL_WORTH * freshness(ages_min(recording.starts_s)))
    weights = [_SPARSE_WEIGHT if rise.sparse else 1 for rise in recording.rises]
    first_s, last_s = OnsetMatcher(recording).span_s
    rows = np.column_stack([targets, large_min, weights, _features(recording)])
    within: Floats = rows[(time_s >= first_s) & (time_s <= last_s)]
    return within[:: max(1, round(len(within) / _MOST_RISES))]


def _onsets(recording: CgmRecording, outputs: Floats, thresholds: Floats) -> list[Onset]:
    """What the detector would announce, given each rise's score and age."""
    onsets: list[Onset] = []
    for index in np.flatnonzero(outputs[:, 0] >= thresholds.min() - TALL_ALLOWANCE).tolist():
        rise, (score, age_min) = recording.rises[index], outputs[index].tolist()
        margin = required_margin(rise, [last.time_s for last in onsets[-1:]])
        if margin < math.inf and score - wearer_kind(rise) @ thresholds >= margin:
            onsets.append(Onset(rise.time_s, meal_start_s(rise, age_min)))
    return onsets


def _thresholds(recordings: Sequence[CgmRecording], outputs: _Outputs) -> Floats:
    """For each kind of wearer and each sensitivity, those that find the most meals while no cohort has more
    false alarms than are allowed."""
    recordings = [recording for recording in recordings if recording.rises]
    sizes = Counter((each.cohort, each.sensor) for each in recordings)
    recordings = [
        each for each in recordings if sizes[each.cohort, each.sensor] >= _FEWEST_WEARERS
    ] or recordings
    kinds = np.array([np.mean([wearer_kind(rise) for rise in each.rises], axis=0) for each in recordings])
    cohorts = np.array(
        [[each.cohort == name for each in recordings] for name in by_cohort(recordings)], float
    )
    counts = np.array([_counts(recording, outputs[id(recording)]) for recording in recordings])
    rows = np.arange(len(recordings))

    def loss(thresholds: Floats, allowed_per_day: float) -> float:
        at = np.interp(kinds @ thresholds, _THRESHOLDS, np.arange(len(_THRESHOLDS)))
        below = np.minimum(at.astype(int), len(_THRESHOLDS) - 2)
        share = (at - below)[:, None]
        sums = cohorts @ (counts[rows, below] * (1 - share) + counts[rows, below + 1] * share)
        found, meals, false_alarms, days = (sums + 1e-9).T
        excess = np.maximum(false_alarms / days / allowed_per_day - 1, 0)
        untidiness = thresholds.var() + np.square(thresholds - 0.5).mean() / 10
        worth = np.minimum(_MEALS_A_DAY * days / meals, 1) ** 2
        return float((_EXCESS_COST * excess - worth * found / meals).mean() + _TIDINESS * untidiness)

    bounds = [_THRESHOLDS[[0, -1]]] * WEARER_KINDS
    best = [
        differential_evolution(
            loss, bounds, (allowed,), maxiter=100, popsize=8, tol=0, polish=False, seed=0
        ).x
        for allowed in FALSE_PER_DAY_AT.values()
    ]
    thresholds: Floats = np.minimum.accumulate(best).T
    return thresholds


def _counts(recording: CgmRecording, outputs: Floats) -> Floats:
    """A row for each of _THRESHOLDS: meals found, meals, false alarms against the allowance, and days."""
    matcher, allowance = OnsetMatcher(recording), _TYPE_1_ALLOWANCE if recording.body.type_1 else 1
    detections = [
        matcher.match(onset.time_s for onset in _onsets(recording, outputs, np.full(WEARER_KINDS, threshold)))
        for threshold in _THRESHOLDS
    ]
    return np.array([[len(t.delays_s), t.meals, t.false_alarms / allowance, t.days] for t in detections])
