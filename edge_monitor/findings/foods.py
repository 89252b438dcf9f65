"""The diary by food: which foods raise this wearer most, and what one would do now."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from edge_monitor.core.commands import WhatIfCommand
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import Interval, MealWhatIf
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.findings.diary import DiaryRow, diary_row, last_meal
from edge_monitor.foods.description import Description, FoodItem
from edge_monitor.foods.reader import FoodReader
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.features import TAIL_S
from edge_monitor.meals.forecast import Forecaster
from edge_monitor.meals.response import RISE_S
from edge_monitor.meals.window import Window
from edge_monitor.meals.words import WordReader

_SENSOR_CAVEATS = ("gap", "off_scale", "new_sensor")
_PRIOR_MEALS = (2, 6)
"""The wearer's average counts as this many meals of each food, by how little their foods differ."""
_USUAL_SCATTER_MG_DL, _SCATTER_PRIOR_MEALS = 22, 6
_FEWEST_FOR_USUAL = 2
_Z_80 = 1.28


@dataclass(frozen=True, slots=True)
class FoodMeal:
    row: DiaryRow
    disturbed: list[str]
    """Why its rise is left out of the food's: any of the caveats of an estimate."""


class MeanRise(NamedTuple):
    meals: int
    mean_mg_dl: float


def _undisturbed_rises(meals: Iterable[FoodMeal]) -> list[float]:
    return [meal.row.rise.rise_mg_dl for meal in meals if meal.row.rise and not meal.disturbed]


@dataclass(frozen=True, slots=True)
class Food:
    """The meals that took most of their carbohydrate from one food."""

    key: str
    name: str
    meals: list[FoodMeal]
    """Oldest first."""
    counted: int
    """How many of them have a rise and were not disturbed."""
    mean_rise_mg_dl: float | None
    usual_rise_mg_dl: float | None
    """The mean, drawn towards the wearer's average so that one meal proves nothing."""
    usual_rise_mg_dl_interval: Interval | None

    @property
    def rises_mg_dl(self) -> list[float]:
        """Of the meals that are counted."""
        return _undisturbed_rises(self.meals)

    def usual_beside(self, meal: FoodMeal) -> MeanRise | None:
        """What to compare one of its meals with: the others."""
        rises = _undisturbed_rises(each for each in self.meals if each is not meal)
        return (
            None if meal.disturbed or len(rises) < _FEWEST_FOR_USUAL else MeanRise(len(rises), fmean(rises))
        )


def word_reader(model: Path | None, past: Past) -> WordReader:
    return WordReader(lambda: FoodReader.load(model), past)


def ranked_foods(past: Past, words: WordReader, start_s: float = 0, end_s: float = math.inf) -> list[Food]:
    """Highest usual rise first, then those without one."""
    meals = Diary.read(past, start_s - TAIL_S, end_s + RISE_S)
    groups: dict[tuple[str, str], list[FoodMeal]] = {}
    names: dict[str, str] = {}
    for meal, key, name in named_meals(meals.between(start_s, end_s), words):
        if meal.start_s < end_s:
            groups.setdefault((key, names.setdefault(key, name)), []).append(
                FoodMeal(diary_row(past, meal), _disturbances(meal, meals))
            )
    rises = {food: np.array(_undisturbed_rises(eaten)) for food, eaten in groups.items()}
    prior = _Prior.of([each for each in rises.values() if len(each)])
    foods = [
        Food(food[0], food[1], eaten, len(rises[food]), *prior.usual(rises[food]))
        for food, eaten in groups.items()
    ]
    return sorted(foods, key=lambda f: (not f.counted, -(f.usual_rise_mg_dl or 0), -len(f.meals), f.name))


def recent_foods(past: Past, words: WordReader, now_s: float, days: int) -> list[Food]:
    """Of the days up to the last meal, so that an old export has its ranking too."""
    last = last_meal(past, now_s)
    return ranked_foods(past, words, (last.meal_time if last else now_s) - days * DAY_S)


