"""The configuration file that `init` writes, and what the systemd unit lets the daemon reach."""

import secrets
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from edge_monitor.config import CONFIG_FORMAT, SYSTEM_CONFIG, Config, broker_url
from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.sources.profiles import (
    DEVICE_KINDS,
    open_profile,
    profile_path,
    settings_class,
    shipped_profiles,
)
from edge_monitor.sources.settings import FILE_SUFFIX, DeviceSettings, Key

NONE = "none"
DEFAULT_PROFILE = "nightscout-upload"
HEADING = "edge-monitor's configuration. It holds secrets, so keep it private."
SERVICE_DATA_DIR = Path("/var/lib/edge-monitor")
HIDDEN_FOLDERS = tuple(map(Path, ("/home", "/root", "/run/user", "/tmp", "/var/tmp")))
HIDDEN_REMEDY = "Move a secret to /etc/credstore, and any other file to /etc/edge-monitor."


@dataclass
class Choices:
    wearer: str
    listen: str
    upload_listen: str | None = None
    broker: str | None = None
    time_zone: str | None = None
    units: str = "mg/dL"
    data_dir: Path | None = None
    devices: list[dict[str, Any]] = field(default_factory=list)
    tracking: list[str] = field(default_factory=list)
    families: list[str] | None = None
    history_from: str | None = None

    @property
    def mqtt(self) -> dict[str, Any] | None:
        table = _given({"families": self.families, "history_from": self.history_from})
        if table and not self.broker:
            raise InputError("--family and --history-from say what a broker gets; give --broker too")
        return {"url": broker_url(self.broker), **table} if self.broker else None


def check_destination(path: Path, may_replace: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as {path / 'config.toml'}")
    if path.exists() and not may_replace:
        raise InputError(f"{path} exists. Edit it, or give --force to start again with a new secret")


def device_flags() -> dict[str, dict[str, Key]]:
    """Each flag that a kind of device declares, with the key that it sets in each kind."""
    flags: dict[str, dict[str, Key]] = {}
    for kind in DEVICE_KINDS:
        for key in settings_class(kind).declared_keys().values():
            if key.flag:
                flags.setdefault(key.flag, {})[kind] = key
    return flags


def flagged_keys(kind: type[DeviceSettings], flags: dict[str, str]) -> dict[str, Any]:
    """What the given flags set in a device of that kind."""
    return dict(
        (name + FILE_SUFFIX, _secret_path(Path(flags[key.flag])))
        if key.is_secret
        else (name, flags[key.flag])
        for name, key in kind.declared_keys().items()
        if key.flag in flags
    )


def _secret_path(file: Path) -> str:
    """Absolute, since the configuration lies elsewhere. A bare name that is no file may be a credential."""
    return str(file.absolute() if file.exists() or len(file.parts) > 1 else file)


def device_tables(profiles: list[str], flags: dict[str, str]) -> list[dict[str, Any]]:
    """A table for each profile, with the keys that the flags set for its kind."""
    tables, kinds = [], set()
    for name in (each for each in profiles if each != NONE):
        profile = open_profile(path := profile_path(name, Path.cwd()))
        kinds.add(profile.kind)
        named = name if name in shipped_profiles() else str(path)
        tables.append({"profile": named, **flagged_keys(profile.settings_class, flags)})
    for flag, served in device_flags().items():
        if flag in flags and not kinds & served.keys():
            raise InputError(
                f"{flag} is for a device of kind {' or '.join(served)}, but no --profile names one"
            )
    return tables


def write_config(path: Path, choices: Choices) -> Config:
    """Check the choices and write them with a fresh secret. An earlier file is kept beside it, as .old."""
    table = _table(path, choices)
    config = check(Config, table, "nothing was written", path.absolute().parent)
    if path == SYSTEM_CONFIG:
        profiles = [path.parent / device["profile"] for device in choices.devices if "/" in device["profile"]]
        if hidden := next(hidden_from_service([config.model_dump(), profiles]), None):
            raise InputError(f"nothing was written: the service cannot see {hidden}. {HIDDEN_REMEDY}")
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # The installer makes the folder set-group-id, so that the service's group can read what is in it.
    mode = 0o640 if path == SYSTEM_CONFIG and path.parent.stat().st_mode & stat.S_ISGID else 0o600
    if path.is_file():
        write_private(path.with_name(f"{path.name}.old"), path.read_bytes(), mode)
    document = tomlkit.document().add(tomlkit.comment(HEADING))
    document.update(table)
    write_private(path, tomlkit.dumps(document).encode(), mode)
    return config


def _table(path: Path, choices: Choices) -> dict[str, Any]:
    data_dir = choices.data_dir or (SERVICE_DATA_DIR if path == SYSTEM_CONFIG else Config().data_dir)
    # Hexadecimal, because xDrip+ takes the secret inside a URL.
    web = {"listen": choices.listen, "upload_listen": choices.upload_listen, "secret": secrets.token_hex(12)}
    return _given(
        {
            "format": CONFIG_FORMAT,
            "wearer": choices.wearer,
            "data_dir": str(data_dir.absolute()),
            "time_zone": choices.time_zone,
            "units": choices.units,
            "tracking": choices.tracking or None,
            "mqtt": choices.mqtt,
            "web": _given(web),
            "device": [_given(device) for device in choices.devices] or None,
        }
    )


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def hidden_from_service(settings: object) -> Iterator[Path]:
    """The paths in nested tables and lists that work in a shell, but that the service cannot see."""
    if isinstance(settings, dict):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        for each in settings:
            yield from hidden_from_service(each)
    elif isinstance(settings, Path) and any(map(settings.resolve().is_relative_to, HIDDEN_FOLDERS)):
        yield settings
