"""Model-labelled meal descriptions, with each food and amount marked in the text.

data/README.md describes the markup.
"""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

_DATA = Path(__file__).parent / "data"
_LABELS = {
    "[]": "food",
    "[-]": "left_out",
    "[*]": "whole",
    "{}": "amount",
    "{=}": "stated",
    "<>": "share",
}
_MARK = re.compile(r"([\[{<][-*=]?)(\d+(?:,\d+)*) ([^\[\]{}<>]+)([\]}>])")


class Mark(NamedTuple):
    """A span of the plain text. Foods count from 1, and 0 is the whole meal."""

    label: str
    food: int
    start: int
    end: int


@dataclass(frozen=True)
class LabelledMeal:
    """A description and what was eaten: food ``n`` weighed ``grams[n - 1]``."""

    kind: str
    language: str
    text: str
    marks: tuple[Mark, ...]
    grams: tuple[float, ...]
    carbs_g: float
    protein_g: float
    fat_g: float
    # The carbohydrate that a fair reading may give. Only the tricky kind has a range.
    low_g: float | None
    high_g: float | None


def parse_markup(marked: str) -> tuple[str, tuple[Mark, ...]]:
    """The plain text and its marks. A span that several foods share gives a mark for each."""
    text, position = "", 0
    marks: list[Mark] = []
    for match in _MARK.finditer(marked):
        opening, foods, words, closing = match.groups()
        if opening + closing not in _LABELS:
            raise ValueError(f"unknown mark {match[0]!r} in {marked!r}")
        text += marked[position : match.start()]
        marks += [
            Mark(_LABELS[opening + closing], int(food), len(text), len(text) + len(words))
            for food in foods.split(",")
        ]
        text += words
        position = match.end()
    text += marked[position:]
    if re.search(r"[\[\]{}<>]", text):
        raise ValueError(f"broken mark in {marked!r}")
    return text, tuple(marks)


def load_meals(part: Literal["training", "development"]) -> list[LabelledMeal]:
    """The meals to train the tagger on, or those kept for measuring and calibrating."""
    with (_DATA / f"meals_{part}.csv").open(encoding="utf-8", newline="") as file:
        return [
            LabelledMeal(
                row["kind"],
                row["language"],
                *parse_markup(row["text"]),
                grams=tuple(float(grams) for grams in row["grams"].split()),
                carbs_g=float(row["carbs_g"]),
                protein_g=float(row["protein_g"]),
                fat_g=float(row["fat_g"]),
                low_g=float(row["low_g"]) if row["low_g"] else None,
                high_g=float(row["high_g"]) if row["high_g"] else None,
            )
            for row in csv.DictReader(file)
        ]
