"""The diary by food: which foods raise this wearer most, what a noticed meal may have been, and what if."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_monitor.config import Config
from edge_monitor.core.commands import WhatIfCommand
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import Interval, MealNote, MealWhatIf
from edge_monitor.findings.diary import Amount, DiaryRow, diary_row
from edge_monitor.foods.description import Description
from edge_monitor.foods.reader import FoodReader
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.features import TAIL_S
from edge_monitor.meals.forecast import Forecaster
from edge_monitor.meals.response import RISE_S
from edge_monitor.meals.suggestions import SUGGESTING_S, Earlier, likeliest, main_food
from edge_monitor.meals.window import Window
from edge_monitor.meals.words import WordReader

_SENSOR_CAVEATS = ("gap", "off_scale", "new_sensor")
_PRIOR_MEALS = (2, 6)
"""The wearer's average counts as this many meals of each food, by how little their foods differ."""
_USUAL_SCATTER_MG_DL, _SCATTER_PRIOR_MEALS = 22, 6
_Z_80 = 1.28
_LEAST_KNOWN_SHARE = 0.5


@dataclass(frozen=True, slots=True)
class FoodMeal:
    row: DiaryRow
    disturbed: list[str]
    """Why its rise is left out of the food's: any of the caveats of an estimate."""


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


@dataclass(frozen=True, slots=True)
class Suggestion:
    name: str
    """The wearer's own words for it, the last time."""
    key: str
    times: int
    share: float
    """Of the evidence, among all of their foods."""


def word_reader(config: Config, past: Past) -> WordReader:
    return WordReader(lambda: FoodReader.load(config.models.foods), past)


def without_guesses(rows: Iterable[DiaryRow], words: WordReader) -> list[DiaryRow]:
    """With only the grams that are fit to show. Glucose says too little of protein and fat."""

    def kept(amount: Amount | None, is_founded: bool) -> Amount | None:
        return amount if amount and (amount.from_wearer or is_founded) else None

    def shown(row: DiaryRow) -> DiaryRow:
        basis = row.estimate.basis if row.estimate else []
        # The plain reading spares a pass over the whole diary.
        read = words.plain(row.name) if row.name and "words" in basis else None
        if read and row.name and read.known_share < _LEAST_KNOWN_SHARE and "earlier_meals" in basis:
            read = words.read(row.name, row.meal_id)
        by_words = read is not None and read.known_share >= _LEAST_KNOWN_SHARE
        # Release 0.1 stored neither a basis nor an explanation, and went by glucose alone.
        by_glucose = "glucose" in basis or not (row.estimate and row.estimate.explanation)
        carbs = kept(row.carbs, by_words or by_glucose)
        return replace(row, carbs=carbs, protein=kept(row.protein, by_words), fat=kept(row.fat, by_words))

    return [shown(row) for row in rows]


def ranked_foods(config: Config, past: Past, start_s: float = 0, end_s: float = math.inf) -> list[Food]:
    """Highest usual rise first, then those without one."""
    meals = Diary.read(past, start_s - TAIL_S, end_s + RISE_S)
    words = word_reader(config, past)
    groups: dict[tuple[str, str], list[FoodMeal]] = {}
    names: dict[str, str] = {}
    for meal, key, name in _named(meals.between(start_s, end_s), words):
        if meal.start_s < end_s:
            groups.setdefault((key, names.setdefault(key, name)), []).append(
                FoodMeal(diary_row(past, meal), _disturbances(meal, meals))
            )
    rises = {
        food: np.array([m.row.rise.rise_mg_dl for m in eaten if m.row.rise and not m.disturbed])
        for food, eaten in groups.items()
    }
    prior = _Prior.of([each for each in rises.values() if len(each)])
    foods = [
        Food(food[0], food[1], eaten, len(rises[food]), *prior.usual(rises[food]))
        for food, eaten in groups.items()
    ]
    return sorted(foods, key=lambda f: (not f.counted, -(f.usual_rise_mg_dl or 0), -len(f.meals), f.name))


def suggestions(
    config: Config, past: Past, rows: Sequence[DiaryRow], count: int = 3
) -> dict[str, list[Suggestion]]:
    """By meal id, for each of these meals that has no name: the earlier meals that it most likely was."""
    unnamed = [row for row in rows if not row.name and row.status != "rejected"]
    if not unnamed:
        return {}
    starts_s = [row.meal_time for row in unnamed]
    span_s = min(starts_s) - SUGGESTING_S, max(starts_s)
    named = _named(Diary.read(past, *span_s).between(*span_s), word_reader(config, past))
    found = {}
    for row in unnamed:
        earlier = [(meal, key) for meal, key, _ in named if 0 < row.meal_time - meal.start_s <= SUGGESTING_S]
        names = {key: meal.note.name or "" for meal, key in earlier if meal.note}
        keys = [key for _, key in earlier]
        shares = likeliest(row.meal_time, row.estimate, [Earlier.of(meal, key) for meal, key in earlier])
        found[row.meal_id] = [
            Suggestion(names[key], key, keys.count(key), round(share, 2)) for key, share in shares[:count]
        ]
    return found


def own_names(past: Past, count: int = 200) -> list[str]:
    """What the wearer has called their food, the most used first, for completing what they type."""
    spellings: dict[str, list[str]] = {}
    for meal in Diary(past.read(MealNote)).between(0, math.inf)[::-1]:
        names = [entry.name for entry in meal.entries] + [meal.verdict.name if meal.verdict else None]
        for name in filter(None, [] if meal.rejected else names):
            spellings.setdefault(" ".join(name.casefold().split()), []).append(name)
    return [used[0] for used in sorted(spellings.values(), key=len, reverse=True)[:count]]


def what_if(
    config: Config, past: Past, command: WhatIfCommand, now_s: float, words: WordReader | None = None
) -> MealWhatIf:
    """Nothing is logged. Raises InputError if the words name no food."""
    forecaster = Forecaster(config.model("meal-forecast"), words or word_reader(config, past))
    return forecaster.what_if(Window(past), command, now_s)


def _named(meals: Iterable[Meal], words: WordReader) -> list[tuple[Meal, str, str]]:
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
    others = [m for m in meals.between(meal.start_s - TAIL_S, meal.start_s + RISE_S) if not m.rejected]
    if any(meal.start_s - TAIL_S < other.start_s < meal.start_s for other in others):
        found.append("previous_meal")
    # A second rise that a logging wearer did not log is usually the same meal's.
    later = (other for other in others if meal.start_s < other.start_s < meal.start_s + RISE_S)
    if any(other.note or not meal.start_known for other in later):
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
