"""The rise to expect of a meal, from its grams, the hours before it and the wearer's last week."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from edge_monitor.core.commands import WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MACROS, Basis, MealForecast, MealWhatIf
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, Trace
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.features import meal_spacing
from edge_monitor.meals.grams import Grams, first_known, grams_of, macros_in
from edge_monitor.meals.models import Trees, require_features, tables
from edge_monitor.meals.norms import HISTORY_DAYS, HISTORY_S, sample, time_of_day_apart_s, wearer_norms
from edge_monitor.meals.response import BASELINE_S, RISE_S
from edge_monitor.meals.window import Window
from edge_monitor.meals.words import MealWords, WordReader

KIND = "meal-forecast"
RISE_FILE, ERROR_FILE, TABLES_FILE = "rise.onnx", "error.onnx", "tables.npz"
LAGS_MIN = (0, 10, 20, 30, 60, 90, 120, 180, 240)
FORECAST_INPUTS = {"features": 1, "lags_min": LAGS_MIN}
CARBS_FEATURES = (0, 3, 4, 5, 6)
"""The features that grow with the carbohydrate. More of it never lowers the forecast."""
MIN_ERROR_MG_DL = 6

_FEATURE_COUNT = 24 + len(LAGS_MIN)
_GRID_S = np.arange(-BASELINE_S, RISE_S + 1, 10 * MINUTE_S, dtype=float)
_BEFORE = _GRID_S <= 0
_USUAL_CARBS_G, _MOST_CARBS_G = 40, 150
_RISE_IN_SWINGS = 2.2
_PULL_TO_MEDIAN = 0.5
"""The share by which a start above the wearer's median level takes away from the rise."""
_SAME_TIME_S = 2 * HOUR_S
_RECENT_S = 5 * HOUR_S
_FEWEST_LOGGED = 3


class EarlierMeals(NamedTuple):
    """Those of the last week, oldest first."""

    starts_s: Floats
    carbs_g: Floats
    """NaN where the wearer did not say."""


