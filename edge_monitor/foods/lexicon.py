"""Everyday foods by name: what is in them, and what their usual portions weigh."""

import csv
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from edge_monitor.foods.tokens import stems

Grams = tuple[float, float, float]
"""Carbohydrate, protein and fat."""
GROUPS = ("drink", "fruit", "vegetable", "protein", "staple", "dish", "snack", "topping", "meal")
"""A `meal` names an occasion or a restaurant, and says little of the food."""
COLUMNS = ("group", "foods", "carbs_g", "protein_g", "fat_g", "usual_g", "piece_g", "cup_g", "slice_g")


class Food(NamedTuple):
    name: str
    group: str
    per_100_g: Grams
    usual_g: float
    piece_g: float
    """What "one" weighs."""
    cup_g: float
    slice_g: float

    @property
    def comes_in_ones(self) -> bool:
        """A portion is one or two of them, as with eggs."""
        return self.group != "staple" and 0.45 * self.usual_g <= self.piece_g < self.usual_g


class Lexicon:
    """In its table, a slash parts foods that share their figures, and a bar parts the names of one food."""

    def __init__(self, table: str) -> None:
        self._foods: dict[str, Food] = {}
        self._beginnings: set[str] = set()
        self.words: dict[str, str] = {}
        """Each stem with a spelling of it."""
        for group, foods, *figures in filter(None, csv.reader(table.splitlines()[1:])):
            carbs_g, protein_g, fat_g, *portions_g = map(float, figures)
            for names in (food.split("|") for food in foods.split("/")):
                food = Food(names[0], group, (carbs_g, protein_g, fat_g), *portions_g)
                for name in names:
                    self._add(name, food)

    def _add(self, name: str, food: Food) -> None:
        parts = stems(name)
        self._foods["".join(parts)] = food
        self._beginnings.update("".join(parts[:count]) for count in range(1, len(parts)))
        for word, part in zip(name.split(), parts, strict=False):
            self.words.setdefault(part, word)

    def __iter__(self) -> Iterator[Food]:
        return iter(dict.fromkeys(self._foods.values()))

    def __getitem__(self, name: str) -> Food:
        return self._foods["".join(stems(name))]

    def get(self, *parts: str) -> Food | None:
        """Spaces do not count: "corn flakes" are "cornflakes"."""
        return self._foods.get("".join(parts))

    def longest(self, parts: Sequence[str], start: int) -> tuple[Food | None, int]:
        """The food whose name takes up the most stems from `start`, and the index after them."""
        food, end, joined = None, start + 1, ""
        for index in range(start, len(parts)):
            joined += parts[index]
            if joined in self._foods:
                food, end = self._foods[joined], index + 1
            # A short word goes on only as names do, or "me at" would be meat.
            if joined not in self._beginnings and not (
                index == start and (len(joined) > 2 or joined == "mc")
            ):
                break
        return food, end
