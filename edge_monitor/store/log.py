"""The log's one writer. The log is the source of truth; MQTT is a cursor over it."""

import logging
import math
import secrets
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.base import Event, Record, to_record
from edge_monitor.core.stored import NewerFormatError, format_of
from edge_monitor.store import erasure, log_file, rescue
from edge_monitor.store.cursors import Cursors
from edge_monitor.store.log_file import Pulse
from edge_monitor.store.log_reader import IDENTITY_KEY, WEARER_KEY, LogReader
from edge_monitor.store.rows import delete_events, insert_event, put_state

OWN_STATE = "log."
"""The prefix of state about the log itself, which is neither erased nor restored."""

logger = logging.getLogger(__name__)


def new_identity(*, from_release: bool = False) -> dict[str, Any]:
    """The state that gives a log an identity."""
    return {IDENTITY_KEY: {"id": secrets.token_hex(16), "from_release": from_release}}


class EventLog(LogReader):
    def __init__(self, connection: sqlite3.Connection, path: Path | None, pulse: Pulse) -> None:
        super().__init__(connection, path)
        self.listeners: list[Callable[[list[Record]], None]] = []
        """Called on the writing thread: with the new records after a commit, and with none after an erase."""
        self.write_fault: str | None = None
        """Why the last write failed, until one succeeds."""
        self.pulse = pulse
        self.cursors = Cursors()
        self.cursors.load(self.state, self.last_seq)
        self._rescue_report = rescue.REPORT.read(self.state)
        self._held = ExitStack()

    @staticmethod
    def open(  # type: ignore[override]
        data_dir: Path | None, wearer: str | None = None, pulse: Pulse = log_file.no_pulse
    ) -> "EventLog":
        """With no folder, nothing is kept. With no wearer, the folder's own is used."""
        path = data_dir / log_file.LOG_NAME if data_dir else None
        with ExitStack() as held:
            if data_dir:
                held.enter_context(log_file.lock_folder(data_dir))
            try:
                if path and rescue.is_needed(path):
                    rescue.replace_damaged(path, pulse)
                connection = _open_or_rescue(path, pulse)
            except (sqlite3.Error, OSError) as error:
                raise StorageError(f"cannot open the log {path}: {error}; is the disk full?") from error
            held.callback(connection.close)
            log = EventLog(connection, path, pulse)
            if not log.identity:
                log.append([], new_identity(from_release=bool(log.last_seq or log.state_keys())))
            log._name_wearer(wearer or log.wearer)
            log._held = held.pop_all()
        return log

    @property
    def damage(self) -> str | None:
        """What the last rescue did, for as long as the damaged file is kept."""
        report = self._rescue_report
        if not (report and self.path and self.path.with_name(report["file"]).exists()):
            return None
        return "the log was damaged; it is set aside as {file}, and {events} events were rescued".format(
            **report
        )

    def close(self) -> None:
        with suppress(StorageError):
            self.save_cursors()
        super().close()
        self._held.close()

    def append(
        self, events: Iterable[Event], state: Mapping[str, Any] | None = None, replacing: Iterable[Event] = ()
    ) -> list[Record]:
        """Store events and state together or not at all, and return the events that were new.

        Each of `replacing` takes the place of the event with its identity, and counts as new.
        """
        revised = [to_record(event, self.wearer) for event in replacing]
        return self.append_records([to_record(event, self.wearer) for event in events], state, revised)

    def append_records(
        self, records: list[Record], state: Mapping[str, Any] | None = None, revised: Iterable[Record] = ()
    ) -> list[Record]:
        if not (records or state or revised):
            return []
        with self._lock:
            for key, value in (state or {}).items():
                if value is not None and format_of(self.state(key)) > format_of(value):
                    raise NewerFormatError(key)
            with self.transaction() as connection:
                new = [record for record in revised if self._replace(connection, record)]
                new += [record for record in records if self._add(connection, record)]
                put_state(connection, state or {})
            if new:
                self._notify(new)
        return new

    def save_cursors(self) -> None:
        if self.cursors.unsaved():
            with self.transaction():
                pass

    def erase(
        self, start_s: float = 0, end_s: float = math.inf, state: Mapping[str, Any] | None = None
    ) -> int:
        """Delete the events that are about a range of time, and leave no copy in the data folder."""
        with self._lock:
            self.check()  # a damaged index could hide events from the erase
            doomed = [seq for seq, _ in erasure.events_about(self, start_s, end_s)]
            if self.path:
                remaining = {**self.all_state(), **(state or {})}
                erasure.erase_copies(self.path, doomed, start_s, end_s, remaining, self.pulse)
            self.cursors.note_erasure()
            with self.transaction() as connection:
                erased = erasure.delete_without_trace(self, connection, doomed)
                put_state(connection, state or {})
            self.unreadable -= set(doomed)
            self._notify([])
            self.compact()
        return erased

    def compact(self) -> None:
        self._ask(lambda connection: log_file.compact(connection, self.pulse))

    def check(self) -> None:
        """Read the whole file, so that damage is found while the backup can still mend it."""
        if self.path and log_file.is_damaged(self.path, math.inf, self.pulse):
            with self._lock:
                try:
                    self._rescue(self.path)
                except (sqlite3.Error, OSError) as error:
                    raise self._failure(error) from error
        for _ in self.batches_after():
            self.pulse()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Changed cursors are saved with it, which spares them writes of their own."""
        with self._lock:
            cursors = self.cursors.unsaved()
            try:
                with self._connection as connection:
                    yield connection
                    put_state(connection, cursors)
            except sqlite3.Error as error:
                if self.path and log_file.is_damage(error):
                    with suppress(sqlite3.Error, OSError):
                        self._rescue(self.path)
                self.write_fault = str(failure := self._failure(error))
                raise failure from error
            self.cursors.mark_saved(cursors)
            self.write_fault = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """No other thread reads or writes meanwhile."""
        with self._lock:
            yield

    def _add(self, connection: sqlite3.Connection, record: Record) -> bool:
        if self.unreadable:  # an event that comes again takes the place of its unreadable row
            same = connection.execute(
                "SELECT seq FROM events WHERE id = ? AND type = ? AND time_s = ?", record[:3]
            )
            mended = self.unreadable & {seq for (seq,) in same}
            delete_events(connection, mended)
            self.unreadable -= mended
        return insert_event(connection, record)

    def _replace(self, connection: sqlite3.Connection, record: Record) -> bool:
        # The one that it replaces has another id if it was logged under an earlier name of the wearer.
        same_time = self.rows(record.type, record.time_s, record.time_s + 0.0005)
        delete_events(
            connection, [row.seq for row in same_time if (old := self._outgoing(row)) and old.id == record.id]
        )
        return insert_event(connection, record, replace=True)

    def _notify(self, records: list[Record]) -> None:
        for listener in self.listeners:
            listener(records)

    def _name_wearer(self, wearer: str) -> None:
        stored = self.state(WEARER_KEY)
        if stored not in (None, wearer):
            logger.warning(
                "%s was written under another wearer, and all its events now go out under the new name; "
                "give each person their own folder",
                self.path,
            )
        self.wearer = wearer
        if stored != wearer:
            self.append([], {WEARER_KEY: wearer})

    def _rescue(self, path: Path) -> None:
        self._connection.close()
        try:
            rescue.replace_damaged(path, self.pulse)
        finally:
            self._use(log_file.open_for_writing(path))
        self._rescue_report = rescue.REPORT.read(self.state)
        self.unreadable = set()
        self.cursors.limit(self.last_seq)


def _open_or_rescue(path: Path | None, pulse: Pulse) -> sqlite3.Connection:
    """The migration of a large log can meet damage that the check at the start did not look for."""
    try:
        return log_file.open_for_writing(path, pulse)
    except sqlite3.Error as error:
        if not (path and log_file.is_damage(error)):
            raise
    rescue.replace_damaged(path, pulse)
    return log_file.open_for_writing(path)
