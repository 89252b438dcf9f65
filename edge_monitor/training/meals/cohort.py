"""A study on disk: a folder for each person, with `meals.csv` and a glucose file for each sensor."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.errors import InputError
from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.glucose.book import grams_of
from edge_monitor.glucose.grouping import ONE_MEAL_S
from edge_monitor.glucose.response import FINAL_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, GlucoseRing, Trace
from edge_monitor.glucose.rise import Rise, find_rise
from edge_monitor.sources.files.glucose import read_glucose
from edge_monitor.sources.files.meal_log import read_meals
from edge_monitor.sources.files.table import Row, read_table
from edge_monitor.timestamps import MINUTE_S

MEALS_FILE, PEOPLE_FILE = "meals.csv", "people.csv"
MIN_PEOPLE = 8
USUALLY_WEIGHED = ("breakfast", "lunch")
MIN_WEIGHED_G = 5
"""Of each macronutrient, since a relative error of nearly nothing means nothing."""
LEAD_IN_S = 30 * MINUTE_S

_MERGED = "merged"


@dataclass(frozen=True)
class LoggedMeal:
    start_s: float
    kind: str
    grams: Floats
    """NaN where the log does not say."""
    weighed: bool = False
    """Whether the study vouches for the grams. Only such meals are scored."""


@dataclass(frozen=True)
class Body:
    bmi: float = math.nan
    lean_mass_kg: float = math.nan


@dataclass(frozen=True)
class Recording:
    """One person's wear of one sensor."""

    person: str
    sensor: str
    readings: list[GlucoseReading]
    meals: list[LoggedMeal]
    body: Body

    @cached_property
    def trace(self) -> Trace:
        ring = GlucoseRing(len(self.readings))
        for reading in self.readings:
            ring.insert(reading)
        return ring.trace

    @cached_property
    def rises(self) -> list[Rise]:
        """Every rise that the detector would judge."""
        return [rise for index in range(len(self.trace)) if (rise := find_rise(self.trace.through(index)))]

    @cached_property
    def starts_s(self) -> Floats:
        return np.array([meal.start_s for meal in self.meals])

    def covers(self, meal: LoggedMeal, length_s: float) -> bool:
        start_s, end_s = meal.start_s - LEAD_IN_S, meal.start_s + length_s
        inside_s = self.trace.between(start_s, end_s).time_s
        return len(inside_s) > 1 and bool(np.diff([start_s, *inside_s, end_s]).max() <= MAX_SPACING_S)

    def measured_meals(self, length_s: float = FINAL_S) -> list[LoggedMeal]:
        """Those with all their grams and a response of that length."""
        return [meal for meal in self.meals if np.isfinite(meal.grams).all() and self.covers(meal, length_s)]


def read_cohort(
    folder: Path, zone: ZoneInfo, date_order: str | None = None, weighed_kinds: Sequence[str] = ()
) -> list[Recording]:
    """By default, the weighed meals are breakfasts and lunches or, if there are none, all meals."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    bodies = _read_bodies(folder / PEOPLE_FILE)
    logs = {path: _read_log(path, zone, date_order) for path in sorted(folder.glob(f"*/{MEALS_FILE}"))}
    kinds = _weighed_kinds(folder, {meal.kind for meals in logs.values() for meal in meals}, weighed_kinds)
    recordings = []
    for log, entries in logs.items():
        person = log.parent.name
        meals = [
            replace(meal, weighed=meal.kind in kinds and bool((meal.grams >= MIN_WEIGHED_G).all()))
            for meal in entries
        ]
        for path in sorted(log.parent.iterdir()):
            if path != log and path.suffix.lower() in (".csv", ".json") and not path.name.startswith("."):
                readings = _read_readings(path, zone, date_order)
                recordings.append(Recording(person, path.stem, readings, meals, bodies.get(person, Body())))
    usable = {r.person for r in recordings if any(meal.weighed for meal in r.measured_meals())}
    if len(usable) < MIN_PEOPLE:
        raise InputError(
            f"{folder}: found {len(usable)} people, and it takes {MIN_PEOPLE}. Each needs a folder with a "
            f"{MEALS_FILE} that gives carbs_g, protein_g and fat_g, and a glucose file that covers them"
        )
    return recordings


def _weighed_kinds(folder: Path, found: set[str], asked: Sequence[str]) -> set[str]:
    kinds = {kind.lower() for kind in asked}
    if unknown := sorted(kinds - found):
        raise InputError(f"--weighed {unknown[0]}: no meal in {folder} is of that kind")
    return kinds or found.intersection(USUALLY_WEIGHED) or found - {_MERGED}


def sensors_of(recordings: Iterable[Recording]) -> list[str]:
    return sorted({recording.sensor for recording in recordings})


def person_folds(people: Iterable[str], count: int) -> list[set[str]]:
    """People dealt out in the order of their names."""
    names = sorted(set(people))
    return [set(names[first::count]) for first in range(min(count, len(names)))]


def _read_readings(path: Path, zone: ZoneInfo, date_order: str | None) -> list[GlucoseReading]:
    return [
        GlucoseReading(
            time=reading.time_s,
            mg_dl=round(reading.mg_dl, 1),
            source=reading.source,
            bound=reading.bound,
            sensor=reading.sensor or "",
            sensor_start=reading.sensor_start_s,
        )
        for reading in read_glucose(path, zone, date_order).readings
    ]


def _read_log(path: Path, zone: ZoneInfo, date_order: str | None) -> list[LoggedMeal]:
    """Entries close together are one meal."""
    meals: list[LoggedMeal] = []
    for entry in read_meals(path, zone, date_order):
        start_s, grams = entry.meal_time or 0, np.array(grams_of(entry), dtype=float)
        if meals and start_s - meals[-1].start_s < ONE_MEAL_S:
            meals[-1] = LoggedMeal(meals[-1].start_s, _MERGED, meals[-1].grams + grams)
        else:
            meals.append(LoggedMeal(start_s, (entry.name or "").lower(), grams))
    return meals


def _read_bodies(path: Path) -> dict[str, Body]:
    if not path.exists():
        return {}
    rows = read_table(path, ["person"], ["sex", "bmi", "weight_kg", "height_cm", "lean_mass_kg"])
    return {row.text("person"): _body(row) for row in rows}


def _body(row: Row) -> Body:
    def positive(column: str) -> float:
        value = row.optional_number(column)
        if value is not None and value <= 0:
            raise row.error(f"{column} is {value:g}; expected a number above 0")
        return math.nan if value is None else value

    bmi, lean_mass_kg, weight_kg = positive("bmi"), positive("lean_mass_kg"), positive("weight_kg")
    if math.isnan(bmi):
        bmi = weight_kg / (positive("height_cm") / 100) ** 2
    if math.isnan(lean_mass_kg) and row.text("sex"):
        # Janmahasatian's formula, which still holds in obesity.
        base, slope = {"F": (8780, 244), "M": (6680, 216)}[row.choice("sex", ("F", "M"))]
        lean_mass_kg = 9270 * weight_kg / (base + slope * bmi)
    return Body(bmi, lean_mass_kg)
