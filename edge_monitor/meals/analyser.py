"""Glucose readings and the wearer's word in, meal events out."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

from edge_monitor.core.commands import MealCommand, WhatIfCommand
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate, MealNote, MealOnset, MealWhatIf
from edge_monitor.core.samples import FoodEntry
from edge_monitor.glucose.cleaning import WARM_UP_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Trace
from edge_monitor.meals.diary import Meal, time_in_id_s
from edge_monitor.meals.entries import Editor, EntryIndex, as_sent
from edge_monitor.meals.estimates import MealEstimates
from edge_monitor.meals.estimator import MacroEstimator
from edge_monitor.meals.forecast import Forecaster
from edge_monitor.meals.models import MealModels
from edge_monitor.meals.onset import SAME_RISE_S, OnsetDetector
from edge_monitor.meals.personal import PersonalMeals
from edge_monitor.meals.response import RESPONSE_REACH_S
from edge_monitor.meals.settings import MealSettings
from edge_monitor.meals.window import Window
from edge_monitor.meals.words import NOTHING_TOLD, Told, WordReader


class GlucoseAnalyser:
    """It resumes from `past`, where the caller stores each call's readings, events and state."""

    def __init__(self, settings: MealSettings, models: MealModels, past: Past) -> None:
        self._detector = OnsetDetector(models.onset, settings.sensitivity)
        self._past = past
        self._window = Window(past)
        self._personal = PersonalMeals(past)
        self.words = WordReader(models.reader, past)
        self._forecaster = Forecaster(models.forecast, self.words)
        estimator = MacroEstimator(models.macros, settings.estimator)
        self._estimates = MealEstimates(estimator, self.words, self._personal, self._window)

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
        times_s = [now_s, command.meal_time]
        if command.meal_id:
            times_s += [self._index.starts_s.get(command.meal_id), time_in_id_s(command.meal_id)]
        if command.entry_id:
            times_s += self._index.meal_starts_s([(command.origin, command.entry_id)])
        editor = self._editor([time_s for time_s in times_s if time_s is not None], now_s)
        return self._record(editor.obey(command), now_s)

    def put_entries(self, entries: Iterable[FoodEntry], now_s: float) -> list[Event]:
        """Add or edit entries of one origin. Of two with one id, the later counts."""
        newest = {(entry.origin, entry.id): as_sent(entry) for entry in entries}
        news = {identity: sent for identity, sent in newest.items() if not self._index.holds(sent)}
        editor = self._editor(
            [*self._index.meal_starts_s(news), *(sent.time for sent in news.values())], now_s
        )
        for sent in news.values():
            editor.put(sent)
        return self._record(editor.notes(), now_s)

    def delete_entries(self, origin: str, ids: Iterable[str], now_s: float) -> list[Event]:
        identities = [(origin, entry_id) for entry_id in ids]
        editor = self._editor(self._index.meal_starts_s(identities), now_s)
        for identity in identities:
            editor.withdraw(identity)
        return self._record(editor.notes(), now_s)

    def withdraw_warm_up(self, sensor_start_s: float, now_s: float) -> list[Event]:
        """Reject what was detected before that start was known, unless the wearer has spoken of it."""
        onsets = self._past.read(MealOnset, sensor_start_s, sensor_start_s + WARM_UP_S)
        unspoken = [onset.meal_id for onset in onsets if onset.meal_id not in self._index.starts_s]
        return [
            event
            for each in unspoken
            for event in self.apply(MealCommand(action="reject", meal_id=each), now_s)
        ]

    def what_if(self, command: WhatIfCommand, now_s: float) -> MealWhatIf:
        return self._forecaster.what_if(self._window, command, now_s)

    def reload_readings(self) -> None:
        """The caller has revised some in the log."""
        self._window.reload()

    def changed_state(self) -> dict[str, Any]:
        """What to store with the events, since the last call."""
        return self._personal.changed_state()

    @cached_property
    def _index(self) -> EntryIndex:
        return EntryIndex(self._past)

    def _editor(self, times_s: Sequence[float], now_s: float) -> Editor:
        if times_s:
            self._window.move_to(min(*times_s, self._window.newest_s))
        return Editor(self._window.diary, self._index, now_s)

    def _record(self, notes: Sequence[MealNote], now_s: float) -> list[Event]:
        """The notes, then the forecasts and estimates that they change or that are due."""
        window = self._window
        if notes:
            window.move_to(min(*(note.meal_time for note in notes), window.newest_s))
        earlier = filter(None, (window.diary.get(note.meal_id) for note in notes))
        before = {meal.id: (meal.start_s, Told.of(meal)) for meal in earlier}
        meals = [window.diary.record(note) for note in notes]
        events: list[Event] = [*notes]
        for note, meal in zip(notes, meals, strict=True):
            self._index.record(note)
            self.words.learn_from(meal)
        for meal in sorted(meals, key=attrgetter("start_s")):
            window.move_to(min(meal.start_s, window.newest_s))
            self._estimates.learn_from(meal)
            # A replay tells each meal at its own time, and its readings are still to come.
            awaited = now_s < meal.start_s + RESPONSE_REACH_S
            estimates = self._estimates.advance(meal, window.newest_s, readings_awaited=awaited)
            told = Told.of(meal)
            if before.get(meal.id, (meal.start_s, NOTHING_TOLD)) != (meal.start_s, told):
                events += self._forecaster.forecast(window, meal)
                estimates = estimates or self._estimates.revise(meal)
            events += estimates
        return events

    def _examine(self, index: int) -> Iterator[MealOnset | MealEstimate]:
        window, trace = self._window, self._window.ring.trace
        time_s = until_s = float(trace.time_s[index])
        last = index
        if _closes_gap(trace, index):
            # The readings after the gap were judged without what came before them.
            last = len(trace.between(0, time_s + SAME_RISE_S)) - 1
            until_s = window.newest_s
        for at in range(index, last + 1):
            if onset := self._detector.detect(trace.through(at), window.diary):
                yield onset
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
