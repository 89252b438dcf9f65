"""A study on disk: a folder for each person, with `meals.csv` and a glucose file for each sensor."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.files.glucose import read_glucose
from edge_monitor.files.meal_log import read_meal_log, read_meals
from edge_monitor.files.people import EVERYONE
from edge_monitor.files.table import Row, read_table
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, GlucoseRing, Trace
from edge_monitor.meals.grams import grams_of, macros_in
from edge_monitor.meals.grouping import ONE_MEAL_S
from edge_monitor.meals.onset import Rise, find_rise
from edge_monitor.meals.response import FINAL_S

MEALS_FILE, PEOPLE_FILE = "meals.csv", "people.csv"
MIN_PEOPLE = 8
USUALLY_WEIGHED = ("breakfast", "lunch")
MIN_WEIGHED_G = 5
"""Of each macronutrient, since a relative error of nearly nothing means nothing."""
LEAD_IN_S = 30 * MINUTE_S

MOST_CARBS_G = 200
"""Logs hold slips of a whole order of magnitude."""

_MERGED = "merged"
_RECIPE_PEOPLE = 3
_COMPLETE_LOG_MEALS_A_DAY = 1.2


@dataclass(frozen=True)
class LoggedMeal:
    start_s: float
    kind: str
    grams: Floats
    """NaN where the log does not say."""
    weighed: bool = False
    """Whether the study vouches for the grams. The published methods are compared on such meals."""
    name: str = ""
    recipe: bool = False
    """Whether it is of a kind that the study served from a few fixed recipes."""
    trusted: bool = True
    """False if the user named the kinds whose grams can be trusted, and this is none of them."""


@dataclass(frozen=True)
class Body:
    bmi: float = math.nan
    lean_mass_kg: float = math.nan
    type_1: bool = False


@dataclass(frozen=True)
class CgmRecording:
    """One person's wear of one sensor."""

    person: str
    sensor: str
    readings: list[GlucoseReading]
    meals: list[LoggedMeal]
    body: Body
    cohort: str = ""
    fully_logged: bool = True
    """False in a study that logged only its test meals, where other rises are no false alarms."""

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

    def plausible_meals(self, length_s: float = FINAL_S) -> list[LoggedMeal]:
        """Those with a believable amount of carbohydrate and a response of that length."""
        return [meal for meal in self.meals if meal.grams[0] <= MOST_CARBS_G and self.covers(meal, length_s)]


def read_cohorts(
    folders: Sequence[Path], zone: ZoneInfo, date_order: str | None = None, weighed_kinds: Sequence[str] = ()
) -> list[CgmRecording]:
    """By default, the weighed meals are breakfasts and lunches or, if there are none, all meals."""
    names = [folder.resolve().name for folder in folders]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two cohorts are called {twice[0]}; give each folder its own name")
    asked = {kind.lower() for kind in weighed_kinds}
    recordings = [each for folder in folders for each in _read_cohort(folder, zone, date_order, asked)]
    where = ", ".join(map(str, folders))
    if unknown := sorted(asked - {meal.kind for recording in recordings for meal in recording.meals}):
        raise InputError(f"--weighed {unknown[0]}: no meal in {where} is of that kind")
    usable = {recording.person for recording in recordings if recording.measured_meals()}
    if len(usable) < MIN_PEOPLE:
        raise InputError(
            f"{where}: found {len(usable)} people, and it takes {MIN_PEOPLE}. Each needs a folder with a "
            f"{MEALS_FILE} that gives carbs_g, protein_g and fat_g, and a glucose file that covers them"
        )
    return recordings


