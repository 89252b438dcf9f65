"""How to rewrite a meal's words so that one food has another amount, and the others stay as they are.

The words are the only record of an amount. It keeps the unit in which it was said: slices, bowls, grams, or
none for things that are counted. A food with no amount is counted if it comes in ones, and else weighed.
"""

import re
from itertools import zip_longest
from typing import NamedTuple

from edge_monitor.foods.amounts import MAX_WEIGHT_G, Quantity, count_end, read_amount
from edge_monitor.foods.calibration import Role
from edge_monitor.foods.description import Description, FoodItem
from edge_monitor.foods.phrases import Link, Phrase
from edge_monitor.foods.servings import SIDE_FOOD, Serving
from edge_monitor.foods.tokens import Token, stem, tokenize

Span = tuple[int, int]
Forms = tuple[str, str]
"""For an amount of up to one, and for more."""

_ROUNDED_FROM_G = 50
_LEAST_COUNT, _LEAST_G = 0.25, 5
_SHORT_UNIT = re.compile(r"[^aeiouy]+|oz|floz|pce")
"""Such as g, ml and tbsp, which have no plural."""
_PLURALS = {"leaf": "leaves", "loaf": "loaves", "tomato": "tomatoes", "potato": "potatoes"}
_LOOSE_ENDS = re.compile(
    r"^[\s,:~-]*(?:(?:about|an?|of|some|the)\b\s*)*|(?:[\s,:~-]|\babout\b)*$", re.IGNORECASE
)
_EMPTY_BRACKETS = re.compile(r"\(\W*\)")
_LONGEST_ARTICLE = 8
_ARTICLE = re.compile(r"\b(?:some|the|my)\s+$", re.IGNORECASE)


class Portion(NamedTuple):
    """A new number and `after` take the place of the characters of `span`."""

    number: float
    unit: Forms
    span: Span
    after: Forms
    least: float
    most: float


def portions(text: str, description: Description) -> list[Portion | None]:
    """For each of its foods. None where the food or its amount was not understood."""
    servings = [item.serving for item in description.foods]
    spans = [span for serving in servings for span in serving.phrase.amount_spans]
    return [
        _portion(text, item, following, spans)
        for item, following in zip_longest(description.foods, servings[1:])
    ]


def _portion(text: str, item: FoodItem, following: Serving | None, spans: list[Span]) -> Portion | None:
    serving, phrase = item.serving, item.serving.phrase
    # Grams that the words state would not follow the amount.
    if not serving.is_named or serving.unread_amount or phrase.stated_g:
        return None
    if said := _as_said(text, serving):
        return said
    # The amount in "2 slices of jam toast" stands by the jam, and is the toast's.
    is_own = [span for span in spans if phrase.start <= span[0] < phrase.end] == phrase.amount_spans
    # An amount before an emoji can be read as that of the food before.
    if not (is_own and text[phrase.words[0].span[0]].isalnum()):
        return None
    return _counted(text, serving) or _weighed(text, item, following)


def _as_said(text: str, serving: Serving) -> Portion | None:
    """For a count or a unit in the words: "Two slices", "a bowl of", "200g", "x2", "half a banana"."""
    whole, spans, food = serving.phrase.amount, serving.phrase.amount_spans, serving.food
    if not whole or whole.uncounted or (whole.number is None and not whole.unit):
        return None
    start, end = spans[0]
    tokens = tokenize(text[start:end])
    first, *others = (_amount(text[slice(*span)]) for span in spans)
    number, doubled = first.number or 1, first._replace(number=2 * (first.number or 1))
    for other in others:
        doubled = doubled.then(other)
    # In "2 eggs (100 g)" the count changes nothing.
    if doubled.number != 2 * (whole.number or 1) or not serving.weight_g:
        return None
    least = _LEAST_G if first.measured and serving.weight_g < 2 * number else _LEAST_COUNT
    if not whole.unit:
        # "Rice 150" is a weight, and "half the fries" no count of fries.
        if serving.weight_g != number * whole.size * food.piece_g:
            return None
        least = 1 if food.piece_g < food.usual_g / 3 else least
    lead = int(tokens[0].stem == "x")
    after_count = count_end(tokens, lead)
    is_bare = after_count == lead
    number_end = start if is_bare else start + tokens[after_count - 1].end
    gap, unit = " " * is_bare, ("", "")
    after = (gap + text[number_end:end],) * 2
    if first.unit:
        word = tokens[-1]
        unit = _forms(text[start + word.start : end])
        after = _joined(gap + text[number_end : start + word.start], unit)
    elif not (first.times or whole.unit) and (noun := _noun(text, serving, end)):
        after, end = _joined(text[number_end : noun.start], _noun_forms(text, noun, serving)), noun.end
    most = MAX_WEIGHT_G * number / serving.weight_g
    return Portion(number, unit, (start + tokens[lead].start, end), after, least, most)


