"""The food diary: each meal's events joined into one entry, in which the wearer has the last word."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from edge_monitor.events.base import Past
from edge_monitor.events.meals import MACROS, Interval, MealEstimate, MealNote, MealOnset
from edge_monitor.timestamps import DAY_S

Status = Literal["detected", "logged", "confirmed", "corrected", "rejected"]

# Onsets and estimates are stamped after their meal, by hours or, across a gap in the readings, by more.
_MARGIN_S = 2 * DAY_S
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
class Meal:
    meal_id: str
    meal_time: float
    status: Status
    name: str | None
    carbs: Amount | None
    protein: Amount | None
    fat: Amount | None
    estimate: MealEstimate | None
    """The newest, even where the wearer's figures have replaced it. None if the start has moved since."""


def diary(past: Past, start_s: float, end_s: float, *, with_rejected: bool = False) -> list[Meal]:
    """The meals with `start_s <= meal_time < end_s`, oldest first."""
    since_s, until_s = start_s - _MARGIN_S, end_s + _MARGIN_S
    times_s = {onset.meal_id: onset.meal_time for onset in past.read(MealOnset, since_s, until_s)}
    estimates = {estimate.meal_id: estimate for estimate in past.read(MealEstimate, since_s, until_s)}
    times_s |= {meal_id: estimate.meal_time for meal_id, estimate in estimates.items()}
    notes: defaultdict[str, list[MealNote]] = defaultdict(list)
    # A note may be written any time later.
    for note in past.read(MealNote, since_s):
        notes[note.meal_id].append(note)
        times_s[note.meal_id] = note.meal_time
    meals = [
        _meal(meal_id, time_s, estimates.get(meal_id), notes[meal_id])
        for meal_id, time_s in sorted(times_s.items(), key=lambda item: item[1])
        if start_s <= time_s < end_s
    ]
    return [meal for meal in meals if with_rejected or meal.status != "rejected"]


def _meal(meal_id: str, time_s: float, newest: MealEstimate | None, notes: Sequence[MealNote]) -> Meal:
    estimate = newest if newest and newest.meal_time == time_s else None
    note = notes[-1] if notes else None
    was_confirmed = any(earlier.action == "confirm" for earlier in notes)

    def amount(macro: str) -> Amount | None:
        told_g, estimated_g = getattr(note, macro, None), getattr(estimate, macro, None)
        # Confirming copies the estimate into the note, but makes it no more certain.
        if told_g is not None and not (was_confirmed and told_g == estimated_g):
            return Amount(told_g, None, from_wearer=True)
        if estimated_g is not None:
            return Amount(estimated_g, getattr(estimate, f"{macro}_interval"), from_wearer=False)
        return None

    status = _STATUS_AFTER[note.action] if note else "detected"
    carbs, protein, fat = map(amount, MACROS)
    return Meal(meal_id, time_s, status, note.name if note else None, carbs, protein, fat, estimate)
