"""Reads a list of meals: when each began, or in which part of the day, and what it held."""

import math
import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.text import UNREADABLE
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.files import people
from edge_monitor.files.cells import is_blank, keyword, listed, shown
from edge_monitor.files.dates import joined, parse_moment
from edge_monitor.files.food import MEAL_LOG, Dated, Food, food_entries
from edge_monitor.files.headings import (
    DELETED,
    FOOD,
    IN_UTC,
    VALID,
    ZONE,
    find,
    food_columns,
    glucose_column,
    is_struck_out,
    time_columns,
)
from edge_monitor.files.portions import food_of, portion_columns
from edge_monitor.files.table import Row, read_rows
from edge_monitor.files.time_column import DateOrder, TimeColumn, date_order_named


class _Part(NamedTuple):
    """Of the day, in hours on the clock."""

    first: int
    end: int

    @property
    def middle(self) -> str:
        """Where its entries are listed."""
        hours, minutes = divmod(30 * (self.first + self.end), 60)
        return f"{hours}:{minutes:02}"

    def around(self, middle_s: float) -> tuple[float, float]:
        reach_s = (self.end - self.first) * HOUR_S / 2
        return middle_s - reach_s, middle_s + reach_s


_PARTS = {
    "breakfast|fruhstuck|petitdejeuner|desayuno|ontbijt|colazione|frukost": _Part(4, 11),
    "lunch|mittagessen|dejeuner|almuerzo|pranzo": _Part(11, 16),
    "dinner|supper|abendessen|diner|cena|avondeten": _Part(16, 23),
}
_WHOLE_DAY = _Part(0, 24)
_KINDS = (
    "(?:meal|entry|event|record|log|activity)?(?:kind|type|category|group|slot|status|state)|meal(?:name)?"
    "|mahlzeit|repas|comida"
)
_NO_FOOD = (
    "(?:exercise|workout|activit(?:y|ies)|sport|training|cardio|walk|run|sleep|nap|wake(?:up)?|bedtime|steps|mood"
    "|stress|symptom|medication|medicine|meds|insulin|bolus|weight|biometric|measurement|glucose|fast)(?:s|n?ing)?"
)
_NOT_EATEN = f"{DELETED}|plan(?:ned)?|scheduled|skipped|noteaten|uneaten|draft|geplant"
_PLANNED = "(?:is)?(?:planned|scheduled|skipped|draft|geplant)"
_EATEN = "(?:is|was)?(?:eaten|consumed|gegessen)"
_LOGGED_AT = "(?:date|time)?logged(?:at|on|time|date)?|log(?:date)?time|logdate|when"
_DAY_NUMBER = re.compile(r"\d{5}")  # as a spreadsheet counts days
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00)?$")


class MealLog(NamedTuple):
    meals: list[FoodEntry]
    """Oldest first. A meal in the hour that clocks repeat is put in its first pass."""
    skipped: Counter[str]
    ignored: list[str]
    """Names the columns that were not read."""


def read_meals(path: Path, zone: ZoneInfo, date_order: str | None = None) -> list[FoodEntry]:
    return read_meal_log(path, zone, date_order).meals


def is_meal_log(path: Path) -> bool:
    """Whether it has a table of food, and none of glucose or insulin."""

    def merit(headings: list[str]) -> int:
        is_a_devices = (
            glucose_column(headings) is not None or find(headings, ".*(?:insulin|bolus).*") is not None
        )
        return _merit(headings) + 100 * is_a_devices

    try:
        row = next(read_rows(path, partial(_columns, None), "", merit))
    except InputError:
        return False
    return 1 < merit([*row.headings.values(), *row.others]) < 100


def read_meal_log(
    path: Path,
    zone: ZoneInfo,
    date_order: str | None = None,
    person: str | None = None,
    name_column: str | None = None,
) -> MealLog:
    """Every row is an entry, even one equal to another. Names come from `name_column` if the file has it."""
    asked_order = date_order_named(date_order)
    every_row = list(read_rows(path, partial(_columns, name_column), "a header with time", _merit))
    rows = _of_person(path, every_row, person)
    skipped = Counter({"row of another person": len(every_row) - len(rows)})
    kinds = [each for each in (*rows[0].headings.values(), *rows[0].others) if find([each], _KINDS) == 0]
    causes = [_why_no_meal(row, _labels(row, kinds)) for row in rows]
    skipped.update(filter(None, causes))
    if not (eaten := [row for row, cause in zip(rows, causes, strict=True) if not cause]):
        raise InputError(f"{path}: holds no meal; line {rows[0].line} is a {causes[0]}")
    zone = ZoneInfo("UTC") if "in_utc" in rows[0].cells else zone
    foods, faults = _dated_foods(eaten, kinds, zone, asked_order)
    if len(faults) > len(foods):
        raise faults[0]
    if faults:
        first = str(faults[0]).removeprefix(f"{path}: ")
        skipped[f"row that could not be read, the first on {first}"] = len(faults)
    try:
        meals = food_entries(MEAL_LOG, foods, skipped)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    unused = [each for each in rows[0].others if each not in kinds and any(row.others[each] for row in rows)]
    return MealLog(meals, +skipped, [f"{path}: ignored the columns {listed(unused, 12)}"] if unused else [])


