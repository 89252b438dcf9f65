"""What the page may see of the configuration, and what it may change.

Only the keys listed here can be set, so none can name a file, a relay or a profile of its own.
"""

from collections.abc import Collection
from itertools import count
from typing import Any
from urllib.parse import unquote, urlsplit

from edge_monitor.config import Config, MqttSettings
from edge_monitor.config.file import Tables
from edge_monitor.config.web import Address
from edge_monitor.core.errors import InputError
from edge_monitor.sources.profiles import FILE_SUFFIX, shipped_profiles

PLAIN_KEYS = ("time_zone", "units", "target_mg_dl", "tracking")
TABLE_KEYS = {
    "person": ("age", "sex", "height_cm"),
    "voice": (
        "loud_above_usual_db",
        "loud_db_spl",
        "loud_dbfs",
        "loud_for_s",
        "talk_limit_min",
        "rest_s",
        "alert_gap_min",
    ),
}
SECRET_KEYS = ("password", "secret", "token")
DESTINATION_KEYS = ("url", "region")
"""They decide where a device's secret goes, so they are given once, together with it."""
DEVICE_KEYS = ("email", "username", "patient", "address", "card", "channel", "log_meals")
BROKER_KEYS = ("url", "username", "password", "home_assistant")


def shown(config: Config) -> dict[str, object]:
    """The settings, with none of their secrets or paths."""
    public = {"name", "kind", "sensor", *DESTINATION_KEYS, *DEVICE_KEYS}
    return {
        "time_zone": config.time_zone,
        "person": config.person,
        "mqtt": config.mqtt and _shown_broker(config.mqtt),
        "devices": [device.model_dump(include=public) for device in config.devices],
    }


def _shown_broker(settings: MqttSettings) -> dict[str, object]:
    return {
        "url": _without_login(settings.url),
        "username": settings.username or unquote(urlsplit(settings.url).username or "") or None,
        "home_assistant": settings.home_assistant,
    }


def _without_login(url: str) -> str:
    parts = urlsplit(url.strip())
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def change_settings(tables: Tables, config: Config, changes: object) -> None:
    """`changes` is shaped like the file. A null removes its key."""
    for key, value in _allowed(changes, (*PLAIN_KEYS, *TABLE_KEYS, "mqtt", "plain_uploads")).items():
        if key in TABLE_KEYS:
            _merge(tables.setdefault(key, {}), _allowed(value, TABLE_KEYS[key]))
        elif key == "mqtt" and value is not None:
            _change_broker(tables.setdefault(key, {}), _allowed(value, BROKER_KEYS))
        elif key == "plain_uploads":
            _allow_plain_uploads(tables["web"], config, value)
        else:
            _merge(tables, {key: value})


def _change_broker(table: Tables, changes: Tables) -> None:
    if "url" in table and changes.get("url") == _without_login(table["url"]):
        del changes["url"]
    elif "url" in changes:
        # The login and the client certificate were meant for the old broker.
        for key in [key for key in table if key in ("username", "password") or key.endswith(FILE_SUFFIX)]:
            del table[key]
    _merge(table, changes)


def _allow_plain_uploads(web: Tables, config: Config, is_allowed: object) -> None:
    """On the port after the page's, and on no network that the page is not on."""
    if not isinstance(is_allowed, bool):
        raise InputError("plain_uploads: expected true or false")
    host, port = config.web_or_default.address
    _merge(
        web, {"upload_listen": web.get("upload_listen", str(Address(host, port + 1))) if is_allowed else None}
    )


def add_device(tables: Tables, config: Config, given: object) -> None:
    keys = _allowed(given, ("profile", *SECRET_KEYS, *DESTINATION_KEYS, *DEVICE_KEYS))
    profile = keys.pop("profile", None)
    if profile not in list(shipped_profiles()):
        raise InputError(f"profile: choose from {', '.join(shipped_profiles())}")
    table = {"profile": profile}
    taken = {device.name for device in config.devices}
    if profile in taken:
        table["name"] = next(name for number in count(2) if (name := f"{profile}-{number}") not in taken)
    _merge(table, keys)
    tables.setdefault("device", []).append(table)


def change_device(tables: Tables, config: Config, name: str, changes: object) -> None:
    if isinstance(changes, dict) and changes.keys() & DESTINATION_KEYS:
        raise InputError("to change a device's address or region, remove it and add it again")
    _merge(tables["device"][_place(config, name)], _allowed(changes, (*SECRET_KEYS, *DEVICE_KEYS)))


def remove_device(tables: Tables, config: Config, name: str) -> None:
    place = _place(config, name)
    del tables["device"][place]
    if not tables["device"]:
        del tables["device"]


def _place(config: Config, name: str) -> int:
    for place, device in enumerate(config.devices):
        if device.name == name:
            return place
    raise InputError(f"there is no device called {name!r}")


def _allowed(changes: object, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(changes, dict):
        raise InputError(f"expected an object with some of: {', '.join(keys)}")
    for key in changes:
        if key not in keys:
            raise InputError(f"{key!r} cannot be set from the page")
    return dict(changes)


def _merge(table: Tables, changes: Tables) -> None:
    for key, value in changes.items():
        if key in SECRET_KEYS:
            table.pop(key + FILE_SUFFIX, None)
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
