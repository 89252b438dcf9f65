"""The meals whose grams the wearer gave: their personal dictionary."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from edge_monitor.core.events.base import Past
from edge_monitor.core.stored import Stored, Values
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats
from edge_monitor.meals.features import DescribedMeal
from edge_monitor.meals.norms import time_of_day_apart_s
from edge_monitor.meals.response import RESPONSE_REACH_S
from edge_monitor.meals.sparse import Dictionary

MAX_MEALS = 60
UNNAMED = "one of your earlier meals"
INSULIN = Stored("meals.insulin", 1, None)


def takes_insulin(past: Past) -> bool | None:
    """From the wearer's answer, or a dose in an upload or a file. None if nothing has told."""
    return INSULIN.read(past.state).get("takes")


class PersonalMeal(BaseModel):
    meal_id: str
    start_s: float
    name: str | None
    grams: tuple[float | None, ...]
    expected_g: tuple[float, ...]
    """What the model made of it before it knew this wearer."""
    doubt_g: tuple[float, ...]
    """The size of error that the model expected."""
    shape: list[float]
    model_version: int = 1
    """Of the features of the model that expected that."""

    @property
    def label(self) -> str:
        return self.name or UNNAMED


def _without(values: Values, start_s: float, end_s: float) -> Values:
    """Forget every meal whose curve draws on that range."""
    earliest_s, latest_s = start_s - RESPONSE_REACH_S, end_s + MAX_SPACING_S
    return {"meals": [meal for meal in values["meals"] if not earliest_s <= meal["start_s"] < latest_s]}


STORED = Stored("meals.personal", 1, _without)


class PersonalMeals:
    def __init__(self, past: Past) -> None:
        self.meals = [PersonalMeal(**fields) for fields in STORED.read(past.state).get("meals", [])]
        """Oldest first."""
        self._changed = False

    def learn(self, meal: PersonalMeal) -> None:
        self.forget(meal.meal_id)
        self._keep(sorted([*self.meals, meal], key=lambda held: held.start_s)[-MAX_MEALS:])

    def forget(self, meal_id: str) -> None:
        self._keep([meal for meal in self.meals if meal.meal_id != meal_id])

    def before(self, start_s: float) -> list[PersonalMeal]:
        return [meal for meal in self.meals if meal.start_s < start_s]

    def changed_state(self) -> dict[str, Any]:
        changed, self._changed = self._changed, False
        return STORED.change({"meals": [meal.model_dump() for meal in self.meals]}) if changed else {}

    def _keep(self, meals: list[PersonalMeal]) -> None:
        self._changed |= meals != self.meals
        self.meals = meals


def as_dictionary(meals: list[PersonalMeal]) -> Dictionary:
    """Grams that the wearer left out are the model's."""
    grams = np.array([meal.grams for meal in meals], dtype=float)
    return Dictionary(
        np.array([meal.shape for meal in meals]),
        np.where(np.isnan(grams), [meal.expected_g for meal in meals], grams),
    )


_SHAPE_REACH = 0.7
_TIME_REACH_S = 3 * HOUR_S
_STRENGTHS = np.array([0.005, 0.1, 2.0])
"""The variance of a wearer's bias against that of chance, from one like the cohort to one unlike it."""
_STRENGTH_PRIOR = np.array([0.9, 0.09, 0.01])
_TAIL_WEIGHT = 4
"""Degrees of freedom of the errors, so that a wearer who logs carelessly is not taken for a biased one."""


def correction_g(own: list[PersonalMeal], meal: DescribedMeal, doubt_g: Floats) -> Floats:
    """The error to expect for each macronutrient, by Student-t process regression on the errors so far.

    Errors go together always, more so for like curves, and more so at the same time of day.
    """
    shape = meal.shape
    shapes = np.array([*(held.shape[: len(shape)] for held in own), shape])
    starts_s = np.array([*(held.start_s for held in own), meal.start_s])
    squares = (shapes * shapes).sum(axis=1)
    unlike = (squares[:, None] + squares - 2 * shapes @ shapes.T) / len(shape) / _SHAPE_REACH**2
    apart = time_of_day_apart_s(starts_s[:, None] - starts_s) / _TIME_REACH_S
    likeness = 0.5 + np.exp(-unlike) + np.exp(-(apart**2))

    errors_g = np.array([held.grams for held in own], dtype=float) - [held.expected_g for held in own]
    errors = errors_g / [held.doubt_g for held in own]
    corrections_g: Floats = doubt_g * [_next_error(likeness, column) for column in errors.T]
    return corrections_g


def _next_error(likeness: Floats, errors: Floats) -> float:
    """Averaged over the strengths of bias, each by how well it explains the errors. NaN is not known."""
    known = np.flatnonzero(~np.isnan(errors))
    variances, axes = np.linalg.eigh(likeness[np.ix_(known, known)])
    along = errors[known] @ axes
    totals = 1 + _STRENGTHS[:, None] * variances
    misfits = np.log(_TAIL_WEIGHT + (along**2 / totals).sum(axis=1))
    evidence = -(np.log(totals).sum(axis=1) + (len(known) + _TAIL_WEIGHT) * misfits) / 2
    weights = _STRENGTH_PRIOR * np.exp(evidence - evidence.max())
    predictions = _STRENGTHS * ((along / totals) @ (likeness[-1, known] @ axes))
    return float(weights @ predictions / weights.sum())
