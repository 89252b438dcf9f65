"""From mentions to servings: which food each is, how much of it, and its place in the meal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

import numpy as np

from edge_monitor.core.events.meals import NUTRIENTS
from edge_monitor.foods.amounts import (
    MAX_WEIGHT_G,
    Evidence,
    comes_in_ones,
    has_amount,
    is_one_portion,
    weigh,
)
from edge_monitor.foods.calibration import SCALES, Role
from edge_monitor.foods.kitchen import Found, Kitchen, OwnFood, name_key
from edge_monitor.foods.knowledge import Food, Knowledge
from edge_monitor.foods.mending import mended
from edge_monitor.foods.mentions import Mention, Span
from edge_monitor.foods.tagger import Tagger

Status = Literal["known", "unknown", "no_food"]
SIDE_FOOD, SIDE_G = "rice", 110
_SPLASH_G = 30
_LEAST_KNOWN, _LEAST_KNOWN_IF_MEASURED = 0.5, 0.1
_OWN_SPREAD, _EVERYDAY_SPREAD = 0.05, 0.15
_WHOLE_UP_TO_G = {"drink": 600, "fruit": 300, "snack": 300, "dish": 270, "staple": 120}
"""A latte, a burger or a bagel is eaten whole, whatever comes with it."""
_WITH_CRISPS = re.compile(r"\b(?:salsa|guac|dip|hummus|sandwich|sub\b|bags?\b|packet|pack\b|handful|oz\b)")
_APART = re.compile(r"[^(]*[,;=\n]")
_ANY_FOOD = "pizza"
"""The same word in every language."""
_STILL_OWN = re.compile(
    r"\W*(?:(?:my|our|own|usual|whole|entire|home\W?made|left\W?over)\W*)*", re.IGNORECASE
)
_WITH = re.compile(r"\s+(?:with|mit|avec|con|com)\s+(.+)", re.IGNORECASE)
_ONE = re.compile(
    r"\b(?:an?|one|eine?[nrs]?|un[aeo]?|uma?|halbe[nrs]?|demie?|medi[ao]|mezz[ao]|mei[ao])\W*$", re.I
)
_ALL = re.compile(
    r"\b(?:all|whole|entire|alle|ganzen?|tou(?:s|tes?)|tod[ao]s?|tutt[aeio])(?: of)?(?: \w{1,3})? $",
    re.IGNORECASE,
)
_TAKES_A_SPLASH = re.compile(r"coffee|tea$|americano|espresso|coldbrew|earlgrey|latte|cappuccino")
_BREAD = re.compile("(?:bun|bread|roll|tortilla|wrap)$")
_IN_BREAD = re.compile("burger|sandwich|hotdog|sub$|taco|burrito|kebab|gyro|bigmac|sloppyjoe")
_PARTS = {
    _BREAD: _IN_BREAD,
    re.compile("rice|bean"): re.compile("bowl|burrito|chipotle|sushi|poke"),
    re.compile("noodle"): re.compile("pho|ramen|bowl"),
}
"""What a dish is known to hold, so that leaving it out takes something away. "Burger, no fries" does not."""
_MOST_LEFT_OUT = 0.88
_ADDED, _MOST_PARTS = ("side", "ingredient"), 30


@dataclass(slots=True)
class Serving:
    mention: Mention
    food: Food
    status: Status = "known"
    own: OwnFood | None = None
    weight_g: float = 0
    """What was eaten, before the rest of the meal is allowed for."""
    role: Role = Role.FIXED
    evidence: Evidence = Evidence.NOTHING
    unread_amount: bool = False
    side_g: float = 0
    """Of a side that goes without saying. `food` is then the mix of both."""

    @property
    def is_named(self) -> bool:
        return self.status == "known" and self.food.group != "meal"


@dataclass(slots=True)
class Servings:
    foods: list[Serving]
    stated: dict[str, float]
    """Nutrients that the text gives for the whole meal."""
    spans: list[Span]
    """Of everything that was read."""
    language: str | None
    recipe: str | None


def read_servings(text: str, tagger: Tagger, knowledge: Knowledge, kitchen: Kitchen) -> Servings:
    mentions, language = _mentions(text, tagger, knowledge, kitchen)
    stated: dict[str, float] = {}
    stating = [mention for mention, _ in mentions if mention.nutrients]
    for mention in stating:
        # The grams in "pizza, salad, 60 g carbs" are of the meal; in "bar (20 g protein)", of that food.
        ends_a_list = len(stating) == 1 < len(mentions) and mention is mentions[-1][0]
        is_apart = not mention.nutrients_per_g and _APART.match(text, mention.food_span[1])
        if not mention.food or (ends_a_list and is_apart):
            for nutrient, amount in mention.nutrients.items():
                stated[nutrient] = stated.get(nutrient, 0) + amount * _times_stated(mention)
            mention.nutrients = {}
    servings = [
        _identify(mention, _food(mention, text, knowledge, language), own)
        for mention, own in mentions
        if mention.food
    ]
    recipe = _take_recipes(servings)
    _drop_occasions(servings)
    for serving in servings:
        if serving.status != "no_food":
            _weigh(serving)
    _take_away_parts(servings)
    eaten = [serving for serving in servings if serving.status == "known"]
    _assign_roles(eaten)
    if all(serving.mention.share for serving in servings):
        _add_side(eaten, knowledge)
    elif len(eaten) == 1:
        eaten[0].role = Role.FIXED  # "curry, no rice" has nothing unsaid beside it
    return Servings(servings, stated, [mention.span for mention, _ in mentions], language, recipe)


def _food(mention: Mention, text: str, knowledge: Knowledge, language: str | None) -> Food:
    # Chips are fries, unless their measure or their company is that of crisps.
    start, end = mention.span
    is_crisps = mention.food.lower() == "chips" and _WITH_CRISPS.search(
        text[max(start - 20, 0) : end + 20].lower()
    )
    food = knowledge.food("potato chips" if is_crisps else mention.food, language)
    if not knowledge.is_everyday(food.name):
        return food
    # The spreads are those of names that the network has not seen. Water is surer than that.
    most = _EVERYDAY_SPREAD * (np.array(food.per_100_g) + SCALES)
    return food._replace(spread=tuple(np.minimum(food.spread, most).tolist()))


def _times_stated(mention: Mention) -> float:
    """How often "12 g carbs per 100 g" was eaten."""
    weight_g = mention.grams or mention.ml
    per_g = mention.nutrients_per_g
    return mention.share * (min(weight_g, MAX_WEIGHT_G) / per_g if weight_g and per_g else 1)


def _mentions(
    text: str, tagger: Tagger, knowledge: Knowledge, kitchen: Kitchen
) -> tuple[list[tuple[Mention, OwnFood | None]], str | None]:
    """The tagger sees a plain food in place of each own name, which may be "Shake 2" or "mac and cheese"."""
    names, masked = kitchen.find(text), text
    for start, end, _ in names:
        if end - start >= len(_ANY_FOOD):
            masked = masked[:start] + _ANY_FOOD.ljust(end - start) + masked[end:]
    reading = tagger.read(masked)
    mentions: list[tuple[Mention, OwnFood | None]] = []
    missed = dict.fromkeys(names)
    for mention in mended(reading, masked, knowledge, keep_apart=bool(names)):
        start, end = mention.food_span
        inside = [name for name in names if name.start < end and start < name.end]
        own = None
        if inside:
            start, end = min(start, inside[0].start), max(end, inside[-1].end)
            span = min(mention.span[0], start), max(mention.span[1], end)
            if added := _WITH.fullmatch(text, inside[0].end, end):
                side = Mention(added.span(1), added[1], added.span(1), share=mention.share, role="side")
                mentions.append((side, kitchen.get(side.food)))
                end, span = inside[0].end, (span[0], inside[0].end)
            mention = replace(mention, food=text[start:end], food_span=(start, end), span=span)
            # Own "milk" is not the milk of "coconut milk".
            rest = text[start : inside[0].start] + text[inside[0].end : end]
            own = inside[0].food if _STILL_OWN.fullmatch(rest) else None
        for name in inside:
            missed.pop(name, None)
        mentions.append((mention, own))
    mentions += [(_bare(text, name), name.food) for name in missed]
    for mention, own in mentions:
        if mention.unit == "bite" and 0 < mention.share < 1:  # "a third of the pizza" is no third of a bite
            mention.unit = mention.unit_span = mention.quantity = None
        if own and own.whole_g and _is_part_of_the_whole(mention, text[: mention.food_span[0]][-30:]):
            mention.unit = "whole"
    return sorted(mentions, key=lambda each: each[0].span), reading.language


def _is_part_of_the_whole(mention: Mention, words_before: str) -> bool:
    """Half the pancakes are half of the recipe, but half a pancake is half of one."""
    quantity = 1 if mention.quantity is None else mention.quantity
    if mention.unit and not (mention.unit == "bite" and _ALL.search(words_before)):
        return False
    is_part = quantity * mention.share < 1 and not _ONE.search(words_before)
    return quantity <= 1 and (is_part or bool(_ALL.search(words_before)))


def _bare(text: str, name: Found) -> Mention:
    return Mention((name.start, name.end), text[name.start : name.end], (name.start, name.end))


def unread(text: str, food: Food) -> Serving:
    """A whole text that was not understood. The wearer's grams can still teach it."""
    mention = Mention((0, len(text)), text, (0, len(text)))
    return Serving(mention, food._replace(key=name_key(text), name=text.strip()), "unknown", weight_g=100)


