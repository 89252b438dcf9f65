"""The daemon's own backup: a second log beside the first. To spare the card, only what is new is copied."""

import math
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.catalog import types_kept
from edge_monitor.store import log_file
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import COPIED_KEY, DamageError
from edge_monitor.store.log_reader import BEFORE_ALL
from edge_monitor.store.retention import drop_oldest
from edge_monitor.store.rows import all_state, insert_event, put_state

SHARE_OF_LIMIT = 0.25
# The log has the first claim on the disk.
LEAST_FREE_BYTES = 20 * 10**6


def size_bytes(log: EventLog, limit_bytes: int) -> int:
    """How much of the log's limit it takes."""
    path = _path(log)
    return min(path.stat().st_size, int(SHARE_OF_LIMIT * limit_bytes)) if path and path.exists() else 0


def update(log: EventLog, limit_bytes: int) -> Iterator[bool]:
    """Bring the backup up to date, within its share of the log's limit.

    Each step commits one batch, and yields whether there is more.
    """
    path = _path(log)
    more, started_afresh = True, False
    while path and more:
        if shutil.disk_usage(path.parent).free < LEAST_FREE_BYTES:
            raise StorageError("the disk is too full for the log's backup")
        try:
            with log.paused():  # an erase must find a batch in both files or in neither
                more = _copy_batch(log, path, int(SHARE_OF_LIMIT * limit_bytes))
        except sqlite3.Error as error:
            if not log_file.is_damage(error) or started_afresh:
                raise StorageError(f"cannot write the log's backup: {error}") from error
            log_file.remove(path)
            started_afresh = True
        yield more


def discard_if_damaged(log: EventLog) -> None:
    if (path := _path(log)) and log_file.is_damaged(path, math.inf):
        with log.paused():
            log_file.remove(path)


def _path(log: EventLog) -> Path | None:
    return log.path and log.path.with_name(log_file.BACKUP_NAME)


def _continues(log: EventLog, copied_seq: int, copied_id: str | None) -> bool:
    """False once another file has been copied over the log, or a rescue has lost its last rows."""
    same_seq = (
        row.record for row in log.rows_after(max(copied_seq - 1, BEFORE_ALL), 1) if row.seq == copied_seq
    )
    return copied_seq <= log.last_seq and all(record.id == copied_id for record in same_seq if record)


def _copy_batch(log: EventLog, path: Path, max_bytes: int) -> bool:
    """Return whether there is more to copy."""
    with closing(log_file.open_for_writing(path, log.pulse)) as backup:
        held = all_state(backup)
        copied = held.get(COPIED_KEY) or [BEFORE_ALL, None]
        if not _continues(log, *copied):
            raise DamageError("it is the backup of another log")
        rows = log.rows_after(copied[0], log_file.BATCH_ROWS)
        # Encodings are most of what is written, and soon expire.
        left_out = types_kept("15_days")
        with backup:
            for _, seq, record in rows:
                copied = [seq, record and record.id]
                if record and record.type not in left_out:
                    insert_event(backup, record, seq, replace=True)
            while drop_oldest(backup, max_bytes):
                pass
            state = dict.fromkeys(held) | log.all_state() | {COPIED_KEY: copied}
            put_state(backup, {key: value for key, value in state.items() if value != held.get(key)})
        while log_file.shrink_to_limit(backup, max_bytes):
            log.pulse()
        log_file.settle(backup)
    return len(rows) == log_file.BATCH_ROWS
