"""The configuration that a command works with, and its way to the log or the running daemon."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge_monitor.config import Config, default_config_path, load_config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import Command
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event
from edge_monitor.core.timestamps import time_zone
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.runtime.control import DaemonClient, daemon_is_running, open_writer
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


def own_foods(config: Config) -> OwnFoods:
    if not has_log(config):
        return OwnFoods({})
    with LogReader.open(config.data_dir) as log:
        return OwnFoods.read(log)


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
    if wait_for:
        if not daemon_is_running(config.data_dir):
            raise InputError(
                f"this needs live audio, but no daemon runs on {config.data_dir}; "
                "start `edge-monitor run`, or give a recording"
            )
        return DaemonClient(config.data_dir).execute(command, wait_for, timeout_s)
    with open_writer(config) as writer:
        return writer.execute(command)


def store(config: Config, events: Sequence[Event], state: dict[str, Any] | None = None) -> None:
    with open_writer(config) as writer:
        writer.add(Batch(events=events, state=state or {}))
