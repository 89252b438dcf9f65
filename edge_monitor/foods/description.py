"""What was read from a text."""

from dataclasses import dataclass, field
from typing import Any

from edge_monitor.core.events.meals import MACROS
from edge_monitor.foods.lexicon import Grams
from edge_monitor.foods.servings import Serving, Status


@dataclass(frozen=True, slots=True)
class FoodItem:
    text: str
    """The part of the description that it came from."""
    food: str
    """What was understood."""
    key: str
    """The same for one food, however it is spelt and whatever its amount."""
    status: Status
    serving: Serving = field(compare=False, repr=False)
    amount: str | None = None
    """As it was said, or None if the portion is assumed."""
    weight_g: float = 0
    grams: Grams = (0, 0, 0)
    unknown_words: tuple[str, ...] = ()
    remembered: bool = False
    """The grams follow a correction by the wearer."""
    said_g: float = 0
    """The weight before the rest of the meal is allowed for. Corrections scale with it."""

    def as_json(self) -> dict[str, Any]:
        return {
            "text": self.text,
            "food": self.food,
            "key": self.key,
            "status": self.status,
            "known": self.status == "known",
            "amount": self.amount,
            "weight_g": round(self.weight_g, 1) if self.status == "known" else None,
            **{macro: round(grams, 1) for macro, grams in zip(MACROS, self.grams, strict=True)},
            "unknown_words": list(self.unknown_words),
            "remembered": self.remembered,
        }


@dataclass(frozen=True, slots=True)
class Description:
    items: tuple[FoodItem, ...]
    grams: Grams
    intervals: tuple[tuple[float, float], ...]
    """For each macronutrient, the range that holds 80% of meals."""
    known_share: float
    """How much of the meal's weight is of named foods. At 0, the grams are those of a typical meal."""

    @property
    def foods(self) -> list[FoodItem]:
        return [item for item in self.items if item.status != "no_food"]

    @property
    def has_food(self) -> bool:
        return bool(self.foods)

    @property
    def key(self) -> str:
        return meal_key([item.key for item in self.foods])

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(item.food for item in self.foods))

    @property
    def remembered(self) -> bool:
        return any(item.remembered for item in self.items)

    def as_json(self) -> dict[str, Any]:
        totals: dict[str, Any] = {}
        for macro, grams, interval in zip(MACROS, self.grams, self.intervals, strict=True):
            totals |= {macro: round(grams, 1), f"{macro}_interval": [round(end, 1) for end in interval]}
        return totals | {
            "key": self.key,
            "items": [item.as_json() for item in self.foods],
            "unknown_words": [word for item in self.items for word in item.unknown_words],
            "not_food": [item.text for item in self.items if item.status == "no_food"],
        }


def meal_key(food_keys: list[str]) -> str:
    return " + ".join(sorted(set(food_keys)))