def _read_cohort(folder: Path, zone: ZoneInfo, date_order: str | None, asked: set[str]) -> list[CgmRecording]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    cohort, bodies = folder.resolve().name, _read_bodies(folder / PEOPLE_FILE)
    logs = {path: _read_log(path, zone, date_order) for path in sorted(folder.glob(f"*/{MEALS_FILE}"))}
    if not logs:
        raise InputError(f"{folder}: found 0 people; each needs a folder with a {MEALS_FILE}")
    found = {entry.kind for entries in logs.values() for entry in entries}
    weighed_kinds = asked or found.intersection(USUALLY_WEIGHED) or found
    recipe_kinds = _recipe_kinds(logs.values())
    recordings = []
    for log, entries in logs.items():
        meals = [
            replace(
                meal,
                weighed=meal.kind in weighed_kinds and bool((meal.grams >= MIN_WEIGHED_G).all()),
                trusted=not asked or meal.kind in asked,
            )
            for meal in _joined(replace(entry, recipe=entry.kind in recipe_kinds) for entry in entries)
        ]
        person, body = f"{cohort}/{log.parent.name}", bodies.get(log.parent.name, Body())
        for path in sorted(log.parent.iterdir()):
            if path != log and path.suffix.lower() in (".csv", ".json") and not path.name.startswith("."):
                readings = _read_readings(path, zone, date_order)
                recordings.append(CgmRecording(person, path.stem, readings, meals, body, cohort))
    days = sum(len(np.unique(each.trace.time_s // DAY_S)) for each in recordings)
    fully_logged = sum(len(each.meals) for each in recordings) >= _COMPLETE_LOG_MEALS_A_DAY * days
    return [replace(recording, fully_logged=fully_logged) for recording in recordings if recording.meals]


def _recipe_kinds(logs: Iterable[list[LoggedMeal]]) -> set[str]:
    """The kinds of meal for which most entries have the very grams that several people logged."""
    eaters: defaultdict[str, defaultdict[bytes, list[int]]] = defaultdict(lambda: defaultdict(list))
    for person, entries in enumerate(logs):
        for entry in entries:
            if np.isfinite(entry.grams).all():
                eaters[entry.kind][entry.grams.tobytes()].append(person)
    return {
        kind
        for kind, by_grams in eaters.items()
        if sum(len(each) * (1 if len(set(each)) >= _RECIPE_PEOPLE else -1) for each in by_grams.values()) > 0
    }


def _joined(entries: Iterable[LoggedMeal]) -> list[LoggedMeal]:
    """Entries close together are one meal. One unknown amount makes the sum unknown."""
    meals: list[LoggedMeal] = []
    for entry in entries:
        if meals and entry.start_s - meals[-1].start_s < ONE_MEAL_S:
            name = "; ".join(filter(None, [meals[-1].name, entry.name]))
            meals[-1] = replace(meals[-1], kind=_MERGED, grams=meals[-1].grams + entry.grams, name=name)
        else:
            meals.append(entry)
    return meals


def by_cohort(recordings: Iterable[CgmRecording]) -> dict[str, list[CgmRecording]]:
    cohorts: dict[str, list[CgmRecording]] = {}
    for recording in recordings:
        cohorts.setdefault(recording.cohort, []).append(recording)
    return cohorts


def sensors_of(recordings: Iterable[CgmRecording]) -> list[str]:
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
    """A log without kinds may give them as names, and a name that is only the kind is no description."""
    entries = []
    kinds = read_meal_log(path, zone, date_order, EVERYONE, name_column="kind").meals
    for entry, of_kind in zip(read_meals(path, zone, date_order), kinds, strict=True):
        kind = of_kind.name or entry.name or ""
        name = "" if entry.name == of_kind.name else entry.name or ""
        entries.append(
            LoggedMeal(
                entry.time_s, kind.lower(), np.array(macros_in(grams_of(entry)), dtype=float), name=name
            )
        )
    return entries


def _read_bodies(path: Path) -> dict[str, Body]:
    if not path.exists():
        return {}
    rows = read_table(path, ["person"], ["sex", "bmi", "weight_kg", "height_cm", "lean_mass_kg", "diabetes"])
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
    return Body(bmi, lean_mass_kg, row.text("diabetes").lower().replace(" ", "") == "type1")
