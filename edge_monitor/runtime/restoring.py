"""Putting an unpacked backup into a log: whose it is, what it brings back, and how it joins what is there."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import MealCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Record
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import Entry, MealEstimate, MealForecast, MealNote, MealOnset
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import VoiceDay
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.own_export import as_reading
from edge_monitor.meals import edits
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.draft import Route, route_of
from edge_monitor.meals.entries import as_food_entry, given
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.store import last_import
from edge_monitor.store.erasure import RESTORING_NAME, erased_ranges, voiceprint_forgotten_s
from edge_monitor.store.log import OWN_STATE, EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import IDENTITY_KEY, PAGE_ROWS, LogReader
from edge_monitor.store.lung_audio import FOLDER_NAME as AUDIO_FOLDER
from edge_monitor.store.rows import as_wearer
from edge_monitor.voice.own_voice import voiceprint

SAME_MEAL_S = HOUR_S
JOINED_AT_ONCE = 50
# Two people's readings agree now and then by chance, but one's own agree wherever both files have them.
LEAST_SHARED, LEAST_AGREEMENT, ENOUGH_COMPARED = 3, 0.9, 2000
_MEAL_TYPES = {kind.TYPE for kind in (MealOnset, MealEstimate, MealForecast, MealNote)}
_ALIKE_FOR_ANYONE = {kind.TYPE for kind in (SourceStatus, VoiceDay, MealOnset, MealEstimate, MealForecast)}

T = TypeVar("T")


@dataclass(frozen=True)
class Preview:
    wearer: str
    is_new_log: bool = True
    """It is empty, and is not the one that the backup was made of."""
    returning: list[str] = field(default_factory=list)
    """What had been erased or forgotten, and would come back."""


def preview(data_dir: Path, zone: ZoneInfo) -> Preview:
    """Raise InputError if the unpacked backup is another log's. Nothing is written."""
    with LogReader.open(data_dir / RESTORING_NAME) as backup:
        if not (data_dir / LOG_NAME).exists():
            return Preview(backup.wearer)
        with LogReader.open(data_dir) as log:
            is_new = _check_owner(log, backup)
            # What was erased here says nothing of another log.
            returning = [] if is_new and backup.identity else list(_returning(log, backup, zone))
            return Preview(backup.wearer, is_new, returning)


def add_unpacked(log: EventLog, glucose: GlucoseSignal, dated_state: Iterable[Stored]) -> int:
    """Add what the log lacks, and return the number of new events. Doing it twice does no harm."""
    assert log.path
    folder = log.path.with_name(RESTORING_NAME)
    with LogReader.open(folder) as backup:
        for stored in dated_state:  # once in the log, a newer format would stop the daemon
            stored.read(backup.state)
        log.check()  # so that the backup can mend what is unreadable
        with glucose.paused():
            _add_state(log, backup, is_new_log=_check_owner(log, backup))
        left_out, joining = _meals_in_both(log, backup)
        added = _add_events(log, glucose, backup, left_out)
        for some in _pages(joining, JOINED_AT_ONCE):
            with glucose.paused(), log.withheld():
                added += sum(_join(glucose, meal, entries) for meal, entries in some)
    for audio in (folder / AUDIO_FOLDER).glob("*"):
        log.path.with_name(AUDIO_FOLDER).mkdir(mode=0o700, exist_ok=True)
        audio.replace(log.path.with_name(AUDIO_FOLDER) / audio.name)
    return added


def _add_events(log: EventLog, glucose: GlucoseSignal, backup: LogReader, left_out: set[str]) -> int:
    """Readings are copied as they are while nothing else writes to a log that had none, and else merged."""
    is_alone, last_seq, added = not log.latest(GlucoseReading), log.last_seq, 0

    def is_copied(record: Record) -> bool:
        if record.type in _MEAL_TYPES and left_out:
            return json.loads(record.json)["meal_id"] not in left_out
        return is_alone or record.type != GlucoseReading.TYPE

    for rows in backup.batches_after():
        with glucose.paused(), log.withheld():
            is_alone = is_alone and log.last_seq == last_seq
            added += len(log.append_records([each for *_, each in rows if each and is_copied(each)]))
            last_seq = log.last_seq
    for some in () if is_alone else _pages(backup.read(GlucoseReading)):
        with glucose.paused(), log.withheld():
            log.append([], last_import.repeated(log, Batch(readings=list(map(as_reading, some)))))
            added += len(glucose.restore_readings(some))
    return added


