"""Which events a range of time covers, and erasing them from the log's copies in the data folder."""

import json
import math
import re
import shutil
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from edge_monitor.core.atomic import sync
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.events.meals import MealEstimate, MealNote
from edge_monitor.core.events.voice import VoiceDay, VoiceDose
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.meals.personal import UNNAMED
from edge_monitor.store import log_file
from edge_monitor.store.log_file import BACKUP_NAME, Pulse
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.rows import delete_events, insert_event, put_state

RESTORING_NAME = "log.restoring"
UNREADABLE = "unreadable"
_PERSONAL_ATOM_NAME = re.compile(r'(?<={"name":)"(?:[^"\\]|\\.)*"(?=,"weight":[^,]*,"personal":true)')


def events_about(log: LogReader, start_s: float, end_s: float) -> Iterator[tuple[int, str]]:
    """The sequence number and type of each. A row too damaged to tell what it is about is among them."""
    if start_s <= 0 and end_s == math.inf:
        for rows in log.batches_after():
            yield from ((row.seq, row.record.type if row.record else UNREADABLE) for row in rows)
        return
    # A meal may have been moved, and its events go together.
    meal_times_s = {note.meal_id: note.meal_time for note in log.read(MealNote)}
    for name, kind in EVENT_TYPES.items():
        if kind.POLICY.about == "time":
            yield from ((row.seq, name) for row in log.rows(name, start_s, end_s))
            continue
        # Minutes are many, and stamped soon after their start. Other events may be dated at any distance.
        stamped = (start_s, end_s + 2 * DAY_S) if issubclass(kind, VoiceDose) else ()
        for _, seq, record in log.rows(name, *stamped):
            if not record or _is_about(kind.model_validate_json(record.json), start_s, end_s, meal_times_s):
                yield seq, name


def _is_about(event: Event, start_s: float, end_s: float, meal_times_s: Mapping[str, float]) -> bool:
    if isinstance(event, VoiceDay) and event.start < start_s:
        return start_s < event.time - 1  # its sums include erased minutes
    return start_s <= meal_times_s.get(getattr(event, "meal_id", ""), event.about_s) < end_s


def delete_without_trace(log: LogReader, connection: sqlite3.Connection, seqs: Collection[int]) -> int:
    """Later estimates name the wearer's meals among their atoms, so an erased name goes from there too."""
    before = _meal_names(log)
    deleted = delete_events(connection, seqs)
    gone = before - _meal_names(log)

    def unnamed(name: re.Match[str]) -> str:
        return json.dumps(UNNAMED) if json.loads(name[0]) in gone else name[0]

    for _, seq, record in log.rows(MealEstimate.TYPE) if gone else ():
        if record and (text := _PERSONAL_ATOM_NAME.sub(unnamed, record.json)) != record.json:
            insert_event(connection, record._replace(json=text), seq, replace=True)
    return deleted


def _meal_names(log: LogReader) -> set[str]:
    """Release 0.1 named a meal by its id, failing any other name."""
    return {note.name or f"your meal {note.meal_id}" for note in log.read(MealNote)}


def damaged_logs(data_dir: Path) -> list[Path]:
    return sorted(data_dir.glob("log.damaged-*.sqlite3"))


def erase_copies(
    path: Path, seqs: list[int], start_s: float, end_s: float, state: Mapping[str, Any], pulse: Pulse
) -> None:
    """`state` is all that the log will hold. A copy that cannot be edited is deleted whole."""
    for damaged in damaged_logs(path.parent):
        log_file.remove(damaged)
    shutil.rmtree(path.with_name(RESTORING_NAME), ignore_errors=True)
    backup = path.with_name(BACKUP_NAME)
    if backup.exists():
        try:
            with closing(log_file.open_for_writing(backup, wal=False)) as connection:
                copy = LogReader(connection, None)
                its_own = [seq for seq, _ in events_about(copy, start_s, end_s)]
                with connection:
                    delete_without_trace(copy, connection, {*seqs, *its_own})
                    connection.execute("DELETE FROM state WHERE key != ?", (log_file.COPIED_KEY,))
                    put_state(connection, state)
                log_file.compact(connection, pulse)
        except (sqlite3.Error, StorageError):
            log_file.remove(backup)
    sync(path.parent)
