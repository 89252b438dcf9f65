"""The log's one writer. The log is the source of truth; MQTT is a cursor over it."""

import json
import logging
import math
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from edge_monitor.errors import StorageError
from edge_monitor.events.base import Event, Record, to_record
from edge_monitor.events.catalog import EVENT_TYPES
from edge_monitor.store import log_file
from edge_monitor.store.log_reader import WEARER_KEY, LogReader

SENT_KEY = "log.sent_seq"
_ERASE = """
DELETE FROM events WHERE type = ?1 AND round((julianday(json_extract(json, ?2)) - 2440587.5) * 86400, 3)
BETWEEN ?3 AND ?4 - 0.0005
"""

logger = logging.getLogger(__name__)


class EventLog(LogReader):
    def __init__(self, connection: sqlite3.Connection, path: Path | None, held: ExitStack) -> None:
        super().__init__(connection, path)
        self.listeners: list[Callable[[list[Record]], None]] = []
        """Called with the new records after each commit, on the writing thread."""
        self.damage: str | None = None
        """What was done about a damaged file, if one was met."""
        self.write_fault: str | None = None
        """Why the last write failed, until one succeeds."""
        self.sent_seq = self._stored_sent_seq = self._load_sent_seq()
        """The broker has acknowledged every event up to here. It is saved with the next write."""
        self._held = held
        self._wearer = super().wearer

    @staticmethod
    def open(data_dir: Path | None, wearer: str | None = None) -> "EventLog":
        """With no folder, nothing is kept. With no wearer, the folder's own is used."""
        path = data_dir / log_file.LOG_NAME if data_dir else None
        with ExitStack() as held:
            if data_dir:
                held.enter_context(log_file.lock_folder(data_dir))
            try:
                if path and log_file.is_damaged(path):
                    connection, damage = log_file.replace_damaged(path)
                else:
                    connection, damage = log_file.open_for_writing(path), None
            except (sqlite3.Error, OSError) as error:
                raise StorageError(f"cannot open the log {path}: {error}; is the disk full?") from error
            held.callback(connection.close)
            log = EventLog(connection, path, ExitStack())
            log.damage = damage
            log._name_wearer(wearer or log.wearer)
            log._held = held.pop_all()
        return log

    @property
    def wearer(self) -> str:
        return self._wearer

    def close(self) -> None:
        with suppress(StorageError):
            self.save_cursor()
        super().close()
        self._held.close()

    def append(self, events: Iterable[Event], state: Mapping[str, Any] | None = None) -> list[Record]:
        """Store events and state together or not at all, and return the events that were new."""
        records = [to_record(event, self._wearer) for event in events]
        if not records and not state:
            return []
        insert = "INSERT OR IGNORE INTO events (id, type, time_s, json) VALUES (?, ?, ?, ?)"
        with self._lock:
            with self.transaction() as connection:
                new = [record for record in records if connection.execute(insert, record).rowcount]
                _put_state(connection, state or {})
            if new:
                for listener in self.listeners:
                    listener(new)
        return new

    def save_cursor(self) -> None:
        if self.sent_seq != self._stored_sent_seq:
            with self.transaction():
                pass

    def erase(
        self, start_s: float = 0, end_s: float = math.inf, state: Mapping[str, Any] | None = None
    ) -> int:
        """Delete the events that are about a range of time, and leave no copy in the file."""
        with self.transaction() as connection:
            erased = sum(
                connection.execute(_ERASE, (name, f"$.{kind.POLICY.about}", start_s, end_s)).rowcount
                for name, kind in EVENT_TYPES.items()
            )
            _put_state(connection, state or {})
        self._query("PRAGMA wal_checkpoint(TRUNCATE)")
        return erased

    def state_keys(self) -> list[str]:
        return [key for (key,) in self._query("SELECT key FROM state")]

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            sent_seq = self.sent_seq
            try:
                with self._database() as connection, connection:
                    yield connection
                    if sent_seq != self._stored_sent_seq:
                        _put_state(connection, {SENT_KEY: sent_seq})
            except StorageError as error:
                self.write_fault = str(error)
                raise
            self._stored_sent_seq, self.write_fault = sent_seq, None

    def _load_sent_seq(self) -> int:
        # A rescued log may have lost its last rows, and new ones must not hide behind the cursor.
        return int(min(self.state(SENT_KEY) or 0, self.last_seq))

    def _name_wearer(self, wearer: str) -> None:
        stored = self.state(WEARER_KEY)
        if stored not in (None, wearer):
            logger.warning(
                "%s was written under another wearer; give each person their own folder", self.path
            )
        self._wearer = wearer
        if stored != wearer:
            self.append([], {WEARER_KEY: wearer})

    def _failure(self, error: sqlite3.Error) -> StorageError:
        if self.path and log_file.is_damage(error):
            self._connection.close()
            with suppress(sqlite3.Error, OSError):
                self._connection, self.damage = log_file.replace_damaged(self.path)
                self.sent_seq, self._stored_sent_seq = self._load_sent_seq(), -1
        return super()._failure(error)


def _put_state(connection: sqlite3.Connection, state: Mapping[str, Any]) -> None:
    """A value of None removes its key."""
    for key, value in state.items():
        if value is None:
            connection.execute("DELETE FROM state WHERE key = ?", (key,))
        else:
            connection.execute(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET json = excluded.json",
                (key, json.dumps(value, separators=(",", ":"))),
            )
