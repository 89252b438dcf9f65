"""Food as files list it, and how it becomes entries that keep their identity from one export to the next."""

import hashlib
import math
import re
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from edge_monitor.core.commands import MAX_KCAL
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import KCAL_PER_G, MACROS, NUTRIENTS, nutrients_of
from edge_monitor.core.samples import MOST_MEAL_ENTRIES, FoodEntry
from edge_monitor.core.text import SAVE_AS_UTF8, UNREADABLE
from edge_monitor.core.timestamps import MINUTE_S, iso_utc
from edge_monitor.files.cells import keyword, quantity
from edge_monitor.foods.kitchen import Kitchen

MEAL_LOG = "meal-log"
MAX_GRAMS = 1000
KJ_PER_KCAL = 4.184
MAX_NAME_CHARS = 2000

_WRITTEN_TO_BY_LOOP = ("apple-health", "tidepool", "pump", "csv")
_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}(?![\d.,])")
_ONE_MEAL_S = 30 * MINUTE_S
_NOTE_WITHIN_S = 2 * MINUTE_S
_MIN_ID_CHARS = 12  # a shorter one may be a row number, which the next file uses again


class FoodModel(NamedTuple):
    """What tells whether a note names a food."""

    path: Path | None = None
    """The configured model, in place of the shipped one."""
    kitchen: Callable[[], Kitchen] = Kitchen
    """Gives the wearer's own foods."""


class Food(NamedTuple):
    """What one row says."""

    name: str | None = None
    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None
    id: str = ""
    role: Literal["entry", "note", "nutrient"] = "entry"
    """A note names the entry at its time, or is one if it names food. Nutrients of one time add up."""
    between_s: tuple[float, float] | None = None
    fibre_g: float | None = None
    energy_kcal: float | None = None

    @classmethod
    def of(cls, name: str | None, grams: Mapping[str, Any]) -> Self:
        return cls(name, **grams)


Dated = tuple[float, Food]


def possible(nutrient: str, amount: float | None) -> float | None:
    most = MAX_KCAL if nutrient == "energy_kcal" else MAX_GRAMS
    return amount if amount is not None and 0 <= amount <= most else None


def in_kcal(heading: str, cell: str, grams: Mapping[str, float | None]) -> float | None:
    """The grams on the same basis settle a missing unit, and whether `1,250` has a thousands separator."""
    if not (found := quantity(cell)):
        return None
    unit = found[1] or keyword(heading)
    in_kj, says_kcal = bool(re.search("kj|joule", unit)), bool(re.search("[ck]al", unit))
    units = [1.0] * (says_kcal or not in_kj) + [KJ_PER_KCAL] * (in_kj or not says_kcal)
    numbers = [1000 * found[0], found[0]] if _THOUSANDS.match(cell) else [found[0]]
    readings = [number / per_kcal for number in numbers for per_kcal in units]
    of_grams = sum(per_g * (grams.get(macro) or 0) for per_g, macro in zip(KCAL_PER_G, MACROS, strict=True))
    if any(grams.get(macro) is None for macro in MACROS):
        # Then a bare `Energy` may as well be how the wearer felt.
        return readings[0] if len(units) == 1 else None
    nearest = min(readings, key=lambda kcal: abs(math.log((abs(kcal) + 1) / (abs(of_grams) + 1))))
    return nearest if len(units) == 1 or nearest >= of_grams / 2 else None


