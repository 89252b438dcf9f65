"""The configuration file that `init` writes."""

import secrets
import stat
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from edge_monitor.config import CONFIG_FORMAT, SYSTEM_CONFIG, Config
from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.setup.service import HIDDEN_REMEDY, SERVICE_DATA_DIR, hidden_from_service
from edge_monitor.sources.profiles import profile_path, read_profile, shipped_profiles

NONE = "none"
HEADING = "# edge-monitor's configuration. It holds secrets, so keep it private.\n"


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


def check_destination(path: Path, may_replace: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as {path / 'config.toml'}")
    if path.exists() and not may_replace:
        raise InputError(f"{path} exists. Edit it, or give --force to start again with a new secret")


def secret_path(file: Path | None) -> str | None:
    """Absolute, since the configuration lies elsewhere. A bare name that is no file may be a credential."""
    if file is None:
        return None
    return str(file.absolute() if file.exists() or len(file.parts) > 1 else file)


def device_tables(profiles: list[str], device_keys: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """A table for each profile, with the keys that were given for its kind."""
    tables, kinds = [], set()
    for profile in (each for each in profiles if each != NONE):
        path = profile_path(profile, Path.cwd())
        kinds.add(kind := str(read_profile(path).get("kind")))
        named = profile if profile in shipped_profiles() else str(path)
        tables.append({"profile": named, **device_keys.get(kind, {})})
    # One flag may serve several kinds.
    used = [pair for kind in kinds for pair in device_keys.get(kind, {}).items()]
    if unused := [
        kind for kind, keys in device_keys.items() if any(pair not in used for pair in keys.items())
    ]:
        raise InputError(f"a flag is for a device of kind {' or '.join(unused)}, but no --profile names one")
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
    write_private(path, (HEADING + tomlkit.dumps(table)).encode(), mode)
    return config


def _table(path: Path, choices: Choices) -> dict[str, Any]:
    data_dir = choices.data_dir or (SERVICE_DATA_DIR if path == SYSTEM_CONFIG else Config().data_dir)
    # Hexadecimal, because xDrip+ takes the secret inside a URL.
    web = {"listen": choices.listen, "upload_listen": choices.upload_listen, "secret": secrets.token_hex(12)}
    return given(
        {
            "format": CONFIG_FORMAT,
            "wearer": choices.wearer,
            "data_dir": str(data_dir.absolute()),
            "time_zone": choices.time_zone,
            "units": choices.units,
            "tracking": choices.tracking or None,
            "mqtt": {"url": choices.broker} if choices.broker else None,
            "web": given(web),
            "device": [given(device) for device in choices.devices] or None,
        }
    )


def given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
