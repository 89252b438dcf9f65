"""Grams that the wearer once gave for a food or a plate, which outrank the model's from then on."""

from collections.abc import Sequence

from edge_monitor.foods.description import Description, meal_key

MAX_REMEMBERED = 2000
PerGram = dict[int, float]
"""Grams of a macronutrient in a gram of food, by its index."""


class Corrections:
    def __init__(self) -> None:
        self._plates: dict[str, dict[str, PerGram]] = {}

    def remember(self, description: Description, grams: Sequence[float | None]) -> None:
        """A macronutrient that is None keeps what it had. The oldest correction makes room for a new one."""
        foods = [item for item in description.foods if item.said_g > 0]
        if not foods:
            return
        plate = self._plates.pop(description.key, {})
        for macro, given_g in enumerate(grams):
            if given_g is not None:
                parts_g = share_out(given_g, [item.grams[macro] for item in foods])
                for key in {item.key for item in foods}:
                    same = [index for index, item in enumerate(foods) if item.key == key]
                    per_gram = sum(parts_g[i] for i in same) / sum(foods[i].said_g for i in same)
                    plate.setdefault(key, {})[macro] = per_gram
        self._plates[description.key] = plate
        if len(self._plates) > MAX_REMEMBERED:
            del self._plates[next(iter(self._plates))]

    def recall(self, keys: list[str]) -> list[PerGram]:
        """For each food of a meal. What was said of the whole plate outranks what was said of the food."""
        plate = self._plates.get(meal_key(keys), {})
        return [self._plates.get(key, {}).get(key, {}) | plate.get(key, {}) for key in keys]


def share_out(total_g: float, estimates_g: Sequence[float]) -> list[float]:
    """In proportion to the estimates, or evenly if they are all nothing."""
    whole_g = sum(estimates_g)
    return [total_g * (grams / whole_g if whole_g else 1 / len(estimates_g)) for grams in estimates_g]
