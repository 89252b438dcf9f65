"""The log's file: its format, its durability settings, and what is done when it is damaged."""

import fcntl
import logging
import sqlite3
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from edge_monitor.errors import StorageError

LOG_NAME = "log.sqlite3"
FORMAT = 1
# Checking reads the whole file. Damage in a larger one is found when its page is used.
CHECK_AT_START_BYTES = 64 * 2**20
SALVAGE_ROWS = 500

_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL,
    type TEXT NOT NULL,
    time_s REAL NOT NULL,
    json TEXT NOT NULL
);
-- Ordered by time, so that a write touches few pages. An index on the id alone would scatter them.
CREATE UNIQUE INDEX events_by_time ON events (type, time_s, id);
CREATE TABLE state (key TEXT PRIMARY KEY, json TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""

logger = logging.getLogger(__name__)


class FolderInUseError(StorageError):
    """Another process writes to the data folder."""


def is_damage(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def lock_folder(data_dir: Path) -> BinaryIO:
    """Become the folder's one writer until the returned file is closed, or the process dies."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (data_dir / "lock").open("ab")
    except OSError as error:
        raise StorageError(f"cannot write to the data folder {data_dir}: {error.strerror}") from error
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise FolderInUseError(
            f"the data folder {data_dir} is in use by another edge-monitor that is already running; "
            "stop that one, or choose another folder"
        ) from None
    return lock


def check_format(connection: sqlite3.Connection, path: Path | None) -> int:
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise StorageError(f"{path} has log format {found}, from a newer release; upgrade edge-monitor")
    return found


def open_for_reading(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False)


def open_for_writing(path: Path | None) -> sqlite3.Connection:
    """Open or create the log. With no path it is a nameless file that vanishes when closed."""
    if path:
        path.touch(mode=0o600)
    connection = sqlite3.connect(path or "", check_same_thread=False)
    try:
        found = check_format(connection, path)
        if path:
            connection.execute("PRAGMA journal_mode = WAL")
            # FULL syncs each commit, so an acknowledged reading survives a power cut.
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA journal_size_limit = 8388608")
            connection.execute("PRAGMA secure_delete = ON")
        if found == 0:
            connection.executescript(_SCHEMA)
    except BaseException:
        connection.close()
        raise
    return connection


def is_damaged(path: Path) -> bool:
    """Look without writing, so that a damaged file is set aside exactly as it was found."""
    if not path.exists():
        return False
    try:
        with closing(open_for_reading(path)) as connection:
            small = path.stat().st_size <= CHECK_AT_START_BYTES
            query = "PRAGMA quick_check(1)" if small else "SELECT 'ok' FROM sqlite_schema"
            return bool(connection.execute(query).fetchone()[0] != "ok")
    except sqlite3.Error as error:
        return is_damage(error)


def replace_damaged(path: Path) -> tuple[sqlite3.Connection, str]:
    """Set the file aside, start a new log with what can still be read of it, and say what was done."""
    aside = next(p for n in count(1) if not (p := path.with_stem(f"log.damaged-{n}")).exists())
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            path.with_name(path.name + suffix).rename(aside.with_name(aside.name + suffix))
    connection = open_for_writing(path)
    with closing(open_for_reading(aside)) as damaged:
        rescued = _salvage(damaged, connection)
    message = f"the log was damaged; it is set aside as {aside}, and {rescued} events were rescued from it"
    logger.error(message)
    return connection, message


def _salvage(damaged: sqlite3.Connection, fresh: sqlite3.Connection) -> int:
    last_seq = 0
    with suppress(sqlite3.DatabaseError):
        damaged.execute("PRAGMA writable_schema = ON")  # lets SQLite read a truncated file
    with suppress(sqlite3.DatabaseError), fresh:
        fresh.executemany("INSERT INTO state VALUES (?, ?)", damaged.execute("SELECT * FROM state"))
    for query in ("SELECT max(seq) FROM sqlite_sequence", "SELECT max(seq) FROM events"):
        with suppress(sqlite3.DatabaseError):
            last_seq = max(last_seq, damaged.execute(query).fetchone()[0] or 0)
    rescued = 0
    for first in range(1, last_seq + 1, SALVAGE_ROWS):
        rows: list[tuple[object, ...]] = []
        for seq in range(first, min(first + SALVAGE_ROWS, last_seq + 1)):
            with suppress(sqlite3.DatabaseError):
                rows += damaged.execute("SELECT * FROM events WHERE seq = ? AND json_valid(json)", (seq,))
        with fresh:
            fresh.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)", rows)
        rescued += len(rows)
    return rescued
