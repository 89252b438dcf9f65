"""The Unix socket in the data folder, by which the command line reaches a running daemon."""

import asyncio
import json
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge_monitor.core.commands import REMOTE_COMMANDS, EraseCommand, parse_command
from edge_monitor.core.errors import EdgeMonitorError, InputError, StorageError
from edge_monitor.core.events.base import Record, to_record
from edge_monitor.core.events.catalog import parse_event

if TYPE_CHECKING:
    from edge_monitor.runtime.monitor import Monitor

SOCKET_NAME = "control.sock"
LONGEST_SOCKET_PATH = 100
MAX_REQUEST_BYTES = 8_000_000

Request = dict[str, Any]
"""`statuses`, `restore`, `store` with events and `state`, `history` with a batch of an import, or `command`
with its `data` and a type to `wait_for`."""


async def answer(monitor: "Monitor", request: Request) -> list[str]:
    """Carry out a request, and return its events in their wire form or, for a restore or history, counts."""
    if "store" in request:
        await monitor.store([parse_event(text) for text in request["store"]], request.get("state"))
        return []
    if "restore" in request:
        return [str(await monitor.restore())]
    if "history" in request:
        from edge_monitor.runtime.history import Batch

        return list(map(str, await monitor.add_history(Batch.from_json(request["history"]))))
    if "statuses" in request:
        return [to_record(status, monitor.log.wearer).json for status in monitor.statuses.values()]
    command = parse_command(request["command"], request["data"], (*REMOTE_COMMANDS, EraseCommand))
    awaited: asyncio.Future[str] = asyncio.Future()

    def watch(records: list[Record]) -> None:
        for record in records:
            if record.type == request["wait_for"] and not awaited.done():
                awaited.set_result(record.json)

    stop_watching = monitor.listen(watch)
    try:
        events = await monitor.execute(command)
        if request["wait_for"]:
            return [await asyncio.wait_for(awaited, request["timeout_s"])]
    except TimeoutError:
        raise InputError(f"no result came within {request['timeout_s']:.0f} s") from None
    finally:
        stop_watching()
    return [to_record(event, monitor.log.wearer).json for event in events]


@asynccontextmanager
async def serve_control(monitor: "Monitor", data_dir: Path) -> AsyncIterator[None]:
    """The caller holds the folder's lock, so a socket found there is left from a crash."""

    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            if line := await reader.readline():
                writer.write(json.dumps({"events": await answer(monitor, json.loads(line))}).encode())
        except EdgeMonitorError as error:
            writer.write(json.dumps({"error": str(error)}).encode())
        finally:
            writer.close()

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


def ask_daemon(data_dir: Path, request: Request) -> list[str] | None:
    """The daemon's answer, or None if no daemon runs on that folder."""
    with _connect(data_dir) as connection:
        if connection is None:
            return None
        connection.sendall(json.dumps(request).encode() + b"\n")
        with connection.makefile("rb") as stream:
            reply = json.loads(stream.read() or b'{"error": "the daemon stopped before it answered"}')
    if "error" in reply:
        raise InputError(reply["error"])
    return list(reply["events"])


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
