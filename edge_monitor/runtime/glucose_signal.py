"""The signal of glucose and meals: readings, food entries and meal commands in, logged events out."""

import json
import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import TypeVar

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import Command, InsulinCommand, MealCommand, SensorCommand, WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate, MealNote, MealOnset
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import DAY_S, HOUR_S, iso_utc
from edge_monitor.findings.sensors import overlaps
from edge_monitor.foods.labels import KitchenCommand, LookUpCommand
from edge_monitor.foods.reader import FoodReader
from edge_monitor.glucose import now, sensors
from edge_monitor.glucose.merge import Merged, ReadingMerger
from edge_monitor.meals import edits, own_foods, personal
from edge_monitor.meals.analyser import GlucoseAnalyser
from edge_monitor.meals.models import MealModels
from edge_monitor.meals.onset import MIN_RISE_MG_DL
from edge_monitor.meals.words import WordReader
from edge_monitor.runtime.status_board import part_status
from edge_monitor.sources.nightscout import juggluco
from edge_monitor.store.deleted_words import purge_deleted_words, purge_if_due, store_deletion
from edge_monitor.store.log import EventLog
from edge_monitor.store.undo_keys import UndoKeys

BATCH_READINGS, BATCH_ENTRIES = 500, 50
"""As many as one step takes, so that a long backfill holds up nothing else."""
STRAY_REPORTED_S = HOUR_S
_time = attrgetter("time_s")

T = TypeVar("T")
logger = logging.getLogger(__name__)


