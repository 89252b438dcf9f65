"""What an export of ours has that the log lacks, and whether it is this log's at all.

The log's own word stands. An entry that it has, has edited or has deleted is not taken from the export.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import Entry, MealNote
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.samples import FoodEntry, Reading, digested
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.files.cells import AmbiguousError
from edge_monitor.files.own_export import DIARY_ORIGIN, OwnExport
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.draft import route_of
from edge_monitor.meals.entries import as_food_entry
from edge_monitor.meals.grouping import ONE_MEAL_S
from edge_monitor.store.erasure import erased_ranges
from edge_monitor.store.log_reader import LogReader

_SHARED_READINGS = 6
"""Two people's sensors may give one value at one time, but hardly so often."""


def entries_of(own: OwnExport) -> list[FoodEntry]:
    """The diary's rows join a meal's entries, so they are used only if the notes are missing."""
    return [as_food_entry(entry) for _, entry in _noted(own)] if own.notes else list(own.diary.values())


def entries_lacking(own: OwnExport, past: Past) -> list[FoodEntry]:
    if not (own.notes or own.diary):
        return []
    notes = list(past.read(MealNote))
    meals = [meal for meal in Diary(notes).between(0, math.inf) if meal.listed or meal.deleted]
    if not own.notes:
        parts = {note.between for note in notes}
        # A row has no entry's id, so any meal that is or was at its time counts as that row.
        told_s = sorted([*(meal.start_s for meal in meals), *(n.meal_time for n in notes if n.entries)])
        rows = (row for row in own.diary.values() if row.between_s is None or row.between_s not in parts)
        return [row for row in rows if not _has_near(told_s, row.time_s, ONE_MEAL_S)]
    listed = [entry for note in notes for entry in note.entries or ()]
    listed += [entry for meal in meals for entry in meal.listed]
    routes = {route_of(sent) for entry in listed for sent in entry.sent}
    return [
        as_food_entry(entry)
        for meal, entry in _noted(own)
        if routes.isdisjoint([(DIARY_ORIGIN, meal.id), *map(route_of, entry.sent)])
    ]


def readings_lacking(own: OwnExport, past: Past) -> list[Reading]:
    return [own.readings[key] for key in sorted(own.readings.keys() - _logged(own, past))]


def check_owner(own: OwnExport, log: LogReader, zone: ZoneInfo) -> None:
    """An export names no log. It is this one's if the two have data in common, or the log has erased it."""
    entries = entries_of(own)
    times_s = sorted([*(time_s for time_s, _, _ in own.readings), *(entry.time_s for entry in entries)])
    if not (times_s and (log.extent(GlucoseReading) or log.extent(MealNote) or log.extent(VoiceMinute))):
        return
    logged = _logged(own, log)
    logged_s = sorted(time_s for time_s, _, _ in logged)
    same = len(logged & own.readings.keys())
    beside = sum(_has_near(logged_s, time_s, 5 * MINUTE_S) for time_s, _, _ in own.readings)
    if beside >= _SHARED_READINGS:
        is_ours = 2 * same >= beside
    else:
        was_erased = any(
            0 < start_s <= times_s[0] and times_s[-1] < end_s for start_s, end_s in erased_ranges(log)
        )
        notes = list(log.read(MealNote))
        known = {
            (digested(each.name), each.time)
            for note in notes
            for e in note.entries or ()
            for each in (e, *e.sent)
        }
        known |= {(digested(note.name), note.meal_time) for note in notes}
        shares_meals = any((digested(entry.name), entry.time_s) in known for entry in entries)
        is_ours = same > 0 or was_erased or shares_meals
    if not is_ours:
        first, last = (f"{datetime.fromtimestamp(times_s[at], zone):%Y-%m-%d}" for at in (0, -1))
        preview = [f"{len(own.readings):,} readings and {len(entries):,} food entries", f"{first} to {last}"]
        preview += [f"Exported as {name[:40]}" for name in sorted(own.wearers - {log.wearer})[:1]]
        doubt = f"{own.paths[0]}: this export is of another log, and may be another person's"
        raise AmbiguousError(doubt, "if it is this wearer's, add --mine", "mine", ["yes"], {"yes": preview})


def _noted(own: OwnExport) -> list[tuple[Meal, Entry]]:
    meals = Diary([*own.estimates, *sorted(own.notes, key=lambda note: note.time)]).between(0, math.inf)
    return [(meal, entry) for meal in meals if not meal.rejected for entry in meal.entries]


def _logged(own: OwnExport, past: Past) -> set[tuple[float, str, float]]:
    if not own.readings:
        return set()
    readings = past.read(GlucoseReading, min(own.readings)[0], max(own.readings)[0] + 1)
    return {(each.time, each.source, each.mg_dl) for each in readings}


def _has_near(times_s: Sequence[float], time_s: float, reach_s: float) -> bool:
    return bisect_left(times_s, time_s - reach_s + 0.001) < bisect_left(times_s, time_s + reach_s)
