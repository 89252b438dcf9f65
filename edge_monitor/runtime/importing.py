"""Adds files to the log, and says what was new. Stopped midway, it is finished by doing it again."""

import asyncio
import dataclasses
import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch, Import
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.cells import one_line
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.findings.diary import diary
from edge_monitor.findings.sensors import Overlap, overlaps
from edge_monitor.meals.personal import takes_insulin
from edge_monitor.runtime.inputs import History, Inputs, Options, open_inputs
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.runtime.own_history import check_owner
from edge_monitor.runtime.recordings import recognised
from edge_monitor.runtime.replay import Add, steps
from edge_monitor.store.erasure import erased_ranges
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
    unused: int
    """How many more readings are of a second sensor, and so not on the curve."""
    unused_s: float | None
    """A time at which they lie."""
    refills_erased: bool
    shows_insulin: bool
    """And the log did not know of it."""

    def remarks(self) -> Iterator[str]:
        """What will be used of it, in words that suit the page and the command alike."""
        if self.unused:
            are = "reading is" if self.unused == 1 else "readings are"
            yield f"{self.unused:,} {are} from a second sensor, worn at the same time, and not on the curve."
        if self.refills_erased:
            yield "Some of it falls in a range of time that had been erased, and is now in the log again."
        if self.shows_insulin:
            yield "It records insulin, so a meal's grams are no longer estimated from glucose."
        if self.history.own.paths:
            yield "This is an export of edge-monitor. Only readings and food entries are taken from it."


def import_inputs(inputs: Inputs, config: Config, log: LogReader, add: Add, progress: Progress) -> Imported:
    """`add` writes to the log that `log` reads."""
    history, new_audio_s, part_of = inputs.history, 0.0, _identified(inputs)
    if not inputs.options.mine:
        check_owner(history.own, log, inputs.zone)
    inputs = inputs._replace(recordings=list(recognised(inputs.recordings, log)))
    times_s = [*history.ends_s, *(entry.time_s for entry in history.entries)]
    span_s = (min(times_s) - DAY_S, max(times_s) + DAY_S) if times_s else (0, 0)
    new: Counter[str] = Counter()
    erased, refills_erased = erased_ranges(log), False

    def add_and_count(batch: Batch) -> Counter[str]:
        nonlocal refills_erased
        new.update(added := add(dataclasses.replace(batch, part_of=part_of)))
        if added and erased:
            at_s = [each.time_s for part in (batch.readings, batch.entries) for each in part]
            at_s += [event.about_s for event in batch.events]
            refills_erased |= any(start_s <= each < end_s for start_s, end_s in erased for each in at_s)
        return added

    def count_diary() -> tuple[int, int]:
        rows = diary(log, *span_s, with_rejected=True) if times_s else []
        return sum(len(row.entries) for row in rows), len(rows)

    (entries_before, meals_before), knew_insulin = count_diary(), takes_insulin(log)
    overlaps_before = _overlaps(log, *span_s)
    for step, share in steps(inputs, config, log, add_and_count, IMPORT_BATCH_READINGS):
        step.take()
        new_audio_s += step.audio_s
        progress(share)
    entries, meals = count_diary()
    found = _overlaps(log, *span_s) if new[GlucoseReading.TYPE] else overlaps_before
    unused = sum(each.unused for each in found) - sum(each.unused for each in overlaps_before)
    return Imported(
        history,
        new_readings=new[GlucoseReading.TYPE],
        new_entries=max(entries + len(history.revision.removed) - entries_before, 0),
        new_meals=max(meals - meals_before, 0),
        diary_changed=new[MealNote.TYPE] > 0,
        new_audio_s=new_audio_s,
        unused=max(unused, 0),
        unused_s=[each for each in found if each not in overlaps_before][-1].end_s if unused > 0 else None,
        refills_erased=refills_erased,
        shows_insulin=history.has_insulin and not knew_insulin,
    )


def _overlaps(log: LogReader, start_s: float, end_s: float) -> list[Overlap]:
    """Most logs have one sensor at a time, and that shows without parsing their readings."""
    rows = log.rows(GlucoseReading.TYPE, start_s, end_s)
    has_second = any(row.record and '"primary":false' in row.record.json for row in rows)
    return overlaps(log, start_s, end_s) if has_second else []


def _identified(inputs: Inputs) -> Import:
    """By content, since a file that is copied or uploaded again has another path and time."""
    digests = []
    for path in inputs.paths:
        for each in filter(Path.is_file, path.iterdir()) if path.is_dir() else [path]:
            with each.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    options = dataclasses.replace(inputs.options, meal_log=None, mine=False)
    whole = hashlib.sha256(repr((sorted(digests), inputs.zone.key, options)).encode(errors="replace"))
    first, *others = inputs.paths
    return Import(whole.hexdigest()[:16], one_line(first.name) + f" and {len(others)} more" * bool(others))


async def import_files(
    monitor: Monitor,
    paths: Sequence[Path],
    hints: Hints | None = None,
    zone: ZoneInfo | None = None,
    progress: Progress = lambda _: None,
    *,
    mine: bool = False,
    replace: bool = False,
) -> Imported:
    """Add exports and meal logs from within the daemon. If one raises InputError, none is added."""
    loop, zone = asyncio.get_running_loop(), zone or monitor.config.zone
    hints = dataclasses.replace(hints or Hints(), food_model=monitor.food_model)
    options = Options(hints=hints, mine=mine, replace=replace, takes_audio=False)
    inputs = await asyncio.to_thread(open_inputs, paths, zone, options)

    def add(batch: Batch) -> Counter[str]:
        return asyncio.run_coroutine_threadsafe(monitor.add(batch), loop).result()

    return await asyncio.to_thread(import_inputs, inputs, monitor.config, monitor.log, add, progress)
