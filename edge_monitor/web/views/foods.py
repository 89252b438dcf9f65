"""The wearer's foods by their rise, and what is understood of a meal while it is typed."""

import re
from dataclasses import fields

from edge_monitor.config import Config
from edge_monitor.core.commands import WhatIfCommand
from edge_monitor.core.events.base import Past
from edge_monitor.core.timestamps import DAY_S, MINUTE_S, Timestamp
from edge_monitor.findings.diary import DiaryRow, diary, last_meal
from edge_monitor.findings.foods import Food, recent_foods, what_if, word_reader
from edge_monitor.findings.meals import unnamed_rises
from edge_monitor.foods.calibration import Evidence
from edge_monitor.foods.reader import FoodReader
from edge_monitor.foods.servings import Serving
from edge_monitor.meals.grams import grams_of
from edge_monitor.meals.response import RISE_S
from edge_monitor.meals.words import WordReader
from edge_monitor.web.views import View

RANKED_DAYS = 90
SHOWN_MEALS = 12
UNNAMED_DAYS, SHOWN_UNNAMED = 14, 3

_ROUNDED_FROM_G = 50
_LEADING_NUMBER = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z][a-z ]*)?", re.IGNORECASE)
_LOOSE_ENDS = re.compile(r"^[\s,:~-]*(?:(?:about|an?|of|some)\b\s*)*|(?:[\s,:~-]|\babout\b)*$", re.IGNORECASE)
_EMPTY_BRACKETS = re.compile(r"\(\W*\)")


class TypedMeal(WhatIfCommand):
    meal_time: Timestamp | None = None
    meal_id: str | None = None
    """Of the meal that is being edited, whose own grams must not pass for what the words say."""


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
    text = typed.name or ""
    read = words.read(text, typed.meal_id)
    eaten = [each for each in FoodReader.load(config.models.foods).servings(text) if each.status != "no_food"]
    model = config.model("meal-forecast")
    has_food = read.has_food or any(grams is not None for grams in grams_of(typed))
    return {
        "foods": [
            item.as_json() | {"portion": _portion(text, serving, item.weight_g)}
            for item, serving in zip(read.foods, eaten, strict=True)
        ],
        "not_food": [item.text for item in read.items if item.status == "no_food"],
        "forecast": what_if(past, words, model, typed, typed.meal_time or now_s) if has_food else None,
    }


def _portion(text: str, serving: Serving, weight_g: float) -> View | None:
    """To change an amount, the page puts a number and `after` in place of the characters of `span`.

    The words stay the only record of the meal. A count stays a count, and any other amount becomes a weight.
    """
    start, end, spans = serving.phrase.start, serving.phrase.end, serving.phrase.amount_spans
    if not serving.is_named or serving.unread_amount:
        return None
    if len(spans) == 1 and (said := _LEADING_NUMBER.fullmatch(text, *spans[0])):
        return {"number": float(said[1]), "unit": said[2] or "", "span": said.span(1), "after": ""}
    if not all(start <= first and last <= end for first, last in spans):
        return None
    unclosed = text.count("(", start, end) - text.count(")", start, end)
    end += unclosed > 0 and text[end : end + 1] == ")"
    start -= unclosed < 0 and text[start - 1 : start] == "("
    rest = "".join(text[at] for at in range(start, end) if not any(a <= at < b for a, b in spans))
    food = _LOOSE_ENDS.sub("", " ".join(_EMPTY_BRACKETS.sub("", rest).split()))
    is_exact = serving.evidence is Evidence.MEASURE or weight_g < _ROUNDED_FROM_G
    shown_g = max(round(weight_g), 1) if is_exact else round(weight_g, -1)
    return {"number": shown_g, "unit": "g", "span": (start, end), "after": f" g {food}"}
