"""Reading the log, from any thread, and beside a running daemon."""

import heapq
import json
import math
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from edge_monitor.errors import InputError, StorageError
from edge_monitor.events.base import Event, EventT, Record
from edge_monitor.events.catalog import EVENT_TYPES
from edge_monitor.store import log_file

WEARER_KEY = "log.wearer"
DEFAULT_WEARER = "me"
# Reads come a page at a time, so that memory stays flat and a slow reader never holds up a write.
PAGE_ROWS = 500


class Extent(NamedTuple):
    first_s: float
    last_s: float
    last_seq: int


class LogReader:
    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self.path = path
        self._connection = connection
        self._lock = threading.RLock()

    @staticmethod
    def open(data_dir: Path) -> "LogReader":
        path = data_dir / log_file.LOG_NAME
        if not path.is_file():
            raise InputError(f"{data_dir} holds no log yet; give the data folder with --data-dir or --config")
        try:
            connection = log_file.open_for_reading(path)
            log_file.check_format(connection, path)
        except sqlite3.Error as error:
            raise StorageError(f"cannot read the log {path}: {error}") from error
        return LogReader(connection, path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @property
    def wearer(self) -> str:
        return self.state(WEARER_KEY) or DEFAULT_WEARER

    @property
    def last_seq(self) -> int:
        """The sequence number of the last event ever stored."""
        return self._query("SELECT max(seq) FROM sqlite_sequence")[0][0] or 0

    def state(self, key: str) -> Any:
        rows = self._query("SELECT json FROM state WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def read(self, kind: type[EventT], start_s: float = 0, end_s: float = math.inf) -> Iterator[EventT]:
        for _, _, record in self._rows(kind.TYPE, start_s, end_s):
            yield kind.model_validate_json(record.json)

    def latest(self, kind: type[EventT], before_s: float = math.inf) -> EventT | None:
        rows = self._query(
            "SELECT json FROM events WHERE type = ? AND time_s < ? ORDER BY time_s DESC, seq DESC LIMIT 1",
            kind.TYPE,
            before_s,
        )
        return kind.model_validate_json(rows[0][0]) if rows else None

    def extent(self, kind: type[Event], start_s: float = 0, end_s: float = math.inf) -> Extent | None:
        """Of the events in that range, if there are any. None of them is read."""
        (row,) = self._query(
            "SELECT min(time_s), max(time_s), max(seq) FROM events "
            "WHERE type = ? AND time_s >= ? AND time_s < ?",
            *(kind.TYPE, start_s, end_s),
        )
        return None if row[0] is None else Extent(*row)

    def records(
        self, start_s: float = 0, end_s: float = math.inf, types: Iterable[str] | None = None
    ) -> Iterator[Record]:
        """Events in their wire form with `start_s <= time < end_s`, oldest first."""
        streams = [self._rows(name, start_s, end_s) for name in (EVENT_TYPES if types is None else types)]
        return (record for _, _, record in heapq.merge(*streams))

    def records_after(self, seq: int, limit: int) -> list[tuple[int, Record]]:
        """Events with their sequence numbers, in the order in which they were stored."""
        rows = self._query(
            "SELECT seq, id, type, time_s, json FROM events WHERE seq > ? ORDER BY seq LIMIT ?", seq, limit
        )
        return [(row[0], Record(*row[1:])) for row in rows]

    def _rows(self, event_type: str, start_s: float, end_s: float) -> Iterator[tuple[float, int, Record]]:
        seq = 0
        while True:
            rows = self._query(
                "SELECT seq, id, type, time_s, json FROM events WHERE type = ?1 AND time_s >= ?2 "
                "AND time_s < ?3 AND (time_s > ?2 OR seq > ?4) ORDER BY time_s, seq LIMIT ?5",
                *(event_type, start_s, end_s, seq, PAGE_ROWS),
            )
            for seq, *fields in rows:
                record = Record(*fields)
                start_s = record.time_s
                yield start_s, seq, record
            if len(rows) < PAGE_ROWS:
                return

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        with self._database() as connection:
            return connection.execute(sql, parameters).fetchall()

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                yield self._connection
            except sqlite3.Error as error:
                raise self._failure(error) from error

    def _failure(self, error: sqlite3.Error) -> StorageError:
        return StorageError(f"cannot use the log {self.path or 'in the temporary folder'}: {error}")
