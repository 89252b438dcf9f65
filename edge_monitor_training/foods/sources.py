"""The food tables and the model-labelled lists, as rows of one shape."""

import csv
import gzip
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.files.table import read_table

DATA = Path(__file__).parent / "data"
SURVEY_FILE = "foods.csv"
_MACROS = ("carbs_g", "protein_g", "fat_g")
_NOT_EVERYDAY = re.compile(r"baby|formula|infant|säugling", re.IGNORECASE)
_GROUPS = {
    "dish": "mixed dish|sandwich|pizza|burger|burrito|soup|dinner|entree|cereal$|cereal,|oatmeal|fried rice"
    "|stir-fry|sushi|macaroni and|pancake|nachos|dishes",
    "topping": "dressing|sauce|condiment|syrup|sugars|sugar subs|butter|margarine|mayonnaise|^cream"
    "|oils|dips",
    "drink": "juice|drink|coffee|^tea|milk|beverage|soda|water|beer|wine|liquor",
    "snack": "candy|cookie|cake|chips|cracker|pretzel|popcorn|bars|ice cream|pudding|pastries|nuts"
    "|snack|sweets",
    "staple": "bread|^rice|pasta|rolls|bagel|tortilla|potato|grains",
    "vegetable": "vegetable|beans|carrots|corn$|broccoli|spinach|lettuce|cabbage|onions|tomatoes",
    "fruit": "fruit|apples|berries|peaches|mango|pears|melons|bananas|grapes",
    "protein": "chicken|turkey|beef|pork|lamb|fish|eggs|cheese|meat|sausage|bacon|yogurt|poultry",
}
_PORTIONS = {
    "cup": r"cup\b",
    "fl oz": r"fl\.? ?oz|fluid ounce|oza",
    "tbsp": r"tbsp|tablespoon",
    "slice": r".*\bslice|piece.*(pizza|pie|cake|dia)",
    "piece": "piece",
    "can": r"can\b",
    "bottle": "(can or )?bottle",
    "bar": r"bar\b",
    "scoop": r"(\w+ )?scoop",
    "packet": "pack|pouch|envelope|bag\\b|(small|medium) single serving bag",
    "pot": ".*container|tub",
    "serving": "(nlea )?serving",
    "small": "small(?!.*(slice|bag))",
    "large": "large(?!.*(slice|bag))",
    "one": r"(?!.*(cup\b|\boz|\bonz|\boza|ounce|inch|spoon|tbsp|tsp|slice|piece|mini|large|bag\b"
    r"|package|container|serving|\blb|quart|gram|grm|\bml|\bg\b|scoop|bottle|jar"
    r"|calorie|child|snack|bite|personal))[a-z]",
}
_STAND_INS = (
    ("cup", "fl oz", 8),
    ("cup", "tbsp", 16),
    ("tbsp", "cup", 1 / 16),
    ("one", "piece", 1),
    ("one", "usual", 1),
    ("piece", "one", 1),
)
"""A portion that a row lacks, the one that it follows from, and their ratio."""
_PLAINEST = re.compile(r"^\w+$|medium|regular|nfs|any size|fruit|ns as to")
_AMOUNT = re.compile(r"(\d*\.?\d+)(?:/([1-9]))? *(.*)")
_SOLD_DRY = re.compile(
    r"Pasta by|^Rice|Noodles|Powdered Drinks|(Cupcake|Muffin|Lentil|Cooking) Mixes|(Pasta|Dry) Dinners"
    r"|Rice Dishes|Gravy Mix|Gelatin|Stuffing|Other Grains|Other Soups|Puddings|Tea Bags|Coffee"
)
_HOT_DRINKS = ("coffee", "tea", "latte", "cappuccino", "green tea", "black tea", "iced coffee", "milk")
_CLEAR_DRINKS = (
    *("tea", "iced tea", "green tea", "black tea", "hot tea", "coffee", "iced coffee", "instant coffee"),
    *("cola", "soda", "soft drink", "lemonade", "energy drink", "ginger ale", "orange soda", "tonic water"),
)
_UNSWEETENED = (
    *("unsweetened {}", "sugar free {}", "diet {}", "{} zero", "{} without sugar", "{} with no sugar"),
    *("no added sugar {}", "{} with sweetener", "zero sugar {}"),
)
_STIRRED_IN_G = {
    "milk": 35,
    "cream": 20,
    "sugar": 10,
    "honey": 12,
    "sweetener": 1,
    "oat milk": 35,
    "creamer": 20,
}
_STATES = {
    "dry": "dry {}|{} dry|dry weight {}|dried {}|uncooked {}|{} uncooked"
    "|raw {}|{} raw|{} dry weight|{} before cooking",
    "cooked": "cooked {}|{} cooked|boiled {}|{} cooked weight|{} cooked in water",
}


