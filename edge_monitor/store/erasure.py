"""What an erase takes from a log, found at the cost of its range, and what has been erased so far."""

import json
import re
import shutil
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from edge_monitor.core.atomic import sync
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.base import Event, Past, Record
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.events.meals import MealEstimate, MealNote
from edge_monitor.core.events.voice import VoiceCalibration, VoiceDay, VoiceDose, VoiceEnrolment
from edge_monitor.core.stored import Stored, Values
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.meals.personal import UNNAMED
from edge_monitor.store import log_file
from edge_monitor.store.log_file import BACKUP_NAME, COPIED_KEY
from edge_monitor.store.log_reader import LogReader, Row
from edge_monitor.store.rows import all_state, checksum, delete_events, put_state

RESTORING_NAME = "log.restoring"
ERASED = Stored("source.erased", 1, without=None)
"""The ranges of time that were erased. Erasing everything leaves this, so that it stays erased."""
SPARED = (VoiceCalibration, VoiceEnrolment)
"""Later days depend on these, so they go only with everything."""
# A step must not hold up a live reading, nor need more room than the reserve has.
STEP_ROWS = 300
PART_ROWS = 2000
_PERSONAL_ATOM_NAME = re.compile(r'(?<={"name":)"(?:[^"\\]|\\.)*"(?=,"weight":[^,]*,"personal":true)')


class Step(NamedTuple):
    """One transaction."""

    deleted: Collection[int] = ()
    overwritten: Mapping[int, Record] = {}

    def apply(self, connection: sqlite3.Connection) -> int:
        connection.executemany(
            "UPDATE OR REPLACE events SET (id, type, time_s, json, checksum) = (?, ?, ?, ?, ?) WHERE seq = ?",
            ((*record, checksum(record.json), seq) for seq, record in self.overwritten.items()),
        )
        return delete_events(connection, self.deleted)


def erased_ranges(past: Past) -> list[tuple[float, float]]:
    """The start and end of each, in order."""
    return sorted((start_s, end_s) for start_s, end_s in ERASED.read(past.state).get("ranges", []))


def also_erased(past: Past, start_s: float, end_s: float) -> dict[str, Values | None]:
    """The state that adds a range to those."""
    ranges: list[list[float]] = []
    for first_s, last_s in sorted([*erased_ranges(past), (start_s, end_s)]):
        if ranges and first_s <= ranges[-1][1]:
            ranges[-1][1] = max(ranges[-1][1], last_s)
        elif first_s < last_s:
            ranges.append([first_s, last_s])
    return ERASED.change({"ranges": ranges})


def voiceprint_forgotten_s(past: Past) -> float | None:
    """When the wearer last had it removed, on its own or with everything, unless they have enrolled since."""
    if enrolment := past.latest(VoiceEnrolment):
        return None if enrolment.enrolled else enrolment.time
    return next((end_s for start_s, end_s in erased_ranges(past) if start_s <= 0), None)


def events_about(log: LogReader, start_s: float, end_s: float) -> Iterator[tuple[int, str]]:
    """The sequence number and type of each. Notes come last, since they tell where a moved meal belongs."""
    for name, kind in EVENT_TYPES.items():
        if kind in SPARED or "meal_id" in kind.model_fields:
            continue
        if kind.POLICY.about == "time":
            yield from ((seq, name) for seq in log.seqs(name, start_s, end_s))
            continue
        # Minutes are many, and stamped soon after their start. Spirometry is rare, and may be dated anyhow.
        stamped = (start_s, end_s + 2 * DAY_S) if issubclass(kind, VoiceDose) else ()
        for row in log.rows(name, *stamped):
            event = log.parsed(row)
            if _is_about(event, start_s, end_s) if event else start_s <= row.time_s < end_s:
                yield row.seq, name
    for _, seq, record in _meal_rows(log, start_s, end_s):
        yield seq, record.type if record else "unreadable"


def parts(log: LogReader, start_s: float, end_s: float) -> Iterator[tuple[float, float]]:
    """The range in parts, since finding all the events of years at once would hold up live readings."""
    while start_s < end_s:
        until_s = min(end_s, *(log.time_of_nth(name, start_s, PART_ROWS) for name in EVENT_TYPES))
        yield start_s, until_s
        start_s = until_s


def steps(log: LogReader, start_s: float, end_s: float, last_seq: int) -> list[Step]:
    """In an order that lets an erase which was cut short find the rest. Rows after `last_seq` stay."""
    doomed = [seq for seq, _ in events_about(log, start_s, end_s) if seq <= last_seq]
    renamed = list(_without_names(log, _meal_rows(log, start_s, end_s), set(doomed)))
    return [
        *(Step(overwritten=dict(renamed[at : at + STEP_ROWS])) for at in range(0, len(renamed), STEP_ROWS)),
        *(Step(doomed[at : at + STEP_ROWS]) for at in range(0, len(doomed), STEP_ROWS)),
    ]


