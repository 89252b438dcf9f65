"""The food diary as people read it: a row for each meal, in which the wearer has the last word."""

from dataclasses import dataclass
from typing import Literal

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import (
    MACROS,
    Entry,
    Interval,
    MealEstimate,
    MealForecast,
    MealNote,
    MealOnset,
)
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import AHEAD_S, DAY_S, HOUR_S
from edge_monitor.glucose.ring import GlucoseRing
from edge_monitor.meals.diary import Diary, Meal, entries_of, grams_of, told_grams
from edge_monitor.meals.entries import as_food_entry
from edge_monitor.meals.response import BASELINE_S, FINAL_S, Excursion, measure_excursion
from edge_monitor.meals.words import Told

Status = Literal["detected", "logged", "confirmed", "corrected", "rejected"]

_STATUS_AFTER: dict[str, Status] = {
    "log": "logged",
    "confirm": "confirmed",
    "correct": "corrected",
    "reject": "rejected",
}


@dataclass(frozen=True, slots=True)
class Amount:
    grams: float
    interval: Interval | None
    """The 80% interval of an estimate."""
    from_wearer: bool


@dataclass(frozen=True, slots=True)
class DiaryRow:
    meal_id: str
    meal_time: float
    status: Status
    name: str | None
    carbs: Amount | None
    protein: Amount | None
    fat: Amount | None
    estimate: MealEstimate | None
    """The newest, even where the wearer's figures have replaced it. None if the start has moved since."""
    entries: list[Entry]
    rise: Excursion | None
    """None until two hours have passed, or if the sensor missed them."""
    forecast: MealForecast | None


def diary(past: Past, start_s: float, end_s: float, *, with_rejected: bool = False) -> list[DiaryRow]:
    """The meals with `start_s <= meal_time < end_s`, oldest first."""
    meals = Diary.read(past, start_s, end_s, with_atoms=True).between(start_s, end_s)
    shown = (meal for meal in meals if not (meal.deleted if with_rejected else meal.rejected))
    return [diary_row(past, meal) for meal in shown if meal.start_s < end_s]


def last_meal(past: Past, now_s: float) -> DiaryRow | None:
    """A meal may be logged as it is served. One that is dated further ahead waits for its time."""
    until_s = now_s + HOUR_S
    by_s = until_s + AHEAD_S
    events = past.latest(MealOnset, by_s), past.latest(MealEstimate, by_s), past.latest(MealNote, by_s)
    newest_s = max(
        (event.meal_time for event in events if event and event.meal_time < until_s), default=now_s
    )
    return next(reversed(diary(past, newest_s - 2 * DAY_S, until_s)), None)


def sent_entries(past: Past, origin: str, start_s: float, end_s: float) -> list[FoodEntry]:
    """As that origin last sent them, whatever the wearer has made of them since."""
    span_s = start_s - DAY_S, end_s + DAY_S
    meals = Diary.read(past, *span_s).between(*span_s)
    sent = (each for meal in meals for entry in entries_of(meal.note) for each in entry.sent)
    return [as_food_entry(each) for each in sent if each.origin == origin and start_s <= each.time < end_s]


def diary_row(past: Past, meal: Meal) -> DiaryRow:
    note, estimate, entries, verdict = meal.note, meal.current_estimate, meal.entries, meal.verdict

    def amount(macro: str, told_g: float | None, accepted_g: float | None) -> Amount | None:
        if told_g is not None:
            return Amount(told_g, None, from_wearer=True)
        # Confirming an estimate makes it no more certain.
        if (estimated_g := getattr(estimate, macro, None)) is not None:
            return Amount(estimated_g, getattr(estimate, f"{macro}_interval"), from_wearer=False)
        return None if accepted_g is None else Amount(accepted_g, None, from_wearer=True)

    status = _STATUS_AFTER[note.action] if note and (entries or verdict or meal.rejected) else "detected"
    accepted = verdict.accepted if verdict else None
    carbs, protein, fat = map(amount, MACROS, told_grams(entries, verdict), grams_of(accepted))
    name = note.name if note else None
    forecast, told = meal.forecast, Told.of(meal)
    if forecast and not (forecast.meal_time == meal.start_s and (told.name or told.has_grams)):
        forecast = None
    rise = _rise(past, estimate) if estimate else None
    return DiaryRow(
        meal.id, meal.start_s, status, name, carbs, protein, fat, estimate, entries, rise, forecast
    )


def _rise(past: Past, estimate: MealEstimate) -> Excursion | None:
    """Release 0.1 stored no rise, so for its meals that is measured now."""
    if "rise_mg_dl" in estimate.model_fields_set:
        measured = [getattr(estimate, name) for name in Excursion._fields]
        return None if estimate.rise_mg_dl is None else Excursion(*measured)
    start_s, ring = estimate.meal_time, GlucoseRing(capacity=64)
    for reading in past.read(GlucoseReading, start_s - BASELINE_S, start_s + FINAL_S + 1):
        if reading.primary:
            ring.insert(reading)
    return measure_excursion(ring.trace, start_s, start_s + FINAL_S) if estimate.final else None