class Row(NamedTuple):
    source: str
    names: list[str]
    """The first is the main one."""
    per_100_g: tuple[float, ...]
    """In the order of NUTRIENTS; NaN where the source is silent."""
    portions_g: dict[str, float]
    group: str = ""
    language: str = "en"

    @property
    def is_listed(self) -> bool:
        """It is from the model-labelled lists, whose names are already as people say them."""
        return self.source in ("everyday", "staples", "dishes")


def read_tables(data: Path) -> list[Row]:
    """The survey's table, and whichever of the others `data` has."""
    columns = ["fiber_g", "kcal", "category", "usual_g", "portions"]
    rows: list[Row] = []
    for row in read_table(data / SURVEY_FILE, ["name", *_MACROS], columns):
        if min(row.number(macro) for macro in _MACROS) < 0:
            raise row.error("grams cannot be negative")
        cells = {name: row.text(name) for name in ("name", "category", "portions")}
        numbers = {name: row.optional_number(name) for name in (*_MACROS, "fiber_g", "kcal", "usual_g")}
        rows += _table_rows("survey", cells | {name: str(n) for name, n in numbers.items() if n is not None})
    if not rows:
        raise InputError(f"{data / SURVEY_FILE}: holds no foods")
    for source in ("usda_sr28", "cofid_uk", "bls_de", "ciqual_fr", "usda_branded"):
        for path in (data / "food_tables").glob(f"{source}.csv*"):
            rows += [row for cells in _cells(path) for row in _table_rows(source, cells)]
    return rows


def read_everyday() -> list[Row]:
    """In everyday.csv, a slash parts foods that share their figures, and a bar parts the names of one."""
    rows = []
    everyday = list(_cells(DATA / "everyday.csv"))
    # A cup's weight that many foods share was a default for their group.
    cups = Counter(cells["cup_g"] for cells in everyday)
    for cells in everyday:
        if cups[cells["cup_g"]] > 25 and cells["group"] != "drink":
            del cells["cup_g"]
        for names in cells["foods"].split("/"):
            rows.append(Row("everyday", names.split("|"), _nutrients(cells), _weights(cells), cells["group"]))
    for cells in _cells(DATA / "staples.csv"):
        for name in cells["names"].split("|"):
            said = [form.format(name) for form in _STATES[cells["state"]].split("|")]
            rows.append(Row("staples", said, _nutrients(cells), _weights(cells), "staple"))
    for path in sorted(DATA.glob("dishes*.csv")):
        for cells in _cells(path):
            carbs_g, protein_g, fat_g, *_ = _nutrients(cells)
            per_100_g = (carbs_g, protein_g, fat_g, _number(cells, "fibre_g"), math.nan)
            rows.append(Row("dishes", cells["names"].split("|"), per_100_g, _weights(cells)))
    return rows


def mixtures(everyday: Sequence[Row], count: int, random: Random) -> Iterator[Row]:
    """Everyday foods with something on or in them, each at its usual weight; and drinks without sugar."""
    foods = [row for row in everyday if row.source == "everyday" and row.group not in ("meal", "topping")]
    toppings = [row for row in everyday if row.group == "topping" and row.portions_g["usual"] <= 40]
    by_name = {name: row for row in reversed(everyday) for name in row.names}
    for _ in range(count if foods and toppings else 0):
        if random.random() < 0.15:
            name = random.choice(_UNSWEETENED).format(random.choice(_CLEAR_DRINKS))
            yield Row("mixtures", [name], (0.2, 0.05, 0, 0, 1), {"cup": 240}, "drink")
            continue
        added: list[tuple[str, Row, float]]
        if random.random() < 0.35:
            main, names = by_name[random.choice(_HOT_DRINKS)], random.sample(list(_STIRRED_IN_G), 2)
            added = [(name, by_name[name], _STIRRED_IN_G[name]) for name in names[: random.randint(1, 2)]]
        else:
            main, topping = random.choice(foods), random.choice(toppings)
            added = [
                (topping.names[0], topping, min(topping.portions_g["usual"], main.portions_g["usual"] / 2))
            ]
        parts = [(main, main.portions_g["usual"]), *((row, grams) for _, row, grams in added)]
        whole_g = sum(grams for _, grams in parts)
        per_100_g = sum(np.array(row.per_100_g) * grams / whole_g for row, grams in parts)
        name = (
            f"{main.names[0]} {random.choice(('with', 'with', 'and'))} {' and '.join(n for n, *_ in added)}"
        )
        yield Row("mixtures", [name], tuple(np.array(per_100_g)), {"usual": whole_g}, main.group)