def forecast_features(trace: Trace, start_s: float, grams: Floats, earlier: EarlierMeals) -> Floats:
    """No reading after the start is used. NaN marks what is unknown, in the grams as in the features."""
    trace = trace.between(start_s - HISTORY_S, start_s)
    carbs_g = grams[0]
    known = [*grams, carbs_g / (np.nansum(grams) + 5)]
    if not len(trace):
        return np.append(known, np.full(_FEATURE_COUNT - len(known), np.nan))
    norms = wearer_norms(trace)
    levels = np.interp(start_s - MINUTE_S * np.array(LAGS_MIN), trace.time_s, trace.mg_dl)
    baseline = levels[:3].mean() if start_s - trace.time_s[-1] <= MAX_SPACING_S else np.nan
    percentiles = np.sort(trace.mg_dl)[len(trace) * np.array([10, 50, 90, 98]) // 100]
    usual_rise = _RISE_IN_SWINGS * norms.swing_mg_dl

    baselines, rises, weights = _rises(trace, earlier.starts_s, start_s)
    at_this_time = weights * np.exp(-((time_of_day_apart_s(start_s - earlier.starts_s) / _SAME_TIME_S) ** 2))
    earlier_g = np.nan_to_num(earlier.carbs_g, nan=_USUAL_CARBS_G).clip(0, _MOST_CARBS_G)
    loads = _load(earlier_g)
    mean_rise = _shrunk(rises, weights, usual_rise)
    rise_per_load = _shrunk(rises / loads, weights * loads**2, usual_rise)
    surprises = rises - rise_per_load * loads + _PULL_TO_MEDIAN * (baselines - percentiles[1])
    in_proportion = rise_per_load * _load(carbs_g)
    _, daily_rises, days = _rises(
        trace, start_s - DAY_S * np.arange(1, HISTORY_DAYS + 1, dtype=float), start_s
    )
    return np.array(
        [
            *known,
            in_proportion,
            in_proportion - _PULL_TO_MEDIAN * (baseline - percentiles[1]) + _shrunk(surprises, weights, 0),
            carbs_g / _shrunk(earlier_g, weights, _USUAL_CARBS_G),
            mean_rise,
            rise_per_load,
            _shrunk(rises, at_this_time, mean_rise),
            _shrunk(surprises, at_this_time, 0),
            _shrunk(baselines + rises, weights, norms.mean_mg_dl + usual_rise) - baseline,
            _shrunk(baselines + rises, at_this_time, norms.mean_mg_dl + usual_rise) - baseline,
            _shrunk(daily_rises, days, usual_rise / 2),
            *(percentiles - baseline),
            *(levels - baseline),
            norms.spread_mg_dl,
            norms.swing_mg_dl,
            *meal_spacing(start_s, earlier.starts_s),
            earlier_g[earlier.starts_s > start_s - _RECENT_S].sum(),
        ]
    )


def _rises(trace: Trace, starts_s: Floats, until_s: float) -> tuple[Floats, Floats, Floats]:
    """For each start: its baseline, its rise, and a weight of 1 if the sensor saw all of that."""
    levels, worn = sample(trace, starts_s[:, None] + _GRID_S)
    baselines = levels[:, _BEFORE].mean(axis=1)
    rises = levels[:, ~_BEFORE].max(axis=1) - baselines
    return baselines, rises, worn.min(axis=1) * (starts_s + RISE_S <= until_s)


def _load(carbs_g: Floats) -> Floats:
    """The rise grows about as the square root of the carbohydrate. This is 1 for an ordinary meal."""
    return np.sqrt(carbs_g + 5) / 7


def _shrunk(values: Floats, weights: Floats, prior: float) -> float:
    """A weighted mean, in which the prior counts as two values."""
    return float((values @ weights + 2 * prior) / (weights.sum() + 2))


class Forecaster:
    def __init__(self, model: ModelFolder, words: WordReader) -> None:
        require_features(model, FORECAST_INPUTS)
        self._model, self._words = model, words
        (self._reach,) = tables(model, TABLES_FILE, "reach")

    def forecast(self, window: Window, meal: Meal) -> list[MealForecast]:
        """A new one, entered in the diary, if the meal has grams or a food and the last is outdated."""
        if meal.note is None or meal.rejected or meal.between_s:
            return []
        if not (fields := self._fields(window, meal.start_s, meal.own_grams, self._words.of_meal(meal))):
            return []
        last = meal.forecast
        if last and all(getattr(last, name) == value for name, value in fields.items()):
            return []
        note_s = max(meal.note.time, last.note_time + 0.001 if last else 0)
        times = {"time": min(meal.start_s, meal.note.time), "note_time": note_s}
        forecast = MealForecast.model_validate(fields | times | {"meal_id": meal.id})
        window.diary.record(forecast)
        return [forecast]

    def what_if(self, window: Window, command: WhatIfCommand, now_s: float) -> MealWhatIf:
        """For a meal that would begin now."""
        window.move_to(min(now_s, window.newest_s))
        words = self._words.read(command.name) if command.name else None
        if not (
            fields := self._fields(window, now_s, grams_of(command), MealWords(words) if words else None)
        ):
            raise InputError('what-if: name a food, such as "a bowl of rice", or give its grams')
        unknown = [word for item in words.items for word in item.unknown_words] if words else []
        return MealWhatIf.model_validate(
            fields | {"time": now_s, "name": command.name, "unknown_words": unknown}
        )

    def _fields(
        self, window: Window, start_s: float, own: Grams, told: MealWords | None
    ) -> dict[str, object]:
        words = told.guess if told and told.guess.has_food else None
        grams = macros_in(first_known(own, told.grams) if told else own)
        if all(each is None for each in grams):
            return {}
        grams = first_known(grams, (_USUAL_CARBS_G, None, None))
        trace, earlier = window.ring.trace, self._earlier(window.diary, start_s)
        features = forecast_features(trace, start_s, np.array(grams, dtype=float), earlier)
        rise_trees, error_trees = self._trees
        rise = float(rise_trees.predict(features)[0])
        down, up = (self._reach * max(error_trees.predict(features)[0], MIN_ERROR_MG_DL)).tolist()
        basis: dict[Basis, object] = {
            "glucose": len(trace.between(start_s - HISTORY_S, start_s)),
            "words": words and None in macros_in(own),
            "earlier_meals": len(earlier.starts_s) or (words and words.remembered),
        }
        return {
            "meal_time": start_s,
            "rise_mg_dl": round(rise, 1),
            "rise_mg_dl_interval": (round(rise - down, 1), round(rise + up, 1)),
            **{macro: g if g is None else round(g, 1) for macro, g in zip(MACROS, grams, strict=True)},
            "basis": [name for name, used in basis.items() if used],
            "model": self._model.name,
        }

    def _earlier(self, diary: Diary, start_s: float) -> EarlierMeals:
        """Those that the wearer logged or, if there are few, the noticed ones too."""
        known = [
            meal
            for meal in diary.between(start_s - HISTORY_S, start_s)
            if meal.start_s < start_s
            and not (meal.rejected or meal.between_s)
            and (meal.spoken_of or (meal.onset and meal.onset.time <= start_s))
        ]
        logged = [meal for meal in known if meal.start_known]
        meals = logged if len(logged) >= _FEWEST_LOGGED else known
        carbs_g = [self._carbs_g(meal) for meal in meals]
        return EarlierMeals(np.array([meal.start_s for meal in meals]), np.array(carbs_g, dtype=float))

    def _carbs_g(self, meal: Meal) -> float | None:
        own_g = meal.own_grams[0]
        words = self._words.of_meal(meal, learnt=False) if own_g is None else None
        return words.grams[0] or 0 if words else own_g

    @cached_property
    def _trees(self) -> tuple[Trees, Trees]:
        return Trees(self._model, RISE_FILE), Trees(self._model, ERROR_FILE)
