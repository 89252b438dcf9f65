"""How the command line reaches the one writer: through a running daemon's Unix socket, or by being it.

A connection carries one request, as a line of JSON, and then its reply.
"""

import asyncio
import os
import socket
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import (
    REMOTE_COMMANDS,
    Command,
    EraseCommand,
    UndoImportCommand,
    parse_command,
)
from edge_monitor.core.errors import EdgeMonitorError, InputError, StorageError
from edge_monitor.core.events.base import Event, Record, to_record
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.foods.labels import KitchenCommand, LookUpCommand
from edge_monitor.store.log import EventLog

if TYPE_CHECKING:
    from edge_monitor.runtime.monitor import Monitor
    from edge_monitor.runtime.writer import Writer

SOCKET_NAME = "control.sock"
HANDING_OVER_NAME = "handing-over"
LONGEST_SOCKET_PATH = 100
MAX_REQUEST_BYTES = 8_000_000


@contextmanager
def open_writer(config: Config, *, checked: bool = True) -> Iterator["Writer | DaemonClient"]:
    """Either has `add`, `execute` and `restore`."""
    if (config.data_dir / HANDING_OVER_NAME).exists():  # which would go on to erase what is added now
        raise InputError("a hand-over is not finished; run `edge-monitor hand-over` again")
    if daemon_is_running(config.data_dir):
        yield DaemonClient(config.data_dir)
        return
    from edge_monitor.runtime.writer import Writer

    with EventLog.open(config.data_dir, config.named_wearer, checked=checked) as log:
        yield Writer(config, log)


_AnyEvent = Annotated[
    Event,
    PlainValidator(lambda given: given if isinstance(given, Event) else parse_event(given)),
    PlainSerializer(lambda event: to_record(event, "").json, return_type=str),
]


_LOCAL_COMMANDS = (UndoImportCommand, EraseCommand, KitchenCommand, LookUpCommand)


class _Message(BaseModel):
    model_config = ConfigDict(defer_build=True, ser_json_inf_nan="constants")


class _Add(_Message):
    samples: Batch
    events: list[_AnyEvent]
    """Apart from the rest of the batch, so that each keeps its own class."""


class _Execute(_Message):
    name: str
    data: dict[str, Any]
    wait_for: str | None = None
    """The type of the event to answer with, in place of the command's own events."""
    timeout_s: float = 0


_Call = _Add | _Execute | Literal["restore", "restart", "hand-over", "statuses"]


class _Request(_Message):
    call: _Call


class _Reply(_Message):
    events: list[_AnyEvent] = Field(default_factory=list)
    added: dict[str, int] = Field(default_factory=dict)
    restored: int = 0
    error: str | None = None
    is_storage_error: bool = False


class DaemonClient:
    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir

    def add(self, batch: Batch) -> Counter[str]:
        return Counter(self._ask(_Add(samples=replace(batch, events=()), events=list(batch.events))).added)

    def execute(
        self, command: Command, wait_for: type[Event] | None = None, timeout_s: float = 0
    ) -> list[Event]:
        """With `wait_for`, return the next event of that type that the daemon logs."""
        data, awaited = (
            command.model_dump(mode="json", exclude_unset=True),
            wait_for.TYPE if wait_for else None,
        )
        return self._ask(_Execute(name=command.NAME, data=data, wait_for=awaited, timeout_s=timeout_s)).events

    def restore(self) -> int:
        return self._ask("restore").restored

    def restart(self) -> None:
        self._ask("restart")

    def hand_over(self) -> None:
        self._ask("hand-over")

    def statuses(self) -> list[SourceStatus]:
        return [each for each in self._ask("statuses").events if isinstance(each, SourceStatus)]

    def _ask(self, call: _Call) -> _Reply:
        answer = b""
        with _connect(self._data_dir) as connection, suppress(ConnectionError):
            if connection:
                connection.sendall(_Request(call=call).model_dump_json().encode() + b"\n")
                with connection.makefile("rb") as stream:
                    answer = stream.read()
        if not answer:
            raise InputError(
                "the daemon stopped before it answered, or is an earlier version; restart it and try again"
            )
        reply = _Reply.model_validate_json(answer)
        if reply.error is not None:
            raise (StorageError if reply.is_storage_error else InputError)(reply.error)
        return reply


@asynccontextmanager
async def serve_control(monitor: "Monitor", data_dir: Path) -> AsyncIterator[None]:
    """The caller holds the folder's lock, so a socket found there is left from a crash."""

    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            if line := await reader.readline():
                try:
                    reply = await _answer(monitor, _Request.model_validate_json(line).call)
                except EdgeMonitorError as error:
                    reply = _Reply(error=str(error), is_storage_error=isinstance(error, StorageError))
                writer.write(reply.model_dump_json().encode())

    path = data_dir / SOCKET_NAME
    path.unlink(missing_ok=True)
    with _address(data_dir) as address:
        server = await asyncio.start_unix_server(handle, address, limit=MAX_REQUEST_BYTES)
    path.chmod(0o600)
    try:
        yield
    finally:
        server.close()
        path.unlink(missing_ok=True)


async def _answer(monitor: "Monitor", call: _Call) -> _Reply:
    match call:
        case _Add():
            return _Reply(added=await monitor.add(replace(call.samples, events=call.events)))
        case _Execute():
            return _Reply(events=await _execute(monitor, call))
        case "restore":
            return _Reply(restored=await monitor.restore())
        case "restart":
            monitor.restart()
            return _Reply()
        case "hand-over":
            await monitor.hand_over()
            return _Reply()
        case "statuses":
            return _Reply(events=list(monitor.statuses.values()))


async def _execute(monitor: "Monitor", call: _Execute) -> list[Event]:
    command = parse_command(call.name, call.data, (*REMOTE_COMMANDS, *_LOCAL_COMMANDS))
    awaited: asyncio.Future[Event] = asyncio.Future()

    def watch(records: list[Record]) -> None:
        for record in records:
            if record.type == call.wait_for and not awaited.done():
                awaited.set_result(parse_event(record.json))

    stop_watching = monitor.listen(watch)
    try:
        events = await monitor.execute(command)
        return [await asyncio.wait_for(awaited, call.timeout_s)] if call.wait_for else events
    except TimeoutError:
        raise InputError(f"no result came within {call.timeout_s:.0f} s") from None
    finally:
        stop_watching()


def daemon_is_running(data_dir: Path) -> bool:
    with _connect(data_dir) as connection:
        return connection is not None


@contextmanager
def _connect(data_dir: Path) -> Iterator[socket.socket | None]:
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            with _address(data_dir) as address:
                connection.connect(address)
        except PermissionError as error:
            raise StorageError(
                f"{data_dir} belongs to another user; run this as that user, or with sudo"
            ) from error
        except OSError:
            yield None
        else:
            yield connection


@contextmanager
def _address(data_dir: Path) -> Iterator[str]:
    """A socket's path is limited in length. Linux lets a long one be reached through its open folder."""
    path = data_dir / SOCKET_NAME
    if len(bytes(path)) <= LONGEST_SOCKET_PATH:
        yield str(path)
        return
    folder = os.open(data_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)
