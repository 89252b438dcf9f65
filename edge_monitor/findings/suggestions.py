"""Which of the wearer's earlier meals a noticed one was, by its sparse code and the time of day."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import DiaryRow
from edge_monitor.findings.foods import named_meals
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.norms import TYPICAL, time_of_day_apart_s
from edge_monitor.meals.sparse import Dictionary
from edge_monitor.meals.words import WordReader

SUGGESTING_S = 90 * DAY_S
_NAMES_S = 365 * DAY_S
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


@dataclass(frozen=True, slots=True)
class Suggestion:
    name: str
    """The wearer's own words for it, the last time."""
    key: str
    times: int
    share: float
    """Of the evidence, among all of their foods."""


def suggestions(
    past: Past, words: WordReader, rows: Sequence[DiaryRow], count: int = 3
) -> dict[str, list[Suggestion]]:
    """By meal id, for each of these meals that has no name: the earlier meals that it most likely was."""
    unnamed = [row for row in rows if not row.name and row.status != "rejected"]
    if not unnamed:
        return {}
    starts_s = [row.meal_time for row in unnamed]
    span_s = min(starts_s) - SUGGESTING_S, max(starts_s)
    named = named_meals(Diary.read(past, *span_s).between(*span_s), words)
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


def own_names(past: Past, day_s: float, count: int = 200) -> list[str]:
    """What the wearer has called their food since a year before that day, the most used first."""
    span_s = day_s - _NAMES_S, math.inf
    spellings: dict[str, list[str]] = {}
    for meal in Diary.read(past, *span_s).between(*span_s)[::-1]:
        names = [entry.name for entry in meal.entries]
        for name in filter(None, [] if meal.rejected else names):
            spellings.setdefault(" ".join(name.casefold().split()), []).append(name)
    return [used[0] for used in sorted(spellings.values(), key=len, reverse=True)[:count]]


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