def food_entries(
    origin: str, rows: Sequence[Dated], skipped: Counter[str], food_model: FoodModel | None = None
) -> list[FoodEntry]:
    """Oldest first. What gives no entry is counted in `skipped`."""
    rows = [(time_s, _legible(food, skipped)) for time_s, food in rows]
    if origin in _WRITTEN_TO_BY_LOOP:
        rows = [
            (time_s, food._replace(name=None) if is_absorption_icon(food.name or "") else food)
            for time_s, food in rows
        ]
    foods = [row for row in rows if row[1].role == "entry"]
    foods += _joined([row for row in rows if row[1].role == "nutrient"])
    foods.sort(key=lambda row: row[0])
    for time_s, note in dict.fromkeys(row for row in rows if row[1].role == "note" and row[1].name):
        if _attach(time_s, note.name, foods):
            continue
        if names_food(note.name or "", food_model):
            insort(foods, (time_s, note), key=lambda row: row[0])
        else:
            skipped["note that names no food"] += 1
    for (first_s, _), (last_s, _) in zip(foods, foods[MOST_MEAL_ENTRIES:], strict=False):
        if last_s - first_s < _ONE_MEAL_S:
            raise InputError(
                f"over {MOST_MEAL_ENTRIES} food entries lie within half an hour of {iso_utc(first_s)}, "
                "which is the limit for one meal; check the file's times"
            )
    uses = Counter(food.id for _, food in foods)
    seen: Counter[str] = Counter()
    entries = []
    for time_s, food in foods:
        key = food.id
        if len(key) < _MIN_ID_CHARS or uses[key] > 1:
            # Grams are left out of the key, so that an export with corrected grams corrects the entry. So is
            # the name, except in a meal log: two logs may have different foods at one time.
            key = f"{time_s:.0f}-{_digest(food.name)}" if origin == MEAL_LOG else f"{time_s:.0f}"
            seen[key] += 1
            key += f"-{seen[key]}"
        if food.name and len(food.name) > MAX_NAME_CHARS:
            skipped[f"end of a name longer than {MAX_NAME_CHARS:,} characters"] += 1
        name = food.name and food.name[:MAX_NAME_CHARS]
        entries.append(FoodEntry(origin, key, time_s, name, between_s=food.between_s, **nutrients_of(food)))
    return entries


def _legible(food: Food, skipped: Counter[str]) -> Food:
    if UNREADABLE not in (food.name or ""):
        return food
    skipped[f"name that {SAVE_AS_UTF8}"] += 1
    return food._replace(name=None)


def _joined(nutrients: Sequence[Dated]) -> list[Dated]:
    """The second carbohydrate of a time and name goes with its second protein, and so on."""
    foods: dict[tuple[float, str | None, int], dict[str, float]] = {}
    seen: Counter[tuple[float, str | None, str]] = Counter()
    # Fibre and energy only join: they begin no entry, and so change no id.
    for names in (MACROS, NUTRIENTS[len(MACROS) :]):
        for (time_s, food), macro in product(nutrients, names):
            if (grams := getattr(food, macro)) is not None:
                seen[time_s, food.name, macro] += 1
                key = time_s, food.name, seen[time_s, food.name, macro]
                if macro in MACROS or key in foods:
                    foods.setdefault(key, {})[macro] = grams
    return [
        (time_s, Food.of(name, grams))
        for (time_s, name, _), grams in foods.items()
        if name or any(map(grams.get, MACROS))
    ]


def _attach(time_s: float, note: str | None, foods: list[Dated]) -> bool:
    after = bisect_left(foods, time_s, key=lambda row: row[0])
    close = [
        index
        for index in range(max(after - 1, 0), min(after + 20, len(foods)))
        if abs(foods[index][0] - time_s) <= _NOTE_WITHIN_S
    ]
    if close:
        index = min(close, key=lambda index: (abs(foods[index][0] - time_s), bool(foods[index][1].name)))
        food_s, food = foods[index]
        if note != food.name and len(food.name or "") <= MAX_NAME_CHARS:
            foods[index] = food_s, food._replace(name="; ".join(filter(None, [food.name, note])))
    return bool(close)


def names_food(note: str, food_model: FoodModel | None) -> bool:
    """The model is loaded only once a note needs it."""
    from edge_monitor.foods import reader

    path, kitchen = food_model or FoodModel()
    return bool(kitchen().find(note)) or reader.names_food(note, path)


def is_absorption_icon(name: str) -> bool:
    """Loop writes one of these as the type of food, to say how fast it is absorbed."""
    return name.strip().removesuffix("\N{VARIATION SELECTOR-16}") in ("🍭", "🌮", "🍕", "🍽")


def _digest(name: str | None) -> str:
    return hashlib.blake2b((name or "").encode(errors="replace"), digest_size=4).hexdigest()
