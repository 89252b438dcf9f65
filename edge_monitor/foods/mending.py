"""Mends the tagger's bounds of names with what it does not know: which names are those of everyday foods."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from edge_monitor.foods.amounts import has_amount
from edge_monitor.foods.knowledge import Knowledge
from edge_monitor.foods.mentions import Mention, Reading

_UNCOUNTED = frozenset(["slices", "pieces", "chunks", "cubes", "strips", "sticks", "wedges"])
"""With no number, as in "apple slices", they tell the cut and not the amount."""
_COUNT = re.compile(r"(?<!at )(?<![^\s,;+])([1-9]) $")
_UNIT = re.compile(r" ((slice|piece|cup|bowl|plate|glass|can|bottle|serving|scoop)(?:e?s)?)\b", re.IGNORECASE)
_LISTS = re.compile(r"\s*(?:\+|,\s*[a-z])")
"""A table's own names go on with a capital: "Yogurt, Strawberry"."""
_LOOSE_END = re.compile(r" (?:and|with|without)$")
_USUAL_MEAL = re.compile(
    r"(?:standard|std|usual|normal|typical) (breakfast|bfast|lunch|dinner|supper)\b", re.IGNORECASE
)
_CUPS_ML = {"tall": 355, "grande": 473, "venti": 590}
_VARIETY = re.compile(r"zero(?: sugar)?|diet|light|sugar.free|unsweetened|original|plain", re.IGNORECASE)
_JOIN = re.compile(r"\s*[,+&]\s*| (?:and|und|et|y|e|(with|mit|avec|con|com)) ", re.IGNORECASE)
_COUNTED_NAME = re.compile(
    r"(?:two|three|four|five|six|seven|nine|twelve)[ -](?:cheese|bean|grain|layer|meat|spice|berry)"
    r" (?!san|bur|\w+s\b)\w",
    re.IGNORECASE,
)
_MOST_LISTED_CHARS = 60


def mended(reading: Reading, text: str, knowledge: Knowledge, *, keep_apart: bool) -> list[Mention]:
    mentions: list[Mention] = []
    for mention in reading.mentions if keep_apart else _rejoined(reading.mentions, text):
        _refine_name(mention, text, knowledge)
        _refine_amount(mention, text)
        count, end = mention.quantity_span, mention.food_span[1]
        # "Four cheese pizza" is one pizza.
        if count and not mention.unit and _COUNTED_NAME.match(text, count[0]):
            mention.food, mention.food_span = text[count[0] : end], (count[0], end)
            mention.quantity = mention.quantity_span = None
        mentions += _parted(mention, text, knowledge, reading.language)
    return mentions


def _parted(mention: Mention, text: str, knowledge: Knowledge, language: str | None) -> Iterator[Mention]:
    """Two foods in "steak and chips", but one in "mac and cheese" or "ham and cheese sandwich"."""
    start, end = mention.food_span
    is_plain = end - start <= _MOST_LISTED_CHARS and mention.food == text[start:end] and not mention.nutrients
    if (cut := mention.food.find("; ")) > 0 and text[start:end] == mention.food:
        after = start + cut + 2, end
        yield replace(
            mention,
            span=(mention.span[0], start + cut),
            food=mention.food[:cut],
            food_span=(start, start + cut),
        )
        yield Mention(after, text[slice(*after)], after, share=mention.share)
        return
    join = _JOIN.search(text, start, end) if is_plain and mention.role != "dish" else None
    # An amount may be of the two together, as in "300 g rice with beans".
    if (
        not join
        or (has_amount(mention) and not _LISTS.match(text, join.start()))
        or knowledge.is_everyday(mention.food, language)
    ):
        yield mention
        return
    first, *others = names = _JOIN.split(mention.food)[::2]
    is_filling = (
        " " in others[-1] and not join[1] and knowledge.food(others[-1], language).group in ("dish", "snack")
    )
    is_one = knowledge.is_everyday(" ".join(reversed(names)), language)  # "yogurt, greek"
    if (
        is_filling
        or (is_one and join[0].strip() == ",")
        or not all(knowledge.is_everyday(name, language) for name in names)
    ):
        yield mention
        return
    yield replace(mention, span=(mention.span[0], join.start()), food=first, food_span=(start, join.start()))
    rest = Mention((join.end(), end), text[join.end() : end], (join.end(), end), share=mention.share)
    yield from _parted(replace(rest, role="side" if join[1] else mention.role), text, knowledge, language)


def _rejoined(mentions: Sequence[Mention], text: str) -> list[Mention]:
    """The pieces of one long name, of which only one has an amount: "40 g Kind, Bar, Almond"."""
    joined: list[Mention] = []
    for after in mentions:
        before = joined[-1] if joined else None
        if before and before.food and after.food and has_amount(before) != has_amount(after):
            gap = text[before.food_span[1] : after.food_span[0]]
            is_label = "," in before.food + after.food and after.food[0].isupper()
            is_label |= bool(_VARIETY.fullmatch(after.food))
            is_plain = before.share == after.share and before.role != "dish" and not after.nutrients
            if is_plain and (gap in (" ", " - ") or (gap == ", " and is_label)):
                joined[-1] = replace(
                    before if has_amount(before) else after,
                    span=(before.span[0], after.span[1]),
                    food=before.food + gap + after.food,
                    food_span=(before.food_span[0], after.food_span[1]),
                    role=before.role,
                )
                continue
        joined.append(after)
    return joined


def _refine_name(mention: Mention, text: str, knowledge: Knowledge) -> None:
    start, end = mention.food_span
    if loose := _LOOSE_END.search(mention.food):
        end = end - len(loose[0]) if text[start:end] == mention.food else end
        mention.food, mention.food_span = mention.food[: loose.start()], (start, end)
    if (usual := _USUAL_MEAL.match(text, mention.span[0])) and usual.end() >= end:
        mention.food, mention.food_span, mention.span = usual[1], usual.span(1), usual.span()
    size = mention.size_span
    if not size or size[1] > start or mention.weight_span:
        return
    if size[1] + 1 == start and knowledge.is_everyday(text[size[0] : end]):  # "Big Mac"
        mention.food, mention.food_span = text[size[0] : end], (size[0], end)
        mention.size = mention.size_span = None
    elif (ml := _CUPS_ML.get(text[slice(*size)].lower())) and knowledge.food(mention.food).group == "drink":
        mention.ml = None if mention.unit else ml * (mention.quantity or 1)


def _refine_amount(mention: Mention, text: str) -> None:
    unit, size, start = mention.unit_span, mention.size_span, mention.span[0]
    if not has_amount(mention) and (count := _COUNT.search(text, max(start - 6, 0), start)):
        mention.quantity, mention.quantity_span = float(count[1]), count.span(1)
        mention.span = count.start(1), mention.span[1]
    said = mention.quantity_span and not mention.unit and _UNIT.match(text, mention.quantity_span[1])
    if said and said.end() <= mention.food_span[0]:
        mention.unit, mention.unit_span = said[2].lower(), said.span(1)
    if unit and mention.quantity is None and text[slice(*unit)].lower() in _UNCOUNTED:
        mention.unit = mention.unit_span = None
    if size and unit and mention.unit in ("slice", "piece") and unit < size < mention.food_span:
        mention.size = None  # "a slice of a large pizza"