def _identify(mention: Mention, food: Food, own: OwnFood | None) -> Serving:
    if own:
        usual_g = own.usual_g or own.piece_g or food.usual_g
        food = _with_figures(food, own.per_100_g)._replace(
            key=own.key,
            name=own.name,
            group="dish" if food.group == "meal" else food.group,
            known=1,
            usual_g=usual_g,
            piece_g=own.piece_g or own.usual_g or food.piece_g,
            slice_g=own.slice_g or own.piece_g or food.slice_g,
            cup_g=own.cup_g or food.cup_g,
            units_g=(("packet", usual_g),),
        )
    if per_g := mention.nutrients_per_g:
        stated = map(mention.nutrients.get, NUTRIENTS)
        food = _with_figures(food, [each and 100 * each / per_g for each in stated])
    is_measured = mention.grams or mention.ml or mention.unit
    if not mention.share:
        return Serving(mention, food, "no_food")
    if food.known < (_LEAST_KNOWN_IF_MEASURED if is_measured else _LEAST_KNOWN) and not mention.nutrients:
        return Serving(mention, food._replace(key=name_key(mention.food), name=mention.food), "unknown")
    return Serving(mention, food, "known", own)


def _with_figures(food: Food, per_100_g: Sequence[float | None]) -> Food:
    """The model fills in what the wearer's figures leave out."""
    rows = zip(per_100_g, food.per_100_g, food.spread, strict=True)
    pairs = [(guess, spread) if own is None else (own, _OWN_SPREAD * own) for own, guess, spread in rows]
    figures, spreads = map(list, zip(*pairs, strict=True))
    if per_100_g[3] is None:
        figures[3] = min(figures[3], figures[0])
    if per_100_g[4] is None:
        figures[4] = 4 * (figures[0] + figures[1]) + 9 * figures[2] - 2 * min(figures[3], figures[0])
    return food._replace(per_100_g=tuple(figures), spread=tuple(spreads))


