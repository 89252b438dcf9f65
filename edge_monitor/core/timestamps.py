"""Times are seconds since the Unix epoch in Python, and ISO 8601 UTC in JSON."""

from datetime import UTC, date, datetime, time
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

from edge_monitor.core.errors import InputError

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
LATEST_TIME_S = 32503680000  # the year 3000; anything later is a wrong unit
AHEAD_S = 10 * MINUTE_S
"""How far past now a date may lie and still be right. Nothing dated later counts as the newest."""


def iso_utc(time_s: float) -> str:
    moment = datetime.fromtimestamp(round(time_s, 3), UTC)
    precision = "milliseconds" if moment.microsecond else "seconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def midnight_s(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def time_zone(name: str | None) -> ZoneInfo:
    """The zone of that IANA name, or this machine's."""
    try:
        if name is None:
            from tzlocal import get_localzone

            return get_localzone()
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        what = "this machine's time zone" if name is None else f"time zone {name!r}"
        raise InputError(f"{what} is unknown; give a name such as Europe/Berlin or UTC") from error


def _epoch_s(value: object) -> float:
    if isinstance(value, str):
        moment = datetime.fromisoformat(value)
        if moment.tzinfo is None:
            raise ValueError("a time needs its offset, as in 2026-03-01T12:30:00Z")
        value = moment.timestamp()
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < LATEST_TIME_S:
        raise ValueError("expected an ISO 8601 time from 1970 on, as in 2026-03-01T12:30:00Z")
    # Rounded here so that an event equals its stored copy.
    return round(float(value), 3)


Timestamp = Annotated[
    float,
    BeforeValidator(_epoch_s),
    PlainSerializer(iso_utc, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
