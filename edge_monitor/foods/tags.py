"""The marks that the tagger puts on words, and the mentions that they add up to."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import Final

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods import numerals
from edge_monitor.foods.features import Token, food_emoji, plain
from edge_monitor.foods.mentions import Mention, Span

GRAMS = {"g": 1.0, "mg": 0.001, "kg": 1000.0, "oz": 28.35, "lb": 453.6, "hg": 100.0, "pfund": 500.0}
# A pint is between the British and the American one.
ML = {"ml": 1.0, "cl": 10.0, "dl": 100.0, "l": 1000.0, "floz": 29.57, "pint": 520.0}
# "same" stands for the unit before it, as in "two bites of cake and one more of pie".
UNITS = (
    *("cup", "tbsp", "tsp", "spoon", "slice", "piece", "bowl", "plate", "glass", "mug", "can", "bottle"),
    *("handful", "bite", "sip", "serving", "scoop", "ladle", "packet", "bar", "pot", "pinch", "splash"),
    *("square", "shot", "stick", "whole", "same"),
)
SIZES: Final = ("small", "medium", "large")
# KE and BE are the German carbohydrate units.
NUTRIENTS = {
    "carbs": ("carbs_g", 1.0),
    "ke": ("carbs_g", 10.0),
    "be": ("carbs_g", 12.0),
    "protein": ("protein_g", 1.0),
    "fat": ("fat_g", 1.0),
    "fibre": ("fibre_g", 1.0),
    "kcal": ("energy_kcal", 1.0),
    "kj": ("energy_kcal", 1 / 4.184),
}
# A count; the weight of all, or of each; the weight that a packet's figures hold for; such a figure;
# the part eaten, or left; how many shared it, or how many besides the writer.
NUMBERS = ("count", "weight", "each", "per", "figure", "share", "left", "among", "others")
# "food" starts a name and "name" goes on with it. "again" refers to a food that was named before.
# "ditto" gives a food the amount of the one before it, as in "a cup each of rice and beans".
_WORDS = ("none", "food", "name", "again", "state", "plus", "ditto", "uneaten")
TAGS = (*_WORDS, *NUMBERS, *GRAMS, *ML, *UNITS, *SIZES, *NUTRIENTS)
LINKS = (0, -1, -2, 1, None)
"""Which food a word speaks of, counted from the next one. None is the whole recipe or meal."""
ROLES: Final = ("main", "side", "ingredient", "dish", "omitted", "tasted")

_MINI = frozenset(["mini", "miniature", "tiny", "bite", "fun", "slider"])
_JOINING = frozenset(["and", "with", "without", "und", "mit", "ohne", "et", "avec", "sans", "con", "com"])
_MEASURES = GRAMS | ML
_NONE, _FOOD, _NAME = range(3)
_ABUTTING = 2.5
"""The cost, as a log of odds, of two names with nothing between them."""


@dataclass
class _Run:
    """Neighbouring tokens with one tag."""

    tag: str
    first: int
    tokens: list[Token]

    @property
    def span(self) -> Span:
        return self.tokens[0].start, self.tokens[-1].end

    @property
    def where(self) -> slice:
        return slice(self.first, self.first + len(self.tokens))

    @property
    def words(self) -> list[str]:
        return [plain(token.text) for token in self.tokens]

    @property
    def name(self) -> str:
        name, before = "", self.tokens[0].start
        for text, start, end in self.tokens:
            apart = start > before or (name[-1:].isalpha() and text[0].isalpha())
            name += " " * apart + (food_emoji(text) or text)
            before = end
        return " ".join(name.replace("_", " ").split()).strip(" ,;:-.").removesuffix("(").rstrip()


@dataclass
class _Item:
    mention: Mention
    tasted: bool = False
    runs: list[_Run] = field(default_factory=list)


def assemble(
    tokens: list[Token],
    tags: NDArray[np.float32],
    links: NDArray[np.float32],
    roles: NDArray[np.float32],
) -> list[Mention]:
    """The mentions in a text, from each token's probabilities."""
    runs = _runs(tokens, tags)
    items: list[_Item] = []
    anchors: list[_Item] = []
    places: list[int] = []
    named: dict[str, _Item] = {}
    for run in runs:
        if run.tag not in ("food", "again"):
            continue
        stems = [word[:5].rstrip("s") for word in run.words if word[0].isalpha()]
        earlier = items[-1:] + [named[stem] for stem in stems if stem in named] if run.tag == "again" else []
        if not earlier:
            items.append(_item(run, ROLES[roles[run.where].sum(axis=0).argmax()]))
            named |= dict.fromkeys(stems, items[-1])
        anchors.append(earlier[-1] if earlier else items[-1])
        places.append(run.first)

    of_all: list[_Run] = []
    for run in runs:
        if run.tag not in ("food", "again"):
            place, odds = bisect_left(places, run.first), links[run.where].sum(axis=0).tolist()
            general = run.tag in NUTRIENTS or run.tag in ("figure", "share", "left", "among", "others")
            choices = [
                (chance, of_all if link is None else anchors[place + link].runs)
                for chance, link in zip(odds, LINKS, strict=True)
                if (general or not anchors if link is None else 0 <= place + link < len(anchors))
            ]
            max(choices, key=lambda choice: choice[0])[1].append(run)

    for before, item in pairwise(items):
        if any(run.tag == "ditto" for run in item.runs):
            item.runs = [run for run in before.runs if run.tag not in ("state", "ditto")]
    unit = None
    for item in items:
        _measure(item, unit)
        unit = item.mention.unit
    return _with_whole([item.mention for item in items], of_all)


