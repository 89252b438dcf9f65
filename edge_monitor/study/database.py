"""The study's database: a SQLite file, or PostgreSQL by URL. One schema and one set of queries serve both."""

import os
import re
import secrets
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from string import Template
from typing import Any, ClassVar, Self

from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.study.messages import Batch

STUDY_FORMAT = 1
TIMEOUT_S = 10

_SQLITE_NEEDED = (3, 38)  # for the ->> operator
_SCHEMA_LOCK = 0x65646765  # any number that every collector agrees on


class Database(ABC):
    """Queries mark their parameters with `?`. A lost connection is opened again by the next call."""

    _SPELLING: ClassVar[dict[str, str]]
    """Of the column types in the schema."""
    _BEGIN: ClassVar[str]
    _LOCK_SCHEMA: ClassVar[str]
    _TABLES: ClassVar[str]

    def __init__(self, name: str, driver_error: type[Exception], *, write: bool) -> None:
        self.name = name
        """Holds no secret."""
        self._driver_error, self._write = driver_error, write
        self._connection: Any = None

    @staticmethod
    def open(location: str, *, write: bool = False) -> "Database":
        """With `write`, make the database if need be and bring it to this release's format."""
        if re.match("postgres(ql)?://", location):
            database: Database = _Postgres(location, write=write)
        elif re.search(r"://|\b(host|dbname|password)\s*=", location):
            raise InputError("--database is the path of a SQLite file, or postgresql://USER@HOST/NAME")
        else:
            database = _Sqlite(Path(location), write=write)
        try:
            database._prepare()
        except BaseException:
            database.close()
            raise
        return database

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._connection is not None:
            with suppress(self._driver_error):
                self._connection.close()
            self._connection = None

    def query(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self._cursor() as cursor:
            cursor.execute(self._marked(sql), parameters)
            return list(cursor.fetchall()) if cursor.description else []

    def store(self, batch: Batch) -> int:
        """Store all of it durably, or none. Return how many of its events were new or revised."""
        time = self.time
        # Sorted, so that two collectors take the same rows' locks in the same order.
        devices = sorted((wearer, time(heard_s)) for wearer, heard_s in batch.heard_s.items())
        statuses = sorted(batch.statuses.items())
        with self._transaction():
            self._for_each("INSERT INTO devices VALUES (?, ?, NULL) ON CONFLICT DO NOTHING", devices)
            self._for_each("UPDATE devices SET status = ? WHERE wearer = ?", [row[::-1] for row in statuses])
            self._for_each(
                "INSERT INTO bad_messages VALUES (?, ?, ?, ?)",
                [(time(bad.received_s), bad.topic, bad.reason, bad.payload) for bad in batch.bad],
            )
            return self._for_each(
                "INSERT INTO events (wearer, id, type, time, start, received, future, revision, body)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
                " ON CONFLICT (wearer, id) DO UPDATE SET revision = excluded.revision, body = excluded.body"
                " WHERE excluded.revision > events.revision AND excluded.type = events.type",
                [
                    (wearer, event_id, event_type, *map(time, times_s), future, revision, body)
                    for wearer, event_id, event_type, *times_s, future, revision, body in batch.events
                ],
            )

    @staticmethod
    def time(time_s: Any) -> str:
        """A time as both databases take it. SQLite compares it as text, so its length is fixed."""
        moment = datetime.fromtimestamp(round(time_s, 3), UTC)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    @staticmethod
    def seconds(time: str | datetime) -> float:
        """Of a time that a query returned."""
        return (datetime.fromisoformat(time) if isinstance(time, str) else time).timestamp()

    def _prepare(self) -> None:
        if self._write:
            with self._transaction():
                self.query(self._LOCK_SCHEMA)
                for number in range(self._format() + 1, STUDY_FORMAT + 1):
                    self._migrate(number)
        if self._format() < STUDY_FORMAT:
            raise InputError(
                f"{self.name} holds no study in this release's format; run `study collect` on it"
            )

    def _format(self) -> int:
        tables = {name for (name,) in self.query(self._TABLES)}
        if "study" not in tables:
            if tables:
                raise InputError(f"{self.name} holds something other than a study; name a new database")
            return 0
        found: int = self.query("SELECT max(format) FROM study")[0][0] or 0
        if found > STUDY_FORMAT:
            raise InputError(
                f"{self.name} has format {found}, and this release reads {STUDY_FORMAT}; upgrade edge-monitor"
            )
        return found

    def _migrate(self, number: int) -> None:
        script = Path(__file__).with_name(f"format-{number}.sql").read_text(encoding="utf-8")
        for statement in Template(script).substitute(self._SPELLING).strip().split(";\n\n"):
            self.query(statement)
        if number == 1:
            self.query("INSERT INTO study VALUES (0, ?)", secrets.token_hex(4))
        self.query("UPDATE study SET format = ?", number)

    def _for_each(self, sql: str, rows: Sequence[Sequence[object]]) -> int:
        if not rows:
            return 0
        with self._cursor() as cursor:
            cursor.executemany(self._marked(sql), rows)
            return int(cursor.rowcount)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self.query(self._BEGIN)
        try:
            yield
        except BaseException:
            self.close()  # which rolls back, even where the server no longer answers
            raise
        self.query("COMMIT")

    @contextmanager
    def _cursor(self) -> Iterator[Any]:
        try:
            if self._connection is None:
                self._connection = self._connect()
            yield self._connection.cursor()
        except self._driver_error as error:
            self.close()
            # Further lines can quote a wearer's data.
            cause = " ".join(str(error).partition("\n")[0].split())
            raise StorageError(f"{self.name}: {cause}") from None

    def _marked(self, sql: str) -> str:
        return sql

    @abstractmethod
    def _connect(self) -> Any:
        """A DB-API connection that begins no transaction by itself."""


class _Sqlite(Database):
    _SPELLING: ClassVar = {"SERIAL": "INTEGER PRIMARY KEY", "TIME": "TEXT", "JSON": "TEXT"}
    _BEGIN = "BEGIN IMMEDIATE"
    _LOCK_SCHEMA = "SELECT 1"  # beginning has locked the whole file
    _TABLES = "SELECT name FROM sqlite_master WHERE type = 'table'"

    def __init__(self, path: Path, *, write: bool) -> None:
        if sqlite3.sqlite_version_info < _SQLITE_NEEDED:
            raise InputError(f"a study needs SQLite 3.38 or later, and this is {sqlite3.sqlite_version}")
        if write and not path.exists():
            os.close(os.open(path, os.O_CREAT, 0o600))
        if not path.is_file():
            raise InputError(f"{path}: no such file; give --database as it was given to `study collect`")
        super().__init__(str(path), sqlite3.Error, write=write)
        self._uri = f"{path.absolute().as_uri()}?mode={'rw' if write else 'ro'}"

    def _prepare(self) -> None:
        super()._prepare()
        if self._write:
            self.query("PRAGMA journal_mode = WAL")  # so that a reader never holds up a collector

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._uri, TIMEOUT_S, isolation_level=None, uri=True)
        connection.execute("PRAGMA synchronous = FULL")
        return connection