class GlucoseSignal:
    commands: tuple[type[Command], ...] = (
        MealCommand,
        SensorCommand,
        WhatIfCommand,
        InsulinCommand,
        KitchenCommand,
        LookUpCommand,
    )
    dated_state: tuple[Stored, ...] = (
        personal.STORED,
        edits.STORED,
        own_foods.STORED,
        own_foods.LOOK_UPS,
        sensors.STORED,
        sensors.STARTS,
        sensors.CHOICES,
        juggluco.STORED,
    )

    def __init__(self, config: Config, log: EventLog, clock: Clock | None = None) -> None:
        self._config, self._log, self._clock = config, log, clock or Clock()
        self._lock = threading.RLock()
        self._undo_keys = UndoKeys(log.path.parent if log.path else None, self._clock.now_s)
        self._stray: tuple[str, float] | None = None

    def prepare(self) -> None:
        """Refuse a mismatched model, or state from a later release, before any data comes."""
        self._analyser, self._merger  # noqa: B018

    def add_in_steps(self, batch: Batch) -> Iterator[list[Event]]:
        if batch.has_insulin and not personal.takes_insulin(self._log):
            self.execute(InsulinCommand(takes=True))
        # Starts and food come first, so that neither a new sensor nor a told meal is noticed as a rise.
        if batch.sensor_starts_s:
            yield self.start_sensors(batch.sensor_starts_s)
        for origin, keys in groupby(sorted(batch.withdrawn), itemgetter(0)):
            yield self.delete_entries(origin, [entry_id for _, entry_id in keys])
        entries, readings = sorted(batch.entries, key=_time), sorted(batch.readings, key=_time)
        refusal = None
        for first in range(0, len(entries), BATCH_ENTRIES):
            some = entries[first : first + BATCH_ENTRIES]
            try:
                yield self.put_entries(some, some[-1].time_s if batch.is_history else None)
            except InputError as error:  # an overfull meal must not keep the readings out
                refusal = error
        for first in range(0, len(readings), BATCH_READINGS):
            yield self.add_readings(readings[first : first + BATCH_READINGS])
        if batch.is_history:
            with self._lock:
                if purge_if_due(self._log):
                    self.forget()
        if refusal:
            raise refusal

    def execute(self, command: Command) -> list[Event]:
        if isinstance(command, WhatIfCommand):
            return self.what_if(command)
        if isinstance(command, InsulinCommand):
            self._log.append([], personal.INSULIN.change({"takes": command.takes}))
            return []
        if isinstance(command, SensorCommand):
            return self.choose_sensor(command)
        if isinstance(command, KitchenCommand):
            self._change_kitchen(command)
            return []
        if isinstance(command, LookUpCommand):
            self._log.append([], own_foods.look_up_turn(self._log, self._clock.now_s()))
            return []
        assert isinstance(command, MealCommand)
        return self.apply(command)

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self.forget()
            yield

    def statuses(self, now_s: float) -> Iterator[SourceStatus]:
        # A daemon asks for these even while no readings come. Work that holds the lock expires them itself.
        if self._lock.acquire(blocking=False):
            try:
                self._undo_keys.expire()
            finally:
                self._lock.release()
        yield part_status(now_s, "reading-time", self.stray, "check the date on the phone or reader")

    @property
    def stray(self) -> str | None:
        """Names a reading that was lately left out for its date."""
        reason, since_s = self._stray or (None, 0)
        return reason if self._clock.monotonic_s() - since_s < STRAY_REPORTED_S else None

    def add_readings(self, readings: Iterable[Reading]) -> list[Event]:
        with self._in_step_with_log():
            merged = self._merger.merge(readings, self._clock.now_s())
            events = self._analyse(merged)
        self._note_strays(merged)
        return events

    def restore_readings(self, readings: Sequence[GlucoseReading]) -> list[Event]:
        """A backup's, in time order. No meal is looked for, since the backup has its own."""
        with self._in_step_with_log():
            vars(self).pop("_merger", None)  # the backup may have brought joins, starts and choices
            merged = self._merger.restore(readings) if readings else Merged()
            self._store_unanalysed(merged)
        return [*merged.new]

    def retrace(self, start_s: float, end_s: float) -> None:
        """Decide the curve anew where readings were removed."""
        with self.paused():
            self._store_unanalysed(self._merger.relabel([(start_s, end_s)]))

    def relearn(self) -> None:
        with self._in_step_with_log():
            self._analyser.relearn()
            self._store([])

    def reconsider(self, starts_s: Mapping[str, float], readings_s: Sequence[float]) -> None:
        """See `GlucoseAnalyser.reconsider`."""
        with self._in_step_with_log():
            self.forget()
            for events in self._analyser.reconsider(starts_s, readings_s):
                self._store(events)

    def choose_sensor(self, command: SensorCommand) -> list[Event]:
        """The choice is stored first, so that after a crash a second try finishes the work."""
        with self._in_step_with_log():
            time_s, reach_s = command.time, sensors.LONGEST_WEAR_S
            found = overlaps(self._log, time_s - 2 * reach_s, time_s + 2 * reach_s)
            overlap = next((each for each in found if each.start_s - 1 <= time_s <= each.end_s), None)
            if overlap is None:
                raise InputError(f"no two sensors were worn at {iso_utc(time_s)}")
            if command.sensor not in (None, *(each.sensor for each in overlap.sensors)):
                raise InputError(f"the sensor {command.sensor!r} was not worn at {iso_utc(time_s)}")
            start_s, end_s = overlap.start_s - now.NEXT_READING_S, overlap.end_s
            choices = [each for each in self._merger.choices if each[1] <= start_s or end_s <= each[0]]
            if command.sensor:
                goes_on = self._log.extent(GlucoseReading, end_s + now.NEXT_READING_S) is None
                choices.append((start_s, end_s + goes_on * reach_s, command.sensor))
            self._log.append([], sensors.CHOICES.change({"choices": choices}))
            self._merger.choices = choices
            merged = self._merger.relabel([(start_s, end_s)])
            events = self._analyse(merged)
            changed_s = [each.time for each in (*merged.revised, *merged.promoted)]
            start_s, end_s = min([start_s, *changed_s]), max([end_s, *changed_s])
            events += self._store([*self._analyser.estimate_again(start_s, end_s)])
            self._remove_unseen_rises(start_s, end_s)
            return events

    def _remove_unseen_rises(self, start_s: float, end_s: float) -> None:
        """Meals known only by a rise that the chosen sensor lacks. Choosing back finds them again."""
        log, span_s = self._log, (start_s - DAY_S, end_s + DAY_S)
        last = {each.meal_id: each for each in log.read(MealEstimate, *span_s)}
        told = {each.meal_id for each in log.read(MealNote, start_s - DAY_S)}
        unseen = {
            onset.meal_id
            for onset in log.read(MealOnset, start_s, end_s)
            if onset.meal_id not in told
            and (estimate := last.get(onset.meal_id))
            and estimate.rise_mg_dl is not None
            and estimate.rise_mg_dl < MIN_RISE_MG_DL
        }
        if unseen:
            rows = (row for kind in (MealOnset, MealEstimate) for row in log.rows(kind.TYPE, *span_s))
            log.purge([seq for _, seq, each in rows if each and json.loads(each.json)["meal_id"] in unseen])
            self.forget()

    def start_sensors(self, starts_s: Iterable[float]) -> list[Event]:
        """The starts are stored last, so that after a crash the sender's retry does all the rest again."""
        events: list[Event] = []
        with self._in_step_with_log():
            if spans_s := self._merger.starts.add(starts_s):
                merged = self._merger.relabel(spans_s)
                self._log.append([], replacing=[*merged.revised, *merged.promoted])
                self._analyser.reload_readings()
                for start_s, _ in spans_s:
                    events += self._store(self._analyser.withdraw_warm_up(start_s, self._now_s(None)))
                self._log.append([], self._merger.starts.state())
        return events

    def apply(self, command: MealCommand, now_s: float | None = None) -> list[Event]:
        with self._in_step_with_log():
            return self._store(self._analyser.apply(command, self._now_s(now_s)))

    def what_if(self, command: WhatIfCommand) -> list[Event]:
        """The answer is logged, since that is how it reaches MQTT."""
        with self._in_step_with_log():
            return self._store([self._analyser.what_if(command, self._now_s(None))])

    def _change_kitchen(self, command: KitchenCommand) -> None:
        with self._in_step_with_log():
            foods = own_foods.OwnFoods.read(self._log)
            state, meals = foods.changed(command, self._models.reader(), self._log)
            if command.food:
                self._log.append([], state)
            else:
                self._log.purge(state=state)
            self.reconsider({meal.id: meal.start_s for meal in meals}, [])

    def with_words(self, call: Callable[[WordReader], T]) -> T:
        """Lend the analyser's reader. A new one would first read the whole diary for the wearer's grams."""
        with self._lock:
            return call(self._analyser.words)

    def put_entries(self, entries: Iterable[FoodEntry], now_s: float | None = None) -> list[Event]:
        with self._in_step_with_log():
            return self._store(self._analyser.put_entries(entries, self._now_s(now_s)))

    def delete_entries(self, origin: str, ids: Iterable[str]) -> list[Event]:
        with self._in_step_with_log():
            return self._store(self._analyser.delete_entries(origin, ids, self._now_s(None)))

    def purge_deleted_words(self) -> None:
        """After a restore, which may have brought some."""
        with self.paused():
            purge_deleted_words(self._log)

    def forget(self) -> None:
        """Resume from the log at the next call."""
        vars(self).pop("_analyser", None)
        vars(self).pop("_merger", None)

    def _analyse(self, merged: Merged) -> list[Event]:
        analyser = self._analyser
        if merged.revised:
            # On its own, since the analyser reads its curve back from the log.
            self._log.append([], replacing=merged.revised)
            analyser.reload_readings()
        meals = analyser.add_readings([each for each in merged.new if each.primary] + merged.promoted)
        events: list[Event] = sorted([*merged.new, *meals], key=attrgetter("time"))
        state = self._merger.changed_state() | analyser.changed_state()
        self._log.append(events, state, replacing=merged.promoted)
        return events

    def _store_unanalysed(self, merged: Merged) -> None:
        self._log.append(merged.new, self._merger.changed_state(), [*merged.revised, *merged.promoted])
        vars(self).pop("_analyser", None)

    def _now_s(self, given_s: float | None) -> float:
        return now.now_s(self._log, self._clock.now_s()) if given_s is None else given_s

    def _store(self, events: list[Event]) -> list[Event]:
        if self._analyser.has_deleted():
            store_deletion(self._log, events, self._analyser.changed_state())
            foods = own_foods.OwnFoods.read(self._log)
            # What an import deletes comes back if it is undone.
            if not self._log.imports.current and (state := foods.without_deleted_entries(self._log)):
                self._log.purge(state=state)
            self._analyser.reload_readings()
        else:
            self._log.append(events, self._analyser.changed_state())
        return events

    def _note_strays(self, merged: Merged) -> None:
        if strays := [each for each in (*merged.revised, *merged.new) if each.stray]:
            reason = (
                f"a reading from {strays[-1].source} is dated {iso_utc(strays[-1].time)}, ahead of the "
                "others, and is left out of the curve"
            )
            if self.stray is None:
                logger.warning(reason)
            self._stray = reason, self._clock.monotonic_s()
        elif self._stray and merged.promoted:
            self._stray = None

    @cached_property
    def _models(self) -> MealModels:
        config = self._config
        models = MealModels(
            config.model("meal-onset"),
            config.model("meal-macros"),
            config.model("meal-forecast"),
            partial(FoodReader.load, config.models.foods),
        )
        if config.models.foods:
            models.reader()  # so that a broken one is refused now, and not with the first meal
        return models

    @cached_property
    def _analyser(self) -> GlucoseAnalyser:
        purge_if_due(self._log)
        return GlucoseAnalyser(self._config.meals, self._models, self._log, self._undo_keys)

    @cached_property
    def _merger(self) -> ReadingMerger:
        return ReadingMerger(self._log)

    @contextmanager
    def _in_step_with_log(self) -> Iterator[None]:
        # After a failed write the analyser has seen readings that the log has not, and would
        # take the sender's retry for a repeat.
        with self._lock:
            self._undo_keys.expire()
            try:
                yield
            except InputError:
                raise
            except Exception:
                self.forget()
                raise
