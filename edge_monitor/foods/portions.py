"""How to rewrite a meal's words so that one food has another amount, and the others stay as they are.

The words are the only record of an amount. It keeps the unit in which it was said: slices, bowls, grams, or
none for things that are counted. A food with no amount is counted if it comes in ones, and else weighed.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from edge_monitor.foods.amounts import MAX_WEIGHT_G, Evidence, has_amount
from edge_monitor.foods.calibration import Role
from edge_monitor.foods.description import Description, FoodItem
from edge_monitor.foods.mentions import Span
from edge_monitor.foods.servings import SIDE_FOOD, Serving

Forms = tuple[str, str]
"""For an amount of up to one, and for more."""

_MOST_FOODS = 20
_ROUNDED_FROM_G = 50
_LEAST_COUNT, _LEAST_G = 0.25, 5
_WEIGHT = re.compile(r"(\d+(?:[.,]\d\d?)?)(\s*(\D+))")
_LAST_WORD = re.compile(r"[^\W\d_]+$")
_SHORT_UNIT = re.compile(r"[^aeiouy]+|oz|floz|pce")
"""Such as g, ml and tbsp, which have no plural."""
_PLURALS = {"leaf": "leaves", "loaf": "loaves", "tomato": "tomatoes", "potato": "potatoes"}
_ARTICLE = re.compile(
    r"\b(?:(?:some|the|my|an?|etwas|eine?n?|du|des|de la|une?|una?|uma?|del(?:la)?|il|la|el)\s+)$",
    re.IGNORECASE,
)
_LONGEST_ARTICLE = 8


class Portion(NamedTuple):
    """A new number and `after` take the place of the characters of `span`."""

    number: float
    unit: Forms
    span: Span
    after: Forms
    least: float
    most: float

    def written(self, text: str, number: float) -> str:
        return f"{text[: self.span[0]]}{number:g}{self.after[number > 1]}{text[self.span[1] :]}"


def portions(text: str, read: Callable[[str], Description]) -> list[Portion | None]:
    """For each food, the first wording that reads back as it should. None where there is none."""
    description = read(text)
    items = description.foods

    def doubles(at: int, portion: Portion) -> bool:
        after = read(portion.written(text, 2 * portion.number)).foods
        if (serving := items[at].serving) and serving.side_g:
            return len(after) == len(items) + 1
        return len(after) == len(items) and all(
            math.isclose(new.weight_g, old.weight_g * (1 + (index == at)), rel_tol=0.13)
            for index, (old, new) in enumerate(zip(items, after, strict=True))
        )

    return [
        next((each for each in _wordings(text, item, description.language) if doubles(at, each)), None)
        if at < _MOST_FOODS
        else None
        for at, item in enumerate(items)
    ]


def _wordings(text: str, item: FoodItem, language: str | None) -> Iterator[Portion]:
    serving = item.serving
    # Grams that the words state would not follow the amount.
    if not serving or not serving.is_named or serving.unread_amount or not serving.weight_g:
        return
    mention, food = serving.mention, serving.food
    if mention.nutrients and not mention.nutrients_per_g:
        return
    # A dish that fills a cup is spooned, as porridge is; a smaller one is held, as a burger is.
    is_spooned = food.group == "topping" or (food.group == "dish" and food.piece_g >= food.cup_g)
    if mention.quantity or mention.unit:
        if serving.evidence is not Evidence.WEIGHT or mention.weight_span:
            yield _counted(text, serving, mention.quantity or 1, language)
    elif serving.role is Role.FIXED and not is_spooned and not has_amount(mention) and mention.share == 1:
        yield _counted(text, serving, max(round(serving.weight_g / food.piece_g - 0.1), 1), language)
    if mention.weight_span and (said := _WEIGHT.fullmatch(text, *mention.weight_span)):
        number = float(said[1].replace(",", ".")) or 1
        least = _LEAST_G if serving.weight_g < 2 * number else _LEAST_COUNT
        most = MAX_WEIGHT_G * number / serving.weight_g
        yield Portion(number, (said[3],) * 2, mention.weight_span, (said[2],) * 2, least, most)
    weighed = with_weight(text, item, serving)
    yield weighed
    # "200 g chicken rice" would be one food.
    yield weighed._replace(after=_joined("", weighed.after, ","))
    # What comes with a weighed dish may be taken for part of it.
    number = max(round(4 * item.weight_g / food.usual_g) / 4, _LEAST_COUNT)
    unit = "serving", "servings"
    after = _joined(" ", unit, f" of {mention.food}")
    yield Portion(number, unit, weighed.span, after, _LEAST_COUNT, MAX_WEIGHT_G / food.usual_g)


def with_weight(text: str, item: FoodItem, serving: Serving) -> Portion:
    """The food with its grams, in place of whatever amount it has."""
    start, end = serving.mention.span
    unclosed = text.count("(", start, end) - text.count(")", start, end)
    end += unclosed > 0 and text[end : end + 1] == ")"
    start -= unclosed < 0 and text[start - 1 : start] == "("
    name, weight_g = serving.mention.food, item.weight_g
    if serving.side_g and not item.remembered:
        # A curry with an amount is read without the side that it was taken to have.
        weight_g *= serving.weight_g / (serving.weight_g + serving.side_g)
        name += f" and {round(item.weight_g - weight_g, -1):g} g {SIDE_FOOD}"
    is_exact = weight_g < _ROUNDED_FROM_G or serving.evidence is Evidence.WEIGHT
    number = max(round(weight_g), 1) if is_exact else round(weight_g, -1)
    span = _before_article(text, start), end
    return Portion(number, ("g", "g"), span, (f" g {name}",) * 2, _LEAST_G, MAX_WEIGHT_G)


def _counted(text: str, serving: Serving, number: float, language: str | None) -> Portion:
    """For a count or a unit, said or not: "Two slices", "a bowl of", "x2", "half a banana", "eggs"."""
    mention, food = serving.mention, serving.food
    noun_span = mention.unit_span or mention.food_span
    if mention.quantity_span:
        start, end = mention.quantity_span
        start += text[start] in "xX\u00d7" and end > start + 1
        article = re.match(r"(?: of)? an?\b", text[end:]) if number < 1 else None
        end += article.end() if article else 0
    else:
        end = min(span[0] for span in (noun_span, mention.size_span) if span)
        start = _before_article(text, end)
    gap, unit, after = " " * (not mention.quantity_span), ("", ""), ("", "")
    if end <= noun_span[0] and (noun := _LAST_WORD.search(text, *noun_span)):
        forms = _forms(noun[0], food.name, language, is_unit=bool(mention.unit_span))
        after, end = _joined(gap + text[end : noun.start()], forms), noun.end()
        unit = forms if mention.unit_span else unit
    least = 1 if not mention.unit and food.piece_g < food.usual_g / 3 else _LEAST_COUNT
    return Portion(number, unit, (start, end), after, least, MAX_WEIGHT_G * number / serving.weight_g)


def _before_article(text: str, start: int) -> int:
    """A number takes the place of "some" or "the"."""
    article = _ARTICLE.search(text, max(start - _LONGEST_ARTICLE, 0), start)
    return article.start() if article else start


def _forms(word: str, name: str, language: str | None, *, is_unit: bool) -> Forms:
    """Its singular and plural, where an s makes the difference."""
    lower = word.lower()
    if _SHORT_UNIT.fullmatch(lower) or lower.endswith(("us", "ix")) or language in ("de", "it"):
        return word, word
    if language in ("fr", "es", "pt"):
        is_regular = is_unit and re.search("[aeo]s?$", lower)
        return (word.removesuffix("s"), word.removesuffix("s") + "s") if is_regular else (word, word)
    if lower.endswith("s") and not lower.endswith("ss"):
        # Only the food's name can tell "cookies" from "berries".
        regular = word if re.search(rf"{re.escape(lower[:-1])}\b", name) else re.sub(r"ies$", "y", word)
        irregular = next((one for one, many in _PLURALS.items() if many == lower), None)
        return irregular or re.sub(r"(?<=ch|sh|ss|.x)es$|s$", "", regular), word
    ending = "es" if lower.endswith(("ch", "sh", "ss", "x")) else "s"
    return word, _PLURALS.get(lower) or re.sub(r"(?<=[^aeiou])y$", "ie", word) + ending


def _joined(before: str, forms: Forms, after: str = "") -> Forms:
    return before + forms[0] + after, before + forms[1] + after
