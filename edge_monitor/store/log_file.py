"""The log's file: its format and migration, its durability settings, and how damage is recognised."""

import fcntl
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from edge_monitor.core.atomic import replacing
from edge_monitor.core.errors import StorageError
from edge_monitor.store.pages import SMALL_PAGE_BYTES
from edge_monitor.store.rows import all_state, checksum, checksum_column, intact_record, put_state

LOG_NAME = "log.sqlite3"
BACKUP_NAME = "log.backup.sqlite3"
COPIED_KEY = "log.backup"
"""In the backup: the sequence number and id of the last event that it has seen."""
FORMAT = 3
"""Format 3 has the tables of format 2, and meal notes that its release would misread."""
_NO_SUCH_FORMAT = 2**16
# Checking reads the whole file. A larger one is checked while the daemon runs.
CHECK_AT_START_BYTES = 64 * 2**20
CHECKPOINT_BYTES = 2**21
BATCH_ROWS = 2000
PULSE_EVERY_STEPS = 100_000

_SCHEMA = """
BEGIN;
CREATE TABLE IF NOT EXISTS events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL,
    type TEXT NOT NULL,
    time_s REAL NOT NULL,
    json TEXT NOT NULL,
    checksum INTEGER
);
-- Ordered by time, so that a write touches few pages. An index on the id alone would scatter them.
CREATE UNIQUE INDEX IF NOT EXISTS events_by_time ON events (type, time_s, id);
CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER);
COMMIT;
"""
_NOT_DAMAGE = (
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_PERM),
    *(sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR),
)

Pulse = Callable[[], None]
"""Called again and again during long work, to show that it is getting on."""