def read_glossary() -> list[dict[str, list[str]]]:
    """Each food or qualifier, as its names by language."""
    return [
        {language: names.split("|") for language, names in cells.items()}
        for path in sorted(DATA.glob("glossary_*.csv"))
        for cells in _cells(path)
    ]


def _cells(path: Path) -> Iterator[dict[str, str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)


def _number(cells: dict[str, str], column: str) -> float:
    return float(cells.get(column) or "nan")


def _nutrients(cells: dict[str, str]) -> tuple[float, ...]:
    return tuple(_number(cells, column) for column in (*_MACROS, "fiber_g", "kcal"))


def _weights(cells: dict[str, str]) -> dict[str, float]:
    columns = {"usual": "usual_g", "one": "piece_g", "slice": "slice_g", "cup": "cup_g"}
    return {portion: _number(cells, name) for portion, name in columns.items() if _number(cells, name) > 0}


def _table_rows(source: str, cells: dict[str, str]) -> Iterator[Row]:
    name, category = cells.get("name", ""), cells.get("category", "")
    carbs_g, protein_g, fat_g, fibre_g, energy_kcal = _nutrients(cells)
    if source in ("cofid_uk", "bls_de", "ciqual_fr") and fibre_g > 0:
        carbs_g += fibre_g
    if _NOT_EVERYDAY.search(category) or not carbs_g + protein_g + fat_g <= 110:
        return
    per_100_g = (carbs_g, protein_g, fat_g, fibre_g, energy_kcal if energy_kcal < 910 else math.nan)
    portions_g = _table_portions(source, cells)
    is_dry = source == "usda_branded" and carbs_g > 50 and _SOLD_DRY.search(category)
    if is_dry and not re.search("mix|powder|dry|flour", name.lower()):
        name += ", dry"
    group = _group(category) if source in ("survey", "usda_branded") else ""
    for language, said in (("en", name), ("de", cells.get("name_de")), ("fr", cells.get("name_fr"))):
        if said:
            yield Row(source, [said], per_100_g, portions_g, group, language)


def _table_portions(source: str, cells: dict[str, str]) -> dict[str, float]:
    grams = _weights(cells) | _portions(cells.get("portions", ""))
    if source == "usda_branded" and (serving_g := grams.pop("usual", 0)):
        label = cells["serving"].replace("|", " ")
        if label or serving_g != 100:  # a label that states no serving was given 100 g
            grams = _portions(f"{label}={serving_g}") | {"serving": serving_g}
    if "Pizza" in cells.get("category", "") and "slice" in grams:
        grams["piece"] = grams["slice"]
    for portion, other, factor in _STAND_INS:
        if other in grams:
            grams.setdefault(portion, grams[other] * factor)
    grams.pop("fl oz", None)
    return grams


@cache
def _group(category: str) -> str:
    return next((group for group, words in _GROUPS.items() if re.search(words, category.lower())), "")


def _portions(text: str) -> dict[str, float]:
    """From "1 cup=245|2 slices=56". The plainest label of each kind wins."""
    found = []
    for portion in text.lower().split("|"):
        label, _, grams = portion.rpartition("=")
        count, kinds, is_plain = _label(label)
        found += [(is_plain, kind, float(grams) / count) for kind in kinds]
    return {kind: grams for _, kind, grams in sorted(found, key=lambda each: not each[0])[::-1]}


@cache
def _label(label: str) -> tuple[float, list[str], bool]:
    amount = _AMOUNT.match(label)
    if not amount or not float(amount[1]) or re.search("yield|not eaten|with ice|^\\S+ \\d/", label):
        return 1, [], False
    unit = re.sub(r" *\(.*", "", amount[3])
    kinds = [kind for kind, words in _PORTIONS.items() if re.match(words, unit)]
    if "cup" in kinds:
        kinds = ["cup"]
    return float(amount[1]) / int(amount[2] or 1), kinds, bool(_PLAINEST.search(unit))
