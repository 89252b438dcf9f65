"""Nightscout entries, as phone apps upload and serve them and as sites export them."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from edge_monitor.core.errors import InputError
from edge_monitor.core.loose_json import as_number, as_text, dig, plausible_time
from edge_monitor.core.samples import Bound, Reading

LOWEST_MG_DL = 13  # smaller values are Dexcom's error codes
LOW_MG_DL = 39  # stands for LOW, though some apps pass on what a sensor makes of deeper lows
HIGH_MG_DL = 400
IMPOSSIBLE_MG_DL = 1000

# Juggluco uploads the sensor's serial as `device`. Other apps put their own name there.
_SERIAL = re.compile(r"(?=.*\d)[0-9A-Z]{8,20}")


class Entries(NamedTuple):
    readings: list[Reading]
    """Oldest first."""
    unusable: int
    """Sensor entries with an error code, or no time or value. Finger sticks and calibrations do not count."""


def documents(data: object) -> list[Any]:
    """The API takes one object wherever it takes an array."""
    if isinstance(data, dict):
        return [data]
    if isinstance(data, list):
        return data
    raise InputError("expected a JSON array of objects, or one object")


def time_of(document: Mapping[str, Any], *keys: str) -> float | None:
    """The first usable time under those keys: epoch milliseconds or seconds, or ISO 8601 with an offset."""
    for key in keys:
        value = document.get(key)
        if (number := as_number(value)) is not None:
            time_s = plausible_time(number / 1000) or plausible_time(number)
        else:
            time_s = plausible_time(_iso_time_s(value))
        if time_s is not None:
            return time_s
    return None


def iso_ms(time_s: float) -> str:
    """A time as Nightscout writes it, and compares it as text."""
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_entries(data: object, source: str) -> Entries:
    """Take the sensor readings from decoded JSON. One odd entry never costs the others."""
    candidates = [_reading(entry, source) for entry in documents(data) if not _is_other_type(entry)]
    readings = sorted(filter(None, candidates), key=lambda reading: reading.time_s)
    return Entries(readings, len(candidates) - len(readings))


def serial_in_id(entry: object) -> str | None:
    """The web servers of Juggluco and GlucoDataHandler give ids such as `3MH00A1B2C4#17`."""
    serial, mark, _ = (as_text(dig(entry, "_id")) or "").partition("#")
    return serial if mark else None


def _iso_time_s(value: object) -> float | None:
    try:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else None
    except ValueError:
        return None
    return moment.timestamp() if moment and moment.tzinfo else None


def _is_other_type(entry: object) -> bool:
    if not isinstance(entry, dict):
        return False
    # xDrip+ leaves the type out in its brief mode, and GlucoDataHandler's web server misspells it.
    is_sensors = (as_text(entry.get("type")) or "sgv").lower() in ("sgv", "svg")
    return not is_sensors or entry.get("isValid") is False


def _reading(entry: object, source: str) -> Reading | None:
    if not isinstance(entry, dict):
        return None
    time_s = time_of(entry, "date", "mills", "dateString", "sysTime")
    mg_dl = as_number(entry.get("sgv"))
    if time_s is None or mg_dl is None or not LOWEST_MG_DL <= mg_dl < IMPOSSIBLE_MG_DL:
        return None
    bound: Bound | None = "low" if mg_dl <= LOW_MG_DL else "high" if mg_dl >= HIGH_MG_DL else None
    device = as_text(entry.get("device"))
    serial = serial_in_id(entry) if device == "Juggluco" else device
    sensor = serial if serial and _SERIAL.fullmatch(serial) else None
    started_s = time_of(entry, "sessionStartDate")
    return Reading(time_s, mg_dl, source, sensor, bound, started_s, device and _sender(device))


def _sender(device: str) -> str:
    """Without what xDrip+ appends about one reading, as in `xDrip-DexcomG5 G6 Native::Backfill`."""
    return device.partition(" " if device.startswith("xDrip-") else "::")[0]