@dataclass(frozen=True)
class FoodRise:
    name: str
    meals: int
    rise_mg_dl: float
    lowest_mg_dl: float
    highest_mg_dl: float


def food_rises(foods: Iterable[Food]) -> list[FoodRise]:
    """As the page ranks them: repeated foods by their usual rise, then the others by their one rise."""
    found = []
    for food in foods:
        if (rises := food.rises_mg_dl) and food.usual_rise_mg_dl is not None:
            rise_mg_dl = food.usual_rise_mg_dl if len(rises) > 1 else rises[0]
            found.append(FoodRise(food.name, len(rises), rise_mg_dl, min(rises), max(rises)))
    return sorted(found, key=lambda food: (food.meals == 1, -food.rise_mg_dl))


def what_if(
    past: Past, words: WordReader, model: ModelFolder, command: WhatIfCommand, now_s: float
) -> MealWhatIf:
    """The forecast for a meal that would begin now. Raises InputError if the words name no food."""
    return Forecaster(model, words).what_if(Window(past), command, now_s)


def main_food(description: Description) -> FoodItem | None:
    """The one with the most carbohydrate. Grams that stand alone name none."""
    return max((item for item in description.foods if item.key), key=lambda item: item.grams[0], default=None)


def named_meals(meals: Iterable[Meal], words: WordReader) -> list[tuple[Meal, str, str]]:
    """The meals that name a food, each with the key and the name of its main one."""
    read: Iterable[tuple[Meal, Description]] = (
        (meal, words.plain(meal.note.name))
        for meal in meals
        if meal.note and meal.note.name and not meal.rejected
    )
    return [(meal, food.key, food.food) for meal, description in read if (food := main_food(description))]


def _disturbances(meal: Meal, meals: Diary) -> list[str]:
    """From the diary as it is now, since a neighbour may have been logged after the estimate."""
    estimate = meal.current_estimate
    found: list[str] = [each for each in (estimate.caveats if estimate else ()) if each in _SENSOR_CAVEATS]
    near = meals.between(meal.start_s - TAIL_S, meal.start_s + RISE_S)
    others = [other for other in near if not (other.rejected or other.between_s)]
    if any(meal.start_s - TAIL_S < other.start_s < meal.start_s for other in others):
        found.append("previous_meal")
    # A second rise that a logging wearer did not log is usually the same meal's.
    later = (other for other in others if meal.start_s < other.start_s < meal.start_s + RISE_S)
    if any(other.spoken_of or not meal.start_known for other in later):
        found.append("next_meal")
    return found


@dataclass(frozen=True)
class _Prior:
    """Empirical Bayes: what the wearer's meals as a whole say of any one food."""

    mean_mg_dl: float
    scatter_mg_dl: float
    """The standard deviation among the meals of one food."""
    meals: float

    @classmethod
    def of(cls, groups: Sequence[Floats]) -> "_Prior":
        rises = np.concatenate(groups or [np.zeros(1)])
        squares = sum(float(each.var()) * len(each) for each in groups)
        freedom = len(rises) - len(groups) + _SCATTER_PRIOR_MEALS
        within = (squares + _SCATTER_PRIOR_MEALS * _USUAL_SCATTER_MG_DL**2) / freedom
        between = max(float(rises.var()) - within, 1e-9)
        return cls(float(rises.mean()), math.sqrt(within), float(np.clip(within / between, *_PRIOR_MEALS)))

    def usual(self, rises: Floats) -> tuple[float | None, float | None, Interval | None]:
        if not len(rises):
            return None, None, None
        weight = len(rises) + self.meals
        usual = (float(rises.sum()) + self.meals * self.mean_mg_dl) / weight
        reach = _Z_80 * self.scatter_mg_dl / math.sqrt(weight)
        return (
            round(float(rises.mean()), 1),
            round(usual, 1),
            (round(usual - reach, 1), round(usual + reach, 1)),
        )
