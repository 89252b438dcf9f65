"""What the `meal` commands do, and how they word it."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from datetime import time as clock_time
from itertools import zip_longest
from textwrap import shorten
from zoneinfo import ZoneInfo

from edge_monitor.cli.context import has_log, send
from edge_monitor.config import Config
from edge_monitor.core.commands import MealCommand, WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import to_record
from edge_monitor.core.events.meals import MealForecast, MealNote, MealWhatIf
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.core.validation import check
from edge_monitor.findings.diary import Amounts, DiaryRow, diary
from edge_monitor.findings.foods import Food, main_food, recent_foods, what_if, word_reader
from edge_monitor.findings.meals import meal_entries, meal_near, recent_meals
from edge_monitor.findings.suggestions import suggestions
from edge_monitor.glucose import now
from edge_monitor.meals.diary import time_in_id_s
from edge_monitor.meals.response import Excursion
from edge_monitor.outputs.wording import caveat_words, glucose
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader

_EARLY_S = HOUR_S
"""A meal may be logged this long before it begins."""
_MOST_SUGGESTED = 3
_HINT_WIDTH = 100
_RISE_HEADINGS = ("rise", "peak", "area", "back")
_HEADINGS = (
    "id",
    "start",
    "status",
    "carbohydrate",
    "protein",
    "fat",
    "fibre",
    "energy",
    *_RISE_HEADINGS,
    "name",
)


def list_meals(config: Config, days: int) -> str:
    with LogReader.open(config.data_dir) as log:
        meals = recent_meals(log, now.now_s(log, time.time()), days)
        suggested = suggestions(log, word_reader(config.models.foods, log), meals[-_MOST_SUGGESTED:])
    for meal_id, found in suggested.items():
        if names := [shorten(_printable(each.name), _HINT_WIDTH, placeholder="…") for each in found]:
            print(f"Meal {meal_id} may have been:", *names, sep="\n  ", file=sys.stderr)
    return _table(meals, config) if meals else "No meals."


def list_foods(config: Config, days: int, food: str | None) -> str:
    with LogReader.open(config.data_dir) as log:
        words = word_reader(config.models.foods, log)
        foods = recent_foods(log, words, now.now_s(log, time.time()), days)
        asked = main_food(words.plain(food)) if food else None
    if food is None:
        advice = "Give one with `meal log --name`, or look further back with --days."
        return _foods(foods, config.units) if foods else f"No meal of those {days} days has a name. {advice}"
    if not (found := [each for each in foods if asked and each.key == asked.key]):
        raise InputError(
            f"no meal of those days is mainly {food!r}; `edge-monitor meal foods` lists your foods"
        )
    rows = [
        (
            _when(meal.row.meal_time, meal.row.between_s, config),
            *_rise_cells(meal.row.rise, config.units),
            ", ".join(map(caveat_words, meal.disturbed)),
            _printable(meal.row.name),
        )
        for meal in found[0].meals
    ]
    return _columns([("start", *_RISE_HEADINGS, "not counted", "name"), *rows])


def forecast_rise(config: Config, fields: Mapping[str, object], as_json: bool) -> str:
    command = check(WhatIfCommand, fields, "meal what-if")
    with LogReader.open(config.data_dir) if has_log(config) else EventLog.open(None, config.wearer) as log:
        words = word_reader(config.models.foods, log)
        forecast = what_if(log, words, config.model("meal-forecast"), command, now.now_s(log, time.time()))
        if as_json:
            return to_record(forecast, log.wearer).json
    lines = [f"With {forecast.carbs_g:.0f} g of carbohydrate:", _forecast_text(forecast, config.units)]
    if forecast.unknown_words:
        lines.insert(0, f"Not understood: {_printable(', '.join(forecast.unknown_words))}")
    if "glucose" not in forecast.basis:
        lines.append("There are no readings of yours from the last week, so this is for a typical person.")
    return "\n".join(lines)


def send_command(
    config: Config,
    action: str,
    which: str | None,
    at: str | None,
    fields: Mapping[str, object],
    entry: int | None = None,
) -> str:
    """Send it to the daemon or, with none running, to the log. Return the meal's row."""
    now_s = time.time()
    if has_log(config):
        with LogReader.open(config.data_dir) as log:
            now_s = now.now_s(log, now_s)
    command = {
        "action": action,
        "meal_time": None if at is None else parse_time(at, "--at", config.zone, now_s),
    }
    target = {} if action in ("log", "undo") else _target(config, _id_of(config, which, now_s), entry)
    note = send(config, check(MealCommand, {**command, **target, **fields}, f"meal {action}"))[0]
    assert isinstance(note, MealNote)
    if note.deleted:
        return f"Meal {note.meal_id} is deleted."
    with LogReader.open(config.data_dir) as log:
        meals = diary(log, note.meal_time, note.meal_time + 1, with_rejected=True)
    told = [meal for meal in meals if meal.meal_id == note.meal_id]
    forecasts = [
        _forecast_text(meal.forecast, config.units) for meal in told if meal.forecast and not meal.rise
    ]
    return "\n".join([_table(told, config), *forecasts])


