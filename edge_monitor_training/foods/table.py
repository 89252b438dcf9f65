"""The food table, as the names that people would write for its rows."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MACROS
from edge_monitor.files.table import Row, read_table
from edge_monitor.foods.lexicon import Food

TABLE_FILE = "foods.csv"
_NOT_EVERYDAY = re.compile(r"baby|formula", re.IGNORECASE)
_NEVER_SAID = re.compile(
    r"\b(nfs|ns|no|not|from|as|for|excluding|including|or|made|added|eaten|type|other)\b"
)
_PIECES = ("medium", "regular", "fruit", "whole", "sandwich", "item", "piece")
_NO_PIECE = re.compile(r"cup|oz|inch|spoon|slice|mini|large|bag|package|container")


class TableFood(NamedTuple):
    food: Food
    """Named by what the table has before its first comma. A portion that the table lacks is NaN."""
    qualifiers: list[str]
    whole_name: str


def read_foods(path: Path) -> list[TableFood]:
    rows = read_table(path, ["name", *MACROS], ["category", "usual_g", "portions"])
    foods = [_table_food(row) for row in rows if not _NOT_EVERYDAY.search(row.text("category"))]
    if not foods:
        raise InputError(f"{path}: holds no foods")
    return foods


def _table_food(row: Row) -> TableFood:
    whole_name = re.sub(r"\(.*?\)", "", row.text("name").lower())
    name, *qualifiers = (part.strip() for part in whole_name.split(","))
    portions = {
        label: float(grams)
        for label, grams in re.findall(r"1 ([^|=]+)=(\d+(?:\.\d+)?)", row.text("portions"))
        if float(grams) and "yields" not in label
    }

    def portion_g(word: str) -> float:
        found = [grams for label, grams in portions.items() if word in label]
        return float(np.median(found)) if found else math.nan

    pieces = [label for label in portions if not _NO_PIECE.search(label)]
    pieces.sort(key=lambda label: not label.startswith(_PIECES))
    usual_g = row.optional_number("usual_g") or math.nan
    carbs_g, protein_g, fat_g = (row.number(macro) for macro in MACROS)
    if min(carbs_g, protein_g, fat_g) < 0 or usual_g < 0:
        raise row.error("grams cannot be negative")
    piece_g = portions[pieces[0]] if pieces else usual_g
    food = Food(name, "", (carbs_g, protein_g, fat_g), usual_g, piece_g, portion_g("cup"), portion_g("slice"))
    said = [
        part for part in qualifiers if not _NEVER_SAID.search(part) and not part.startswith(("with", "and"))
    ]
    return TableFood(food, said, whole_name)
