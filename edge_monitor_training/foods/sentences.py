"""Tagged sentences for the tagger to learn from: the grammar's frames, filled with the tables' foods."""

import csv
import gzip
import random
import re
import string
import zlib
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from edge_monitor.foods.features import Token, plain, shapes, tokenize
from edge_monitor.foods.tagger import LANGUAGES
from edge_monitor.foods.tags import LINKS, ROLES, TAGS
from edge_monitor_training.foods.grammar import Grammar, Piece, Scope
from edge_monitor_training.foods.labelled import LabelledMeal

UNSAID = -100
"""In place of a label that is not known."""

_DATA = Path(__file__).parent / "data"
_MIX = {"en": 47, "de": 11, "fr": 10, "es": 10, "it": 9.5, "pt": 9.5, "other": 3}
_LABELLED_SHARE = 0.12
_TAG_NUMBERS = {tag: number for number, tag in enumerate(TAGS)}
_ARTICLES = frozenset(["a", "an", "ein", "eine", "einen", "un", "une", "una", "uno", "um", "uma"])
_JOINED = re.compile(r"\b(with|without|and|or|on|in|from|no|mit|und|ohne|avec|et|sans)\b|[,(]")
_AFTER_THE_FOOD = re.compile(r"(with|without|no|from|made|in|on|cooked (with|in)|prepared|and|skin|fat)\b")
_CODERS_NOTE = re.compile(r",? *(\bNFS\b|\bNS as to[^,]*|\([^)]*\))")

Names = dict[str, list[str]]


class Example(NamedTuple):
    words: list[str]
    cases: list[int]
    labels: list[tuple[int, int, int]]
    """Each token's tag, link and role."""
    language: int


def read_names(data: Path, held_out: bool) -> dict[str, Names]:
    """Each language's names of foods, by the grammar's rule. One in twenty of the tables' is held out."""
    names: dict[str, Names] = {language: defaultdict(list) for language in _MIX}
    for file in sorted(_DATA.glob("glossary_*.csv")):
        for language in LANGUAGES:
            rule = "qualifier" if "qualifiers" in file.name else "everyday"
            names[language][rule] += [name for cell in _column(file, language) for name in cell.split("|")]
    for file in sorted(_DATA.glob("dishes_*.csv")):
        dishes = [name for cell in _column(file, "names") for name in cell.split("|")]
        if "europe" not in file.name:
            names["en"]["listed"] += dishes
        for language in _MIX:
            short = language == "en" or "europe" in file.name
            names[language]["borrowed"] += [name for name in dishes if short or " " not in name]

    def table(file: str, column: str = "name", step: int = 1) -> list[str]:
        rows = islice(_column(data / file, column), 0, None, step)
        return [name for name in rows if (zlib.crc32(name.encode()) % 20 == 0) == held_out]

    english = names["en"]
    surveyed = table("foods.csv")
    english["table_row"] = surveyed + table("food_tables/usda_sr28.csv") + table("food_tables/cofid_uk.csv")
    english["branded_row"] = table("food_tables/usda_branded.csv.gz", step=8)
    english["branded"] = [string.capwords(name.partition(",")[0]) for name in english["branded_row"]]
    names["de"]["table_row"] = table("food_tables/bls_de.csv", "name_de")
    names["fr"]["table_row"] = table("food_tables/ciqual_fr.csv", "name_fr")
    for language in ("en", "de", "fr"):
        for row in names[language]["table_row"] + (surveyed * 2 if language == "en" else []):
            for name in _spoken(row, language):
                names[language]["compound" if _JOINED.search(name) else "listed"].append(name)
    return names


def _column(path: Path, column: str) -> Iterator[str]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        yield from (row[column] for row in csv.DictReader(file) if row[column].strip())


def _spoken(row: str, language: str) -> Iterator[str]:
    """A table's "Pizza, cheese, with olives" as people say it: "cheese pizza with olives"."""
    head, *rest = _CODERS_NOTE.sub("", row if language == "de" else row.lower()).split(", ")
    for parts in (rest[:1], rest[:3]):
        before = [part for part in parts if language == "en" and not _AFTER_THE_FOOD.match(part)]
        name = " ".join([*reversed(before), head, *(part for part in parts if part not in before)])
        if 0 < len(name.split()) <= 11:
            yield name