class FolderInUseError(StorageError):
    """Another process writes to the data folder."""


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself does not notice."""

    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


def no_pulse() -> None:
    pass


def is_damage(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0)
    unreadable_sector = code in (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_CORRUPTFS)
    return unreadable_sector or code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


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
    found = pragma(connection, "user_version")
    if not 0 <= found < _NO_SUCH_FORMAT:
        raise DamageError("its format number is damaged")
    if found > FORMAT:
        raise StorageError(f"{path} has log format {found}, from a newer release; upgrade edge-monitor")
    return found


def open_for_reading(path: Path) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
    try:
        pragma(connection, "user_version")
    except sqlite3.Error as error:
        connection.close()
        if is_damage(error) or error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise
        # On a read-only or full disk SQLite cannot make the file through which readers meet the writer.
        # A running writer would have made it, so there is none to meet.
        alone = "vfs=unix-none" if Path(f"{path}-wal").exists() else "immutable=1"
        connection = sqlite3.connect(f"{uri}&{alone}", uri=True, check_same_thread=False)
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def open_for_writing(path: Path | None, pulse: Pulse = no_pulse, *, wal: bool = True) -> sqlite3.Connection:
    """Open, create or migrate a log. With no path it is a nameless file that vanishes when closed."""
    if path and not path.exists():
        path.touch(mode=0o600)
    connection = sqlite3.connect(path or "", check_same_thread=False)
    try:
        found = check_format(connection, path)
        if path and wal and found == 1 and pragma(connection, "page_size") != SMALL_PAGE_BYTES:
            connection.close()
            _shrink_pages(path.resolve(), pulse)
            connection = sqlite3.connect(path, check_same_thread=False)
        if path:
            # FULL syncs each commit, so an acknowledged reading survives a power cut.
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA page_size = {SMALL_PAGE_BYTES}")
            if wal:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_BYTES // SMALL_PAGE_BYTES}")
            connection.execute("PRAGMA journal_size_limit = 8388608")
            connection.execute("PRAGMA secure_delete = ON")
        if found < 2:
            connection.executescript(_SCHEMA)
            _add_checksums(connection, pulse)
        if found < FORMAT:
            connection.execute(f"PRAGMA user_version = {FORMAT}")
    except BaseException:
        connection.close()
        raise
    return connection


def _add_checksums(connection: sqlite3.Connection, pulse: Pulse) -> None:
    """From format 1 to 2. After each commit the log is valid in both, so a kill loses only time."""
    for table in ("events", "state"):
        if checksum_column(connection, table) == "NULL":
            connection.execute(f"ALTER TABLE {table} ADD COLUMN checksum INTEGER")
    with connection:
        put_state(
            connection, {key: value for key, value in all_state(connection).items() if value is not None}
        )
    last_seq = 0
    while rows := connection.execute(
        "SELECT seq, time_s, CAST(json AS BLOB) FROM events WHERE seq > ? AND checksum IS NULL "
        "ORDER BY seq LIMIT ?",
        (last_seq, BATCH_ROWS),
    ).fetchall():
        records = ((seq, intact_record(time_s, content, None)) for seq, time_s, content in rows)
        with connection:
            connection.executemany(
                "UPDATE events SET checksum = ? WHERE seq = ?",
                ((checksum(record.json), seq) for seq, record in records if record),
            )
        last_seq = rows[-1][0]
        pulse()


def _shrink_pages(path: Path, pulse: Pulse) -> None:
    """Beside another reader, or with no room for a copy, they stay large, and the log works as well."""
    with (
        suppress(sqlite3.OperationalError, OSError),
        replacing(path) as draft,
        closing(sqlite3.connect(path, timeout=0)) as connection,
    ):
        connection.execute("PRAGMA journal_mode = DELETE")  # which leaves no write-ahead log
        connection.execute(f"PRAGMA page_size = {SMALL_PAGE_BYTES}")
        connection.set_progress_handler(pulse, PULSE_EVERY_STEPS)
        connection.execute("VACUUM INTO ?", (str(draft),))


def pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def used_bytes(connection: sqlite3.Connection) -> int:
    used_pages = pragma(connection, "page_count") - pragma(connection, "freelist_count")
    return used_pages * pragma(connection, "page_size")


def wastes_room(connection: sqlite3.Connection, max_bytes: int) -> bool:
    """Whether the file is well over its limit for no reason, as after that limit was lowered."""
    file_bytes = pragma(connection, "page_count") * pragma(connection, "page_size")
    return file_bytes > 1.1 * max(max_bytes, used_bytes(connection))


def compact(connection: sqlite3.Connection, pulse: Pulse) -> None:
    """Write the file anew, which frees unused pages and the stale copies that moved rows leave in used ones.

    It needs room for a second copy. Without that, deleted rows have still been overwritten where they lay.
    """
    connection.set_progress_handler(pulse, PULSE_EVERY_STEPS)
    try:
        connection.execute("VACUUM")
    except sqlite3.Error as error:
        if is_damage(error):
            raise
    finally:
        connection.set_progress_handler(None, 0)
    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def is_damaged(path: Path, check_to_bytes: float = CHECK_AT_START_BYTES, pulse: Pulse = no_pulse) -> bool:
    """Look without writing, so that a damaged file is set aside exactly as it was found.

    Of a file larger than `check_to_bytes`, only the schema and the state are read.
    """
    if not path.exists():
        return False
    try:
        with closing(open_for_reading(path)) as connection:
            if check_format(connection, path) == 0 and not pragma(connection, "schema_version"):
                return False  # it was being made
            connection.execute("BEGIN")
            for table, columns in (("events", "seq, id, type, time_s, json"), ("state", "key, json")):
                column = checksum_column(connection, table)
                connection.execute(f"SELECT {columns}, {column} FROM {table} LIMIT 1")
            connection.execute("SELECT name, seq FROM sqlite_sequence")
            if None in all_state(connection).values():
                return True
            if path.stat().st_size > check_to_bytes:
                return False
            connection.set_progress_handler(pulse, PULSE_EVERY_STEPS)
            # Unlike quick_check, this compares the indexes with their tables.
            return bool(connection.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok")
    except sqlite3.Error as error:
        return is_damage(error) or getattr(error, "sqlite_errorcode", 0) & 0xFF not in _NOT_DAMAGE
    except UnicodeDecodeError:  # SQLite's message quotes the damaged schema
        return True


def is_marked_read_only(path: Path) -> bool:
    """One flipped bit in the header does that. Closing the file drops its locks, so ask before opening it."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(19)[18:] > b"\x02"
    return False


def remove(path: Path) -> None:
    """A database, with the files that SQLite keeps beside it."""
    for suffix in ("", "-wal", "-shm", "-journal"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
