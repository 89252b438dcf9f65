"""The diary summed up: by food, by time of day and by day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from statistics import median

import numpy as np

from edge_monitor.findings.diary import Amount, DiaryRow
from edge_monitor.findings.foods import Food
from edge_monitor.findings.period import Period

MEALTIMES = (
    ("Morning", 4, 11),
    ("Midday", 11, 15),
    ("Afternoon", 15, 18),
    ("Evening", 18, 22),
    ("Night", 22, 28),
)
"""Each with its first hour and its end. The night runs on past midnight."""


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
        rises = [meal.row.rise.rise_mg_dl for meal in food.meals if meal.row.rise and not meal.disturbed]
        if rises and food.usual_rise_mg_dl is not None:
            rise_mg_dl = food.usual_rise_mg_dl if len(rises) > 1 else rises[0]
            found.append(FoodRise(food.name, len(rises), rise_mg_dl, min(rises), max(rises)))
    return sorted(found, key=lambda food: (food.meals == 1, -food.rise_mg_dl))


def extremes(foods: Sequence[FoodRise], room: int) -> Sequence[FoodRise]:
    """The highest and the lowest, where there is no room for all."""
    return foods if len(foods) <= room else [*foods[: room - room // 2], *foods[len(foods) - room // 2 :]]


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
    noticed: int
    noticed_carbs: Total | None
    highest_rise_mg_dl: float | None


def meal_days(meals: Iterable[DiaryRow], period: Period) -> list[MealDay]:
    by_day = groupby(meals, lambda meal: period.local(meal.meal_time).date())
    return [_meal_day(day, list(eaten)) for day, eaten in by_day]


def _meal_day(day: date, meals: list[DiaryRow]) -> MealDay:
    told = [meal for meal in meals if meal.status != "detected"]
    noticed = [meal.carbs for meal in meals if meal.status == "detected"]
    return MealDay(
        day,
        meals,
        len(told),
        Total.of([meal.carbs for meal in told]),
        Total.of([meal.protein for meal in told]),
        Total.of([meal.fat for meal in told]),
        len(noticed),
        Total.of(noticed),
        max((meal.rise.rise_mg_dl for meal in meals if meal.rise), default=None),
    )


def _are_own(amounts: Iterable[Amount]) -> bool:
    return all(amount.from_wearer for amount in amounts)
