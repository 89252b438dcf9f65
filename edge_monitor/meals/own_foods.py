"""The wearer's own foods in the log, and what each entry of the diary is read with.

A meal is estimated again whenever its readings or its neighbours change. So that a new recipe does not
rewrite old meals then, each change notes the entries that name the food, with what it was until now.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from pydantic import BaseModel

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import NUTRIENTS, Entry, MealNote
from edge_monitor.core.stored import Stored, Values
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.core.validation import check
from edge_monitor.foods.description import Description
from edge_monitor.foods.kitchen import Kitchen, OwnFood, name_key
from edge_monitor.foods.labels import KitchenCommand, Label
from edge_monitor.foods.reader import FoodReader
from edge_monitor.meals.diary import Diary, Meal

MOST_FOODS = 500
MOST_CORRECTED_MEALS = 200
"""Live readings wait while they are estimated again."""
LOOK_UPS_A_MINUTE = 10
"""Open Food Facts may ban an address that makes more than 15."""


class _Earlier(BaseModel):
    key: str
    food: OwnFood | None
    """None where the name was not yet one of the wearer's own."""
    entries: dict[str, float]
    """The time of each, by its mark."""


def _without(values: Values, start_s: float, end_s: float) -> Values:
    earlier = [
        each
        | {"entries": {mark: at_s for mark, at_s in each["entries"].items() if not start_s <= at_s < end_s}}
        for each in values["earlier"]
    ]
    return values | {"earlier": [each for each in earlier if each["entries"]]}


STORED = Stored("meals.own_foods", 1, _without)
LOOK_UPS = Stored("meals.look_ups", 1, lambda _values, _start_s, _end_s: None)


class OwnFoods:
    """It never changes: a change gives the state to store."""

    def __init__(self, values: Values) -> None:
        labels = (check(Label, each, "a stored food") for each in values.get("foods", ()))
        self._labels = {name_key(label.name): label for label in labels}
        self._earlier = [_Earlier.model_validate(each) for each in values.get("earlier", ())]
        self._kitchens: dict[tuple[int, ...], Kitchen] = {}

    @classmethod
    def read(cls, past: Past) -> "OwnFoods":
        return cls(STORED.read(past.state))

    @property
    def labels(self) -> list[Label]:
        return [self._labels[key] for key in sorted(self._labels)]

    def named(self, name: str) -> Label:
        if label := self._labels.get(name_key(name)):
            return label
        raise InputError(f"you have no food called {name!r}")

    def with_barcode(self, barcode: str) -> Label | None:
        return next((label for label in self._labels.values() if label.barcode == barcode), None)

    @cached_property
    def kitchen(self) -> Kitchen:
        return Kitchen(label.food for label in self._labels.values())

    @property
    def with_former(self) -> Kitchen:
        """A note that was taken for a meal stays one, when its food is deleted and the note is sent again."""
        return Kitchen([*(each.food for each in self._earlier if each.food), *self.kitchen])

    def kitchen_for(self, entry: Entry) -> Kitchen:
        mark = _mark(entry) if self._earlier else ""
        if not (held := tuple(at for at, each in enumerate(self._earlier) if mark in each.entries)):
            return self.kitchen
        if held not in self._kitchens:
            then = {self._earlier[at].key: self._earlier[at].food for at in held}
            foods = {food.key: food for food in self.kitchen} | then
            self._kitchens[held] = Kitchen(filter(None, foods.values()))
        return self._kitchens[held]

    def changed(
        self, command: KitchenCommand, reader: FoodReader, past: Past
    ) -> tuple[dict[str, Any], list[Meal]]:
        """The state to store, and the meals to estimate again. A command that is sent twice does no harm."""
        labels = dict(self._labels)
        old = labels.pop(name_key(command.replaces or ""), None)
        if new := command.food:
            if new.recipe:
                others = Kitchen(each.food for each in labels.values() if each.food.key != new.food.key)
                new = _worked_out(new, reader.read(new.recipe, None, others))
            _check_room(new, labels)
            labels[name_key(new.name)] = new
        elif not command.replaces:
            raise InputError("give a food, or the name of the one to delete")
        meals = _meals(past)
        earlier = self._still_needed(meals)
        corrected: dict[str, Meal] = {}
        for key, food in {each.food.key: each.food for each in (old, new) if each}.items():
            naming = list(_naming(meals, food))
            following = naming[-MOST_CORRECTED_MEALS:] if command.earlier_meals else []
            corrected |= {meal.id: meal for meal, _ in following}
            freed = {_mark(entry) for _, entry in following}
            same = [each for each in earlier if each.key == key]
            for each in same:
                each.entries = {mark: at_s for mark, at_s in each.entries.items() if mark not in freed}
            noted = freed.union(*(each.entries for each in same))
            entries = {mark: entry.time for _, entry in naming if (mark := _mark(entry)) not in noted}
            was = self._labels.get(key)
            if was != labels.get(key):
                earlier.append(_Earlier(key=key, food=was.food if was else None, entries=entries))
        return _state(labels, earlier), sorted(corrected.values(), key=lambda meal: meal.start_s)

    def without_deleted_entries(self, past: Past) -> dict[str, Any]:
        """The state in which no earlier food outlasts the last entry that names it."""
        earlier = self._still_needed(_meals(past)) if self._earlier else []
        return {} if earlier == self._earlier else _state(self._labels, earlier)

    def joined(self, backup: "OwnFoods") -> dict[str, Any]:
        """The state with the foods of a backup that are missing here."""
        labels = dict(self._labels)
        for key, label in backup._labels.items():
            if key not in labels and not (label.barcode and self.with_barcode(label.barcode)):
                labels[key] = label
        earlier = [*(each for each in backup._earlier if each not in self._earlier), *self._earlier]
        return _state(labels, earlier)

    def _still_needed(self, meals: Sequence[Meal]) -> list[_Earlier]:
        marks = {_mark(entry) for meal in meals for entry in meal.entries} if self._earlier else set()
        return [
            each.model_copy(update={"entries": {m: at_s for m, at_s in each.entries.items() if m in marks}})
            for each in self._earlier
        ]