def _dated_foods(
    rows: list[Row], kinds: list[str], zone: ZoneInfo, order: DateOrder | None
) -> tuple[list[Dated], list[InputError]]:
    """Those of the rows that can be read, and what is wrong with each of the others."""
    # A spreadsheet fills a bare date out to midnight.
    has_only_dates = bool(kinds) and all(_MIDNIGHT.search(_when(row)) for row in rows)
    times, faults = TimeColumn(str(rows[0].path)), []
    read: list[tuple[Row, Food, _Part | None]] = []
    for row in rows:
        try:
            food, when, part = food_of(row.check_length()), _when(row), None
            if has_only_dates or _is_a_date(row, food):
                part = _part_of_day([*_labels(row, kinds), keyword(row.text("name"))])
                when = f"{_MIDNIGHT.sub('', when)} {part.middle}"
            if not times.add(when, row.line, row.text("zone")):
                expected = "a date and time such as 2026-03-01 12:30"
                raise row.error(f"time is {shown(_when(row))}; expected {expected}")
            read.append((row, food, part))
        except InputError as error:
            if any(UNREADABLE in cell for cell in row.cells.values()):
                raise
            faults.append(error)
    foods: list[Dated] = []
    times_s = times.passes_s(zone, order)[0].tolist() if read else []
    for (row, food, part), time_s in zip(read, times_s, strict=True):
        if math.isnan(time_s):
            faults.append(row.error(f"time is {shown(_when(row))}, with day and month in the other order"))
        else:
            foods.append((time_s, food._replace(between_s=part.around(time_s)) if part else food))
    return foods, faults


def _labels(row: Row, kinds: list[str]) -> list[str]:
    return [keyword(row.under(heading)) for heading in kinds]


def _merit(headings: list[str]) -> int:
    """An app's export also has tables of exercise, of weight and of each day's totals."""
    has_grams = any(at is not None for at in map(portion_columns(headings).get, MACROS))
    names_food = find(headings, FOOD, "meal|mahlzeit|repas|comida") is not None
    names = find(headings, "name|item|product|description") is not None
    return 8 * names_food + 4 * has_grams + 2 * names + (food_columns(headings).name is not None)


def _columns(name_column: str | None, headings: list[str]) -> dict[str, int] | None:
    logged_at = find(headings, _LOGGED_AT)
    if not (when := next(iter(time_columns(headings)), () if logged_at is None else (logged_at,))):
        return None
    columns = food_columns(headings)._asdict() | portion_columns(headings)
    columns |= dict(zip(("time", "date"), reversed(when), strict=False))
    if name_column and (named := find(headings, keyword(name_column))) is not None:
        columns["name"] = named
    flags = {"zone": ZONE, "deleted": DELETED, "valid": VALID, "planned": _PLANNED, "eaten": _EATEN}
    plain = ["" if "%" in heading else heading for heading in headings]
    columns |= {name: find(plain, pattern) for name, pattern in flags.items()}
    if re.fullmatch(IN_UTC, keyword(headings[when[-1]])):
        columns |= {"in_utc": columns["time"], "zone": None}
    return {name: column for name, column in columns.items() if column is not None}


def _why_no_meal(row: Row, labels: list[str]) -> str | None:
    cell = defaultdict(str, row.cells)
    if any(re.fullmatch(_NO_FOOD, label) for label in labels) and is_blank(cell["carbs_g"].strip("0.,")):
        return "row that is no food, such as exercise or sleep"
    if (
        is_struck_out(cell["deleted"], cell["valid"])
        or is_struck_out(cell["planned"], cell["eaten"])
        or any(re.fullmatch(_NOT_EATEN, label) for label in labels)
    ):
        return "row marked as deleted, planned or not eaten"
    return None


def _is_a_date(row: Row, food: Food) -> bool:
    """And no time that could not be read. A day's totals have no name, and are no meal."""
    has_no_clock = "date" not in row.cells or is_blank(row.text("time"))
    when = _when(row)
    is_bare = bool(_DAY_NUMBER.fullmatch(when)) or not parse_moment(when)
    return has_no_clock and is_bare and bool(food.name or "date" in row.cells)


def _part_of_day(labels: list[str]) -> _Part:
    fitting = (part for label in labels for names, part in _PARTS.items() if re.fullmatch(names, label))
    return next(fitting, _WHOLE_DAY)


def _of_person(path: Path, rows: list[Row], person: str | None) -> list[Row]:
    for heading in [*rows[0].others, "id"] if person != people.EVERYONE else []:
        cells = [row.others.get(heading, row.cells.get("id", "")) for row in rows]
        names = list(dict.fromkeys(cells))
        # An entry's or a meal's id does not come back at another time.
        recurs = len(set(zip(cells, map(_when, rows), strict=True))) > len(names) > 1 and all(names)
        if people.names_people(heading, names, person) or (recurs and people.hints_at_people(heading, names)):
            name = people.chosen(str(path), heading, names, person)
            return [row for row, cell in zip(rows, cells, strict=True) if cell == name]
    return rows


def _when(row: Row) -> str:
    day, time = row.text("date"), "" if is_blank(row.text("time")) else row.text("time")
    return time if day in ("", time) else joined(day, time)
