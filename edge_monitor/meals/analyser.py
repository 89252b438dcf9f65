"""Glucose readings and the wearer's word in, meal events out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

from edge_monitor.core.commands import MealCommand, WhatIfCommand
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate, MealNote, MealOnset, MealWhatIf
from edge_monitor.core.samples import FoodEntry
from edge_monitor.glucose.cleaning import WARM_UP_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Trace
from edge_monitor.meals.diary import Meal
from edge_monitor.meals.draft import Draft, EntryIndex
from edge_monitor.meals.edits import Editor, Sealer
from edge_monitor.meals.entries import as_sent, put, withdraw
from edge_monitor.meals.estimates import MealEstimates
from edge_monitor.meals.estimator import MacroEstimator
from edge_monitor.meals.forecast import Forecaster
from edge_monitor.meals.grams import macros_in
from edge_monitor.meals.models import MealModels
from edge_monitor.meals.norms import HISTORY_S
from edge_monitor.meals.onset import SAME_RISE_S, OnsetDetector
from edge_monitor.meals.personal import MAX_MEALS, PersonalMeals
from edge_monitor.meals.response import RESPONSE_REACH_S
from edge_monitor.meals.settings import MealSettings
from edge_monitor.meals.window import Window
from edge_monitor.meals.words import WordReader


class GlucoseAnalyser:
    """It resumes from `past`, where the caller stores each call's readings, events and state."""

    def __init__(self, settings: MealSettings, models: MealModels, past: Past, undo_keys: Sealer) -> None:
        self._detector = OnsetDetector(models.onset, settings.sensitivity)
        self._past = past
        self._window = Window(past)
        self._personal = PersonalMeals(past)
        self.words = WordReader(models.reader, past)
        self._index = EntryIndex(past)
        self._editor = Editor(self.words, past, undo_keys)
        self._has_deleted = False
        self._forecaster = Forecaster(models.forecast, self.words)
        estimator = MacroEstimator(models.macros, settings.estimator)
        self._estimates = MealEstimates(estimator, self.words, self._personal, self._window, past)

    def add_readings(self, readings: Iterable[GlucoseReading]) -> list[Event]:
        """The readings are of one curve. They may be older than those of earlier calls."""
        events: list[Event] = []
        filled: dict[str, Meal] = {}
        for reading in sorted(readings, key=attrgetter("time")):
            if filled:
                events += self._mend(filled, reading.time - RESPONSE_REACH_S)
            late = reading.time < self._window.newest_s
            if (index := self._window.add(reading)) is not None:
                events += self._examine(index)
                if late:
                    touched = self._window.diary.between(
                        reading.time - RESPONSE_REACH_S, reading.time + MAX_SPACING_S
                    )
                    filled |= {meal.id: meal for meal in touched}
        events += self._mend(filled, math.inf)
        return events

    def apply(self, command: MealCommand, now_s: float) -> list[Event]:
        """The meal's note first. Raises InputError if the command points to no meal or entry."""
        notes, own = self._editor.obey(command, draft := self._draft(now_s))
        self._note_deletions(draft)
        self._has_deleted |= command.action == "delete" and bool(notes)
        return [own, *(event for event in self._settle(notes, now_s) if event is not own)]

    def put_entries(self, entries: Iterable[FoodEntry], now_s: float) -> list[Event]:
        """Add or edit entries as their origins have them now. Of two with one id, the later counts."""
        newest = {(entry.origin, entry.id): as_sent(entry) for entry in entries}
        news = [sent for sent in newest.values() if not self._index.holds(sent)]
        draft = self._draft(now_s)
        draft.reach_back([(sent.origin, sent.id) for sent in news], [sent.time for sent in news])
        for sent in news:
            put(draft, sent)
        return self._settle(draft.notes(), now_s)

    def delete_entries(self, origin: str, ids: Iterable[str], now_s: float) -> list[Event]:
        """Their origin has deleted them."""
        draft, routes = self._draft(now_s), [(origin, entry_id) for entry_id in ids]
        draft.reach_back(routes)
        for route in routes:
            withdraw(draft, route)
        self._note_deletions(draft)
        return self._settle(draft.notes(), now_s)

    def withdraw_warm_up(self, sensor_start_s: float, now_s: float) -> list[Event]:
        """Reject what was detected before that start was known, unless the wearer has spoken of it."""
        draft = self._draft(now_s)
        for onset in self._past.read(MealOnset, sensor_start_s, sensor_start_s + WARM_UP_S):
            if (meal := draft.meal(onset.meal_id)) and not meal.spoken_of:
                draft.judge(meal, "reject")
        return self._settle(draft.notes(), now_s)

    def what_if(self, command: WhatIfCommand, now_s: float) -> MealWhatIf:
        return self._forecaster.what_if(self._window, command, now_s)

    def relearn(self) -> None:
        """Fill the personal dictionary from the diary. Not every meal has the readings for that."""
        meals = self._window.diary_from(0).between(0, math.inf)
        told = [m for m in meals if m.note and (m.note.action == "confirm" or any(macros_in(m.own_grams)))]
        for meal in told[-3 * MAX_MEALS :]:
            self._window.move_to(meal.start_s)
            self._estimates.learn_from(meal)

    def reconsider(self, starts_s: Mapping[str, float], readings_s: Sequence[float]) -> Iterator[list[Event]]:
        """Analyse logged meals and readings again, whose results were removed or may be outdated.

        The meals are given by id, with their starts. The caller stores each list before it takes the next.
        """
        window = self._window
        if not (starts_s or readings_s):
            return
        diary = window.diary_from(min([*starts_s.values(), *readings_s]) - RESPONSE_REACH_S)

        def meals() -> Iterator[Meal]:
            for meal in sorted(filter(None, map(diary.get, starts_s)), key=attrgetter("start_s")):
                window.move_to(min(meal.start_s, window.newest_s))
                yield meal

        for meal in meals():
            if not meal.estimate:
                yield [*self._estimates.revise(meal, edited=True)]
        for time_s in readings_s:
            window.move_to(time_s)
            if known := len(window.ring.trace.between(0, time_s)):
                yield list(self._examine(known - 1, is_news=False))
        for meal in meals():
            due = self._estimates.advance(meal, window.newest_s) or self._estimates.revise(meal, edited=False)
            yield [*self._forecaster.forecast(window, meal), *due]

    def reload_readings(self) -> None:
        """The caller has revised some in the log."""
        self._window.reload()

    def estimate_again(self, start_s: float, end_s: float) -> list[MealEstimate]:
        """The log's curve is another sensor's in that span."""
        window, estimates = self._window, []
        first_s = start_s - RESPONSE_REACH_S
        for meal in list(window.diary_from(first_s).between(first_s, end_s)):
            window.move_to(min(meal.start_s, window.newest_s))
            estimates += self._estimates.revise(meal, edited=True)
        return estimates

    def changed_state(self) -> dict[str, Any]:
        """What to store with the events, since the last call."""
        return self._personal.changed_state() | self._editor.changed_state()

    def has_deleted(self) -> bool:
        """Whether anything was, since the last call. The caller then takes its words out of the log."""
        has_deleted, self._has_deleted = self._has_deleted, False
        return has_deleted

    def _note_deletions(self, draft: Draft) -> None:
        if routes := draft.deleted_routes():
            self._editor.seal(routes)
            self._has_deleted = True

    def _draft(self, now_s: float) -> Draft:
        return Draft(self._window, self._index, now_s)

    def _record(self, notes: Sequence[MealNote]) -> list[Meal]:
        meals = [self._window.diary.record(note) for note in notes]
        for meal in meals:
            self._index.record(meal)
            self.words.learn_from(meal)
            self._personal.forget(meal.id)  # now, since its id may have passed to a later meal
        return sorted(meals, key=attrgetter("start_s"))

    def _settle(self, notes: Sequence[MealNote], now_s: float) -> list[Event]:
        """The notes, then the forecasts and estimates that they change or that are due.

        A meal's figures draw on the meals of the week before it, and on any that begins during its response.
        """
        if not notes:
            return []
        window, edited = self._window, {note.meal_id for note in notes}
        starts_s = {meal.start_s for meal in map(window.diary.get, edited) if meal}
        starts_s |= {note.meal_time for note in notes}
        diary = window.diary_from(min(starts_s) - RESPONSE_REACH_S)
        self._record(notes)
        touched = {
            meal.id: meal
            for start_s in starts_s
            for meal in diary.between(start_s - RESPONSE_REACH_S, start_s + HISTORY_S)
        }
        events: list[Event] = [*notes]
        for meal in sorted(touched.values(), key=attrgetter("start_s")):
            window.move_to(min(meal.start_s, window.newest_s))
            events += self._forecaster.forecast(window, meal)
            # A replay tells each meal at its own time, and its readings are still to come.
            awaited, is_edited = now_s < meal.start_s + RESPONSE_REACH_S, meal.id in edited
            due = is_edited and self._estimates.advance(meal, window.newest_s, readings_awaited=awaited)
            events += due or self._estimates.revise(meal, edited=is_edited)
        return events

    def _regroup(self, onset: MealOnset) -> Iterator[Event]:
        """A new rise may suit entries better than the one that they had."""
        notes = self._draft(onset.time).notes(around_s=[onset.meal_time])
        yield from notes
        for meal in self._record(notes):
            yield from self._forecaster.forecast(self._window, meal)
            yield from self._estimates.revise(meal, edited=True)

    def _examine(self, index: int, *, is_news: bool = True) -> Iterator[Event]:
        window, trace = self._window, self._window.ring.trace
        time_s = until_s = float(trace.time_s[index])
        last = index
        if is_news and _closes_gap(trace, index):
            # The readings after the gap were judged without what came before them.
            last = len(trace.between(0, time_s + SAME_RISE_S)) - 1
            until_s = window.newest_s
        for at in range(index, last + 1):
            if onset := self._detector.detect(trace.through(at), window.diary):
                yield onset
                yield from self._regroup(onset)
        for meal in window.diary.between(0, time_s + SAME_RISE_S):
            if meal.due_s <= until_s:
                yield from self._estimates.advance(meal, until_s)

    def _mend(self, filled: dict[str, Meal], before_s: float) -> list[MealEstimate]:
        """Revisit the meals that late readings fell into, once the backfill has passed them."""
        passed = [meal for meal in filled.values() if meal.start_s < before_s]
        return [estimate for meal in passed for estimate in self._estimates.mend(filled.pop(meal.id))]


def _closes_gap(trace: Trace, index: int) -> bool:
    """Whether the next reading was the first after a gap until this one came."""
    time_s = trace.time_s
    if index + 1 == len(trace) or time_s[index + 1] - time_s[index] > MAX_SPACING_S:
        return False
    return bool(index == 0 or time_s[index + 1] - time_s[index - 1] > MAX_SPACING_S)
