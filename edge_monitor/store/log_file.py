"""The log's file: its format and migration, its durability settings, and how damage is recognised."""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from edge_monitor.core.atomic import replacing
from edge_monitor.core.errors import StorageError
from edge_monitor.store.meal_indexes import add_meal_indexes
from edge_monitor.store.pages import SMALL_PAGE_BYTES
from edge_monitor.store.rows import all_state, checksum, checksum_column, intact_record, put_state
from edge_monitor.store.scrub import CHECKPOINT_BYTES, WritingConnection, pragma

LOG_NAME = "log.sqlite3"
BACKUP_NAME = "log.backup.sqlite3"
COPIED_KEY = "log.backup"
"""In the backup: the sequence number and id of the last event that it has seen."""
FORMAT = 3
"""Format 3 has the tables of format 2, more indexes, and meal notes that its release would misread."""
_NO_SUCH_FORMAT = 2**16
# Checking reads the whole file. A larger one is checked while the daemon runs.
CHECK_AT_START_BYTES = 64 * 2**20
RESERVE_NAME = "log.reserve"
_SPARE_BYTES = 2**18
_INCREMENTAL = 2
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


def open_for_writing(
    path: Path | None, pulse: Pulse = no_pulse, *, wal: bool = True, indexed: bool = True
) -> WritingConnection:
    """Open, create or migrate a log. With no path it is a nameless file that vanishes when closed."""
    if path and not path.exists():
        path.touch(mode=0o600)
    connection = sqlite3.connect(path or "", check_same_thread=False, factory=WritingConnection)
    try:
        found = check_format(connection, path)
        if path and wal and found and not can_shrink(connection):
            connection.close()
            _write_anew(path.resolve(), pulse)
            connection = sqlite3.connect(path, check_same_thread=False, factory=WritingConnection)
        if path:
            connection.path = path.resolve()
            # FULL syncs each commit, so an acknowledged reading survives a power cut.
            connection.execute("PRAGMA synchronous = FULL")
            if not found:
                _choose_layout(connection)
            if wal:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA wal_autocheckpoint = 0")  # see scrub.py
            connection.execute("PRAGMA journal_size_limit = 8388608")
            connection.execute("PRAGMA secure_delete = ON")
        if found < 2:
            connection.executescript(_SCHEMA)
            _add_checksums(connection, pulse)
        if indexed:
            with _pulsing(connection, pulse):
                add_meal_indexes(connection)
        if found < FORMAT:
            connection.execute(f"PRAGMA user_version = {FORMAT}")
    except BaseException:
        connection.close()
        raise
    return connection


def _choose_layout(connection: sqlite3.Connection, page_bytes: int = SMALL_PAGE_BYTES) -> None:
    connection.execute(f"PRAGMA page_size = {page_bytes}")
    connection.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")


@contextmanager
def _pulsing(connection: sqlite3.Connection, pulse: Pulse) -> Iterator[None]:
    connection.set_progress_handler(pulse, PULSE_EVERY_STEPS)
    try:
        yield
    finally:
        connection.set_progress_handler(None, 0)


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


def _write_anew(path: Path, pulse: Pulse) -> None:
    """A release's log gets today's layout, and loses the remnants of what was deleted from it.

    Beside another reader, or with no room for a copy, that waits for the next time.
    """
    with suppress(sqlite3.OperationalError, OSError):
        if shutil.disk_usage(path.parent).free < 1.1 * path.stat().st_size:
            return
        with replacing(path) as draft, closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.execute("PRAGMA journal_mode = DELETE")  # which leaves no write-ahead log
            _choose_layout(connection)
            with _pulsing(connection, pulse):
                connection.execute("VACUUM INTO ?", (str(draft),))


def can_shrink(connection: sqlite3.Connection) -> bool:
    return pragma(connection, "auto_vacuum") == _INCREMENTAL


def used_bytes(connection: sqlite3.Connection) -> int:
    used_pages = pragma(connection, "page_count") - pragma(connection, "freelist_count")
    return used_pages * pragma(connection, "page_size")


def give_back_room(connection: sqlite3.Connection, most_pages: int = 250) -> bool:
    """Shorten the file by some of its free pages. Return whether it has more."""
    if not (most_pages and can_shrink(connection) and pragma(connection, "freelist_count")):
        return False
    connection.executescript(f"PRAGMA incremental_vacuum({most_pages})")
    return pragma(connection, "freelist_count") > 0


def shrink_to_limit(connection: WritingConnection, max_bytes: int) -> bool:
    """One step, if the file is well over its limit for no reason. Return whether another is due."""
    file_bytes = pragma(connection, "page_count") * pragma(connection, "page_size")
    more = file_bytes > 1.1 * max_bytes and give_back_room(connection)
    if file_bytes > 1.1 * max_bytes and connection.checkpoint_is_due():
        connection.checkpoint()
    return more


def settle(connection: WritingConnection) -> bool:
    """Leave no byte of what was deleted. Return False if a reader still needs it."""
    return connection.checkpoint(truncate=True)


def empty(connection: sqlite3.Connection, last_seq: int, state: Mapping[str, object]) -> None:
    """Copy a log with only that state over it: one transaction of a few pages, however large it was."""
    with closing(_empty_log(pragma(connection, "page_size"), last_seq, state)) as fresh:
        fresh.backup(connection)


def empty_in_place(path: Path, last_seq: int, state: Mapping[str, object]) -> None:
    """The same with no transaction, which needs no room at all. Only for a log that nobody has open."""
    with closing(_empty_log(SMALL_PAGE_BYTES, last_seq, state)) as fresh, path.open("r+b") as file:
        for suffix in ("-wal", "-shm"):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        file.truncate(file.write(fresh.serialize()))
        file.flush()
        os.fsync(file.fileno())


def _empty_log(page_bytes: int, last_seq: int, state: Mapping[str, object]) -> sqlite3.Connection:
    fresh = sqlite3.connect(":memory:")
    _choose_layout(fresh, page_bytes)
    fresh.executescript(f"{_SCHEMA} PRAGMA user_version = {FORMAT};")
    add_meal_indexes(fresh)
    with fresh:
        fresh.execute("INSERT INTO sqlite_sequence VALUES ('events', ?)", (last_seq,))
        put_state(fresh, state)
    return fresh


def lacks_room_to_erase(data_dir: Path) -> bool:
    """As when a release, which kept no reserve, has filled the disk."""
    reserve = data_dir / RESERVE_NAME
    return (
        shutil.disk_usage(data_dir).free + (reserve.stat().st_size if reserve.exists() else 0)
        < _SPARE_BYTES // 2
    )


def keep_reserve(path: Path) -> None:
    """Hold room for an erase on a full disk: for a checkpoint, and after that for one step at a time."""
    with suppress(OSError), open(path.with_name(RESERVE_NAME), "ab", opener=_private) as reserve:
        held_bytes = os.fstat(reserve.fileno()).st_size
        wanted_bytes = min(path.stat().st_size, CHECKPOINT_BYTES) + _SPARE_BYTES
        os.posix_fallocate(reserve.fileno(), 0, min(wanted_bytes, held_bytes + shutil.disk_usage(path).free))


def spend_reserve(path: Path, most_bytes: int = 2 * CHECKPOINT_BYTES) -> None:
    """Only if the disk is all but full."""
    with suppress(OSError):
        if shutil.disk_usage(path.parent).free < 2 * most_bytes:
            reserve = path.with_name(RESERVE_NAME)
            os.truncate(reserve, max(reserve.stat().st_size - most_bytes, 0))


def _private(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)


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