class Sentences:
    def __init__(self, names: dict[str, Names], meals: Sequence[LabelledMeal], seed: int) -> None:
        self._rng = rng = random.Random(seed)
        self._names, self._meals = names, meals
        self._stock = [
            word for of in names.values() for name in of["everyday"] + of["borrowed"] for word in name.split()
        ]
        self._grammars = {}
        for language, of in names.items():
            words: dict[str, Callable[[], str]] = {
                "odd": self._odd,
                "grams": self._grams,
                "small_number": lambda: str(rng.randint(1, 90)) + rng.choice(["", "", "", "", ".5", ",2"]),
                "camel": lambda: string.capwords(rng.choice(names["en"]["everyday"])).replace(" ", ""),
                "mash": lambda: "".join(rng.choices("asdfghjklqwrtzxcvbnmp", k=rng.randint(3, 9))),
            }
            words |= {rule: partial(rng.choice, choices) for rule, choices in of.items() if choices}
            files = [language] if language == "other" else ["common", language]
            self._grammars[language] = Grammar([_DATA / f"grammar/{file}.txt" for file in files], words, rng)

    def draw(self) -> Example:
        rng = self._rng
        if self._meals and rng.random() < _LABELLED_SHARE:
            meal = rng.choice(self._meals)
            language = meal.language if meal.language in LANGUAGES else "other"
            pieces = list(self._refilled(meal))
        else:
            (language,) = rng.choices(list(_MIX), list(_MIX.values()))
            pieces = self._grammars[language].draw("meal")
        tokens, owners = _join(pieces)
        if not tokens:
            return self.draw()
        labels = [(UNSAID,) * 3] * len(tokens) if language == "other" else _labels(owners)
        tokens = self._mistyped(tokens, owners)
        return Example(
            [plain(token.text) for token in tokens], shapes(tokens), labels, list(_MIX).index(language)
        )

    def _refilled(self, meal: LabelledMeal) -> Iterator[Piece]:
        """A labelled meal, mostly with other foods. Its marks say whose an amount is, but not its tags."""
        roles = {"food": "", "left_out": "omitted", "whole": "dish"}
        names = self._names.get(meal.language, {}).get("everyday")
        scopes: dict[int, Scope] = {}
        at = 0
        named = [mark.food for mark in meal.marks if mark.label in roles]
        for mark in meal.marks:
            if mark.start < at:
                continue
            for word in re.split(r"(\s+)", meal.text[at : mark.start]):
                yield Piece(word, "" if word.lower() in _ARTICLES else "none", None)
            text, at = meal.text[mark.start : mark.end], mark.end
            scope = scopes.setdefault(mark.food, Scope("")) if named.count(mark.food) == 1 else None
            if scope and mark.label in roles:
                scope.role = roles[mark.label]
                yield Piece(
                    self._rng.choice(names) if names and self._rng.random() < 0.5 else text, "food", scope
                )
            else:
                yield Piece(text, "", scope)
        yield Piece(meal.text[at:], "none", None)

    def _mistyped(self, tokens: list[Token], owners: list[Piece]) -> list[Token]:
        """With another case, slips of the finger, and words never seen, which only their place explains."""
        rng = self._rng
        style, careless = rng.random(), rng.random() < 0.3
        typed = []
        for at, ((text, start, end), (_, tag, _)) in enumerate(zip(tokens, owners, strict=True)):
            if careless and len(text) > 3 and text.isalpha():
                chance, cut = rng.random(), rng.randrange(1, len(text) - 1)
                if chance < 0.06:
                    text = text[:cut] + rng.choice(["", text[cut] * 2, "e"]) + text[cut + 1 :]
                elif chance < 0.2 and (
                    tag == "food" or (tag == "none" and len(text) > 4 and len(tokens) > 5)
                ):
                    text = self._odd()
            if len(text) > 1 or tag not in ("tbsp", "tsp"):
                if style < 0.2:
                    text = text.lower()
                elif style < 0.215:
                    text = text.upper()
                elif (style < 0.33 and tag == "food" and len(text) > 3) or (
                    style < 0.8 and (at == 0 or tokens[at - 1].text in ".!;")
                ):
                    text = text[0].upper() + text[1:]
            typed.append(Token(text, start, end))
        return typed

    def _odd(self) -> str:
        first, second = self._rng.choices(self._stock, k=2)
        word = "".join(
            filter(str.isalpha, first[: self._rng.randint(2, 4)] + second[-self._rng.randint(2, 5) :])
        )
        return word.lower() or self._odd()

    def _grams(self) -> str:
        rng = self._rng
        grams, form = rng.lognormvariate(4.4, 1.1), rng.random()
        if form < 0.2:
            return f"{grams:.{rng.choice([1, 1, 1, 2])}f}".replace(".", rng.choice("...,"))
        return f"{round(grams) + 1}{'.0' * (form < 0.25)}" if form < 0.7 else str(10 * round(grams / 10) + 10)


def _join(pieces: list[Piece]) -> tuple[list[Token], list[Piece]]:
    """The tokens of the text that the pieces make, and the piece of each."""
    text, starts, gap = "", [], ""
    for piece in pieces:
        words = piece.text
        if words.strip(" ") and words != "~~":
            glued = words[0] == "~" or (words.lstrip(" ")[0] in ",.;:!?)" and words != ".5")
            text += "" if glued else gap
            gap = " " * words.endswith(" ")
            words = (words.lstrip(" ") if glued and words[0] != "~" else words).rstrip(" ").replace("~", "")
        elif words != "~~":
            gap, words = gap or words, ""
        starts.append(len(text))
        text += words.replace("~~", " ~")
    tokens = tokenize(text)
    return tokens, [pieces[bisect_right(starts, token.start) - 1] for token in tokens]


def _labels(owners: list[Piece]) -> list[tuple[int, int, int]]:
    opens = [
        tag in ("food", "again") and (at == 0 or owners[at - 1][1:] != (tag, scope))
        for at, (_, tag, scope) in enumerate(owners)
    ]
    places = [at for at, opening in enumerate(opens) if opening]
    anchors = {owners[at].scope: number for number, at in enumerate(places)}
    labels = []
    for at, (_, tag, scope) in enumerate(owners):
        link = role = UNSAID
        if tag == "food":
            tag = "food" if opens[at] else "name"
            role = ROLES.index(scope.role) if scope and scope.role else UNSAID
        elif tag not in ("none", "again") and (tag or scope):
            offset = anchors[scope] - bisect_left(places, at) if scope in anchors else None
            link = LINKS.index(offset) if offset in LINKS else UNSAID
        labels.append((_TAG_NUMBERS.get(tag, UNSAID), link, role))
    return labels
