"""The meals whose grams the wearer gave: their personal dictionary."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from edge_monitor.core.events.base import Past
from edge_monitor.core.stored import Stored, Values
from edge_monitor.glucose.ring import MAX_SPACING_S
from edge_monitor.meals.response import RESPONSE_REACH_S
from edge_monitor.meals.sparse import Dictionary

MAX_MEALS = 60
UNNAMED = "one of your earlier meals"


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
