"""What the `meal` commands do, and how they word it."""

import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from datetime import time as clock_time
from zoneinfo import ZoneInfo

from edge_monitor.cli.context import send
from edge_monitor.commands import MealCommand
from edge_monitor.config import Config
from edge_monitor.errors import InputError
from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.events.meals import MealNote
from edge_monitor.glucose.book import time_in_id_s
from edge_monitor.glucose.notes import POINTING_REACH_S
from edge_monitor.store.diary import Amount, Meal, diary
from edge_monitor.store.log_reader import LogReader
from edge_monitor.timestamps import DAY_S, HOUR_S
from edge_monitor.validation import check

_AHEAD_S = HOUR_S
"""A meal may be logged this long before it begins."""
_HEADINGS = ("id", "start", "status", "carbohydrate", "protein", "fat", "name")


def listing(config: Config, days: int) -> str:
    with LogReader.open(config.data_dir) as log:
        reading, note = log.latest(GlucoseReading), log.latest(MealNote)
        end_s = max(reading.time if reading else 0, note.meal_time if note else 0)
        meals = diary(log, end_s - days * DAY_S, end_s + DAY_S, with_rejected=True)
    return _table(meals, config.zone) if meals else "No meals."


def tell(config: Config, action: str, which: str | None, at: str | None, fields: Mapping[str, object]) -> str:
    """Send the wearer's word to the daemon or, with none running, to the log. Return the meal's row."""
    now_s = time.time()
    meal_time = None if at is None else parse_time(at, "--at", config.zone, now_s)
    meal_id = None if action == "log" else _id_of(config, which, now_s)
    command = {"action": action, "meal_id": meal_id, "meal_time": meal_time, **fields}
    note = send(config, check(MealCommand, command, f"meal {action}"))[0]
    assert isinstance(note, MealNote)
    with LogReader.open(config.data_dir) as log:
        meals = diary(log, note.meal_time, note.meal_time + 1, with_rejected=True)
    return _table([meal for meal in meals if meal.meal_id == note.meal_id], config.zone)


def parse_time(text: str, option: str, zone: ZoneInfo, now_s: float) -> float:
    """A time of day alone means the last time that the clock showed it."""
    latest = datetime.fromtimestamp(now_s + _AHEAD_S, zone)
    typed, moment = text.strip(), None
    with suppress(ValueError):
        if typed.find(":") in (1, 2):
            of_day = clock_time.fromisoformat(typed if typed.find(":") == 2 else f"0{typed}")
            moment = datetime.combine(latest, of_day, of_day.tzinfo or zone)
            moment -= timedelta(days=moment > latest)
        elif ":" in typed:
            moment = datetime.fromisoformat(typed)
    if moment is None:
        raise InputError(f"{option} is {text!r}; expected a time such as 12:30 or 2026-03-01T12:30")
    moment = moment.replace(tzinfo=moment.tzinfo or zone)
    if moment.year < 1990 or moment > latest:
        raise InputError(f"{option} is {text!r}; expected a time from 1990 up to an hour from now")
    return moment.timestamp()


def _id_of(config: Config, which: str | None, now_s: float) -> str:
    with LogReader.open(config.data_dir) as log:
        if which and time_in_id_s(which) is not None:
            return which
        if which is None:
            meals = diary(log, now_s - DAY_S, now_s + _AHEAD_S, with_rejected=True)[-1:]
            missing = "there is no meal in the last day"
        else:
            time_s = parse_time(which, "MEAL", config.zone, now_s)
            meals = diary(log, time_s - POINTING_REACH_S, time_s + POINTING_REACH_S, with_rejected=True)
            meals.sort(key=lambda meal: abs(meal.meal_time - time_s))
            missing = f"there is no meal within an hour of {which}"
    if not meals:
        raise InputError(f"{missing}; give an id from `edge-monitor meal list`")
    return meals[0].meal_id


def _table(meals: list[Meal], zone: ZoneInfo) -> str:
    rows = [_HEADINGS, *(_row(meal, zone) for meal in meals)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _row(meal: Meal, zone: ZoneInfo) -> tuple[str, ...]:
    start = f"{datetime.fromtimestamp(meal.meal_time, zone):%Y-%m-%d %H:%M}"
    name = "".join(letter if letter.isprintable() else " " for letter in meal.name or "")
    return (meal.meal_id, start, meal.status, *map(_grams, (meal.carbs, meal.protein, meal.fat)), name)


def _grams(amount: Amount | None) -> str:
    if amount is None:
        return "unknown"
    return f"{amount.grams:.0f} g" + (" ({:.0f}-{:.0f})".format(*amount.interval) if amount.interval else "")
