"""The settings that are a wearer's and not a machine's: what a backup carries, and what a restore takes."""

from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from edge_monitor.config import Config
from edge_monitor.config.file import ConfigFile, Tables
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.sources.profiles import open_profile, shipped_profiles
from edge_monitor.sources.settings import AWAITED_SUFFIX, FILE_SUFFIX

_KEYS = (
    "wearer",
    "time_zone",
    "units",
    "target_mg_dl",
    "tracking",
    "person",
    "meals",
    "voice",
    "lung",
    "log",
)
MOST_DEVICES = 50


def portable(tables: Tables) -> Tables:
    """No secret, no file's name and no relay. It also filters what is read, since anyone can write a zip.

    A device's secret becomes `true`. Of the broker only the address stays, as a reminder.
    """
    tables = dict(tables)
    kept = {key: tables[key] for key in _KEYS if key in tables}
    if devices := tables.get("device"):
        kept["device"] = [_portable_device(dict(device)) for device in devices[:MOST_DEVICES]]
    if mqtt := tables.get("mqtt"):
        parts = urlsplit(str(mqtt["url"]).strip())
        kept["mqtt"] = {"url": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"}
    return kept


def _portable_device(table: Tables) -> Tables:
    if (path := shipped_profiles().get(table.get("profile", ""))) is None:
        return {"name": table.get("name") or str(table["profile"]).rpartition("/")[2].removesuffix(".toml")}
    kind = open_profile(path).settings_class
    secrets = {name for name, key in kind.declared_keys().items() if key.is_secret}
    plain = {"profile", *kind.model_fields} - secrets - {"kind", "api_url"}
    if table.get("api_url"):
        plain -= {"poll_s"}  # only a relay may be asked that often
    kept = {key: value for key, value in table.items() if key in plain and not key.endswith(FILE_SUFFIX)}
    return kept | {name: True for name in secrets if table.get(name) or table.get(name + FILE_SUFFIX)}


@dataclass
class Taken:
    """What a restore does with a backup's settings."""

    text: str = ""
    """The configuration afterwards."""
    changed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    """Those that differ, and stay because they are in use."""
    to_do: list[str] = field(default_factory=list)
    """Sentences on what only the wearer can do."""


def take(file: ConfigFile, offered: Tables, *, is_new: bool, overwrite: bool) -> Taken:
    """A new monitor takes whatever it has not been given itself. Nothing is written yet."""
    taken, defaults, config = Taken(), Config(), file.parse(file.text())

    def edit(tables: Tables) -> None:
        for key in (key for key in _KEYS if key in offered):
            held, theirs = getattr(config, key), _checked({key: offered[key]}, file)
            if not theirs or held == getattr(theirs, key):
                continue
            if overwrite or (is_new and held == getattr(defaults, key)):
                tables[key] = offered[key]
                taken.changed.append(key)
            else:
                taken.kept.append(key)
        for device in offered.get("device", ()):
            if not any(_is_same(device, each) for each in tables.get("device", ())):
                _take_device(tables, device, file, taken, is_wanted=is_new or overwrite)
        if taken.changed and not file.path.exists():
            tables["data_dir"] = str(config.data_dir.absolute())

    taken.text = file.edited(edit)
    if "mqtt" in offered and not config.mqtt and (is_new or overwrite):
        taken.to_do.append(f"To publish to {offered['mqtt']['url']!r} again, set that broker and its login.")
    return taken


def _take_device(tables: Tables, device: Tables, file: ConfigFile, taken: Taken, *, is_wanted: bool) -> None:
    name = device.get("name") or device.get("profile")
    table, secrets = _awaiting_secrets(device, name)
    if not _checked({"device": (devices := [*tables.get("device", ()), table])}, file):
        taken.to_do += [f"Add the device {name!r} again by hand."] * is_wanted
    elif is_wanted:
        tables["device"] = devices
        taken.changed.append(f"device {name}")
        taken.to_do += [f"Enter the {secret} of the device {name!r} again." for secret in secrets]
    else:
        taken.kept.append(f"device {name}")


def _checked(tables: Tables, file: ConfigFile) -> Config | None:
    with suppress(InputError):
        return check(Config, tables, "", file.path.absolute().parent)
    return None


def _is_same(device: Tables, other: Tables) -> bool:
    return bool(device.get("name", device.get("profile")) == other.get("name", other["profile"]))


def _awaiting_secrets(device: Tables, name: object) -> tuple[Tables, list[str]]:
    """Each secret is looked for in a file that is not there, so the device says what it lacks, and waits."""
    path = shipped_profiles().get(device.get("profile", ""))
    keys = open_profile(path).settings_class.declared_keys() if path else {}
    secrets = [key for key in device if key in keys and keys[key].is_secret]
    plain = {key: value for key, value in device.items() if key not in secrets}
    return plain | {key + FILE_SUFFIX: f"{name}-{key}{AWAITED_SUFFIX}" for key in secrets}, secrets