def _likeliest(tags: NDArray[np.float32]) -> list[int]:
    """The likeliest tags in which every name has a start, by Viterbi's method."""
    others = tags.copy()
    others[:, [_FOOD, _NAME]] = 0
    costs = -np.log(np.stack([others.max(axis=1), tags[:, _FOOD], tags[:, _NAME]], axis=1) + 1e-9)
    totals, trail = [0.0, inf, inf], []
    for outside, start, inside in costs.tolist():
        named = _FOOD if totals[_FOOD] < totals[_NAME] else _NAME
        origins = (
            _NONE if totals[_NONE] < totals[named] else named,
            _NONE if totals[_NONE] < totals[named] + _ABUTTING else named,
            named,
        )
        trail.append(origins)
        start += min(totals[_NONE], totals[named] + _ABUTTING)
        totals = [totals[origins[_NONE]] + outside, start, totals[named] + inside]
    best: list[int] = others.argmax(axis=1).tolist()
    state = totals.index(min(totals))
    for at in reversed(range(len(best))):
        best[at], state = state or best[at], trail[at][state]
    return best


def _runs(tokens: list[Token], tags: NDArray[np.float32]) -> list[_Run]:
    runs: list[_Run] = []
    before = _NONE
    likeliest = _likeliest(tags)
    if not any(token.text[0].isalpha() for token in tokens):  # an emoji with no word is no ornament
        likeliest = [_FOOD if food_emoji(t.text) else tag for t, tag in zip(tokens, likeliest, strict=True)]
    for at, tag in enumerate(likeliest):
        if tag == _NAME or (tag == before and tag > _NAME):
            runs[-1].tokens.append(tokens[at])
        elif tag != _NONE:
            runs.append(_Run(TAGS[tag], at, [tokens[at]]))
        before = tag
    for run in runs:
        if run.tag == "food" and len(run.tokens) > 1 and plain(run.tokens[-1].text) in _JOINING:
            run.tokens.pop()
    return [
        run
        for run in runs
        if run.tag != "food" or any(word[0].isalpha() or food_emoji(word) for word in run.words)
    ]


def _item(run: _Run, role: str) -> _Item:
    mention = Mention(run.span, run.name, run.span, share=float(role != "omitted"))
    for kind in ROLES[:4]:
        if role == kind:
            mention.role = kind
    return _Item(mention, role == "tasted")


def _measure(item: _Item, unit_before: str | None) -> None:
    mention, runs = item.mention, item.runs
    for run in runs:
        mention.span = min(mention.span[0], run.span[0]), max(mention.span[1], run.span[1])
        if run.tag == "state":
            mention.food += f", {run.name}"
        for size in SIZES:
            if run.tag == size and not mention.size:
                mention.size = size if _MINI.isdisjoint(run.words) else "mini"
                mention.size_span = run.span
    _count(mention, runs, unit_before)
    _weigh(mention, runs)
    mention.share *= _share(runs)
    mention.nutrients = _nutrients(runs)
    if (
        item.tasted
        and mention.share == 1
        and mention.quantity in (None, 1)
        and not (mention.unit or mention.weight_span)
    ):
        mention.quantity, mention.unit = 1.0, "bite"