def _target(config: Config, meal_id: str, number: int | None) -> dict[str, object]:
    if number is None:
        return {"meal_id": meal_id}
    with LogReader.open(config.data_dir) as log:
        entries = meal_entries(log, meal_id)
    if number > len(entries):
        raise InputError(f"--entry is {number}, but meal {meal_id} has no such entry; see `meal list`")
    return {"origin": entries[number - 1].sent[0].origin, "entry_id": entries[number - 1].sent[0].id}


def parse_time(text: str, option: str, zone: ZoneInfo, now_s: float) -> float:
    """A time of day alone means the last time that the clock showed it."""
    latest = datetime.fromtimestamp(now_s + _EARLY_S, zone)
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
            meal = next(reversed(diary(log, now_s - DAY_S, now_s + _EARLY_S, with_rejected=True)), None)
        else:
            meal = meal_near(log, parse_time(which, "MEAL", config.zone, now_s))
    if meal is None:
        when = "in the last day" if which is None else f"within an hour of {which}"
        raise InputError(f"there is no meal {when}; give an id from `edge-monitor meal list`")
    return meal.meal_id


def _table(meals: list[DiaryRow], config: Config) -> str:
    return _columns([_HEADINGS, *(row for meal in meals for row in _rows(meal, config))])


def _rows(meal: DiaryRow, config: Config) -> Iterator[tuple[str, ...]]:
    """The meal and then, if it has several, its entries."""
    figures = (*_amounts(meal, "unknown"), *_rise_cells(meal.rise, config.units))
    start = _when(meal.meal_time, meal.between_s, config)
    yield meal.meal_id, start, meal.status, *figures, _printable(meal.name)
    parts = zip(meal.entries, meal.entry_grams, strict=True) if len(meal.entries) > 1 else ()
    for number, (entry, grams) in enumerate(parts, 1):
        own = _amounts(grams, "")
        when = _when(entry.time, entry.part_of_day, config)
        yield f"  entry {number}", when, "", *own, *_rise_cells(None, config.units), _printable(entry.name)


def _when(time_s: float, between_s: tuple[float, float] | None, config: Config) -> str:
    return datetime.fromtimestamp(time_s, config.zone).strftime(
        f"%Y-%m-%d {'no time' if between_s else '%H:%M'}"
    )


def _amounts(amounts: Amounts, unknown: str) -> Iterator[str]:
    for nutrient, amount in amounts.by_nutrient.items():
        figure = f"{amount.grams:.0f} {nutrient.partition('_')[2]}" if amount else unknown
        if amount and amount.interval:
            yield "{} ({:.0f}-{:.0f})".format(figure, *amount.interval)
        else:
            yield f"about {figure}" if amount and not amount.from_wearer else figure


def _forecast_text(forecast: MealForecast | MealWhatIf, units: str) -> str:
    rise, low, high = (glucose(each, units) for each in (forecast.rise_mg_dl, *forecast.rise_mg_dl_interval))
    return f"Expect a rise of about {rise} {units} ({low} to {high}, four times in five).\n{forecast.notice}"


def _rise_cells(rise: Excursion | None, units: str) -> tuple[str, ...]:
    if rise is None:
        return ("",) * len(_RISE_HEADINGS)
    return (
        f"{glucose(rise.rise_mg_dl, units)} {units}",
        f"{rise.peak_min:.0f} min",
        f"{glucose(rise.area_mg_dl_h, units)} {units} h",
        "" if rise.back_min is None else f"{rise.back_min:.0f} min",
    )


def _printable(name: str | None) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name or "")


def _columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _foods(foods: list[Food], units: str) -> str:
    def usual(food: Food) -> str:
        if food.usual_rise_mg_dl_interval is None:
            return "unknown"
        low, high = (glucose(each, units) for each in food.usual_rise_mg_dl_interval)
        return f"{glucose(food.usual_rise_mg_dl, units)} ({low} to {high})"

    rows = [
        (usual(f), glucose(f.mean_rise_mg_dl, units), str(len(f.meals)), str(f.counted), _printable(f.name))
        for f in foods
    ]
    return (
        _columns([(f"usual rise, {units}", "plain mean", "eaten", "counted", "food"), *rows])
        + "\nA food with few meals is drawn towards your average. Meals that another meal or a gap"
        + "\ndisturbed are not counted; `edge-monitor meal foods FOOD` shows which."
    )
