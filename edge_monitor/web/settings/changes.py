"""What the page may see of the configuration, and what it may change.

It can set only the keys that are listed here, and those of a device that are declared with a `Key`. So it
can name no file, no relay and no profile of its own.
"""

from collections.abc import Collection
from itertools import count
from typing import Any
from urllib.parse import unquote, urlsplit

from edge_monitor.config import Config, MqttSettings, broker_url
from edge_monitor.config.file import Tables
from edge_monitor.config.web import Address
from edge_monitor.core.errors import InputError
from edge_monitor.sources.profiles import Profile, offered_profiles
from edge_monitor.sources.settings import FILE_SUFFIX, DeviceSettings

PLAIN_KEYS = ("time_zone", "units", "target_mg_dl", "tracking")
TABLE_KEYS = {
    "person": ("age", "sex", "height_cm"),
    "foods": ("barcode_lookup",),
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
BROKER_KEYS = ("url", "username", "password", "home_assistant", "families", "history_from")


def shown(config: Config) -> dict[str, object]:
    """The settings, with none of their secrets or paths."""
    return {
        "time_zone": config.time_zone,
        "person": config.person,
        "mqtt": config.mqtt and _shown_broker(config.mqtt),
        "devices": [_shown_device(device) for device in config.devices],
    }


def _shown_device(device: DeviceSettings) -> dict[str, object]:
    public = {name for name, key in device.declared_keys().items() if not key.is_secret}
    return device.model_dump(include={"name", "kind", "sensor", *public})


def device_forms() -> dict[str, dict[str, object]]:
    """What the page needs to offer each shipped profile, and to draw its form."""
    return {name: _form(profile) for name, profile in offered_profiles().items()}


def _form(profile: Profile) -> dict[str, object]:
    kind = profile.settings_class
    fields = [
        {
            "key": name,
            "label": key.label,
            "help": key.help,
            "type": key.input,
            "options": list(key.choices.items()),
            "value": key.suggestion or (None if key.is_secret else profile.default(name)),
            "is_required": key.is_required,
            "is_fixed": name in kind.fixed_keys(),
            "is_rare": key.asked == "rarely",
        }
        for name, key in kind.declared_keys().items()
        if key.asked != "never"
    ]
    traits = {"kind": profile.kind, "topic": kind.TOPIC, "takes_uploads": kind.TAKES_UPLOADS}
    return {**dict(profile.offer or {}), **traits, "fields": fields}


def _shown_broker(settings: MqttSettings) -> dict[str, object]:
    return {
        "url": settings.public_url,
        "username": settings.username or unquote(urlsplit(settings.url).username or "") or None,
        "home_assistant": settings.home_assistant,
        "families": settings.families,
        "history_from": settings.history_from and settings.history_from.isoformat(),
    }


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
    if isinstance(changes.get("url"), str):
        changes["url"] = broker_url(changes["url"])
    if "url" in table and changes.get("url") == MqttSettings(url=table["url"]).public_url:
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
    offered = offered_profiles()
    profile = given.get("profile") if isinstance(given, dict) else None
    if not isinstance(profile, str) or profile not in offered:
        raise InputError(f"profile: choose from {', '.join(offered)}")
    keys = _allowed(given, ("profile", *offered[profile].settings_class.declared_keys()))
    table = {"profile": profile}
    taken = {device.name for device in config.devices}
    if profile in taken:
        table["name"] = next(name for number in count(2) if (name := f"{profile}-{number}") not in taken)
    _merge(table, keys)
    tables.setdefault("device", []).append(table)


def change_device(tables: Tables, config: Config, name: str, changes: object) -> None:
    device = config.devices[place := _place(config, name)]
    keys = _allowed(changes, device.declared_keys())
    if fixed := sorted(keys.keys() & device.fixed_keys()):
        raise InputError(f"to change a device's {fixed[0]}, remove it and add it again")
    _merge(tables["device"][place], keys)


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
        table.pop(key + FILE_SUFFIX, None)  # a typed secret replaces one in a file
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
