"""Reads a list of meals: when each began and, where known, what it held."""

import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.samples import FoodEntry
from edge_monitor.files import people
from edge_monitor.files.cells import is_blank, keyword, listed, shown
from edge_monitor.files.dates import joined, parse_moment
from edge_monitor.files.food import MAX_GRAMS, MEAL_LOG, Food, food_entries
from edge_monitor.files.headings import IN_UTC, find, food_columns, time_columns
from edge_monitor.files.local_time import both_passes
from edge_monitor.files.table import Row, read_rows
from edge_monitor.files.time_column import TimeColumn, date_order_named


class MealLog(NamedTuple):
    meals: list[FoodEntry]
    """Oldest first. A meal in the hour that clocks repeat is put in its first pass."""
    skipped: Counter[str]
    ignored: list[str]
    """Names the columns that were not read."""


def read_meals(path: Path, zone: ZoneInfo, date_order: str | None = None) -> list[FoodEntry]:
    return read_meal_log(path, zone, date_order).meals


def read_meal_log(
    path: Path,
    zone: ZoneInfo,
    date_order: str | None = None,
    person: str | None = None,
    name_column: str | None = None,
) -> MealLog:
    """Every row is an entry, even one equal to another. Names come from `name_column` if the file has it."""
    asked_order = date_order_named(date_order)
    every_row = list(read_rows(path, partial(_columns, name_column), "a header with time"))
    rows = _of_person(path, every_row, person)
    skipped = Counter({"row of another person": len(every_row) - len(rows)})
    # Cronometer leaves the time out unless it was entered.
    timed = [
        row for row in rows if row.text("time") or not row.text("date") or parse_moment(row.text("date"))
    ]
    if timed:
        skipped["row with a date but no time"], rows = len(rows) - len(timed), timed
    times = TimeColumn(str(path))
    for row in rows:
        if not times.add(_when(row), row.line):
            raise row.error(f"time is {shown(_when(row))}; expected a date and time such as 2026-03-01 12:30")
    zone = ZoneInfo("UTC") if "in_utc" in rows[0].cells else zone
    times_s, _ = both_passes(times.clock_times_s(asked_order), times.offsets_s(), zone)
    foods = []
    for row, time_s in zip(rows, times_s.tolist(), strict=True):
        if np.isnan(time_s):
            raise row.error(f"time is {shown(_when(row))}, with day and month in the other order")
        foods.append((time_s, _food(row)))
    meals = food_entries(MEAL_LOG, foods, skipped)
    unused = [heading for heading in rows[0].others if any(row.others[heading] for row in rows)]
    return MealLog(meals, +skipped, [f"{path}: ignored the columns {listed(unused, 12)}"] if unused else [])


def _columns(name_column: str | None, headings: list[str]) -> dict[str, int] | None:
    if not (times := time_columns(headings)):
        return None
    columns = food_columns(headings)._asdict() | dict(zip(("time", "date"), reversed(times[0]), strict=False))
    if name_column and (named := find(headings, keyword(name_column))) is not None:
        columns["name"] = named
    columns["amount"] = find(headings, "amount|quantity|portion|serving(?:size)?|menge")
    columns["amount_unit"] = None if columns["amount"] is None else find(headings, "units?")
    if re.fullmatch(IN_UTC, keyword(headings[columns["time"]])):
        columns["in_utc"] = columns["time"]
    return {name: column for name, column in columns.items() if column is not None}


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
    day, time = row.text("date"), row.text("time")
    return time if day in ("", time) else joined(day, time)


def _food(row: Row) -> Food:
    carbs_g, protein_g, fat_g = grams = [row.optional_number(macro) for macro in MACROS]
    for macro, amount in zip(MACROS, grams, strict=True):
        if amount is not None and not 0 <= amount <= MAX_GRAMS:
            raise row.error(f"{macro} is {amount:g}; expected 0 to {MAX_GRAMS}")
    name = row.text("name")
    if name and carbs_g is None and not is_blank(row.text("amount")):
        # The grams will be worked out from the words, and so need the amount.
        name = " ".join(filter(None, [row.text("amount"), row.text("amount_unit"), name]))
    return Food(name or None, carbs_g, protein_g, fat_g, row.text("id"))