class _Postgres(Database):
    _SPELLING: ClassVar = {
        "SERIAL": "BIGINT GENERATED ALWAYS AS IDENTITY",
        "TIME": "TIMESTAMPTZ",
        "JSON": "JSONB",
    }
    _BEGIN = "BEGIN"
    _LOCK_SCHEMA = f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})"
    # Only our own names, since a server's database is often shared with other programs.
    _TABLES = "SELECT name FROM unnest(ARRAY['study', 'events']) AS name WHERE to_regclass(name) IS NOT NULL"

    def __init__(self, url: str, *, write: bool) -> None:
        try:
            import psycopg
        except ImportError:
            raise InputError(
                "PostgreSQL needs psycopg; in a checkout, run: pip install '.[postgres]'"
            ) from None
        try:
            given = psycopg.conninfo.conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            given = None  # libpq's message would quote the URL
        # With a bare @ or / in it, part of a password is read as the host or name, which messages show.
        if given is None or any("@" in str(given.get(key)) for key in ("host", "port", "dbname")):
            raise InputError(
                "--database: expected postgresql://USER@HOST:PORT/NAME; put the password in ~/.pgpass"
            )
        super().__init__(f"PostgreSQL database {given.get('dbname', '')}".strip(), psycopg.Error, write=write)
        # Without these, a server that vanishes without a word is waited for during hours.
        patience = {"connect_timeout": TIMEOUT_S, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
        self._settings: dict[str, Any] = {**patience, **given, "client_encoding": "UTF8"}

    def _prepare(self) -> None:
        if self.query("SHOW server_encoding") != [("UTF8",)]:
            raise InputError(f"{self.name} cannot hold every language; make it with createdb --encoding UTF8")
        super()._prepare()

    def _marked(self, sql: str) -> str:
        return sql.replace("?", "%s")

    def _connect(self) -> Any:
        import psycopg

        return psycopg.connect(autocommit=True, **self._settings)