def _is_about(event: Event, start_s: float, end_s: float) -> bool:
    if isinstance(event, VoiceDay) and event.start < start_s:
        return start_s < event.time - 1  # its sums include erased minutes
    return start_s <= event.about_s < end_s


def _meal_rows(log: LogReader, start_s: float, end_s: float) -> list[Row]:
    """A meal's events go together, with the time that its newest note gives it."""
    notes: list[Row] = []
    others: list[Row] = []
    for rows in log.meals_near(start_s, end_s):
        events = [(row, log.parsed(row)) for row in rows]
        moved_s = [event.meal_time for _, event in events if isinstance(event, MealNote)][-1:]
        for row, event in events:
            about_s = moved_s[0] if moved_s else event.about_s if event else start_s
            if start_s <= about_s < end_s:
                (notes if isinstance(event, MealNote) else others).append(row)
    return others + notes


def _without_names(log: LogReader, rows: list[Row], doomed: set[int]) -> Iterator[tuple[int, Record]]:
    """Later estimates name the wearer's meals among their atoms, so an erased name goes from there too."""
    notes = [note for row in rows if row.seq in doomed and isinstance(note := log.parsed(row), MealNote)]
    # Release 0.1 named a meal by its id, failing any other name.
    gone = {note.name or f"your meal {note.meal_id}" for note in notes}
    gone -= {name for name in gone if any(row.seq not in doomed for row in log.rows_naming(MealNote, name))}

    def unnamed(name: re.Match[str]) -> str:
        return json.dumps(UNNAMED) if json.loads(name[0]) in gone else name[0]

    for _, seq, record in {row for name in gone for row in log.rows_naming(MealEstimate, name)}:
        if record and seq not in doomed:
            yield seq, record._replace(json=_PERSONAL_ATOM_NAME.sub(unnamed, record.json))


def damaged_logs(data_dir: Path) -> list[Path]:
    return sorted(data_dir.glob("log.damaged-*.sqlite3"))


def remove_spare_copies(data_dir: Path) -> None:
    """Those that cannot be edited go whole. So does the daemon's backup, if its room is needed."""
    for copy in (*damaged_logs(data_dir), *data_dir.glob("log*.sqlite3.draft")):
        log_file.remove(copy)
    shutil.rmtree(data_dir / RESTORING_NAME, ignore_errors=True)
    if log_file.lacks_room_to_erase(data_dir):
        remove_backup(data_dir)


@contextmanager
def _editing_backup(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(log_file.open_for_writing(path)) as backup:
        with backup:
            yield backup
        if not log_file.settle(backup):
            raise StorageError("the backup is being read")


def backup_steps(log: LogReader, start_s: float, end_s: float, last_seq: int) -> list[Step]:
    """The daemon's backup can hold rows that the log has since dropped."""
    if log.path and (path := log.path.with_name(BACKUP_NAME)).exists():
        try:
            with _editing_backup(path) as backup:
                return steps(LogReader(backup, None), start_s, end_s, last_seq)
        except (sqlite3.Error, StorageError, OSError):
            remove_backup(path.parent)
    return []


def edit_backup(log: LogReader, step: Step, state: Mapping[str, object] | None = None) -> None:
    """Before the log itself takes that step. A backup that cannot be edited is deleted, and made anew."""
    if not (log.path and (path := log.path.with_name(BACKUP_NAME)).exists()):
        return
    remaining, keys = log.all_state() | dict(state or {}), log.keys([*step.deleted, *step.overwritten])
    try:
        with _editing_backup(path) as backup:
            # It may hold an earlier version of an event, under an earlier number.
            earlier = "DELETE FROM events WHERE type = ? AND time_s = ? AND id = ? AND seq != ?"
            backup.executemany(earlier, keys)
            step.apply(backup)
            held = all_state(backup)
            copied = held.get(COPIED_KEY)
            if copied and copied[0] in step.overwritten:
                copied = [copied[0], step.overwritten[copied[0]].id]
            wanted = dict.fromkeys(held) | remaining | {COPIED_KEY: copied}
            put_state(backup, {key: value for key, value in wanted.items() if value != held.get(key)})
            backup.commit()
            log_file.give_back_room(backup, 2 * len(step.deleted))
    except (sqlite3.Error, StorageError, OSError):
        remove_backup(path.parent)


def remove_backup(data_dir: Path) -> None:
    log_file.remove(data_dir / BACKUP_NAME)
    sync(data_dir)
