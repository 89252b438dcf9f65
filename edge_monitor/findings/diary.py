"""The food diary as people read it: a row for each meal, in which the wearer has the last word.

Grams are the wearer's own, or an estimate, or None. A guess, such as a typical meal's protein, is None.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import (
    NUTRIENTS,
    Entry,
    Interval,
    MealEstimate,
    MealForecast,
    MealNote,
    MealOnset,
    short_name,
)
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import AHEAD_S, DAY_S, HOUR_S
from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader
from edge_monitor.glucose.ring import GlucoseRing
from edge_monitor.meals.blend import guessed_grams
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.entries import as_food_entry
from edge_monitor.meals.grams import grams_of, total
from edge_monitor.meals.personal import takes_insulin
from edge_monitor.meals.response import BASELINE_S, FINAL_S, Excursion, measure_excursion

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
    """For energy, kcal."""
    interval: Interval | None
    """The 80% interval of an estimate."""
    from_wearer: bool

    @property
    def source(self) -> str:
        return "wearer" if self.from_wearer else "estimate"


@dataclass(frozen=True, slots=True)
class Amounts:
    carbs: Amount | None
    protein: Amount | None
    fat: Amount | None
    fibre: Amount | None
    energy: Amount | None

    @property
    def by_nutrient(self) -> dict[str, Amount | None]:
        return {name: getattr(self, short_name(name)) for name in NUTRIENTS}


@dataclass(frozen=True, slots=True)
class DiaryRow(Amounts):
    meal_id: str
    meal_time: float
    between_s: tuple[float, float] | None
    """Set if only this part of the day is known. `meal_time` then just gives it a place in the diary."""
    status: Status
    name: str | None
    estimate: MealEstimate | None
    """The newest, even where the wearer's figures have replaced it. None if the start has moved since."""
    entries: list[Entry]
    entry_grams: list[Amounts]
    """Each entry's own grams or, failing those, its share of the meal's estimate."""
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
    sent = (each for meal in meals for entry in meal.listed for each in entry.sent)
    return [as_food_entry(each) for each in sent if each.origin == origin and start_s <= each.time < end_s]


def ever_sent(past: Past, origin: str) -> list[FoodEntry]:
    """Every version that the origin has sent of any entry, also of those that it has since removed."""
    sent = (each for note in past.read(MealNote) for entry in note.entries or () for each in entry.sent)
    return list(map(as_food_entry, {each for each in sent if each.origin == origin}))


def diary_row(past: Past, meal: Meal) -> DiaryRow:
    note, estimate, entries = meal.note, meal.current_estimate, meal.entries
    shares = estimate.shares if estimate and len(estimate.shares) == len(entries) else []

    guessed = _guessed(past, estimate, note.name if note else None) if estimate else ()
    stated = estimate.stated if estimate else ()

    def amount(nutrient: str, own_g: float | None, estimated_g: float | None) -> Amount | None:
        if own_g is not None:
            return Amount(own_g, None, from_wearer=True)
        if estimated_g is None or nutrient in guessed:
            return None
        return Amount(estimated_g, None, from_wearer=nutrient in stated)

    def of_meal(nutrient: str, own_g: float | None, partial_g: float | None) -> Amount | None:
        # An estimate with no shares leaves out the grams that some entries have.
        estimated_g = getattr(estimate, nutrient, None) if shares or partial_g is None else None
        if own_g is not None or estimated_g is None:
            return amount(nutrient, getattr(note, nutrient, None) if partial_g is None else partial_g, None)
        if nutrient in guessed or nutrient in stated:
            return amount(nutrient, None, estimated_g)
        return Amount(estimated_g, getattr(estimate, f"{nutrient}_interval"), from_wearer=False)

    given = total(map(grams_of, entries))
    amounts = dict(
        zip(map(short_name, NUTRIENTS), map(of_meal, NUTRIENTS, meal.own_grams, given), strict=True)
    )
    estimated = list(map(grams_of, shares)) or [grams_of(None)] * len(entries)
    name = note.name if note else None
    has_food = total([given, *estimated]) != grams_of(None) or (name and not shares)
    forecast = meal.forecast if has_food and not (meal.rejected or meal.between_s) else None
    return DiaryRow(
        meal_id=meal.id,
        meal_time=meal.start_s,
        between_s=meal.between_s,
        status=_STATUS_AFTER[note.action] if note and meal.spoken_of else "detected",
        name=name,
        **amounts,
        estimate=estimate,
        entries=entries,
        entry_grams=[
            Amounts(*map(amount, NUTRIENTS, grams_of(entry), share))
            for entry, share in zip(entries, estimated, strict=True)
        ],
        rise=_rise(past, estimate) if estimate else None,
        forecast=forecast if forecast and forecast.meal_time == meal.start_s else None,
    )


def _guessed(past: Past, estimate: MealEstimate, name: str | None) -> Sequence[str]:
    """The grams that say nothing of this meal, and so are shown nowhere."""
    guessed: Sequence[str] = estimate.guessed
    # Formats 1 and 2 did not list them. Format 1 has no explanation, and went by glucose alone.
    if "words" not in estimate.basis:
        guessed = guessed_grams(0, estimate.basis if estimate.explanation else ["glucose"])
    elif name and "guessed" not in estimate.model_fields_set:
        guessed = guessed_grams(FoodReader.load().read(name[:MAX_TEXT_CHARS]).known_share, estimate.basis)
    # What rests on the curve may have been estimated before insulin was known.
    return NUTRIENTS if guessed and takes_insulin(past) else guessed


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