def _counted(text: str, serving: Serving) -> Portion | None:
    """For a thing that comes in ones, with no count: "banana", "large latte", "eggs"."""
    food, amount = serving.food, serving.phrase.amount or Quantity()
    number = round(serving.weight_g / (amount.size * food.piece_g), 2)
    # A dish that fills a cup is spooned, as porridge is; a smaller one is held, as a burger is.
    is_spooned = food.group == "topping" or (food.group == "dish" and food.piece_g >= food.cup_g)
    if serving.role is not Role.FIXED or is_spooned or amount.number or amount.unit or number not in (1, 2):
        return None
    replaced, start = _beginning(text, serving.phrase)
    if not (noun := _noun(text, serving, start)):
        return None
    after = _joined(f" {text[start : noun.start]}", _noun_forms(text, noun, serving))
    span = replaced, noun.end
    return Portion(number, ("", ""), span, after, _LEAST_COUNT, MAX_WEIGHT_G * number / serving.weight_g)


def _weighed(text: str, item: FoodItem, following: Serving | None) -> Portion:
    serving, phrase = item.serving, item.serving.phrase
    (start, _), end = _beginning(text, phrase), phrase.end
    unclosed = text.count("(", start, end) - text.count(")", start, end)
    end += unclosed > 0 and text[end : end + 1] == ")"
    start -= unclosed < 0 and text[start - 1 : start] == "("
    kept = (at for at in range(start, end) if not any(a <= at < b for a, b in phrase.amount_spans))
    name = _LOOSE_ENDS.sub("", " ".join(_EMPTY_BRACKETS.sub("", "".join(text[at] for at in kept)).split()))
    weight_g = item.weight_g
    if serving.with_side and not item.remembered:
        # A curry with an amount is read without the side that it was taken to have.
        weight_g /= serving.share
        name += f" and {round(item.weight_g - weight_g, -1):g} g {SIDE_FOOD}"
    if following and not text[end : following.phrase.start].strip():
        name += ","  # "200 g chicken rice" would be one food
    if following and following.phrase.link is Link.WITH and serving.food.group == "dish":
        # What comes with a weighed dish is taken to be part of it, and so would shrink.
        number = max(round(4 * weight_g / serving.food.usual_g) / 4, _LEAST_COUNT)
        unit, most = ("serving", "servings"), MAX_WEIGHT_G / serving.food.usual_g
        return Portion(number, unit, (start, end), _joined(" ", unit, f" of {name}"), _LEAST_COUNT, most)
    is_exact = weight_g < _ROUNDED_FROM_G or (phrase.amount or Quantity()).measured
    number = max(round(weight_g), 1) if is_exact else round(weight_g, -1)
    return Portion(number, ("g", "g"), (start, end), (f" g {name}",) * 2, _LEAST_G, MAX_WEIGHT_G)


def _amount(said: str) -> Quantity:
    """The "of" that follows makes a unit of a word such as "plate"."""
    found = read_amount(tokenize(f"{said} of"), 0)
    return found[0] if found else Quantity()


def _beginning(text: str, phrase: Phrase) -> Span:
    """The "some" or "the" that a number replaces, which is empty if the food's name has none before it."""
    named = min(span[0] for span in (phrase.words[0].span, *phrase.amount_spans))
    start = phrase.start if phrase.sugar_free else named
    article = _ARTICLE.search(text, max(start - _LONGEST_ARTICLE, 0), start)
    return article.start() if article else start, start


def _noun(text: str, serving: Serving, start: int) -> Token | None:
    """The last word of the food's name, if it is spelt out and follows `start` within its own phrase."""
    if not serving.head or not serving.phrase.start <= start <= serving.head.span[0]:
        return None
    first, end = serving.head.span
    word = tokenize(text[first:end])[-1]
    return word._replace(start=first + word.start, end=end) if text[first].isalpha() else None


def _noun_forms(text: str, noun: Token, serving: Serving) -> Forms:
    said, listed = text[noun.start : noun.end], serving.food.name.rpartition(" ")[2]
    one, many = _forms(said)
    # Only the lexicon can tell "cookies" from "berries".
    return (said[:-1] if said.lower() == f"{listed}s" else one), many


def _forms(word: str) -> Forms:
    """Its singular and plural. Each stays as written unless the other reads as the same word."""
    lower = word.lower()
    if _SHORT_UNIT.fullmatch(lower) or lower.endswith(("us", "ix")):
        return word, word
    if lower.endswith("s") and not lower.endswith("ss"):
        irregular = next((one for one, many in _PLURALS.items() if many == lower), None)
        one = irregular or re.sub(r"(?<=ch|sh|ss|.x)es$|s$", "", re.sub(r"ies$", "y", word))
        return one if stem(one.lower()) == stem(lower) else word, word
    ending = "es" if lower.endswith(("ch", "sh", "ss")) else "s"
    many = _PLURALS.get(lower) or re.sub(r"(?<=[^aeiou])y$", "ie", word) + ending
    return word, many if stem(many.lower()) == stem(lower) else word


def _joined(before: str, forms: Forms, after: str = "") -> Forms:
    return before + forms[0] + after, before + forms[1] + after
