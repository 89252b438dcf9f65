"""Fitting the forecast of a meal's rise."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import npz_bytes
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.forecast import (
    CARBS_FEATURES,
    ERROR_FILE,
    MIN_ERROR_MG_DL,
    RISE_FILE,
    TABLES_FILE,
    EarlierMeals,
    forecast_features,
)
from edge_monitor.meals.norms import HISTORY_S
from edge_monitor.meals.response import RISE_S, measure_excursion
from edge_monitor_training.meals.boosting import Boosted, Fitted, cross_fit, inner_folds, interval_reach
from edge_monitor_training.meals.cohort import CgmRecording
from edge_monitor_training.meals.examples import chance_for, meal_weights

RISE_SETTINGS = {
    "objective": "reg:pseudohubererror",
    "huber_slope": 10,
    "n_estimators": 200,
    "max_depth": 4,
    "learning_rate": 0.03,
    "colsample_bytree": 0.4,
    "min_child_weight": 3,
}
ERROR_SETTINGS = {"n_estimators": 30, "max_depth": 3, "learning_rate": 0.12, "min_child_weight": 30}
_CARBS_ONLY_SHARE = 0.25
_SENSOR_OFF_SHARE = 0.08
_SENSOR_OFF_S = (HOUR_S, HISTORY_S + HOUR_S)


def fit_forecast(recordings: Sequence[CgmRecording]) -> Fitted:
    weights_of = meal_weights(recordings)
    cases = [
        (recording.person, weight, *case)
        for recording in recordings
        for start_s, *case in _cases(recording)
        if (weight := weights_of[recording.person].get(start_s))
    ]
    if not cases:
        raise InputError("no logged meal has readings from 30 minutes before it to two hours after")
    people, weights, rises, features = map(np.array, zip(*cases, strict=True))
    folds = inner_folds(people.tolist())
    growing = tuple(int(index in CARBS_FEATURES) for index in range(features.shape[1]))
    fit_rise = partial(Boosted.fit, settings=RISE_SETTINGS | {"monotone_constraints": growing})
    held_out, rise_file = cross_fit(fit_rise, features, rises[:, None], weights, folds)
    errors = rises[:, None] - held_out
    expected, error_file = cross_fit(
        partial(Boosted.fit, settings=ERROR_SETTINGS), features, np.abs(errors), weights, folds
    )
    reach = interval_reach(errors / np.maximum(expected, MIN_ERROR_MG_DL), weights)[:, 0]
    files = {RISE_FILE: rise_file, ERROR_FILE: error_file, TABLES_FILE: npz_bytes(reach=reach)}
    mae_mg_dl = round(float(np.average(np.abs(errors[:, 0]), weights=weights)), 1)
    return Fitted(files, {"meals": len(cases), "mae_mg_dl": mae_mg_dl})


def _cases(recording: CgmRecording) -> Iterator[tuple[float, float, Floats]]:
    """Each meal's start, rise and features. Some lose what a wearer may not give, or a sensor miss."""
    chance = chance_for(recording)
    starts_s, carbs_g = recording.starts_s, np.array([meal.grams[0] for meal in recording.meals])
    for meal in recording.plausible_meals(RISE_S):
        if excursion := measure_excursion(recording.trace, meal.start_s, meal.start_s + RISE_S):
            grams = meal.grams * ([1, np.nan, np.nan] if chance.random() < _CARBS_ONLY_SHARE else 1)
            off_s = chance.choice(_SENSOR_OFF_S) if chance.random() < _SENSOR_OFF_SHARE else 0
            week = (starts_s >= meal.start_s - HISTORY_S) & (starts_s < meal.start_s)
            trace = recording.trace.between(0, meal.start_s - off_s)
            earlier = EarlierMeals(starts_s[week], carbs_g[week])
            yield meal.start_s, excursion.rise_mg_dl, forecast_features(trace, meal.start_s, grams, earlier)