def look_up_turn(past: Past, now_s: float) -> dict[str, Any]:
    """The state that counts one more look-up, if there is room for it."""
    times_s = [each for each in LOOK_UPS.read(past.state).get("times_s", ()) if abs(now_s - each) < MINUTE_S]
    if len(times_s) >= LOOK_UPS_A_MINUTE:
        raise InputError(f"only {LOOK_UPS_A_MINUTE} barcodes are looked up in a minute; try again shortly")
    return LOOK_UPS.change({"times_s": [*times_s, now_s]})


def usual_portions(recipe: Description) -> float:
    """Someone who had a quarter has made four portions."""
    return round(max(1, 1 / max((item.share for item in recipe.foods if item.share), default=1)), 2)


def _worked_out(label: Label, recipe: Description) -> Label:
    """For all of the dish, whatever share of it the words say was eaten."""
    if unknown := [item.text for item in recipe.items if item.status == "unknown"]:
        raise InputError(f"the recipe's {unknown[0]!r} is not known; reword it, or add it as a food first")
    items = [item for item in recipe.foods if item.share and item.weight_g]
    if not items:
        raise InputError('the recipe has no ingredients; give some such as "200 g flour and 2 eggs"')
    whole_g = label.cooked_g or sum(item.weight_g / item.share for item in items)
    per_100_g = {
        name: round(100 * sum((item.nutrients[at] or 0) / item.share for item in items) / whole_g, 3)
        if all(item.nutrients[at] is not None for item in items)
        else None
        for at, name in enumerate(NUTRIENTS)
    }
    if sum(per_100_g[name] or 0 for name in NUTRIENTS[:3]) > 101:
        raise InputError("cooked_g: the dish cannot weigh less than the nutrients in it")
    portions = label.portions or usual_portions(recipe)
    weights = {"whole_g": round(whole_g, 2), "serving_g": round(whole_g / portions, 2), "portions": portions}
    return check(
        Label, dict(label) | per_100_g | weights | {"per": "100g", "fibre_in_carbs": True}, "the recipe"
    )


def _check_room(new: Label, labels: dict[str, Label]) -> None:
    same = labels.get(name_key(new.name))
    if same == new:
        return
    if same:
        raise InputError(f"you already have {same.name!r}; change that one, or choose another name")
    if twin := next((each for each in labels.values() if new.barcode and each.barcode == new.barcode), None):
        raise InputError(f"that barcode belongs to {twin.name!r}")
    if len(labels) >= MOST_FOODS:
        raise InputError(f"there is room for {MOST_FOODS} foods of your own; delete one first")


def _meals(past: Past) -> Sequence[Meal]:
    return Diary(past.read(MealNote)).between(0, math.inf)


def _naming(meals: Sequence[Meal], food: OwnFood) -> Iterator[tuple[Meal, Entry]]:
    alone = Kitchen([food])
    return ((meal, entry) for meal in meals for entry in meal.entries if alone.find(entry.name or ""))


def _mark(entry: Entry) -> str:
    """An entry's id may hold its words."""
    return hashlib.blake2b(json.dumps([entry.origin, entry.id]).encode(), digest_size=6).hexdigest()


def _state(labels: dict[str, Label], earlier: Sequence[_Earlier]) -> dict[str, Any]:
    foods = [label.model_dump(exclude_defaults=True) for label in labels.values()]
    kept = [each.model_dump() for each in earlier if each.entries]
    return STORED.change({"foods": foods, "earlier": kept} if foods or kept else None)
