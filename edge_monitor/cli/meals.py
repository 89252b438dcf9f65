"""What the `meal` commands do, and how they word it."""

import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from datetime import time as clock_time
from textwrap import shorten
from zoneinfo import ZoneInfo

from edge_monitor.cli.context import has_log, send
from edge_monitor.cli.rises import RISE_HEADINGS, columns, forecast_text, printable, rise_cells
from edge_monitor.config import Config
from edge_monitor.core.commands import MealCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.core.validation import check
from edge_monitor.findings.diary import Amount, DiaryRow, diary, last_meal
from edge_monitor.findings.foods import word_reader
from edge_monitor.findings.suggestions import suggestions
from edge_monitor.glucose import now
from edge_monitor.glucose.now import current_reading
from edge_monitor.meals.diary import Diary, grams_of, time_in_id_s
from edge_monitor.meals.entries import POINTING_REACH_S
from edge_monitor.store.log_reader import LogReader

_AHEAD_S = HOUR_S
"""A meal may be logged this long before it begins."""
_MOST_SUGGESTED = 3
_HINT_WIDTH = 100
_HEADINGS = ("id", "start", "status", "carbohydrate", "protein", "fat", *RISE_HEADINGS, "name")


def listing(config: Config, days: int) -> str:
    """Meals that are dated ahead are listed too, so that they can be put right."""
    with LogReader.open(config.data_dir) as log:
        reading, meal = current_reading(log), last_meal(log, now.now_s(log, time.time()))
        end_s = max(reading.time if reading else 0, meal.meal_time if meal else 0)
        meals = diary(log, end_s - days * DAY_S, math.inf, with_rejected=True)
        suggested = suggestions(log, word_reader(config, log), meals[-_MOST_SUGGESTED:])
    for meal_id, found in suggested.items():
        if names := [shorten(printable(each.name), _HINT_WIDTH, placeholder="…") for each in found]:
            print(f"Meal {meal_id} may have been:", *names, sep="\n  ", file=sys.stderr)
    return _table(meals, config) if meals else "No meals."


def tell(
    config: Config,
    action: str,
    which: str | None,
    at: str | None,
    fields: Mapping[str, object],
    entry: int | None = None,
) -> str:
    """Send the wearer's word to the daemon or, with none running, to the log. Return the meal's row."""
    now_s = time.time()
    if has_log(config):
        with LogReader.open(config.data_dir) as log:
            now_s = now.now_s(log, now_s)
    command = {
        "action": action,
        "meal_time": None if at is None else parse_time(at, "--at", config.zone, now_s),
    }
    target = {} if action == "log" else _target(config, _id_of(config, which, now_s), entry)
    note = send(config, check(MealCommand, {**command, **target, **fields}, f"meal {action}"))[0]
    assert isinstance(note, MealNote)
    if note.deleted:
        return f"Meal {note.meal_id} is deleted."
    with LogReader.open(config.data_dir) as log:
        meals = diary(log, note.meal_time, note.meal_time + 1, with_rejected=True)
    told = [meal for meal in meals if meal.meal_id == note.meal_id]
    forecasts = [
        forecast_text(meal.forecast, config.units) for meal in told if meal.forecast and not meal.rise
    ]
    return "\n".join([_table(told, config), *forecasts])


def _target(config: Config, meal_id: str, number: int | None) -> dict[str, object]:
    if number is None:
        return {"meal_id": meal_id}
    with LogReader.open(config.data_dir) as log:
        meal = Diary(log.read(MealNote)).get(meal_id)
    entries = meal.entries if meal else []
    if number > len(entries):
        raise InputError(f"--entry is {number}, but meal {meal_id} has no such entry; see `meal list`")
    return {"origin": entries[number - 1].sent[0].origin, "entry_id": entries[number - 1].sent[0].id}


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


def _table(meals: list[DiaryRow], config: Config) -> str:
    return columns([_HEADINGS, *(row for meal in meals for row in _rows(meal, config))])


def _rows(meal: DiaryRow, config: Config) -> Iterator[tuple[str, ...]]:
    """The meal and then, if it has several, its entries."""

    def row(
        label: str, time_s: float, status: str, figures: Iterable[str], name: str | None
    ) -> tuple[str, ...]:
        return (
            label,
            f"{datetime.fromtimestamp(time_s, config.zone):%Y-%m-%d %H:%M}",
            status,
            *figures,
            printable(name),
        )

    figures = (*map(_grams, (meal.carbs, meal.protein, meal.fat)), *rise_cells(meal.rise, config.units))
    yield row(meal.meal_id, meal.meal_time, meal.status, figures, meal.name)
    for number, entry in enumerate(meal.entries if len(meal.entries) > 1 else [], 1):
        own = ("" if each is None else f"{each:.0f} g" for each in grams_of(entry))
        yield row(f"  entry {number}", entry.time, "", (*own, *rise_cells(None, config.units)), entry.name)


def _grams(amount: Amount | None) -> str:
    if amount is None:
        return "unknown"
    return f"{amount.grams:.0f} g" + (" ({:.0f}-{:.0f})".format(*amount.interval) if amount.interval else "")