def _take_recipes(servings: list[Serving]) -> str | None:
    """Ingredients with amounts count in place of their dish. Returns the name of the first such dish."""
    dishes = {}
    for at, dish in enumerate(servings):
        parts = list(takewhile(lambda each: each.mention.role in _ADDED, servings[at + 1 : at + _MOST_PARTS]))
        measured = [part for part in parts if has_amount(part.mention)]
        is_built = len(parts) > 1 and any(_is_bread_of(part, dish) for part in measured)
        if is_built or (dish.mention.role == "dish" and 2 * len(measured) >= len(parts) > 0):
            dishes[at] = dish.mention.food
    servings[:] = [serving for at, serving in enumerate(servings) if at not in dishes]
    return next(iter(dishes.values()), None)


def _is_bread_of(part: Serving, dish: Serving) -> bool:
    is_dish = dish.mention.grams is None and not dish.own and _IN_BREAD.search(dish.food.key)
    return bool(is_dish and part.mention.role in _ADDED and _BREAD.search(part.food.key))


def _drop_occasions(servings: list[Serving]) -> None:
    """In "pasta for lunch" and "KFC: 3 wings", only the food was eaten."""
    groups = {serving.food.group for serving in servings if serving.is_named}
    if groups - {"drink", "topping", "snack", "fruit"} or any(
        has_amount(each.mention) or each.mention.size for each in servings if each.is_named
    ):
        servings[:] = [each for each in servings if each.status != "known" or each.is_named]