def _count(mention: Mention, runs: list[_Run], unit_before: str | None) -> None:
    terms: list[list[_Run]] = [[]]
    for run in runs:
        if run.tag == "plus":
            terms.append([])
        elif run.tag == "count" or run.tag in UNITS:
            terms[-1].append(run)
    for place, term in enumerate(filter(None, terms)):
        quantity, unit = None, None
        for run in term:
            if run.tag == "count" and (number := numerals.value(run.words)) is not None:
                if quantity is not None and number > 1:  # "2 packs of 3 biscuits"
                    unit = mention.unit_span = None
                quantity = number * (1 if quantity is None else quantity)
                mention.quantity_span = mention.quantity_span or run.span
            elif run.tag != "count" and unit is None:
                unit = unit_before if run.tag == "same" else run.tag
                mention.unit_span = mention.unit_span or run.span
        if place == 0:
            mention.quantity, mention.unit = quantity, unit
        elif unit in (None, mention.unit):  # "a cup and a half"
            mention.quantity = (mention.quantity or 1) + (quantity or 1)
        else:
            mention.more.append((quantity or 1, unit))


def _weigh(mention: Mention, runs: list[_Run]) -> None:
    total, exact = 0.0, False
    for at, run in enumerate(runs):
        if run.tag not in ("weight", "each", "per") and not (run.tag in _MEASURES and _bare(runs, at)):
            continue
        marked = [r for r in [run, *runs[at + 1 : at + 2], *runs[at - 1 : at]] if r.tag in _MEASURES]
        unit = marked[0].tag if marked else "g"
        number = 1.0 if run.tag == unit else numerals.value(run.words, thousands=unit in ("g", "ml"))
        if number is None:
            if not (marked and run.tag == "weight" and run.words[0][0].isdecimal()):
                continue
            number = math.inf  # such as "1/0 kg", which is then shown as not understood
        amount = number * _MEASURES[unit]
        if run.tag == "per":
            mention.nutrients_per_g = amount
            continue
        if run.tag == "each" or (run.tag == unit and not mention.unit):
            amount *= 1 if mention.quantity is None else mention.quantity
        if total and (runs[at - 1].tag == "plus" or (runs[at - 1].tag, unit) == ("lb", "oz")):
            total += amount
        elif not exact:  # of "8 oz (227 g)", the grams
            total, exact = amount, unit == "g"
            mention.grams, mention.ml = (total, None) if unit in GRAMS else (None, total)
            spans = run.span + (marked[0].span if marked else ())
            mention.weight_span = min(spans), max(spans)
    if mention.weight_span:
        mention.grams, mention.ml = (total, None) if mention.ml is None else (None, total)


def _bare(runs: list[_Run], at: int) -> bool:
    """Whether a unit stands without a number, as in "pint of lager"."""
    return runs[at].tag in ("pint", "l", "lb", "kg") and all(
        run.tag not in ("weight", "each", "per") for run in runs
    )


def _share(runs: list[_Run]) -> float:
    if any(run.tag == "uneaten" for run in runs):
        return 0
    said = {run.tag: numerals.value(run.words) for run in runs if run.tag in NUMBERS}
    parts = 1.0
    if "others" in said:
        parts = 1 + (said["others"] or 1)
    if "among" in said:
        parts = max(said["among"] or 2, 1)
    if left := said.get("left"):
        return 1 - left if left < 1 else max(1 - left / parts, 0) if parts > 1 else 1
    eaten = said.get("share") or 1
    return eaten if eaten < 1 else min(eaten / parts, 1)


def _nutrients(runs: list[_Run]) -> dict[str, float]:
    figures = [numerals.value(run.words, thousands=True) for run in runs if run.tag == "figure"]
    kinds = [NUTRIENTS[run.tag] for run in runs if run.tag in NUTRIENTS]
    return {
        name: figure * factor
        for figure, (name, factor) in zip(figures, kinds, strict=False)
        if figure is not None
    }


def _with_whole(mentions: list[Mention], runs: list[_Run]) -> list[Mention]:
    """Apply what is said of the whole recipe or meal."""
    for mention in mentions:
        if mention.role == "dish" and mention.weight_span:
            mention.role = "main"
    recipe = [mention for mention in mentions if mention.role in ("dish", "ingredient")]
    if all(mention.role == "dish" for mention in recipe):
        for mention in recipe:
            mention.role = "main"
    share = _share(runs)
    for mention in recipe or mentions:
        mention.share *= share
    if _nutrients(runs):
        start, end = runs[0].span[0], runs[-1].span[1]
        whole = _Item(Mention((start, end), "", (start, start)), runs=runs)
        _measure(whole, None)
        mentions.append(whole.mention)
    return mentions
