"""Builds a new log from every intact row of a damaged one, and of its backup."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

from edge_monitor.core.atomic import sync
from edge_monitor.core.stored import Stored
from edge_monitor.store import log_file
from edge_monitor.store.log_file import BACKUP_NAME, Pulse
from edge_monitor.store.pages import Pages, Row
from edge_monitor.store.rows import all_state, insert_event, intact_record, intact_state, put_state

DRAFT_NAME = "log.rescue.sqlite3"
REPORT = Stored("log.damage", 1, without=None)
"""The name of the file that was set aside, and how many events were rescued."""
_PROGRESS_KEY = "log.rescue"
BATCH_PAGES = 2000

logger = logging.getLogger(__name__)


def is_needed(path: Path, checked: bool) -> bool:
    vanished = path.with_name(BACKUP_NAME).exists() and not (path.exists() and path.stat().st_size)
    begun = path.with_name(DRAFT_NAME).exists()
    check_to_bytes = log_file.CHECK_AT_START_BYTES if checked else 0
    return (
        vanished or begun or log_file.is_marked_read_only(path) or log_file.is_damaged(path, check_to_bytes)
    )


def replace_damaged(path: Path, pulse: Pulse) -> None:
    """The damaged file stays in place until the new one is whole, and a rescue that was cut short goes on."""
    draft = path.with_name(DRAFT_NAME)
    logger.warning("the log %s is damaged; rescuing its events", path)
    try:
        with closing(log_file.open_for_writing(draft, wal=False)) as fresh:
            aside = path.with_name(_finish_draft(fresh, path, pulse))
            fresh.scrub()
    except (sqlite3.Error, OSError):
        log_file.remove(draft)  # it would hold the room that the disk lacks
        raise
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    aside.touch(mode=0o600)  # the report lasts as long as this file, even if the log had vanished
    draft.rename(path)
    sync(path.parent)


def rescued_copy(path: Path) -> sqlite3.Connection:
    """For a reader, who may change nothing in the data folder."""
    fresh = log_file.open_for_writing(None)
    logger.warning("the log %s is damaged; reading the %d events that are intact", path, _copy(path, fresh))
    return fresh


def _finish_draft(fresh: sqlite3.Connection, path: Path, pulse: Pulse) -> str:
    """Return the name that the damaged file is to get."""
    state = all_state(fresh)
    if report := REPORT.read(state.get):
        return str(report["file"])
    events = _copy(path, fresh, pulse)
    aside = next(p for n in count(1) if not (p := path.with_stem(f"log.damaged-{n}")).exists())
    with fresh:
        put_state(fresh, REPORT.change({"file": aside.name, "events": events}) | {_PROGRESS_KEY: None})
    return aside.name


def _copy(path: Path, fresh: sqlite3.Connection, pulse: Pulse = log_file.no_pulse) -> int:
    """The log comes first, so the backup adds only what the log has lost. Return the number of events."""
    held = all_state(fresh)
    pages_done: dict[str, int] = held.get(_PROGRESS_KEY, {})
    known_keys = {*held, REPORT.key, log_file.COPIED_KEY, *_keys_removed_since_backup(path)}
    for source in filter(Path.exists, (path, path.with_name(BACKUP_NAME))):
        for rows, last_page in _batches(source, pages_done.get(source.name, 0)):
            pages_done[source.name] = last_page
            with fresh:
                for row in rows:
                    _keep_event(fresh, row)
                state = {key: value for key, value in _states(rows) if key not in known_keys}
                put_state(fresh, state | {_PROGRESS_KEY: pages_done})
            known_keys |= state.keys()
            pulse()
    return int(fresh.execute("SELECT count(*) FROM events").fetchone()[0])


def _keys_removed_since_backup(path: Path) -> set[str]:
    """What the wearer has had forgotten must not return, where the log's state is whole enough to tell."""
    with (
        suppress(sqlite3.Error, UnicodeDecodeError),
        closing(log_file.open_for_reading(path)) as log,
        closing(log_file.open_for_reading(path.with_name(BACKUP_NAME))) as backup,
    ):
        state = all_state(log)
        if None not in state.values() and log.execute("PRAGMA integrity_check(state)").fetchone() == ("ok",):
            return all_state(backup).keys() - state.keys()
    return set()


def _batches(source: Path, pages_done: int) -> Iterator[tuple[list[Row], int]]:
    with Pages(source) as pages:
        for done in range(pages_done, pages.count, BATCH_PAGES):
            last = min(done + BATCH_PAGES, pages.count)
            yield [row for number in range(done + 1, last + 1) for row in pages.rows(number)], last


def _keep_event(fresh: sqlite3.Connection, row: Row) -> None:
    match row:
        case seq, [_, _, _, time_s, bytes(content), *added]:
            record = intact_record(time_s, content, next(iter(added), None))
            if record and not insert_event(fresh, record, seq):
                # Either it is there already, or a damaged row has taken its number.
                (lowest,) = fresh.execute("SELECT min(seq) FROM events").fetchone()
                insert_event(fresh, record, min(lowest, 0) - 1)


def _states(rows: list[Row]) -> Iterator[tuple[str, Any]]:
    for _, values in rows:
        match values:
            case [bytes(name), bytes(content), *added] if len(added) < 2:
                key = name.decode(errors="replace")
                if (value := intact_state(key, content, next(iter(added), None))) is not None:
                    yield key, value
