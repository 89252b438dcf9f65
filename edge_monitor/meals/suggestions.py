"""Which of the wearer's earlier meals a noticed one was, by its sparse code and the time of day."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.foods.description import Description, FoodItem
from edge_monitor.meals.diary import Meal
from edge_monitor.meals.norms import TYPICAL, time_of_day_apart_s
from edge_monitor.meals.sparse import Dictionary

SUGGESTING_S = 90 * DAY_S
_TIME_REACH_S = 2 * HOUR_S
_AT_ANY_TIME = 0.03
_HALF_LIFE_S = 30 * DAY_S
_PENALTY = 0.01
_CODE_SHARE = 0.25
_MOST_ATOMS = 60


class Earlier(NamedTuple):
    food: str
    start_s: float
    response_mg_dl: list[float]

    @classmethod
    def of(cls, meal: Meal, food: str) -> "Earlier":
        estimate = meal.current_estimate
        return cls(food, meal.start_s, estimate.response_mg_dl if estimate else [])


def main_food(description: Description) -> FoodItem | None:
    """The one with the most carbohydrate. What is unknown has only a guess of it, so known foods go first."""
    return max(description.foods, key=lambda item: (item.status == "known", item.grams[0]), default=None)


def likeliest(
    start_s: float, estimate: MealEstimate | None, earlier: Sequence[Earlier]
) -> list[tuple[str, float]]:
    """Each food with its share of the evidence, the largest first. Without a response, time alone decides."""
    if not earlier:
        return []
    ago_s = start_s - np.array([meal.start_s for meal in earlier])
    in_time = np.exp(-((time_of_day_apart_s(ago_s) / _TIME_REACH_S) ** 2)) + _AT_ANY_TIME
    weights = in_time * 0.5 ** (ago_s / _HALF_LIFE_S)
    weights /= weights.sum()
    response = estimate.response_mg_dl if estimate else []
    by_weight = np.argsort(-weights, kind="stable").tolist()
    atoms = [index for index in by_weight if len(earlier[index].response_mg_dl) >= len(response)][
        :_MOST_ATOMS
    ]
    if response and atoms:
        shapes = np.array([earlier[index].response_mg_dl[: len(response)] for index in atoms])
        dictionary = Dictionary(shapes / TYPICAL.spread_mg_dl, np.empty((len(atoms), 0)))
        code = dictionary.code(np.array(response) / TYPICAL.spread_mg_dl, _PENALTY)
        weights[atoms] += _CODE_SHARE * code * in_time[atoms]
    shares = defaultdict[str, float](float)
    for meal, share in zip(earlier, (weights / weights.sum()).tolist(), strict=True):
        shares[meal.food] += share
    return sorted(shares.items(), key=lambda pair: -pair[1])
