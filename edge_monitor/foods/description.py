"""What was read from a text."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from edge_monitor.core.events.meals import MACROS, NUTRIENTS
from edge_monitor.foods.servings import Serving, Status

Grams = tuple[float, float, float]
"""Carbohydrate, protein and fat."""
Nutrients = tuple[float | None, ...]
"""In the order of `NUTRIENTS`. None is unknown, as the fat of "45 g carbs" is."""
Interval = tuple[float, float]
Reason = Literal["no_food", "not_understood", "too_long"]


class Answer(NamedTuple):
    label: str
    text: str
    """Takes the place of the whole description."""


class Question(NamedTuple):
    kind: Literal["amount", "state", "kind"]
    food: str
    text: str
    answers: tuple[Answer, ...]

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"answers": [answer._asdict() for answer in self.answers]}


@dataclass(frozen=True, slots=True)
class FoodItem:
    text: str
    """The part of the description that it came from."""
    food: str
    """What was understood."""
    key: str
    """The same for one food, however it is spelt and whatever its amount."""
    status: Status
    start: int
    """Where its words begin in the description."""
    serving: Serving | None = field(default=None, compare=False, repr=False)
    amount: str | None = None
    """As it was said, or None if the portion is assumed."""
    weight_g: float = 0
    nutrients: Nutrients = (0,) * len(NUTRIENTS)
    unknown_words: tuple[str, ...] = ()
    remembered: bool = False
    """The grams follow a correction by the wearer."""
    said_g: float = 0
    """The weight before the rest of the meal is allowed for. Corrections scale with it."""
    own: bool = False
    """It is one of the wearer's own foods."""
    share: float = 1
    """Of the amount that was said, how much was eaten. The weight and the nutrients allow for it."""

    @property
    def grams(self) -> Grams:
        return _macros(self.nutrients)

    def as_json(self) -> dict[str, Any]:
        return {
            "text": self.text,
            "food": self.food,
            "key": self.key,
            "status": self.status,
            "known": self.status == "known",
            "amount": self.amount,
            "weight_g": round(self.weight_g, 1) if self.status == "known" else None,
            **{name: each and round(each, 1) for name, each in zip(NUTRIENTS, self.nutrients, strict=True)},
            "unknown_words": list(self.unknown_words),
            "remembered": self.remembered,
            "own": self.own,
        }


@dataclass(frozen=True, slots=True)
class Description:
    items: tuple[FoodItem, ...]
    nutrients: Nutrients
    ranges: tuple[Interval | None, ...]
    """For each nutrient that is known, the range that holds 80% of meals."""
    known_share: float
    """How much of the meal's weight is of named foods. It is 0 for "lunch", which is a typical one."""
    reason: Reason | None = None
    """Why nothing was counted."""
    question: Question | None = None
    """The one whose answer would halve the range of the carbohydrate."""
    recipe: str | None = None
    """The name of the dish that the foods are the ingredients of."""
    language: str | None = None

    @classmethod
    def empty(cls, reason: Reason, items: tuple[FoodItem, ...] = ()) -> "Description":
        return cls(items, (0,) * len(NUTRIENTS), ((0, 0),) * len(NUTRIENTS), 0, reason)

    @property
    def grams(self) -> Grams:
        """The macronutrients, with 0 for one that is unknown."""
        return _macros(self.nutrients)

    @property
    def intervals(self) -> tuple[Interval, ...]:
        return tuple(each or (0, 0) for each in self.ranges[: len(MACROS)])

    @property
    def foods(self) -> list[FoodItem]:
        return [item for item in self.items if item.status == "known"]

    @property
    def named(self) -> list[FoodItem]:
        """The foods, and the words that may be food but were not understood."""
        return [item for item in self.items if item.status != "no_food"]

    @property
    def has_food(self) -> bool:
        return bool(self.foods)

    @property
    def key(self) -> str:
        return meal_key([item.key for item in self.named])

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(item.food for item in self.foods))

    @property
    def remembered(self) -> bool:
        return any(item.remembered for item in self.items)

    def as_json(self) -> dict[str, Any]:
        totals: dict[str, Any] = {}
        for name, each, ends in zip(NUTRIENTS, self.nutrients, self.ranges, strict=True):
            totals[name] = each and round(each, 1)
            totals[f"{name}_interval"] = ends and [round(end, 1) for end in ends]
        return totals | {
            "understood": self.reason in (None, "no_food"),
            "reason": self.reason,
            "language": self.language,
            "question": self.question and self.question.as_json(),
            "key": self.key,
            "items": [item.as_json() for item in self.named],
            "unknown_words": [word for item in self.items for word in item.unknown_words],
            "not_food": [item.text for item in self.items if item.status == "no_food"],
        }


def meal_key(food_keys: list[str]) -> str:
    return " + ".join(sorted(set(food_keys)))


def _macros(nutrients: Nutrients) -> Grams:
    return nutrients[0] or 0, nutrients[1] or 0, nutrients[2] or 0