def _check_owner(log: LogReader, backup: LogReader) -> bool:
    """Return whether the log is a new one, which becomes the backup's."""
    if backup.identity and backup.identity == log.identity:
        return False
    if not any(log.extent(kind) for kind in EVENT_TYPES.values() if kind is not SourceStatus):
        return True
    # Two copies of a release's log each get an identity of their own.
    may_be_its_own = not backup.identity or (backup.from_release and log.from_release)
    if may_be_its_own and _share_a_past(log, backup):
        return False
    raise InputError(
        "the backup is of another log than this one, and two people's data cannot be parted again. "
        "If both are yours, back this one up, erase all of it, and then restore; or restore to another folder"
    )


def _share_a_past(log: LogReader, backup: LogReader) -> bool:
    verdicts = Counter(
        islice(chain(_compare_readings(log, backup), _same_events(log, backup)), ENOUGH_COMPARED)
    )
    telling = (name for name in EVENT_TYPES if name not in _ALIKE_FOR_ANYONE)
    needed = sum(1 for _ in islice(backup.records(types=telling), LEAST_SHARED))
    return verdicts[True] >= max(needed, 1, LEAST_AGREEMENT * verdicts.total())


def _compare_readings(log: LogReader, backup: LogReader) -> Iterator[bool]:
    """For each of the backup's readings in whose five minutes the log has one: whether it has that one."""
    erased, slot_s = erased_ranges(log), 5 * MINUTE_S
    for some in _pages(backup.read(GlucoseReading)):
        held = {(each.time, each.mg_dl) for each in log.read(GlucoseReading, some[0].time, some[-1].time + 1)}
        slots = {time_s // slot_s for time_s, _ in held}
        for each in some:
            if (each.time, each.mg_dl) in held:
                yield True
            elif each.time // slot_s in slots and not any(start <= each.time < end for start, end in erased):
                yield False


def _same_events(log: LogReader, backup: LogReader) -> Iterator[bool]:
    for name in EVENT_TYPES.keys() - _ALIKE_FOR_ANYONE - {GlucoseReading.TYPE}:
        for some in _pages(backup.records(types=[name])):
            held = {each.json for each in log.records(some[0].time_s, some[-1].time_s + 1, [name])}
            yield from (True for each in some if held and as_wearer(each, log.wearer).json in held)


def _returning(log: LogReader, backup: LogReader, zone: ZoneInfo) -> Iterator[str]:
    erased = erased_ranges(log)
    for start_s, end_s in erased:
        times_s = [
            time_s
            for name in EVENT_TYPES.keys() - {SourceStatus.TYPE}
            for time_s in _lacking_s(log, backup, name, start_s, end_s)
        ]
        if times_s:
            first, last = (f"{datetime.fromtimestamp(end(times_s), zone):%Y-%m-%d}" for end in (min, max))
            days = f"of {first}" if first == last else f"from {first} to {last}"
            yield f"{len(times_s):,} erased record{'s' * (len(times_s) > 1)} {days}"
    theirs = voiceprint.STORED.read(backup.state)
    if theirs and not log.state(voiceprint.STORED.key):
        assert voiceprint.STORED.without
        if voiceprint_forgotten_s(log) or not all(
            voiceprint.STORED.without(theirs, *each) for each in erased
        ):
            yield "a voiceprint that was forgotten"


def _lacking_s(log: LogReader, backup: LogReader, name: str, start_s: float, end_s: float) -> Iterator[float]:
    """The times of the backup's events of one type that are about that range, and that the log has not."""
    if name in _MEAL_TYPES:  # they may be stamped at any distance from their meal
        held = {row.time_s for row in log.rows(name)}
        for time_s, _, record in backup.rows(name):
            if record and time_s not in held:
                about_s = EVENT_TYPES[name].model_validate_json(record.json).about_s
                yield from [about_s] * (start_s <= about_s < end_s)
        return
    for some in _pages(row.time_s for row in backup.rows(name, start_s, end_s)):
        held = {row.time_s for row in log.rows(name, some[0], some[-1] + 1)}
        yield from (time_s for time_s in some if time_s not in held)


def _add_state(log: EventLog, backup: LogReader, *, is_new_log: bool) -> None:
    # The edits that can be undone hold the words of entries that may since have been deleted.
    state = {
        key: value
        for key, value in backup.all_state().items()
        if not key.startswith(OWN_STATE) and key != edits.STORED.key
    }
    held = [key for key in log.state_keys() if not key.startswith(OWN_STATE)]
    if is_new_log and backup.identity:
        state = dict.fromkeys(held) | state
    else:
        state = {key: value for key, value in state.items() if key not in held}
    if is_new_log:
        state[IDENTITY_KEY] = {"id": backup.identity or log.identity, "from_release": backup.from_release}
    log.append([], state | OwnFoods.read(log).joined(OwnFoods.read(backup)))


def _meals_in_both(log: LogReader, backup: LogReader) -> tuple[set[str], list[tuple[Meal, list[Entry]]]]:
    """The ids of the backup's meals that are not copied, and those of them that have something to add.

    A meal is not copied if the wearer has since deleted a part of it, so that those words stay out. Nor is it
    if the log came by a meal of its own at that time: then its entries join the diary as any app's do.
    """
    ours = Diary(chain(log.read(MealOnset), log.read(MealNote)))
    if not (our_meals := ours.between(0, math.inf)):
        return set(), []
    our_marks, their_marks = _marks(log), _marks(backup)
    homes = {route: meal for meal in our_meals for route in _routes(meal.listed)}
    left_out, joining = set(), []
    for meal in Diary.read(backup, 0).between(0, math.inf):
        same = ours.get(meal.id)
        if same and _newest_mark(meal) in our_marks:
            if _routes(meal.entries) - _routes(same.entries):
                left_out.add(meal.id)
            continue
        near = ours.between(meal.start_s - SAME_MEAL_S, meal.start_s + SAME_MEAL_S)
        rivals = filter(None, [same, *near, *map(homes.get, _routes(meal.entries))])
        if any(_newest_mark(rival) not in their_marks for rival in rivals):
            left_out.add(meal.id)
            entries = [entry for entry in meal.entries if not _routes([entry]) & homes.keys()]
            if entries or (meal.rise_verdict and not any(each.note for each in near)):
                joining.append((meal, entries))
    return left_out, joining


def _marks(log: LogReader) -> set[tuple[str, float]]:
    events = chain[MealOnset | MealNote](log.read(MealOnset), log.read(MealNote))
    return {(each.meal_id, each.time) for each in events}


def _newest_mark(meal: Meal) -> tuple[str, float]:
    event = meal.note or meal.onset
    return meal.id, event.time if event else 0


def _routes(entries: Iterable[Entry]) -> set[Route]:
    return {route_of(sent) for entry in entries for sent in entry.sent}


def _join(glucose: GlucoseSignal, meal: Meal, entries: list[Entry]) -> int:
    """Say again what the apps and the wearer said of the meal. Return the number of new events."""
    events = glucose.put_entries([as_food_entry(sent) for entry in entries for sent in entry.sent])
    commands = [
        MealCommand.model_construct(
            action="correct", origin=entry.origin, entry_id=entry.id, meal_time=entry.time, **given(entry)
        )
        for entry in entries
        if (given(entry), entry.time) != (given(entry.sent[0]), entry.sent[0].time)
    ]
    if verdict := "reject" if meal.rejected else None if entries else meal.rise_verdict:
        commands.append(MealCommand(action=verdict, meal_time=meal.start_s))
    for command in commands:
        with suppress(InputError):  # the entry has a twin here that the wearer deleted
            events += glucose.apply(command)
    return len(events)


def _pages(items: Iterable[T], size: int = PAGE_ROWS) -> Iterator[list[T]]:
    rest = iter(items)
    while some := list(islice(rest, size)):
        yield some
