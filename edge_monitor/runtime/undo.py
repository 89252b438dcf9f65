"""Takes back the last import, so that the log is as if it had never been made.

1. One transaction removes its events and the later ones that rest on them, and puts back what it replaced.
   From then on, the log has every reading, entry and minute that it should have, and no other.
2. What came meanwhile is analysed again. `UNFINISHED` is stored until that is done, and doing it twice does
   no harm, so after a kill the next writer finishes it.
"""

import json
import math
from collections.abc import Iterator
from datetime import date
from typing import Any

from edge_monitor.core.batch import Batch
from edge_monitor.core.events.base import Event, EventT, Extent, Record, to_record
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate, MealForecast, MealNote, MealOnset
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.glucose import sensors
from edge_monitor.meals import edits, personal
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.norms import HISTORY_S
from edge_monitor.meals.taking_back import Written, notes_to_keep, touched_meals
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.store import last_import
from edge_monitor.store.last_import import UNFINISHED, Noted
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader, Row
from edge_monitor.store.rows import as_wearer
from edge_monitor.voice.dose.day import add_up
from edge_monitor.voice.load import regressor

_DERIVED: tuple[type[MealOnset | MealEstimate | MealForecast], ...] = (MealOnset, MealEstimate, MealForecast)


class _Without:
    """The log less some rows, which is all that regrouping the diary reads of it."""

    def __init__(self, log: LogReader, seqs: set[int]) -> None:
        self._log, self._seqs = log, seqs

    def read(self, kind: type[EventT], start_s: float = 0, end_s: float = math.inf) -> Iterator[EventT]:
        return (event for seq, event in self._log.numbered(kind, start_s, end_s) if seq not in self._seqs)

    def latest(self, kind: type[EventT], before_s: float = math.inf, **equal: object) -> EventT | None:
        return self._log.latest(kind, before_s, **equal)

    def extent(self, kind: type[Event], start_s: float = 0, end_s: float = math.inf) -> Extent | None:
        return self._log.extent(kind, start_s, end_s)

    def state(self, key: str) -> Any:
        return self._log.state(key)


