"""The log's one writer. The log is the source of truth; MQTT is a cursor over it."""

import logging
import math
import secrets
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from edge_monitor.config import Config
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.base import Event, Record, to_record
from edge_monitor.core.stored import NewerFormatError, Stored, format_of
from edge_monitor.store import erasure, log_file, rescue
from edge_monitor.store.cursors import Cursors
from edge_monitor.store.erasure import Step
from edge_monitor.store.last_import import ImportNotes
from edge_monitor.store.log_file import Pulse
from edge_monitor.store.log_reader import IDENTITY_KEY, WEARER_KEY, LogReader
from edge_monitor.store.rows import delete_events, insert_event, put_state
from edge_monitor.store.scrub import WritingConnection

OWN_STATE = "log."
"""The prefix of state about the log itself, which is neither erased nor restored."""
_ERASING = Stored("log.erasing", 1, without=None)
"""The range of an erase that is under way, and the last event that it may take."""
_UNCHECKED = Stored("log.erased_unchecked", 1, without=None)
"""The same of each erase since the last check. It trusted the indexes, and a damaged one hides rows."""
_ROOM_TO_OPEN_BYTES = 2**16

logger = logging.getLogger(__name__)


def new_identity(*, from_release: bool = False) -> dict[str, Any]:
    """The state that gives a log an identity."""
    return {IDENTITY_KEY: {"id": secrets.token_hex(16), "from_release": from_release}}


def make_room_to_erase(data_dir: Path, *, everything: bool) -> None:
    """With no daemon. On a disk that is full to the last byte, the log cannot even be opened for writing."""
    if not log_file.lacks_room_to_erase(data_dir):
        return
    with log_file.lock_folder(data_dir):
        erasure.remove_spare_copies(data_dir)
        if everything and log_file.lacks_room_to_erase(data_dir):
            with LogReader.open(data_dir) as log:
                last_seq, own = log.last_seq, _own_state(log)
            log_file.empty_in_place(data_dir / log_file.LOG_NAME, last_seq, own)


def _own_state(log: LogReader) -> dict[str, Any]:
    return {key: log.state(key) for key in log.state_keys() if key.startswith(OWN_STATE)}


