"""Meals found in the diary, and summed up by time of day and by day."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from statistics import fmean, median

import numpy as np

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import NUTRIENTS, Entry, MealNote, short_name
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.findings.diary import Amount, DiaryRow, diary, last_meal
from edge_monitor.findings.period import Period
from edge_monitor.glucose.now import current_reading
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.edits import POINTING_REACH_S

MEALTIMES = (
    ("Morning", 4, 11),
    ("Midday", 11, 15),
    ("Afternoon", 15, 18),
    ("Evening", 18, 22),
    ("Night", 22, 28),
)
"""Each with its first hour and its end. The night runs on past midnight."""


def recent_meals(past: Past, now_s: float, days: int) -> list[DiaryRow]:
    """Of the days up to the newest data. Rejected meals and those dated ahead are there to be put right."""
    reading, meal = current_reading(past), last_meal(past, now_s)
    end_s = max(reading.time if reading else 0, meal.meal_time if meal else 0)
    return diary(past, end_s - days * DAY_S, math.inf, with_rejected=True)


def meal_near(past: Past, time_s: float) -> DiaryRow | None:
    """The one that the wearer means by that time."""
    meals = diary(past, time_s - POINTING_REACH_S, time_s + POINTING_REACH_S, with_rejected=True)
    return min(meals, key=lambda meal: abs(meal.meal_time - time_s), default=None)


def meal_entries(past: Past, meal_id: str) -> list[Entry]:
    """A meal may have been moved far from the time in its id, so every note is read."""
    meal = Diary(past.read(MealNote)).get(meal_id)
    return meal.entries if meal else []


@dataclass(frozen=True)
class Mealtime:
    """Its figures are medians."""

    name: str
    hours: tuple[int, int]
    meals: int
    days: int
    usual_hour: float
    carbs: Amount | None
    rise_mg_dl: float | None


def mealtimes(meals: Sequence[DiaryRow], period: Period) -> list[Mealtime]:
    meals = [meal for meal in meals if not meal.between_s]
    clock_hours = period.clock_hours(np.array([meal.meal_time for meal in meals]))
    dawn = MEALTIMES[0][1]
    hours: list[float] = ((clock_hours - dawn) % 24 + dawn).tolist()
    found = []
    for name, first, end in MEALTIMES:
        if not (
            timed := [(meal, hour) for meal, hour in zip(meals, hours, strict=True) if first <= hour < end]
        ):
            continue
        days = {period.local(meal.meal_time).toordinal() - (hour >= 24) for meal, hour in timed}
        carbs = [meal.carbs for meal, _ in timed if meal.carbs]
        rises = [meal.rise.rise_mg_dl for meal, _ in timed if meal.rise]
        usual_carbs = Amount(median(each.grams for each in carbs), None, _are_own(carbs)) if carbs else None
        usual_hour, rise_mg_dl = median(hour for _, hour in timed), median(rises) if rises else None
        found.append(Mealtime(name, (first, end), len(timed), len(days), usual_hour, usual_carbs, rise_mg_dl))
    return found


@dataclass(frozen=True)
class Total:
    grams: float
    from_wearer: bool
    is_partial: bool
    """Some meals have no figure, so the true total is higher."""

    @classmethod
    def of(cls, amounts: Sequence[Amount | None]) -> "Total | None":
        known = [amount for amount in amounts if amount]
        total_g = sum(amount.grams for amount in known)
        return cls(total_g, _are_own(known), len(known) < len(amounts)) if known else None


@dataclass(frozen=True)
class MealDay:
    """A rise that the wearer never answered for may be no meal, so it stays out of the day's totals."""

    day: date
    meals: list[DiaryRow]
    told: int
    carbs: Total | None
    protein: Total | None
    fat: Total | None
    fibre: Total | None
    energy: Total | None
    noticed: int
    noticed_carbs: Total | None
    highest_rise_mg_dl: float | None


def meal_days(meals: Iterable[DiaryRow], period: Period) -> list[MealDay]:
    by_day = groupby(meals, lambda meal: period.local(meal.meal_time).date())
    return [_meal_day(day, list(eaten)) for day, eaten in by_day]


def _meal_day(day: date, meals: list[DiaryRow]) -> MealDay:
    told = [meal for meal in meals if meal.status != "detected"]
    noticed = [meal.carbs for meal in meals if meal.status == "detected"]
    totals = {short_name(name): Total.of([meal.by_nutrient[name] for meal in told]) for name in NUTRIENTS}
    return MealDay(
        day,
        meals,
        len(told),
        **totals,
        noticed=len(noticed),
        noticed_carbs=Total.of(noticed),
        highest_rise_mg_dl=max((meal.rise.rise_mg_dl for meal in meals if meal.rise), default=None),
    )


def _are_own(amounts: Iterable[Amount]) -> bool:
    return all(amount.from_wearer for amount in amounts)


def mean_rise_mg_dl(meals: Iterable[DiaryRow], period: Period) -> float | None:
    rises = [meal.rise.rise_mg_dl for meal in meals if meal.rise and meal.meal_time in period]
    return fmean(rises) if rises else None


def unnamed_rises(meals: Iterable[DiaryRow]) -> list[tuple[float, float]]:
    """The rise and the start of each meal that has no name, the highest first."""
    return sorted(
        ((meal.rise.rise_mg_dl, meal.meal_time) for meal in meals if meal.rise and not meal.name),
        reverse=True,
    )


def own_grams(meal: DiaryRow) -> dict[str, float]:
    """Those that the wearer gave. To repeat an estimate would log it as their word."""
    amounts = meal.by_nutrient.items()
    return {nutrient: amount.grams for nutrient, amount in amounts if amount and amount.from_wearer}
