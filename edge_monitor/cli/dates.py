"""The range of dates that `report`, `export` and `erase` take."""

import math
from datetime import date, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from edge_monitor.core.errors import InputError

FromOption = Annotated[str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="The first day.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The last day, included.")]


def range_s(first: str | None, last: str | None, zone: ZoneInfo) -> tuple[float, float]:
    """From the start of one day to the end of the other. An open end is 0 or infinity."""
    from edge_monitor.core.timestamps import midnight_s

    start_s = 0 if first is None else midnight_s(_day("--from", first), zone)
    end_s = math.inf if last is None else midnight_s(_day("--to", last) + timedelta(days=1), zone)
    if start_s >= end_s:
        raise InputError(f"--from {first} is later than --to {last}")
    return start_s, end_s


def _day(option: str, text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option} is {text!r}; expected a date such as 2026-03-01") from None
    if not 1990 <= day.year < 2100:
        raise InputError(f"{option} is {text!r}; expected a year from 1990 to 2099")
    return day
