"""What the amount of a mention weighs, and how far that can be trusted."""

import re
from collections.abc import Callable
from enum import IntEnum

from edge_monitor.foods.knowledge import Food
from edge_monitor.foods.mentions import Mention

CUP_ML = 240
MAX_WEIGHT_G = 5000
"""More than this of one food is a slip of the finger."""


class Evidence(IntEnum):
    """What a food's weight rests on."""

    WEIGHT = 0
    VOLUME = 1
    COUNT = 2
    ITEM = 3
    """The name of a thing that comes in one size, more or less: a banana, a latte."""
    NAME = 4
    OCCASION = 5
    """Such as "lunch" or "KFC"."""
    NOTHING = 6
    """Its words were not understood."""


def _usual(least_g: float, most_g: float) -> Callable[[Food], float]:
    return lambda food: min(max(food.usual_g, least_g), most_g)


def _bowl_g(food: Food) -> float:
    return food.usual_g if food.usual_g >= 0.9 * food.cup_g else min(1.25 * food.cup_g, 1.6 * food.usual_g)


def _bottle_g(food: Food) -> float:
    return (
        750 if food.key.endswith("wine") else food.usual_g if food.usual_g < 120 else _usual(355, 500)(food)
    )


_SIZES = {"mini": 0.42, "small": 0.72, "medium": 1.0, "large": 1.35, None: 1.0}
_UNITS_ML = {"cup": CUP_ML, "tbsp": 15, "tsp": 5, "spoon": 11, "mug": 300, "ladle": 120}
_HELPINGS: dict[str, Callable[[Food], float]] = {
    "serving": lambda food: food.usual_g,
    "plate": lambda food: max(food.usual_g, min(1.7 * food.cup_g, 1.6 * food.usual_g)),
    "bowl": _bowl_g,
    "stick": lambda food: min(food.piece_g, 113),
    "slice": lambda food: min(food.slice_g, 250),
    "square": lambda food: min(food.piece_g, food.slice_g, 12 if food.usual_g < 45 else 60),
    "handful": lambda food: min(max(food.cup_g / 4, 18), 50),
    "bite": lambda food: min(food.usual_g / 4, 15),
    "sip": lambda food: 20,
    "splash": lambda food: min(food.usual_g, 28),
    "pinch": lambda food: 0.5,
    "scoop": _usual(10, 68),
    "shot": _usual(30, 45),
    "glass": _usual(150, 250),
    "can": lambda food: 125 if food.group == "protein" else _usual(340, 440)(food),
    "bottle": _bottle_g,
    "pot": _usual(40, 400),
    "whole": lambda food: max(food.piece_g, food.usual_g, 8 * food.slice_g * (food.group != "fruit")),
}
_SLICED = re.compile("pizza(?!roll)|(?:bread|toast)(?:$|with)")
_PACKS = frozenset(["can", "bottle"])
_LEARNT_UNITS = frozenset(["piece", "bar", "packet"])
"""These differ so much from food to food that the tables know better than a rule."""


def has_amount(mention: Mention) -> bool:
    return any(each is not None for each in (mention.grams, mention.ml, mention.quantity, mention.unit))


def comes_in_ones(food: Food) -> bool:
    """A portion is one or two of them, as with eggs."""
    return food.group != "staple" and 0.45 * food.usual_g <= food.piece_g < 0.8 * food.usual_g


def is_one_portion(food: Food) -> bool:
    return 0.8 <= food.piece_g / food.usual_g <= 1.25


def weigh(mention: Mention, food: Food) -> tuple[float, Evidence]:
    """The whole amount in grams, whatever share of it was eaten."""
    more_g = sum(count * _unit_g(unit or "piece", food) for count, unit in mention.more)
    count, size = mention.quantity, _SIZES[mention.size]
    if mention.grams is not None or mention.ml is not None:
        weight_g = mention.grams or (mention.ml or 0) * food.cup_g / CUP_ML
        # In "2 cans (330 ml)" it is that of each, which only the size of a can tells.
        if count and mention.unit in _PACKS and weight_g < _unit_g(mention.unit, food) * count**0.5:
            weight_g *= max(count, 1)
        is_weighed = mention.grams is not None or food.group == "drink"
        return weight_g + more_g, Evidence.WEIGHT if is_weighed else Evidence.VOLUME
    if (
        (energy_kcal := mention.nutrients.get("energy_kcal"))
        and not mention.nutrients_per_g
        and food.per_100_g[4] > 20
    ):
        return 100 * energy_kcal / food.per_100_g[4], Evidence.VOLUME
    if mention.size and (sized_g := _sized_g(mention, food)):
        return (1 if count is None else count) * sized_g, Evidence.COUNT
    if mention.unit:
        weight_g = (1 if count is None else count) * size * _unit_g(mention.unit, food)
        return weight_g + more_g, Evidence.VOLUME if mention.unit in _UNITS_ML else Evidence.COUNT
    is_plural = mention.food.lower().endswith("s") and not mention.food.lower().endswith("ss")
    if count is None:
        # An "egg" is one and "eggs" are two, but "toast" and "grapes" are a portion.
        weight_g = food.piece_g * (1 + is_plural) if comes_in_ones(food) else food.usual_g
        is_item = food.group in ("drink", "fruit", "snack", "topping")
        return size * weight_g, Evidence.ITEM if is_item else Evidence.NAME
    if count >= 30 and count * food.piece_g > 1000:  # "rice 150"
        return count, Evidence.WEIGHT
    # "A large fries" is a portion, and no single fry.
    of_a_portion = food.piece_g < food.usual_g / 3 and count <= 1 and (count < 1 or is_plural)
    one_g = food.usual_g if of_a_portion or is_one_portion(food) else food.piece_g
    return count * size * one_g + more_g, Evidence.COUNT


def _sized_g(mention: Mention, food: Food) -> float | None:
    """A restaurant's sizes of a drink, or of what is sold whole and eaten by the slice, as pizza is."""
    units_g = dict(food.units_g)
    small_g, large_g = units_g.get("small", 0), units_g.get("large", 0)
    is_drink = food.group == "drink" and not mention.unit and food.usual_g > 200
    is_shared = food.group == "dish" and mention.unit in (None, "whole") and small_g > 1.5 * food.usual_g
    sizes_g = {
        "mini": min(0.6 * small_g, 240),
        "small": small_g,
        "medium": (small_g * large_g) ** 0.5,
        "large": large_g,
    }
    return sizes_g.get(mention.size or "") if is_drink or is_shared else None


def _unit_g(unit: str, food: Food) -> float:
    if unit in _UNITS_ML:
        return _UNITS_ML[unit] * food.cup_g / CUP_ML
    if unit == "piece" and _SLICED.search(food.key):
        return food.slice_g
    learnt_g = dict(food.units_g).get(unit) if unit in _LEARNT_UNITS else None
    return learnt_g or (_HELPINGS[unit](food) if unit in _HELPINGS else food.piece_g)
