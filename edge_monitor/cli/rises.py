"""How the `meal` commands word a rise: measured, usual for a food, or forecast."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import zip_longest

from edge_monitor.cli.context import has_log
from edge_monitor.config import Config
from edge_monitor.core.commands import WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import to_record
from edge_monitor.core.events.meals import MealForecast, MealWhatIf
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.core.validation import check
from edge_monitor.findings.diary import last_meal
from edge_monitor.findings.foods import Food, main_food, ranked_foods, what_if, word_reader
from edge_monitor.glucose import now
from edge_monitor.meals.response import Excursion
from edge_monitor.outputs.wording import caveat_words, glucose
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader

RISE_HEADINGS = ("rise", "peak", "area", "back")


def ranking(config: Config, days: int, food: str | None) -> str:
    with LogReader.open(config.data_dir) as log:
        last = last_meal(log, now.now_s(log, time.time()))
        words = word_reader(config, log)
        foods = ranked_foods(log, words, last.meal_time - days * DAY_S) if last else []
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
            f"{datetime.fromtimestamp(meal.row.meal_time, config.zone):%Y-%m-%d %H:%M}",
            *rise_cells(meal.row.rise, config.units),
            ", ".join(map(caveat_words, meal.disturbed)),
            printable(meal.row.name),
        )
        for meal in found[0].meals
    ]
    return columns([("start", *RISE_HEADINGS, "not counted", "name"), *rows])


def trial(config: Config, fields: Mapping[str, object], as_json: bool) -> str:
    command = check(WhatIfCommand, fields, "meal what-if")
    with LogReader.open(config.data_dir) if has_log(config) else EventLog.open(None, config.wearer) as log:
        words = word_reader(config, log)
        forecast = what_if(log, words, config.model("meal-forecast"), command, now.now_s(log, time.time()))
        if as_json:
            return to_record(forecast, log.wearer).json
    lines = [f"With {forecast.carbs_g:.0f} g of carbohydrate:", forecast_text(forecast, config.units)]
    if forecast.unknown_words:
        lines.insert(0, f"Not understood: {printable(', '.join(forecast.unknown_words))}")
    if "glucose" not in forecast.basis:
        lines.append("There are no readings of yours from the last week, so this is for a typical person.")
    return "\n".join(lines)


def forecast_text(forecast: MealForecast | MealWhatIf, units: str) -> str:
    rise, low, high = (glucose(each, units) for each in (forecast.rise_mg_dl, *forecast.rise_mg_dl_interval))
    return f"Expect a rise of about {rise} {units} ({low} to {high}, four times in five).\n{forecast.notice}"


def rise_cells(rise: Excursion | None, units: str) -> tuple[str, ...]:
    if rise is None:
        return ("",) * len(RISE_HEADINGS)
    return (
        f"{glucose(rise.rise_mg_dl, units)} {units}",
        f"{rise.peak_min:.0f} min",
        f"{glucose(rise.area_mg_dl_h, units)} {units} h",
        "" if rise.back_min is None else f"{rise.back_min:.0f} min",
    )


def printable(name: str | None) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name or "")


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _foods(foods: list[Food], units: str) -> str:
    def usual(food: Food) -> str:
        if food.usual_rise_mg_dl_interval is None:
            return "unknown"
        low, high = (glucose(each, units) for each in food.usual_rise_mg_dl_interval)
        return f"{glucose(food.usual_rise_mg_dl, units)} ({low} to {high})"

    rows = [
        (usual(f), glucose(f.mean_rise_mg_dl, units), str(len(f.meals)), str(f.counted), printable(f.name))
        for f in foods
    ]
    return (
        columns([(f"usual rise, {units}", "plain mean", "eaten", "counted", "food"), *rows])
        + "\nA food with few meals is drawn towards your average. Meals that another meal or a gap"
        + "\ndisturbed are not counted; `edge-monitor meal foods FOOD` shows which."
    )
