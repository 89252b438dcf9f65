"""The wearer's foods by their rise, and what is understood of a meal while it is typed."""

from dataclasses import fields
from functools import partial

from pydantic import Field

from edge_monitor.config import Config
from edge_monitor.core.commands import MAX_NAME_LENGTH, Grams, Kcal, WhatIfCommand
from edge_monitor.core.events.base import Past
from edge_monitor.core.timestamps import DAY_S, MINUTE_S, Timestamp
from edge_monitor.findings.diary import DiaryRow, diary, last_meal
from edge_monitor.findings.foods import Food, recent_foods, what_if, word_reader
from edge_monitor.findings.meals import unnamed_rises
from edge_monitor.foods.portions import portions
from edge_monitor.meals.grams import as_fields, grams_of, macros_in
from edge_monitor.meals.own_foods import usual_portions
from edge_monitor.meals.response import RISE_S
from edge_monitor.meals.words import WordReader
from edge_monitor.web.views import View

RANKED_DAYS = 90
SHOWN_MEALS = 12
UNNAMED_DAYS, SHOWN_UNNAMED = 14, 3


class TypedMeal(WhatIfCommand):
    fibre_g: Grams | None = None
    energy_kcal: Kcal | None = None
    meal_time: Timestamp | None = None
    meal_id: str | None = None
    """Of the meal that is being edited, whose own grams must not pass for what the words say."""
    grams_name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    """The words for which the grams were given, if they have changed since."""


def foods_view(config: Config, past: Past, now_s: float) -> View:
    """Up to the last meal, so that an old export has its ranking too."""
    last = last_meal(past, now_s)
    last_s = last.meal_time if last else now_s
    foods = recent_foods(past, word_reader(config.models.foods, past), now_s, RANKED_DAYS)
    unnamed = unnamed_rises(diary(past, last_s - UNNAMED_DAYS * DAY_S, last_s + 1))
    return {
        "days": RANKED_DAYS,
        "foods": [_food(food) for food in foods],
        "unnamed": [
            {"time_s": time_s, "rise_mg_dl": rise_mg_dl} for rise_mg_dl, time_s in unnamed[:SHOWN_UNNAMED]
        ],
    }


def _food(food: Food) -> View:
    meals = [
        {
            "time_s": meal.row.meal_time,
            "name": meal.row.name,
            "rise_mg_dl": meal.row.rise and meal.row.rise.rise_mg_dl,
            "disturbed": meal.disturbed,
            "curve": [] if meal.disturbed else _curve(meal.row),
        }
        for meal in reversed(food.meals[-SHOWN_MEALS:])
    ]
    figures = {field.name: getattr(food, field.name) for field in fields(food)}
    names = sorted({meal.row.name or "" for meal in food.meals})
    return figures | {"eaten": len(food.meals), "meals": meals, "names": names}


def _curve(row: DiaryRow) -> list[tuple[float, float]]:
    """Minutes and mg/dL over the hours that the rise is taken from. Later ones may hold another meal."""
    if not (row.estimate and row.rise):
        return []
    step_min = row.estimate.response_step_min
    points = ((step * step_min, mg_dl) for step, mg_dl in enumerate(row.estimate.response_mg_dl))
    return [point for point in points if point[0] * MINUTE_S <= RISE_S]


def typed_view(config: Config, past: Past, typed: TypedMeal, now_s: float, words: WordReader) -> View:
    """Nothing is logged or published."""
    text, grams = typed.name or "", grams_of(typed)
    if typed.grams_name and typed.grams_name != text:
        grams = words.carried(typed.grams_name, grams, text)
    own = as_fields(grams)
    reading = partial(words.read, meal_id=typed.meal_id)
    read = reading(text)
    forecast = None
    if read.has_food or any(each is not None for each in macros_in(grams)):
        model = config.model("meal-forecast")
        forecast = what_if(past, words, model, typed.model_copy(update=own), typed.meal_time or now_s)
    return {
        "foods": [
            item.as_json() | {"portion": portion and portion._asdict()}
            for item, portion in zip(read.foods, portions(text, reading), strict=True)
        ],
        "not_food": [item.text for item in read.items if item.status == "no_food"],
        "not_understood": [item.text for item in read.items if item.status == "unknown"],
        "reason": read.reason,
        "carbs_g": read.nutrients[0],
        "carbs_g_interval": read.ranges[0] if read.has_food and own["carbs_g"] is None else None,
        "question": read.question.as_json() if read.question and own["carbs_g"] is None else None,
        "recipe": read.recipe and {"name": read.recipe, "portions": usual_portions(read)},
        "own": own,
        "forecast": forecast,
    }
