"""Handing the monitor to someone else. It is done while no source runs: by a command, or between two runs.

A mark in the data folder stands from the first step to the last, and each step can be repeated. So the
daemon, or the same command, finishes one that was cut short.
"""

from pathlib import Path

from edge_monitor.config import Config
from edge_monitor.config.file import ConfigFile, Tables
from edge_monitor.core.atomic import sync, write_private
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.errors import InputError
from edge_monitor.outputs.mqtt.connection import BrokerError, check_broker
from edge_monitor.outputs.mqtt.withdrawal import withdraw_everything
from edge_monitor.runtime.control import HANDING_OVER_NAME
from edge_monitor.runtime.writer import Writer
from edge_monitor.sources.settings import FILE_SUFFIX
from edge_monitor.store import log_file, undo_keys
from edge_monitor.store.log import EventLog

MACHINE_KEYS = ("format", "data_dir", "time_zone", "web", "log", "models")
"""All else goes: the former wearer's devices would go on sending, and their broker go on receiving."""


def begin(file: ConfigFile) -> None:
    """Refuse what could not be finished, or else set the mark."""
    config = file.parse(file.text())
    if not file.is_writable:
        raise InputError(f"nothing was erased: cannot write {file.path}; stop the daemon, and use sudo")
    if config.mqtt and not is_begun(config):
        try:
            check_broker(config.mqtt)
        except BrokerError as error:
            raise InputError(
                f"nothing was erased: {error.cause}, so what the broker retains cannot be withdrawn. "
                "Try again when it answers, or disconnect it in the settings"
            ) from None
    write_private(_mark(config), b"")


def is_begun(config: Config) -> bool:
    return _mark(config).exists()


def secret_files(config: Config) -> list[Path]:
    """Those that the wearer's devices and broker name. They are the user's own, so they are not deleted."""
    values = (pair for holder in filter(None, (*config.devices, config.mqtt)) for pair in holder)
    return [
        path
        for key, path in values
        if key.endswith(FILE_SUFFIX) and key != "ca_file" and path and path.exists()
    ]


def finish(file: ConfigFile, pulse: log_file.Pulse = log_file.no_pulse) -> list[str]:
    """Return a sentence for each broker that could not be cleared."""
    from edge_monitor.web.keys import private_path, revoke_all
    from edge_monitor.web.pairing import SECRET_NAME

    config = file.parse(file.text())
    folder = config.data_dir
    revoke_all(folder)
    private_path(folder, SECRET_NAME).unlink(missing_ok=True)
    with EventLog.open(folder, pulse=pulse) as log:
        Writer(config, log).execute(EraseCommand())
        left = withdraw_everything(config, log, is_last_try=True)
    if file.path.exists():
        file.write(file.edited(_leave_the_machines))
    file.path.with_name(f"{file.path.name}.old").unlink(missing_ok=True)
    # The next writer makes a new log, with a new identity. A backup left behind would be rescued into it.
    with log_file.lock_folder(folder):
        for name in (log_file.BACKUP_NAME, log_file.LOG_NAME):
            log_file.remove(folder / name)
        (folder / undo_keys.FILE_NAME).unlink(missing_ok=True)
        sync(folder)
        _mark(config).unlink()
    sync(folder)
    return left


def _leave_the_machines(tables: Tables) -> None:
    for key in tables.keys() - set(MACHINE_KEYS):
        del tables[key]
    for key in ("secret", "secret_file"):
        tables.setdefault("web", {}).pop(key, None)


def _mark(config: Config) -> Path:
    return config.data_dir / HANDING_OVER_NAME
