"""Adds files to the log, and counts what was new. Stopped midway, it is finished by doing it again."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.inputs import History, Inputs
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.runtime.replay import Add, steps
from edge_monitor.store.log_reader import LogReader

IMPORT_BATCH_READINGS = 200
"""A live reading waits for one batch at most."""

Progress = Callable[[float], None]


class Imported(NamedTuple):
    history: History
    new_readings: int
    new_entries: int
    """Not those that the diary had already, from this origin or another."""
    new_meals: int
    """Logged, or noticed in the new readings."""
    diary_changed: bool
    """Also true if entries were only corrected."""
    new_audio_s: float


def import_inputs(inputs: Inputs, config: Config, log: LogReader, add: Add, progress: Progress) -> Imported:
    """`add` writes to the log that `log` reads."""
    history, new_audio_s = inputs.history, 0.0
    times_s = [*history.ends_s, *(entry.time_s for entry in history.entries)]
    new: Counter[str] = Counter()

    def add_and_count(batch: Batch) -> Counter[str]:
        new.update(added := add(batch))
        return added

    def count_diary() -> tuple[int, int]:
        rows = diary(log, min(times_s) - DAY_S, max(times_s) + DAY_S, with_rejected=True) if times_s else []
        return sum(len(row.entries) for row in rows), len(rows)

    entries_before, meals_before = count_diary()
    for step, share in steps(inputs, config, log, add_and_count, IMPORT_BATCH_READINGS):
        step.take()
        new_audio_s += step.audio_s
        progress(share)
    entries, meals = count_diary()
    entries += len(history.revision.removed)
    new_entries, new_meals = max(entries - entries_before, 0), max(meals - meals_before, 0)
    return Imported(
        history, new[GlucoseReading.TYPE], new_entries, new_meals, new[MealNote.TYPE] > 0, new_audio_s
    )


async def import_files(
    monitor: Monitor,
    paths: Sequence[Path],
    hints: Hints | None = None,
    zone: ZoneInfo | None = None,
    progress: Progress = lambda _: None,
) -> Imported:
    """Add exports and meal logs from within the daemon. If one raises InputError, none is added."""
    loop, history = asyncio.get_running_loop(), History()
    hints = replace(hints or Hints(), food_model=monitor.food_model)
    for path in paths:
        await asyncio.to_thread(history.add_export, path, zone or monitor.config.zone, hints)

    def add(batch: Batch) -> Counter[str]:
        return asyncio.run_coroutine_threadsafe(monitor.add(batch), loop).result()

    return await asyncio.to_thread(
        import_inputs, Inputs(history, []), monitor.config, monitor.log, add, progress
    )
