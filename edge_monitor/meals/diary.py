"""Meals, folded from their events. What a meal held follows from its entries and the wearer's verdict."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, count
from operator import attrgetter
from typing import Any

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import (
    MACROS,
    Entry,
    Macros,
    MealEstimate,
    MealForecast,
    MealNote,
    MealOnset,
    SentEntry,
    Verdict,
)
from edge_monitor.core.samples import FORMAT_1_ORIGIN
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.meals.response import LENGTHS_MIN, STEP_MIN

MealEvent = MealOnset | MealEstimate | MealNote | MealForecast
Grams = tuple[float | None, ...]

EARLIEST_START_S = 60 * MINUTE_S
LATEST_START_S = 15 * MINUTE_S

# A meal's events are stamped hours from its start or, across a gap in the readings, further.
_MARGIN_S = 2 * DAY_S
_ID_FORMAT = "%Y%m%d-%H%M"
_start = attrgetter("start_s")


def grams_of(holder: object) -> Grams:
    return tuple(getattr(holder, macro, None) for macro in MACROS)


def as_fields(grams: Grams) -> dict[str, Any]:
    return dict(zip(MACROS, grams, strict=True))


def first_known(preferred: Grams, fallback: Grams) -> Grams:
    return tuple(b if a is None else a for a, b in zip(preferred, fallback, strict=True))


def total(parts: Iterable[Grams]) -> Grams:
    """A macronutrient is unknown if no part gives it."""
    known = ([g for g in column if g is not None] for column in zip(grams_of(None), *parts, strict=True))
    return tuple(round(sum(column), 3) if column else None for column in known)


def told_grams(entries: Sequence[Entry], verdict: Verdict | None) -> Grams:
    """The grams that the wearer stands behind."""
    sums = total(map(grams_of, entries))
    return tuple(map(_told, sums, grams_of(verdict), grams_of(verdict.overruled if verdict else None)))


def _told(sum_g: float | None, corrected_g: float | None, overruled_g: float | None) -> float | None:
    if corrected_g is None or overruled_g is None:
        # Entries that give grams only after a correction are the newer word on the same food.
        return corrected_g if sum_g is None else sum_g
    return round(max(0, corrected_g + (sum_g or 0) - overruled_g), 3)


def told_name(entries: Sequence[Entry], verdict: Verdict | None) -> str | None:
    names = [entry.name for entry in entries]
    if verdict and verdict.name:
        names = [verdict.name, *(n for n in names if n not in (verdict.name, *verdict.overruled_names))]
    return ", ".join(filter(None, names)) or None


def explains(start_s: float, onset: MealOnset) -> bool:
    """Whether a meal that began then accounts for the rise."""
    return onset.meal_time - EARLIEST_START_S <= start_s <= onset.time + LATEST_START_S


@dataclass(slots=True)
class Meal:
    """The newest event of each kind for one meal."""

    id: str
    start_s: float
    onset: MealOnset | None = None
    estimate: MealEstimate | None = None
    note: MealNote | None = None
    forecast: MealForecast | None = None
    due_s: float = math.inf
    """When readings will allow its next estimate."""

    @property
    def rejected(self) -> bool:
        """Also true of a deleted meal."""
        return self.note is not None and self.note.action == "reject"

    @property
    def deleted(self) -> bool:
        return self.note is not None and self.note.deleted

    @property
    def start_known(self) -> bool:
        return self.note is not None and self.note.start_known

    @property
    def entries(self) -> list[Entry]:
        """Those that count, oldest first."""
        return [entry for entry in entries_of(self.note) if not entry.deleted]

    @property
    def verdict(self) -> Verdict | None:
        if self.note is None:
            return None
        return _format_1_verdict(self, self.note) if self.note.entries is None else self.note.verdict

    @property
    def current_estimate(self) -> MealEstimate | None:
        """The estimate, unless the start has been moved since."""
        return self.estimate if self.estimate and self.estimate.meal_time == self.start_s else None

    def reschedule(self) -> None:
        estimate = self.current_estimate
        if self.rejected or (estimate and estimate.final):
            self.due_s = math.inf
        else:
            seen_min = STEP_MIN * (len(estimate.response_mg_dl) - 1) if estimate else 0
            self.due_s = self.start_s + MINUTE_S * min(length for length in LENGTHS_MIN if length > seen_min)


class Diary:
    """Meals in the order of their starts."""

    def __init__(self, events: Iterable[MealEvent] = (), *, with_atoms: bool = False) -> None:
        """Atoms are the bulk of an estimate, and only a reader wants them."""
        self._by_id: dict[str, Meal] = {}
        self._meals: list[Meal] = []
        self._with_atoms = with_atoms
        for event in events:
            self.record(event)

    @classmethod
    def read(
        cls, past: Past, start_s: float, end_s: float = math.inf, *, with_atoms: bool = False
    ) -> "Diary":
        """It is complete for the meals that begin in that range."""
        span_s = start_s - _MARGIN_S, end_s + _MARGIN_S
        notes = list(past.read(MealNote, span_s[0]))  # one may be written any time later
        events = chain[MealEvent](
            past.read(MealOnset, *span_s),
            past.read(MealEstimate, *span_s),
            past.read(MealForecast, *span_s),
            notes,
        )
        diary = cls(events, with_atoms=with_atoms)
        diary.forget_before(start_s)
        # A meal that was moved back from a later date has its estimates stamped there.
        starts = {
            (n.meal_id, each_s) for n in notes for each_s in (n.meal_time, time_in_id_s(n.meal_id) or 0)
        }
        for meal_id, was_s in sorted(starts):
            if was_s > end_s + DAY_S and (meal := diary.get(meal_id)) and meal.start_s <= end_s:
                for estimate in past.read(MealEstimate, was_s - DAY_S, was_s + DAY_S):
                    if estimate.meal_id == meal_id:
                        diary.record(estimate)
        return diary

    def __contains__(self, meal_id: object) -> bool:
        return meal_id in self._by_id

    def get(self, meal_id: str) -> Meal | None:
        return self._by_id.get(meal_id)

    def between(self, start_s: float, end_s: float) -> list[Meal]:
        """The meals with `start_s <= start <= end_s`."""
        meals = self._meals
        return meals[bisect_left(meals, start_s, key=_start) : bisect_right(meals, end_s, key=_start)]

    def record(self, event: MealEvent) -> Meal:
        meal = self._by_id.get(event.meal_id)
        if meal is None:
            meal = self._by_id[event.meal_id] = Meal(event.meal_id, event.meal_time)
            insort(self._meals, meal, key=_start)
        if isinstance(event, MealOnset):
            meal.onset = event
        elif isinstance(event, MealEstimate):
            meal.estimate = event if self._with_atoms else event.model_copy(update={"atoms": []})
        elif isinstance(event, MealForecast):
            if meal.forecast is None or event.note_time >= meal.forecast.note_time:
                meal.forecast = event
        else:
            meal.note = event
            if meal.start_s != event.meal_time:
                meal.start_s = event.meal_time
                self._meals.sort(key=_start)
        meal.reschedule()
        return meal

    def record_onset(self, time_s: float, start_s: float, model: str) -> MealOnset:
        """Note a rise: of the logged meal that explains it, or else of a new one."""
        logged = [
            meal
            for meal in self.between(start_s - EARLIEST_START_S, time_s + LATEST_START_S)
            if meal.onset is None and not meal.rejected
        ]
        meal = nearest(logged, start_s)
        meal_id = meal.id if meal else new_id(start_s, self)
        onset = MealOnset(time=time_s, meal_id=meal_id, meal_time=start_s, model=model)
        self.record(onset)
        return onset

    def forget_before(self, start_s: float) -> None:
        while self._meals and self._meals[0].start_s < start_s:
            del self._by_id[self._meals.pop(0).id]


def nearest(meals: Iterable[Meal], time_s: float) -> Meal | None:
    return min(meals, key=lambda meal: abs(meal.start_s - time_s), default=None)


def ids_for(start_s: float) -> Iterator[str]:
    """Ids that can be typed, and are the same on every replay: the start in UTC."""
    stem = datetime.fromtimestamp(start_s, UTC).strftime(_ID_FORMAT)
    return (stem if n == 1 else f"{stem}-{n}" for n in count(1))


def new_id(start_s: float, taken: Container[str]) -> str:
    return next(meal_id for meal_id in ids_for(start_s) if meal_id not in taken)


def time_in_id_s(meal_id: str) -> float | None:
    """The start that a meal had when it got this id. None if it is no id of ours."""
    try:
        return datetime.strptime(meal_id[:13], _ID_FORMAT).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def entries_of(note: MealNote | None) -> list[Entry]:
    """With the deleted ones. Release 0.1 kept portions, the latest name, and a start that may have moved."""
    if note is None or note.entries is not None:
        return list(note.entries or []) if note else []
    moved_s = note.meal_time - min((portion.time for portion in note.portions), default=0)
    entries = []
    for number, portion in enumerate(note.portions, 1):
        name = note.name if number == len(note.portions) else None
        sent = SentEntry(origin=FORMAT_1_ORIGIN, id=f"{note.meal_id}.{number}", name=name, **dict(portion))
        entries.append(Entry.model_validate(dict(sent) | {"time": portion.time + moved_s, "sent": [sent]}))
    return sorted(entries, key=attrgetter("time"))


def _format_1_verdict(meal: Meal, note: MealNote) -> Verdict | None:
    """What a note of release 0.1 says beyond its portions. Confirming copied the estimate into it."""
    sums = total(map(grams_of, note.portions))
    beyond = [None if g == sum_g else g for g, sum_g in zip(grams_of(note), sums, strict=True)]
    copied = [g if g == guess else None for g, guess in zip(beyond, grams_of(meal.estimate), strict=True)]
    corrected = tuple(None if g == copy else g for g, copy in zip(beyond, copied, strict=True))
    confirmed = note.action == "confirm" or any(copied)
    apart = not note.portions or (meal.onset is not None and not explains(note.meal_time, meal.onset))
    if not (confirmed or apart or any(g is not None for g in corrected)):
        return None
    return Verdict(
        **as_fields(corrected),
        name=None if note.portions else note.name,
        overruled=Macros(**as_fields(sums)),
        start=note.meal_time if note.start_known and apart else None,
        accepted=Macros(**as_fields(tuple(copied))) if confirmed else None,
    )
