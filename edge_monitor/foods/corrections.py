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
        if not (foods := per_gram(description, grams)):
            return
        plate = self._plates.pop(description.key, {})
        plate = {key: plate.get(key, {}) | given for key, given in foods.items()}
        self._plates[description.key] = plate
        if len(self._plates) > MAX_REMEMBERED:
            del self._plates[next(iter(self._plates))]

    def recall(self, keys: list[str]) -> list[PerGram]:
        """For each food of a meal. What was said of the whole plate outranks what was said of the food."""
        plate = self._plates.get(meal_key(keys), {})
        return [self._plates.get(key, {}).get(key, {}) | plate.get(key, {}) for key in keys]


def per_gram(description: Description, grams: Sequence[float | None]) -> dict[str, PerGram]:
    """What grams that were given for all of it say of each food, by its key."""
    foods = [item for item in description.named if item.said_g > 0]
    found: dict[str, PerGram] = {item.key: {} for item in foods}
    for macro, given_g in enumerate(grams):
        if given_g is not None:
            parts_g = share_out(given_g, [item.nutrients[macro] or 0 for item in foods])
            for key, food in found.items():
                same = [index for index, item in enumerate(foods) if item.key == key]
                food[macro] = sum(parts_g[i] for i in same) / sum(foods[i].said_g for i in same)
    return found


def share_out(total_g: float, estimates_g: Sequence[float]) -> list[float]:
    """In proportion to the estimates, or evenly if they are all nothing."""
    whole_g = sum(estimates_g)
    return [total_g * (grams / whole_g if whole_g else 1 / len(estimates_g)) for grams in estimates_g]
