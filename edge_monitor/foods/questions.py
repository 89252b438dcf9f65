"""The one question whose answer would halve a meal's range of carbohydrate."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from edge_monitor.foods.amounts import Evidence, weigh
from edge_monitor.foods.calibration import ERROR_NORM, Floats, ranges
from edge_monitor.foods.description import Answer, FoodItem, Question
from edge_monitor.foods.knowledge import Knowledge
from edge_monitor.foods.portions import with_weight

_LEAST_WIDTH_G = 15
"""A narrower range is not worth a question."""
_SIZES = {"Small": 0.6, "Medium": 1.0, "Large": 1.6}
_SWELLS = re.compile(
    r"(?:(?:white|brown|basmati|wholewheat|red|green) )?"
    r"(?:rice|pasta|spaghetti|penne|macaroni|noodles?|couscous|quinoa|bulgur|lentils?)"
)
_MOST_DRY_G = 125
"""More than this is hardly one person's dry weight."""
_STATES = {
    "en": ("cooked {}", "dry {}"),
    "de": ("{} gekocht", "{} ungekocht"),
    "fr": ("{} cuit", "{} cru"),
    "es": ("{} cocido", "{} crudo"),
    "it": ("{} cotto", "{} crudo"),
    "pt": ("{} cozido", "{} cru"),
}
_KINDS = {
    "chips": ("french fries", "potato chips"),
    "yogurt": ("plain yogurt", "fruit yogurt"),
    "yoghurt": ("plain yoghurt", "fruit yoghurt"),
    "iced tea": ("unsweetened iced tea", "sweet iced tea"),
    "soda": ("regular soda", "diet soda"),
    "squash": ("butternut squash", "orange squash"),
    "oatmeal": ("cooked oatmeal", "dry oats"),
}


class Doubt(NamedTuple):
    """The words may mean several foods."""

    kind: Literal["state", "kind"]
    names: Sequence[str]
    nutrients: Floats
    """A row for each."""


def doubt(item: FoodItem, language: str | None, knowledge: Knowledge) -> Doubt | None:
    serving = item.serving
    if not serving or not serving.is_named or serving.own or serving.mention.nutrients:
        return None
    mention = serving.mention
    kind: Literal["state", "kind"]
    is_bare = len(mention.food.split()) <= len(serving.food.name.split())
    if is_bare and 0 < (mention.grams or 0) <= _MOST_DRY_G and _SWELLS.fullmatch(serving.food.name):
        kind, names = "state", [state.format(mention.food) for state in _STATES[language or "en"]]
    elif language == "en" and mention.food.lower() in _KINDS:
        kind, names = "kind", list(_KINDS[mention.food.lower()])
    else:
        return None
    foods = [knowledge.food(name, language) for name in names]
    weights_g = np.array([weigh(mention, food)[0] * mention.share for food in foods])
    return Doubt(kind, names, np.array([food.per_100_g for food in foods]) * weights_g[:, None] / 100)


def weigh_up(
    text: str, items: Sequence[FoodItem], doubts: Sequence[Doubt | None], errors: Floats, weighed: Floats
) -> tuple[Floats, Question | None]:
    """The foods' errors, widened to reach what else they may be, and the question that takes most away.

    `weighed` are the errors that would be left if each food's weight were known.
    """
    widened = errors.copy()
    answered = np.minimum(errors, weighed)
    asks: dict[int, Doubt] = {}
    for row, (item, each) in enumerate(zip(items, doubts, strict=True)):
        if each:
            beyond = each.nutrients - np.array(item.nutrients, float)
            reach = np.maximum([-beyond.min(axis=0), beyond.max(axis=0)], 0) ** ERROR_NORM
            widened[row] = np.maximum(errors[row], reach * (errors[row] > 0))
            if widened[row, :, 0].sum() - errors[row, :, 0].sum() > (errors - answered)[row, :, 0].sum():
                # An answer leaves the error of the food that it names, which may hold less.
                kept = min(each.nutrients[:, 0].mean() / max(item.grams[0], 1e-9), 1)
                answered[row], asks[row] = errors[row] * kept**ERROR_NORM, each
    totals = np.array([item.nutrients for item in items], float).sum(axis=0)
    row = int((widened - answered)[:, :, 0].sum(axis=1).argmax())
    after = widened.copy()
    after[row] = answered[row]
    before_g, after_g = (np.ptp(ranges(totals, each)[:, 0]) for each in (widened, after))
    if before_g < max(_LEAST_WIDTH_G, 2 * after_g):
        return widened, None
    return widened, _which(text, items[row], asks[row]) if row in asks else _how_much(text, items[row])


def _which(text: str, item: FoodItem, among: Doubt) -> Question | None:
    if not item.serving:
        return None
    start, end = item.serving.mention.food_span
    is_state = among.kind == "state"
    labels = ("Cooked", "Dry") if is_state else map(str.capitalize, among.names)
    answers = tuple(
        Answer(label, text[:start] + name + text[end:])
        for label, name in zip(labels, among.names, strict=True)
    )
    said = text[start:end]
    asked = f"Was the {said} weighed cooked or dry?" if is_state else f"Which kind of {said}?"
    return Question(among.kind, item.food, asked, answers)


def _how_much(text: str, item: FoodItem) -> Question | None:
    serving = item.serving
    if not serving or not serving.is_named or serving.evidence is Evidence.WEIGHT or item.share != 1:
        return None
    portion = with_weight(text, item, serving)
    weights_g = [float(f"{portion.number * size:.2g}") for size in _SIZES.values()]
    answers = tuple(
        Answer(f"{label}, {weight_g:g} g", portion.written(text, weight_g))
        for label, weight_g in zip(_SIZES, weights_g, strict=True)
    )
    return Question("amount", item.food, f"How much {serving.mention.food}?", answers)
