"""The wearer's days."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from edge_monitor.core.timestamps import midnight_s
from edge_monitor.findings.period import Period

View = dict[str, object]


def whole_days(first: date, last: date, zone: ZoneInfo) -> Period:
    return Period(midnight_s(first, zone), midnight_s(last + timedelta(1), zone), zone)
