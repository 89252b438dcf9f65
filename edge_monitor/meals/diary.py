"""The diary as the log has it: the newest events of each meal. `grouping` has the rules that make it."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, count
from operator import attrgetter

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import Entry, MealEstimate, MealForecast, MealNote, MealOnset, Verdict
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.meals.grams import Grams, grams_of, own_grams
from edge_monitor.meals.old_notes import upgraded
from edge_monitor.meals.response import LENGTHS_MIN, STEP_MIN

MealEvent = MealOnset | MealEstimate | MealNote | MealForecast

EARLIEST_START_S = 60 * MINUTE_S
LATEST_START_S = 15 * MINUTE_S

# A meal's events are stamped hours from its start or, across a gap in the readings, further.
_MARGIN_S = 2 * DAY_S
_ID_FORMAT = "%Y%m%d-%H%M"
_start = attrgetter("start_s")


@dataclass(slots=True)
class Meal:
    """The newest event of each kind for one meal."""

    id: str
    start_s: float
    onset: MealOnset | None = None
    estimate: MealEstimate | None = None
    note: MealNote | None = None
    forecast: MealForecast | None = None
    guesses: list[Grams] = field(default_factory=list)
    """The grams of each final estimate that it has had."""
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
    def between_s(self) -> tuple[float, float] | None:
        """Its part of the day, if `start_s` is only a place in the diary, and nothing to measure from."""
        return self.note.between if self.note else None

    @property
    def listed(self) -> list[Entry]:
        """The entries with the deleted ones."""
        return (self.note.entries or []) if self.note else []

    @property
    def entries(self) -> list[Entry]:
        """Those that count, oldest first."""
        return [entry for entry in self.listed if not entry.deleted]

    @property
    def own_grams(self) -> Grams:
        return own_grams(self.entries)

    @property
    def rise_verdict(self) -> Verdict | None:
        return self.note.rise_verdict if self.note else None

    @property
    def spoken_of(self) -> bool:
        """False of a meal that is only noticed, also if it once had entries."""
        return bool(self.entries or self.rise_verdict)

    @property
    def current_estimate(self) -> MealEstimate | None:
        """The estimate, unless the start has been moved since."""
        return self.estimate if self.estimate and self.estimate.meal_time == self.start_s else None

    def reschedule(self) -> None:
        estimate = self.current_estimate
        if self.rejected or self.between_s or (estimate and estimate.final):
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
            meal.guesses += [grams_of(event)] * event.final
        elif isinstance(event, MealForecast):
            if meal.forecast is None or event.note_time >= meal.forecast.note_time:
                meal.forecast = event
        else:
            meal.note = upgraded(event, meal.guesses)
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
            if meal.onset is None and not (meal.rejected or meal.between_s)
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
