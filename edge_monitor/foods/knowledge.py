"""What a food's words say of its nutrients and portions."""

from typing import NamedTuple

NUTRIENTS = ("carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal")
"""Carbohydrate counts fibre in, as the USDA does."""
GROUPS = ("drink", "fruit", "vegetable", "protein", "staple", "dish", "snack", "topping", "meal")
"""A `meal` names an occasion or a restaurant, and says little of the food."""


class Food(NamedTuple):
    key: str
    """The same across spelling, plural and, for everyday foods, language."""
    name: str
    group: str
    per_100_g: tuple[float, ...]
    """In the order of NUTRIENTS."""
    spread: tuple[float, ...]
    """The mean absolute error to expect of each of `per_100_g`."""
    usual_g: float
    piece_g: float
    """What "one" weighs."""
    slice_g: float
    cup_g: float
    known: float = 1.0
    """The probability that the words name a food."""
    portion_spread: float = 0.4
    """The mean absolute error to expect of the logarithm of `usual_g`."""
    units_g: tuple[tuple[str, float], ...] = ()
    """What a bar, can, scoop or other unit of it weighs."""