def _weigh(serving: Serving) -> None:
    mention, food, own = serving.mention, serving.food, serving.own
    weight_g, evidence = weigh(mention, food)
    if own and own.whole_g and not (mention.grams or mention.ml) and mention.unit in ("whole", "packet"):
        weight_g, evidence = (mention.quantity or 1) * own.whole_g, Evidence.WEIGHT
    if food.group == "meal" and evidence is Evidence.COUNT:
        weight_g = min(weight_g, 2 * food.usual_g)  # "Lunch 3" is a label
    if not weight_g * mention.share <= MAX_WEIGHT_G:
        serving.mention = mention = Mention(mention.span, mention.food, mention.food_span, role=mention.role)
        (weight_g, evidence), serving.unread_amount = weigh(mention, food), True
    serving.weight_g = weight_g * mention.share
    if serving.status == "known":
        serving.evidence = evidence if serving.is_named else Evidence.OCCASION
    if own and (own.usual_g or own.piece_g) and evidence > Evidence.VOLUME:
        serving.evidence = Evidence.VOLUME


def _take_away_parts(servings: Sequence[Serving]) -> None:
    """From a burger with no bun, and from one whose bun is counted by itself."""
    dish = None
    for serving in servings:
        part = serving.food
        if dish and (not serving.mention.share or _is_bread_of(serving, dish)):
            food = dish.food
            kind = next(
                (k for k, holder in _PARTS.items() if k.search(part.key) and holder.search(food.key)), None
            )
            # Bread is nearly all the carbohydrate of what it holds.
            by_carbs = _MOST_LEFT_OUT * food.per_100_g[0] / max(part.per_100_g[0], 1)
            parts = by_carbs if kind is _BREAD else part.usual_g / food.usual_g
            pairs = zip(food.per_100_g, part.per_100_g, strict=True)
            left = tuple(max(whole - parts * each, (1 - _MOST_LEFT_OUT) * whole) for whole, each in pairs)
            if kind:
                name = f"{food.name}, no {part.name}" if not serving.mention.share else food.name
                dish.food = food._replace(key=f"{food.key}no{part.key}", name=name, per_100_g=left)
        elif serving.status == "known" and any(holder.search(part.key) for holder in _PARTS.values()):
            dish = serving if serving.evidence is not Evidence.WEIGHT else None


def _assign_roles(servings: Sequence[Serving]) -> None:
    is_alone = sum(each.food.group not in ("drink", "topping") for each in servings) <= 1
    is_weighed = 2 * sum(each.evidence is Evidence.WEIGHT for each in servings) > len(servings)
    host: Serving | None = None
    for serving in servings:
        food, mention = serving.food, serving.mention
        is_added = mention.role in _ADDED
        is_whole = is_one_portion(food) and food.usual_g <= _WHOLE_UP_TO_G.get(food.group, 0)
        if has_amount(mention) or serving.own:
            serving.role = Role.FIXED
        elif host and food.group == "drink" and "milk" in food.key and _TAKES_A_SPLASH.search(host.food.key):
            serving.weight_g, is_added = _SPLASH_G * mention.share, True
        elif is_weighed and not is_whole:
            serving.role = Role.UNWEIGHED
        elif host and is_added:
            is_measured = host.evidence <= Evidence.VOLUME and host.food.group == "dish"
            is_inside = mention.role == "ingredient" or (is_measured and food.group != "topping")
            serving.role = (
                Role.INGREDIENT if is_inside else Role.FIXED if food.group == "topping" else Role.ADDED
            )
        elif not (comes_in_ones(food) or is_whole or mention.share < 1):
            is_first = host is None or host.food.group == "drink"
            serving.role = Role.ALONE if is_alone else Role.FIRST if is_first else Role.BESIDE
        if not (host and is_added):
            host = serving


def _add_side(servings: Sequence[Serving], knowledge: Knowledge) -> None:
    """A "curry" or "stew" with no more said stands for the plate, and the plate has rice or the like."""
    for serving in servings:
        food = serving.food
        carbs_g, protein_g = food.per_100_g[:2]
        is_plateful = serving.role is Role.ALONE and food.group == "dish" and 290 <= food.usual_g <= 400
        if is_plateful and carbs_g <= 11 and protein_g >= 7.5 and not re.search("soup|salad", food.key):
            share = SIDE_G / (serving.weight_g + SIDE_G)
            pairs = zip(food.per_100_g, knowledge.food(SIDE_FOOD).per_100_g, strict=True)
            mixed = tuple(main + share * (side - main) for main, side in pairs)
            serving.food = food._replace(name=f"{food.name} with a side", per_100_g=mixed)
            serving.side_g = SIDE_G
