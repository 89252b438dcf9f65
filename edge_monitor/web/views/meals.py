"""Meals as the page shows them, and what the earlier ones say about those of a day."""

from dataclasses import fields

from edge_monitor.config import Config
from edge_monitor.core.events.base import Past
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.findings.diary import DiaryRow, diary
from edge_monitor.findings.foods import Food, FoodMeal, ranked_foods, word_reader
from edge_monitor.findings.glucose import CgmTrace, response_runs
from edge_monitor.findings.meals import own_grams
from edge_monitor.findings.period import Period
from edge_monitor.findings.suggestions import SUGGESTING_S, own_names, suggestions
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.web.views import View

REPEATABLE_S = 8 * DAY_S


def meal_view(row: DiaryRow, trace: CgmTrace) -> View:
    return {field.name: getattr(row, field.name) for field in fields(row)} | {
        "meal_time": iso_utc(row.meal_time),
        "rise": row.rise and row.rise._asdict(),
        "runs": [run.round(1).tolist() for run in response_runs(trace, row.meal_time) if not row.between_s],
    }


def hints_view(config: Config, past: Past, shown: Period) -> View:
    """It reads months of diary, so the page asks for it only when a meal has changed."""
    recent = diary(past, shown.end_s - REPEATABLE_S, shown.end_s)
    rows = [row for row in recent if row.meal_time >= shown.start_s]
    words = word_reader(config.models.foods, past)
    foods = ranked_foods(past, words, shown.start_s - SUGGESTING_S, shown.end_s + SUGGESTING_S)
    return {
        "usual": {
            meal.row.meal_id: usual
            for food in foods
            for meal in food.meals
            if meal.row.meal_time in shown and (usual := _usual(food, meal))
        },
        "suggestions": {
            meal_id: [each.name for each in likely]
            for meal_id, likely in suggestions(past, words, rows).items()
        },
        "names": [*(label.name for label in OwnFoods.read(past).labels), *own_names(past, shown.start_s)],
        "recent": [
            {"time_s": row.meal_time, "name": row.name, "grams": own_grams(row)}
            for row in recent
            if row.name or (row.carbs and row.carbs.from_wearer)
        ],
    }


def _usual(food: Food, meal: FoodMeal) -> View | None:
    others = food.usual_beside(meal)
    return {"food": food.name, "meals": others.meals, "rise_mg_dl": others.mean_mg_dl} if others else None