class _Removal:
    """The first step. Nothing else may write meanwhile."""

    def __init__(self, log: EventLog, last: Noted) -> None:
        self._log, self._last = log, last
        self._first_seq = last.seqs[0][0] if last.seqs else log.last_seq + 1
        self._doomed: set[int] = set()
        self._adding: list[Event] = []
        self._state: dict[str, Any] = {}
        self._meal_ids: set[str] = set()
        self._routes: set[str] = set()
        self._readings: set[tuple[float, str]] = set()
        self._minutes_s: list[float] = []
        self._times_s = list(last.span_s or ())
        for row in self._own_rows():
            self._doomed.add(row.seq)
            if row.record:
                self._look_at(row.record)

    def carry_out(self) -> None:
        log, last = self._log, self._last
        rows = sorted(row for rows in last_import.parts(log, last, "replaced").values() for row in rows)
        replaced = [
            as_wearer(Record(event_id, kind, time_s, text), log.wearer)
            for _, time_s, event_id, kind, text in rows
        ]
        replaced = [each for each in replaced if (each.time_s, each.id) in self._readings]
        self._routes -= {GlucoseReading.model_validate_json(each.json).route for each in replaced}
        meals = self._take_from_diary()
        self._take_from_voice_days()
        self._take_from_state()
        unfinished = {
            "import": last.model_dump(exclude={"seqs"}),
            "first_seq": self._first_seq,
            "put_back": [log.last_seq + 1, log.last_seq + 1 + len(replaced)],
            "curve_s": _ends([time_s for time_s, _ in self._readings]),
            "reach_s": self._reach_s,
            "meals": meals,
        }
        notes = {key: None for key in last_import.keys(log) if not key.startswith(last.key("repeated."))}
        state = self._state | notes | UNFINISHED.change(unfinished)
        log.purge(
            self._doomed, None, state, [*replaced, *(to_record(each, log.wearer) for each in self._adding)]
        )

    @property
    def _reach_s(self) -> tuple[float, float]:
        """Where the analysis may have drawn on the import."""
        return (min(self._times_s) - DAY_S, max(self._times_s) + HISTORY_S) if self._times_s else (0, 0)

    def _own_rows(self) -> Iterator[Row]:
        for first, last in self._last.seqs:
            while first <= last and (rows := self._log.rows_after(first - 1, min(last - first + 1, 500))):
                yield from (row for row in rows if row.seq <= last)
                first = rows[-1].seq + 1

    def _look_at(self, record: Record) -> None:
        if record.type == GlucoseReading.TYPE:
            self._readings.add((record.time_s, as_wearer(record, self._log.wearer).id))
            self._routes.add(GlucoseReading.model_validate_json(record.json).route)
        elif record.type in (MealNote.TYPE, MealOnset.TYPE):
            meal = (MealNote if record.type == MealNote.TYPE else MealOnset).model_validate_json(record.json)
            self._meal_ids.add(meal.meal_id)
            self._times_s.append(meal.meal_time)
        elif record.type == VoiceMinute.TYPE:
            self._minutes_s.append(VoiceMinute.model_validate_json(record.json).start)

    def _take_from_diary(self) -> dict[str, float]:
        """Return the meals whose figures are to be worked out again, each with its start."""
        log, doomed, (start_s, end_s) = self._log, self._doomed, self._reach_s
        notes = sorted(Written(seq, note, seq in doomed) for seq, note in log.numbered(MealNote))
        touched = touched_meals(notes, self._meal_ids)
        since = [each for each in notes if each.seq >= self._first_seq and each.note.meal_id in touched]
        names = {each.note.name for each in notes if each.is_imported}
        spoken_of = {each.note.meal_id for each in notes if not each.is_imported}
        doomed |= {each.seq for each in since}
        meals = {}
        for kind in _DERIVED:
            for seq, event in log.numbered(kind):
                if seq < self._first_seq or seq in doomed:
                    continue
                meals[event.meal_id] = event.meal_time
                draws_on_it = start_s <= event.meal_time <= end_s or event.meal_id in touched
                names_it = any(atom.personal and atom.name in names for atom in getattr(event, "atoms", ()))
                if (draws_on_it or names_it) and not (kind is MealOnset and event.meal_id in spoken_of):
                    doomed.add(seq)
        past = _Without(log, doomed)
        # Through the diary, which brings the notes of earlier formats up to date.
        left = Diary(note for note in past.read(MealNote) if note.meal_id in touched).between(0, math.inf)
        kept = notes_to_keep(past, [meal.note for meal in left if meal.note], since)
        self._adding += kept
        if not all(each.is_imported for each in since):
            self._state |= edits.STORED.change(None)  # undoing an edit must not bring an imported entry back
        return meals | {note.meal_id: note.meal_time for note in kept}

    def _take_from_voice_days(self) -> None:
        """A day's later sums, from live audio, include the imported minutes."""
        log, doomed, imported_s = self._log, self._doomed, self._minutes_s
        if not imported_s:
            return
        start_s, end_s = min(imported_s) - DAY_S, max(imported_s) + 2 * DAY_S
        left = [each for each in log.numbered(VoiceMinute, start_s, end_s) if each[0] not in doomed]
        for seq, day in log.numbered(VoiceDay, start_s, end_s):
            is_later = seq >= self._first_seq and seq not in doomed
            if is_later and any(day.start <= each_s < day.time for each_s in imported_s):
                doomed.add(seq)
                if minutes := [m for at, m in left if at < seq and day.start <= m.start < day.time]:
                    self._adding.append(add_up(minutes, date.fromisoformat(day.date), final=day.final))

    def _take_from_state(self) -> None:
        log = self._log
        if self._last.taught:
            self._state |= personal.STORED.change(None)
        for key, (before, after) in last_import.parts(log, self._last, "state").items():
            now = log.state(key)
            # A regressor that was trained since cannot be taken apart. It is trained again from what is left.
            is_mixed = key == regressor.STORED.key and now != after
            self._state[key] = None if is_mixed else last_import.reverted(before, after, now)
        key = sensors.STORED.key
        if self._routes and (routes := self._state.get(key, log.state(key))):
            self._state[key] = self._without_routes(routes)

    def _without_routes(self, values: dict[str, Any]) -> dict[str, Any]:
        """What live readings have shown of a route that only the import had."""
        named = {route for route in self._routes if route in json.dumps(values)}
        for route in list(named):
            if any(
                seq not in self._doomed and record and f'"{route}"' in record.json and _has(record, route)
                for _, seq, record in self._log.rows(GlucoseReading.TYPE)
            ):
                named.remove(route)
        return {
            name: [item for item in items if not any(route in json.dumps(item) for route in named)]
            if isinstance(items, list)
            else items
            for name, items in values.items()
        }


def _has(record: Record, route: str) -> bool:
    return GlucoseReading.model_validate_json(record.json).route == route


def _ends(times_s: list[float]) -> list[float]:
    return [min(times_s), max(times_s)] if times_s else []


def remove_last_import(log: EventLog) -> None:
    """The signals are paused, and `finish_undo` follows."""
    with log.paused():
        if last := last_import.noted(log).get("last"):
            _Removal(log, last).carry_out()


def finish_undo(log: EventLog, glucose: GlucoseSignal) -> None:
    if not (unfinished := UNFINISHED.read(log.state)):
        return
    last = Noted.model_validate(unfinished["import"])
    if curve_s := unfinished["curve_s"]:
        glucose.retrace(*curve_s)
    if last.taught:
        glucose.relearn()
    readings = last_import.parts(log, last, "repeated.readings").values()
    starts = last_import.parts(log, last, "repeated.starts").values()
    repeated = Batch(
        readings=[Reading(*row) for rows in readings for row in rows],
        sensor_starts_s=[start_s for rows in starts for (start_s,) in rows],
    )
    for _ in glucose.add_in_steps(repeated):
        pass
    rows, put_back = log.rows(GlucoseReading.TYPE, *unfinished["reach_s"]), range(*unfinished["put_back"])
    later_s = [time_s for time_s, seq, _ in rows if seq >= unfinished["first_seq"] and seq not in put_back]
    glucose.reconsider(unfinished["meals"], later_s)
    notes = [key for key in last_import.keys(log) if key.startswith(last.key(""))]
    log.append([], dict.fromkeys(notes) | UNFINISHED.change(None))
