"""Meals as the page shows them, and what the earlier ones say about those of a day."""

from dataclasses import fields
from statistics import fmean

import numpy as np

from edge_monitor.config import Config
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.timestamps import DAY_S, MINUTE_S, iso_utc
from edge_monitor.findings.diary import DiaryRow, diary
from edge_monitor.findings.foods import Food, FoodMeal, own_names, ranked_foods, suggestions
from edge_monitor.findings.glucose import Trace
from edge_monitor.findings.period import Period
from edge_monitor.meals.response import BASELINE_S, FINAL_S
from edge_monitor.meals.suggestions import SUGGESTING_S
from edge_monitor.web.views.calendar import View

FEWEST_FOR_USUAL = 2
REPEATABLE_S = 8 * DAY_S


def meal_view(row: DiaryRow, trace: Trace) -> View:
    return {field.name: getattr(row, field.name) for field in fields(row)} | {
        "meal_time": iso_utc(row.meal_time),
        "rise": row.rise and row.rise._asdict(),
        "runs": _runs(trace, row.meal_time),
    }


def _runs(trace: Trace, start_s: float) -> list[list[list[float]]]:
    """The readings as minutes since the start and mg/dL above the level before it, parted at each gap."""
    after_s = trace.times_s - start_s
    before = np.flatnonzero((after_s >= -BASELINE_S) & (after_s <= 0))
    after = np.flatnonzero((after_s > 0) & (after_s <= FINAL_S))
    if not (len(before) and len(after)):
        return []
    rows = np.append(before[-1], after)
    points = np.c_[after_s[rows].clip(0) / MINUTE_S, trace.mg_dl[rows] - trace.mg_dl[before].mean()].round(1)
    return [run.tolist() for run in np.split(points, np.flatnonzero(~trace.joined()[rows[:-1]]) + 1)]


def hints_view(config: Config, past: Past, shown: Period) -> View:
    """It reads months of diary, so the page asks for it only when a meal has changed."""
    recent = diary(past, shown.end_s - REPEATABLE_S, shown.end_s)
    rows = [row for row in recent if row.meal_time >= shown.start_s]
    foods = ranked_foods(config, past, shown.start_s - SUGGESTING_S, shown.end_s + SUGGESTING_S)
    return {
        "usual": {
            meal.row.meal_id: usual
            for food in foods
            for meal in food.meals
            if shown.start_s <= meal.row.meal_time < shown.end_s and (usual := _usual(food, meal))
        },
        "suggestions": {
            meal_id: [each.name for each in likely]
            for meal_id, likely in suggestions(config, past, rows).items()
        },
        "names": own_names(past),
        "recent": [
            {"time_s": row.meal_time, "name": row.name, "grams": _own_grams(row)}
            for row in recent
            if row.name or (row.carbs and row.carbs.from_wearer)
        ],
    }


def _usual(food: Food, meal: FoodMeal) -> View | None:
    """The mean rise of that food's other meals."""
    others = (each for each in food.meals if each is not meal and not each.disturbed)
    rises = [each.row.rise.rise_mg_dl for each in others if each.row.rise]
    if meal.disturbed or len(rises) < FEWEST_FOR_USUAL:
        return None
    return {"food": food.name, "meals": len(rises), "rise_mg_dl": fmean(rises)}


def _own_grams(row: DiaryRow) -> dict[str, float]:
    """An estimate is left out, since a repeat would log it as the wearer's word."""
    amounts = zip(MACROS, (row.carbs, row.protein, row.fat), strict=True)
    return {macro: amount.grams for macro, amount in amounts if amount and amount.from_wearer}
