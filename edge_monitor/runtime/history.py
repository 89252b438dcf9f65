"""Glucose and food from files, on their way into a log: for a replay, the command line and the page alike."""

import asyncio
import heapq
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from itertools import groupby, starmap
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.food import MEAL_LOG
from edge_monitor.files.glucose import read_export
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.files.glucose_series import GlucoseFile
from edge_monitor.files.meal_log import read_meal_log
from edge_monitor.findings.diary import diary
from edge_monitor.glucose.sensors import FileSenders
from edge_monitor.runtime.glucose_pipeline import BATCH_ENTRIES, GlucosePipeline

if TYPE_CHECKING:
    from edge_monitor.runtime.monitor import Monitor

IMPORT_BATCH_READINGS = 200
"""A live reading waits for one batch at most."""

Progress = Callable[[float], None]
_time = attrgetter("time_s")


class Added(NamedTuple):
    readings: int
    notes: int
    """One for each change to a meal."""


class Batch(NamedTuple):
    """Readings, or food entries of one time, or the starts of sensors."""

    readings: list[Reading]
    entries: list[FoodEntry]
    sensor_starts_s: Sequence[float] = ()

    @property
    def time_s(self) -> float:
        if self.sensor_starts_s:
            return min(self.sensor_starts_s)
        return self.readings[-1].time_s if self.readings else self.entries[0].time_s

    def as_json(self) -> list[list[Any]]:
        return [list(map(astuple, self.readings)), list(map(astuple, self.entries)), [*self.sensor_starts_s]]

    @classmethod
    def from_json(cls, parts: list[list[Any]]) -> Self:
        return cls(list(starmap(Reading, parts[0])), list(starmap(FoodEntry, parts[1])), parts[2])

    def add_to(self, pipeline: GlucosePipeline) -> Added:
        if self.sensor_starts_s:
            pipeline.start_sensors(self.sensor_starts_s)
            return Added(0, 0)
        if self.readings:
            return Added(pipeline.add_readings(self.readings), 0)
        events = pipeline.put_entries(self.entries, self.time_s)
        return Added(0, sum(isinstance(event, MealNote) for event in events))


@dataclass
class History:
    """What some files hold."""

    files: list[GlucoseFile] = field(default_factory=list)
    """Those that have readings."""
    entries: list[FoodEntry] = field(default_factory=list)
    sensor_starts_s: list[float] = field(default_factory=list)
    taken: list[str] = field(default_factory=list)
    """Which columns were read, in sentences."""
    left_out: list[str] = field(default_factory=list)
    """Which rows and columns were not."""

    def add_export(self, path: Path, zone: ZoneInfo, hints: Hints) -> None:
        found = read_export(path, zone, hints)
        if not len(found) and len(found.taken) == 1 and found.meals[0].origin == MEAL_LOG:
            # So that a log gives the same entries however it is named.
            self.add_meal_log(path, zone, hints)
            return
        self.files += [found] if len(found) else []
        self.sensor_starts_s += found.sensor_starts_s
        self.taken += found.taken
        self._add(path, found.meals, found.skipped, found.ignored)

    def add_meal_log(self, path: Path, zone: ZoneInfo, hints: Hints, *, times_only: bool = False) -> None:
        meals, skipped, ignored = read_meal_log(path, zone, hints.date_order, hints.person)
        if times_only:
            times_s = dict.fromkeys(map(_time, meals))
            meals, ignored = [FoodEntry("meal-times", f"{time_s:.0f}", time_s) for time_s in times_s], []
        self._add(path, meals, skipped, ignored)

    def _add(self, path: Path, meals: list[FoodEntry], skipped: dict[str, int], ignored: list[str]) -> None:
        self.entries += meals
        self.left_out += [
            *ignored,
            *(f"{path}: skipped {count}: {cause}" for cause, count in skipped.items()),
        ]

    @property
    def readings(self) -> int:
        return sum(map(len, self.files))

    @property
    def ends_s(self) -> list[float]:
        """Of each file's readings or, if there are none, of the food."""
        ends_s = [float(time_s) for file in self.files for time_s in file.readings.times_s[[0, -1]]]
        return ends_s or list(map(_time, self.entries))

    def batches(self, past: Past, most_readings: int) -> Iterator[Batch]:
        """In time order. Each entry comes at its own time, as a wearer would tell it."""
        yield from [Batch([], [], self.sensor_starts_s)] if self.sensor_starts_s else []
        untold = deque(
            Batch([], together[first : first + BATCH_ENTRIES])
            for together in (list(group) for _, group in groupby(sorted(self.entries, key=_time), _time))
            for first in range(0, len(together), BATCH_ENTRIES)
        )
        readings: list[Reading] = []
        for reading in self.readings_for(past):
            if len(readings) == most_readings or (untold and untold[0].time_s <= reading.time_s):
                yield from [Batch(readings, [])] if readings else []
                readings = []
                while untold and untold[0].time_s <= reading.time_s:
                    yield untold.popleft()
            readings.append(reading)
        yield from [Batch(readings, [])] if readings else []
        yield from untold

    def readings_for(self, past: Past) -> Iterator[Reading]:
        """Each with a sender that tells its file's sensor from others in the log."""
        senders, streams = FileSenders(past), []
        for readings in (file.readings for file in self.files):
            device = senders.device(readings.source, readings.times_s, readings.mg_dl)
            streams.append(map(partial(_sent_by, device), readings))
        return heapq.merge(*streams, key=_time)


def _sent_by(device: str, reading: Reading) -> Reading:
    return reading if reading.sensor or reading.device else replace(reading, device=device)


@dataclass(frozen=True)
class Imported:
    history: History
    new_readings: int
    new_entries: int
    """Not those that the diary had already, from this origin or another."""
    new_meals: int
    """Logged, or noticed in the new readings."""
    diary_changed: bool
    """Also true if entries were only corrected."""


async def add_history(
    history: History, past: Past, add: Callable[[Batch], Awaitable[Added]], progress: Progress
) -> Imported:
    """`add` stores a batch in the log that `past` reads. Stopped midway, it is finished by doing it again."""
    times_s = [*history.ends_s, *map(_time, history.entries)]

    def count_diary() -> tuple[int, int]:
        rows = diary(past, min(times_s) - DAY_S, max(times_s) + DAY_S, with_rejected=True) if times_s else []
        return sum(len(row.entries) for row in rows), len(rows)

    entries_before, meals_before = await asyncio.to_thread(count_diary)
    new_readings = notes = done = 0
    batches = history.batches(past, IMPORT_BATCH_READINGS)
    while batch := await asyncio.to_thread(next, batches, None):
        added = await add(batch)
        new_readings, notes = new_readings + added.readings, notes + added.notes
        done += len(batch.readings) + len(batch.entries)
        progress(done / (history.readings + len(history.entries)))
    entries, meals = await asyncio.to_thread(count_diary)
    return Imported(
        history, new_readings, max(entries - entries_before, 0), max(meals - meals_before, 0), notes > 0
    )


async def import_files(
    monitor: "Monitor",
    paths: Sequence[Path],
    hints: Hints | None = None,
    zone: ZoneInfo | None = None,
    progress: Progress = lambda _: None,
) -> Imported:
    """Add exports and meal logs to a running monitor's log. If one raises InputError, none is added."""
    history = History()
    for path in paths:
        await asyncio.to_thread(history.add_export, path, zone or monitor.config.zone, hints or Hints())
    return await add_history(history, monitor.log, monitor.add_history, progress)
