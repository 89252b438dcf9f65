"""Reading the log, from any thread, and beside a running daemon."""

import heapq
import json
import logging
import math
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.base import Event, EventT, Extent, Record
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.store import log_file, rescue
from edge_monitor.store.log_file import DamageError
from edge_monitor.store.meal_indexes import MEAL_ID, MEAL_MINUTE, OF_A_MEAL
from edge_monitor.store.rows import all_state, as_wearer, checksum_column, intact_record, intact_state

WEARER_KEY = "log.wearer"
IDENTITY_KEY = "log.identity"
DEFAULT_WEARER = "me"
# Reads come a page at a time, so that memory stays flat and a slow reader never holds up a write.
PAGE_ROWS = 500
BEFORE_ALL = -(2**63)
"""Below every sequence number. A rescue gives a negative one to an event whose own was lost."""
_LAST_DATE_S = 253_402_300_000

T = TypeVar("T")
logger = logging.getLogger(__name__)


class Row(NamedTuple):
    time_s: float
    seq: int
    record: Record | None
    """As it was stored, or None if it is unreadable."""


class LogReader:
    """An unreadable row is skipped and counted. From a damaged file, what is intact is read."""

    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self.path = path
        self.unreadable: set[int] = set()
        """The sequence numbers of the rows that were skipped."""
        self._lock = threading.RLock()
        self._use(connection)

    @staticmethod
    def open(data_dir: Path, *, checked: bool = False) -> "LogReader":
        """With `checked`, the whole file is read first, to find damage that would hide events in silence."""
        path = data_dir / log_file.LOG_NAME
        if not path.is_file():
            raise InputError(f"{data_dir} holds no log yet; give the data folder with --data-dir or --config")
        try:
            if log_file.is_damaged(path, check_to_bytes=math.inf if checked else 0):
                return LogReader(rescue.rescued_copy(path), path)
            return LogReader(log_file.open_for_reading(path), path)
        except sqlite3.Error as error:
            raise StorageError(f"cannot read the log {path}: {error}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.unreadable:
            logger.warning("skipped %d unreadable events in %s", len(self.unreadable), self.path)
        with self._lock:
            self._connection.close()

    @cached_property
    def wearer(self) -> str:
        """Every event that leaves the log carries this name, whichever it was logged under."""
        if stored := self.state(WEARER_KEY):
            return str(stored)
        newest = (row.record for row in self._select("ORDER BY seq DESC LIMIT 10"))
        return next((str(json.loads(record.json)["wearer"]) for record in newest if record), DEFAULT_WEARER)

    @property
    def identity(self) -> str | None:
        """Whose log it is: random, and in no event. A release's log has none until a writer opens it."""
        return (self.state(IDENTITY_KEY) or {}).get("id")

    @property
    def from_release(self) -> bool:
        """Whether it was in use before logs had an identity, so that a broker may know it by name alone."""
        return bool((self.state(IDENTITY_KEY) or {}).get("from_release", True))

    @property
    def last_seq(self) -> int:
        """The sequence number of the last event ever stored."""
        return self._query("SELECT max(seq) FROM sqlite_sequence")[0][0] or 0

    def state(self, key: str) -> Any:
        def read(connection: sqlite3.Connection) -> Any:
            sql = f"SELECT CAST(json AS BLOB), {self._checksum['state']} FROM state WHERE key = ?"
            if (row := connection.execute(sql, (key,)).fetchone()) is None:
                return None
            if (value := intact_state(key, *row)) is None:
                raise DamageError(f"the state {key!r} is unreadable")
            return value

        return self._ask(read)

    def all_state(self) -> dict[str, Any]:
        return {key: self.state(key) for key in self.state_keys()}

    def state_keys(self) -> list[str]:
        return list(self._ask(all_state))

    def read(self, kind: type[EventT], start_s: float = 0, end_s: float = math.inf) -> Iterator[EventT]:
        for row in self.rows(kind.TYPE, start_s, end_s):
            if event := self._parsed(kind, row):
                yield event

    def numbered(
        self, kind: type[EventT], start_s: float = 0, end_s: float = math.inf
    ) -> Iterator[tuple[int, EventT]]:
        """As `read`, each with its sequence number."""
        for row in self.rows(kind.TYPE, start_s, end_s):
            if event := self._parsed(kind, row):
                yield row.seq, event

    def latest(self, kind: type[EventT], before_s: float = math.inf, **equal: object) -> EventT | None:
        seq, limit = BEFORE_ALL, 1
        while rows := self._select(
            "WHERE type = ?1 AND time_s <= ?2 AND (time_s < ?2 OR seq < ?3) "
            "ORDER BY time_s DESC, seq DESC LIMIT ?4",
            *(kind.TYPE, before_s, seq, limit),
            event_type=kind.TYPE,
        ):
            for row in rows:
                event = self._parsed(kind, row)
                if event and all(getattr(event, name) == value for name, value in equal.items()):
                    return event
            before_s, seq, limit = rows[-1].time_s, rows[-1].seq, min(4 * limit, PAGE_ROWS)
        return None

    def extent(self, kind: type[Event], start_s: float = 0, end_s: float = math.inf) -> Extent | None:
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
        streams = [self.rows(name, start_s, end_s) for name in (EVENT_TYPES if types is None else types)]
        return (record for row in heapq.merge(*streams) if (record := self._outgoing(row)))

    def records_after(self, seq: int, limit: int) -> list[tuple[int, Record]]:
        """Events with their sequence numbers, in the order in which they were stored."""
        while rows := self.rows_after(seq, limit):
            if found := [(row.seq, record) for row in rows if (record := self._outgoing(row))]:
                return found
            seq = rows[-1].seq
        return []

    def rows(self, event_type: str, start_s: float = 0, end_s: float = math.inf) -> Iterator[Row]:
        seq = BEFORE_ALL
        while True:
            rows = self._select(
                "WHERE type = ?1 AND time_s >= ?2 AND time_s < ?3 AND (time_s > ?2 OR seq > ?4) "
                "ORDER BY time_s, seq LIMIT ?5",
                *(event_type, start_s, end_s, seq, PAGE_ROWS),
                event_type=event_type,
            )
            yield from rows
            if len(rows) < PAGE_ROWS:
                return
            start_s, seq, _ = rows[-1]

    def rows_after(self, seq: int, limit: int) -> list[Row]:
        return self._select("WHERE seq > ? ORDER BY seq LIMIT ?", seq, limit)

    def batches_after(self, seq: int = BEFORE_ALL) -> Iterator[list[Row]]:
        while rows := self.rows_after(seq, PAGE_ROWS):
            yield rows
            seq = rows[-1].seq

    def seqs(self, event_type: str, start_s: float, end_s: float) -> list[int]:
        """From the index alone."""
        sql = "SELECT seq FROM events WHERE type = ? AND time_s >= ? AND time_s < ?"
        return [seq for (seq,) in self._query(sql, event_type, start_s, end_s)]

    def time_of_nth(self, event_type: str, after_s: float, n: int) -> float:
        """Of the events after that time, counted from 0. Infinite if there are too few."""
        sql = "SELECT time_s FROM events WHERE type = ? AND time_s > ? ORDER BY time_s LIMIT 1 OFFSET ?"
        return next((time_s for (time_s,) in self._query(sql, event_type, after_s, n)), math.inf)

    def keys(self, seqs: Iterable[int]) -> list[tuple[str, float, str, int]]:
        """The type, time, id and number of each."""
        sql = "SELECT type, time_s, id, seq FROM events WHERE seq IN (SELECT value FROM json_each(?))"
        return self._query(sql, json.dumps(list(seqs)))

    def counts(self) -> dict[str, int]:
        return dict(self._query("SELECT type, count(*) FROM events GROUP BY type"))

    def newest_size(self, event_type: str, within_s: float) -> tuple[int, float, float]:
        """The number, the bytes and the span of those that lie so near to the newest."""
        sql = (
            "SELECT count(*), total(length(json)), ifnull(max(time_s) - min(time_s), 0) FROM events "
            "WHERE type = ?1 AND time_s > (SELECT max(time_s) FROM events WHERE type = ?1) - ?2"
        )
        rows, text_bytes, span_s = self._query(sql, event_type, within_s)[0]
        return rows, text_bytes, span_s

    def meals_near(self, start_s: float, end_s: float) -> Iterator[list[Row]]:
        """All rows, oldest first, of each meal that any event has put in that range, to the minute."""
        minutes = (iso_utc(min(max(each, 0), _LAST_DATE_S))[:16] for each in (start_s, end_s))
        sql = f"SELECT {MEAL_ID} FROM events WHERE {OF_A_MEAL} AND {MEAL_MINUTE} BETWEEN ? AND ?"
        for (meal_id,) in dict.fromkeys(self._query(sql, *minutes)):
            yield self.meal_rows(meal_id.removesuffix('"'))

    def meal_rows(self, meal_id: str) -> list[Row]:
        return sorted(self._select(f"WHERE {OF_A_MEAL} AND {MEAL_ID} = ?", f'{meal_id}"'))

    def rows_naming(self, kind: type[Event], name: str) -> Iterator[Row]:
        """The notes by that name, or the estimates that list it as one of the wearer's own meals."""
        sql = (
            "SELECT seq FROM meal_names CROSS JOIN events USING (seq) WHERE name = ? AND seq > ? AND type = ?"
        )
        seq = BEFORE_ALL
        while found := self._query(f"{sql} ORDER BY seq LIMIT 1", name, seq, kind.TYPE):
            yield from self._select("WHERE seq = ?", seq := found[0][0])

    def parsed(self, row: Row) -> Event | None:
        return row.record and self._parsed(EVENT_TYPES[row.record.type], row)

    def _parsed(self, kind: type[EventT], row: Row) -> EventT | None:
        try:
            return kind.model_validate_json(row.record.json) if row.record else None
        except ValueError:
            self.unreadable.add(row.seq)
            return None

    def _outgoing(self, row: Row) -> Record | None:
        try:
            return row.record and as_wearer(row.record, self.wearer)
        except (ValueError, KeyError):
            self.unreadable.add(row.seq)
            return None

    def _select(self, clauses: str, *parameters: object, event_type: str | None = None) -> list[Row]:
        def select(connection: sqlite3.Connection) -> list[Row]:
            sql = f"SELECT time_s, seq, CAST(json AS BLOB), {self._checksum['events']} FROM events {clauses}"
            rows = []
            for time_s, seq, content, checksum in connection.execute(sql, parameters).fetchall():
                record = intact_record(time_s, content, checksum)
                if record is None:
                    self.unreadable.add(seq)
                elif event_type and (record.type, record.time_s) != (event_type, time_s):
                    raise DamageError("the index does not match its events")
                rows.append(Row(time_s, seq, record))
            return rows

        return self._ask(select)

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        return self._ask(lambda connection: connection.execute(sql, parameters).fetchall())

    def _ask(self, question: Callable[[sqlite3.Connection], T]) -> T:
        with self._lock:
            try:
                try:
                    return question(self._connection)
                except sqlite3.Error as error:
                    if not (self.path and log_file.is_damage(error)):
                        raise
                    self._rescue(self.path)
                return question(self._connection)
            except (sqlite3.Error, OSError) as error:
                raise self._failure(error) from error

    def _use(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._checksum = {table: checksum_column(connection, table) for table in ("events", "state")}

    def _rescue(self, path: Path) -> None:
        self._connection.close()
        self._use(rescue.rescued_copy(path))

    def _failure(self, error: Exception) -> StorageError:
        return StorageError(f"cannot use the log {self.path or 'in the temporary folder'}: {error}")
