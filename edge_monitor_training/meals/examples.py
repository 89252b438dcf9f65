"""Logged meals described as the analyser would describe them, once with their start known and once found."""

import math
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.glucose.ring import Trace
from edge_monitor.meals.diary import Diary, nearest
from edge_monitor.meals.features import DescribedMeal, describe_meal
from edge_monitor.meals.response import FINAL_S, LENGTHS_MIN, RISE_S, NoResponseError
from edge_monitor_training.meals.cohort import CgmRecording, LoggedMeal
from edge_monitor_training.meals.onset_model import Onset

MATCH_S = 60 * MINUTE_S
"""A detected meal stands for the logged one that starts this near."""
FIRST_HOURS_S = 12 * HOUR_S
_LEAST_WEAR_S, _MOST_WEAR_S = HOUR_S, 36 * HOUR_S

_MOST_MEALS_TAKEN, _MOST_MEALS_WORTH = 120, 50
"""Of one person's meals, so that months of one diary do not outweigh ten days of another."""
_RECIPE_WEIGHT = 1.4
_CARBS_ONLY_WEIGHT = 0.3
"""Such grams are mostly counted by eye for a pump, and entered late."""
_UNTRUSTED_WEIGHT = 0.05
_DETECTED_START_WEIGHT = 0.5
_SHORT_HISTORY_WEIGHT = 0.4


@dataclass(frozen=True)
class Example:
    cohort: str
    person: str
    logged: LoggedMeal
    start_known: bool
    described: dict[int, DescribedMeal]
    """By the length of the response."""
    as_worn: bool
    """False for a copy with its history cut short."""
    weight: float


def chance_for(recording: CgmRecording) -> np.random.Generator:
    return np.random.default_rng(
        zlib.crc32(f"{recording.person}/{recording.sensor}".encode(errors="replace"))
    )


def meal_weights(recordings: Sequence[CgmRecording]) -> dict[str, dict[float, float]]:
    """For each person, the meals to learn from by their starts, and how much each recording of one counts."""
    sensors = Counter(recording.person for recording in recordings)
    weights: dict[str, dict[float, float]] = {}
    for recording in recordings:
        meals = recording.plausible_meals(RISE_S)
        meals = meals[:: max(1, round(len(meals) / _MOST_MEALS_TAKEN))]
        share = min(1, _MOST_MEALS_WORTH / max(len(meals), 1)) / math.sqrt(sensors[recording.person])
        weights.setdefault(recording.person, {}).update(
            (meal.start_s, share * _worth(meal)) for meal in meals
        )
    return weights


def _worth(meal: LoggedMeal) -> float:
    if not meal.trusted:
        return _UNTRUSTED_WEIGHT
    return _RECIPE_WEIGHT if meal.recipe else _CARBS_ONLY_WEIGHT if np.isnan(meal.grams[1:]).all() else 1


def examples_of(
    recording: CgmRecording, onsets: Sequence[Onset], weights: dict[float, float]
) -> Iterator[Example]:
    """Studies serve their recipes in a fixed order, so a short history would give the recipe away.

    Hence recipes from the first hours of wear teach nothing as they stand, and every meal gets a copy as if
    wear had only just begun.
    """
    chance = chance_for(recording)
    began_s = max(recording.trace.time_s[0], recording.starts_s[0])
    diaries = {known: _diary(recording, onsets, known, 0, math.inf) for known in (True, False)}
    for logged in recording.plausible_meals():
        if logged.start_s not in weights:
            continue
        cut_s = logged.start_s - _LEAST_WEAR_S - _MOST_WEAR_S * chance.random() ** 2
        for start_known, since_s in ((True, 0.0), (False, 0.0), (chance.random() < 0.5, cut_s)):
            as_worn = since_s == 0
            until_s = logged.start_s + 2 * FINAL_S
            diary = (
                diaries[start_known] if as_worn else _diary(recording, onsets, start_known, since_s, until_s)
            )
            if described := _described(recording.trace.between(since_s, math.inf), diary, logged.start_s):
                weight = weights[logged.start_s] * (1 if start_known else _DETECTED_START_WEIGHT)
                if not as_worn:
                    weight *= _SHORT_HISTORY_WEIGHT
                elif logged.recipe and logged.start_s - began_s < FIRST_HOURS_S:
                    weight = 0
                yield Example(
                    recording.cohort, recording.person, logged, start_known, described, as_worn, weight
                )


def _diary(
    recording: CgmRecording, onsets: Sequence[Onset], logging: bool, since_s: float, until_s: float
) -> Diary:
    diary = Diary(
        MealNote(time=start_s, meal_id=str(start_s), meal_time=start_s, action="log", start_known=True)
        for start_s in recording.starts_s.tolist()
        if logging and since_s <= start_s <= until_s
    )
    for onset in onsets:
        if since_s <= onset.start_s <= until_s:
            diary.record_onset(onset.time_s, onset.start_s, model="")
    return diary


def _described(trace: Trace, diary: Diary, start_s: float) -> dict[int, DescribedMeal] | None:
    meal = nearest(diary.between(start_s - MATCH_S, start_s + MATCH_S), start_s)
    try:
        return {length: describe_meal(trace, diary, meal, length) for length in LENGTHS_MIN} if meal else None
    except NoResponseError:
        return None