class EventLog(LogReader):
    _connection: WritingConnection

    def __init__(self, connection: WritingConnection, path: Path | None, pulse: Pulse) -> None:
        super().__init__(connection, path)
        self.listeners: list[Callable[[list[Record]], None]] = []
        """Called on the writing thread: with the new records after a commit, and with none after an erase."""
        self.write_fault: str | None = None
        """Why the last write failed, until one succeeds."""
        self.settled = True
        """False while a reader, or a fault, keeps deleted bytes in the files. `settle` tries again."""
        self.pulse = pulse
        self.imports = ImportNotes(self)
        self.cursors = Cursors()
        self.cursors.load(self.state, self.last_seq)
        self._rescue_report = rescue.REPORT.read(self.state)
        self._held = ExitStack()

    @staticmethod
    def open(
        data_dir: Path | None,
        wearer: str | None = None,
        pulse: Pulse = log_file.no_pulse,
        *,
        checked: bool = True,
    ) -> "EventLog":
        """With no folder, nothing is kept. With no wearer, the folder's own is used.

        With `checked`, all of a small log is read first, to find damage.
        """
        path = data_dir / log_file.LOG_NAME if data_dir else None
        with ExitStack() as held:
            if data_dir:
                held.enter_context(log_file.lock_folder(data_dir))
            if path:
                log_file.spend_reserve(path, _ROOM_TO_OPEN_BYTES)
            try:
                if path and rescue.is_needed(path, checked):
                    rescue.replace_damaged(path, pulse)
                connection = _open_or_rescue(path, pulse)
            except (sqlite3.Error, OSError) as error:
                raise StorageError(f"cannot open the log {path}: {error}; is the disk full?") from error
            held.callback(connection.close)
            log = EventLog(connection, path, pulse)
            if not log.identity:
                log.append([], new_identity(from_release=bool(log.last_seq or log.state_keys())))
            log._name_wearer(wearer or log.wearer)
            log._resume_erasing()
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
        with suppress(StorageError):
            self.settle()
        self.keep_reserve()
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
        self, records: list[Record], state: Mapping[str, Any] | None = None, revised: Sequence[Record] = ()
    ) -> list[Record]:
        if not (records or state or revised):
            return []
        with self._lock:
            for key, value in (state or {}).items():
                if value is not None and format_of(self.state(key)) > format_of(value):
                    raise NewerFormatError(key)
            new: list[Record] = []
            with self.transaction() as connection, self.imports.noting(connection, revised, new, state or {}):
                new += [record for record in revised if self._replace(connection, record)]
                new += [record for record in records if self._add(connection, record)]
                put_state(connection, state or {})
            if new:
                self._notify(new)
        return new

    def note_broker(self, config: Config) -> str | None:
        """What is logged from now on is for the configured broker alone. Return its cursor's key."""
        with self._lock:
            if config.decides_broker:
                return self.cursors.follow(config, self.wearer, self.identity or "", self.last_seq)
            return None

    @contextmanager
    def withheld(self) -> Iterator[None]:
        """What this thread logs meanwhile is of the past, and goes only to a broker that asks for history."""
        with self._lock, self.cursors.withholding(lambda: self.last_seq):
            yield

    def save_cursors(self) -> None:
        if self.cursors.unsaved():
            with self.transaction():
                pass

    def purge(
        self,
        seqs: Collection[int] = (),
        overwritten: Mapping[int, Record] | None = None,
        state: Mapping[str, Any] | None = None,
        adding: Iterable[Record] = (),
    ) -> int:
        """Delete or overwrite rows for good, in the daemon's backup too, and return how many were deleted.

        It is one transaction with `state` and `adding`. No old byte stays, once `settled` is true.
        """
        with self._lock, self._using_reserve():
            self.cursors.note_erasure()
            deleted, new = self._take(Step(seqs, overwritten or {}), state, adding)
            if new:
                self._notify(new)
            self._notify([])
        return deleted

    def erase(
        self, start_s: float = 0, end_s: float = math.inf, state: Mapping[str, Any] | None = None
    ) -> int:
        """Purge the events that are about a range of time, and return their number."""
        return sum(self.erase_in_steps(start_s, end_s, state))

    def erase_in_steps(
        self, start_s: float, end_s: float, state: Mapping[str, Any] | None = None
    ) -> Iterator[int]:
        """The same, in short transactions. Once the first is made, the next start finishes what is left."""
        yield from self._finish_erasing()
        with self._lock, self._using_reserve():
            if self.path:
                erasure.remove_spare_copies(self.path.parent)
            task = {"start_s": start_s, "end_s": end_s, "last_seq": self.last_seq}
            self._take(Step(), {**(state or {}), **_ERASING.change(task)})
        yield 0
        yield from self._finish_erasing()

    def erase_all(self, state: Mapping[str, Any]) -> None:
        """Only the log's own state is left, and this."""
        with self._lock, self._using_reserve():
            if self.path:
                erasure.remove_spare_copies(self.path.parent)
                erasure.remove_backup(self.path.parent)
            self.cursors.note_erasure()
            done = _ERASING.change(None) | _UNCHECKED.change(None)
            kept = _own_state(self) | self.cursors.unsaved() | done | dict(state)
            last_seq = self.last_seq
            with suppress(StorageError):  # the file may be unable to grow, and is about to shrink
                self.settle()
            self._ask(lambda _: log_file.empty(self._connection, last_seq, kept))
            self.unreadable, self.settled = set(), False
            self._notify([])
            self.settle()

    def settle(self) -> bool:
        """Clear the files of what was deleted. Return False, and at once, if a reader still needs it."""
        with self._lock:
            self.settled = False
            self.settled = self._ask(lambda _: log_file.settle(self._connection))
            return self.settled

    def shrink_to_limit(self, max_bytes: int) -> None:
        while self._ask(lambda _: log_file.shrink_to_limit(self._connection, max_bytes)):
            self.pulse()

    def keep_reserve(self) -> None:
        if self.path:
            log_file.keep_reserve(self.path)

    def check(self) -> None:
        """Read the whole file, so that damage is found while the backup can still mend it."""
        erases = self._unchecked()
        if self.path and log_file.is_damaged(self.path, math.inf, self.pulse):
            with self._lock:
                try:
                    self._rescue(self.path)
                except (sqlite3.Error, OSError) as error:
                    raise self._failure(error) from error
        if erases:
            self._erase_what_damage_hid(erases)
            with self._lock, suppress(StorageError):  # on a full disk, the next check does it again
                later = self._unchecked()[len(erases) :]
                self.append([], _UNCHECKED.change({"erases": later} if later else None))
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
            # The commit stands. If there is no room for this, a later write says so.
            with suppress(sqlite3.Error, OSError):
                if self.path and connection.checkpoint_is_due():
                    connection.checkpoint()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """No other thread reads or writes meanwhile."""
        with self._lock:
            yield

    @contextmanager
    def _using_reserve(self) -> Iterator[None]:
        if self.path:
            log_file.spend_reserve(self.path)
        try:
            yield
        finally:
            self.keep_reserve()

    def _take(
        self, step: Step, state: Mapping[str, Any] | None = None, adding: Iterable[Record] = ()
    ) -> tuple[int, list[Record]]:
        """Return how many rows were deleted, and the records that were new."""
        erasure.edit_backup(self, step, state)
        with self.transaction() as connection:
            deleted = step.apply(connection)
            new = [record for record in adding if self._add(connection, record)]
            put_state(connection, state or {})
        self.unreadable -= set(step.deleted)
        with suppress(StorageError):  # `settled` tells
            self.settle()
        self.pulse()
        return deleted, new

    def _finish_erasing(self) -> Iterator[int]:
        if not (task := _ERASING.read(self.state)):
            return
        yield from self._erase_range(**task)
        while self._give_back_room():
            yield 0
        self.purge(state=_ERASING.change(None) | _UNCHECKED.change({"erases": [*self._unchecked(), task]}))
        if not self._ask(log_file.can_shrink):  # a release's log, for whose migration there was no room
            self._ask(lambda _: self._connection.scrub())

    def _erase_range(self, start_s: float, end_s: float, last_seq: int, **_: object) -> Iterator[int]:
        for part_s in erasure.parts(self, start_s, end_s):
            with self._lock, self._using_reserve():
                backup_steps = erasure.backup_steps(self, *part_s, last_seq)
            for step in backup_steps:
                with self._lock, self._using_reserve():
                    erasure.edit_backup(self, step)
                yield 0
            for step in erasure.steps(self, *part_s, last_seq):
                with self._lock, self._using_reserve():
                    deleted, _new = self._take(step)
                yield deleted

    def _unchecked(self) -> list[dict[str, Any]]:
        return list(_UNCHECKED.read(self.state).get("erases", ()))

    def _erase_what_damage_hid(self, erases: list[dict[str, Any]]) -> None:
        """A rescue needs no index, so it finds such rows. The file that it set aside has them too."""
        if self.path and self.damage and sum(sum(self._erase_range(**task)) for task in erases):
            logger.warning("damage had hidden events from an erase; they are erased now")
            for path in erasure.damaged_logs(self.path.parent):
                log_file.remove(path)
            self.purge()

    def _give_back_room(self) -> bool:
        with self._lock, self._using_reserve():
            # Beside a reader this would only fill the write-ahead log.
            return self.settled and self._ask(log_file.give_back_room) and self.settle()

    def _resume_erasing(self) -> None:
        """After a kill. If there is no room for it, the next erase goes on with it."""
        with suppress(StorageError):
            for _ in self._finish_erasing():
                pass
            self._erase_what_damage_hid(self._unchecked())
            if self.path and self.path.with_name(f"{log_file.BACKUP_NAME}-wal").exists():
                erasure.edit_backup(self, Step())
            self.settle()
        self.keep_reserve()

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


def _open_or_rescue(path: Path | None, pulse: Pulse) -> WritingConnection:
    """The migration of a large log can meet damage that the check at the start did not look for."""
    try:
        return log_file.open_for_writing(path, pulse)
    except sqlite3.Error as error:
        if not (path and log_file.is_damage(error)):
            raise
    rescue.replace_damaged(path, pulse)
    return log_file.open_for_writing(path)
