"""The configuration that a command works with, and its way to the log or the running daemon."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge_monitor.config import Config, default_config_path, load_config
from edge_monitor.core.commands import Command
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, to_record
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.timestamps import time_zone
from edge_monitor.runtime import control
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import LogReader


def settings(config: Path | None = None, data_dir: Path | None = None, tz: str | None = None) -> Config:
    """The named configuration, or the default one if there is one, with the options laid over it."""
    path = config or default_config_path()
    return with_options(load_config(path) if config or path.exists() else Config(), data_dir, tz)


def with_options(config: Config, data_dir: Path | None, tz: str | None) -> Config:
    zone_name = time_zone(tz).key if tz else config.time_zone
    return config.model_copy(update={"data_dir": data_dir or config.data_dir, "time_zone": zone_name})


def has_log(config: Config) -> bool:
    return (config.data_dir / LOG_NAME).is_file()


def with_stored_wearer(config: Config) -> Config:
    """A data folder keeps its wearer, and event ids depend on that name."""
    if config.named_wearer or not has_log(config):
        return config
    with LogReader.open(config.data_dir) as log:
        return config.model_copy(update={"wearer": log.wearer})


def send(
    config: Config, command: Command, wait_for: type[Event] | None = None, timeout_s: float = 900
) -> list[Event]:
    """Return the command's events or, with `wait_for`, the next event of that type."""
    request = {
        "command": command.NAME,
        "data": command.model_dump(mode="json"),
        "wait_for": wait_for and wait_for.TYPE,
        "timeout_s": timeout_s,
    }
    return _request(config, request)


def store(config: Config, events: Sequence[Event], state: dict[str, Any] | None = None) -> None:
    _request(config, {"store": [to_record(event, config.wearer).json for event in events], "state": state})


def restore_unpacked(config: Config) -> int:
    return int(_answer(config, {"restore": True})[0])


def _request(config: Config, request: control.Request) -> list[Event]:
    return [parse_event(text) for text in _answer(config, request)]


def _answer(config: Config, request: control.Request) -> list[str]:
    lines = control.ask_daemon(config.data_dir, request)
    if lines is None:
        if request.get("wait_for"):
            raise InputError(
                f"this needs live audio, but no daemon runs on {config.data_dir}; "
                "start `edge-monitor run`, or give a recording"
            )
        lines = asyncio.run(_answer_here(config, request))
    return lines


async def _answer_here(config: Config, request: control.Request) -> list[str]:
    from edge_monitor.runtime.monitor import Monitor

    with EventLog.open(config.data_dir, config.named_wearer) as log:
        async with Monitor(config, log) as monitor:
            return await control.answer(monitor, request)
