"""Reads one date and time, keeping both meanings of a date such as 01/02/2024."""

import math
import re
import unicodedata
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.files.cells import keyword, quantity

FIRST_YEAR, LAST_YEAR = 1990, 2100

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = (_EPOCH - date(1899, 12, 30)).days
_FIRST_S, _LAST_S = ((date(year, 1, 1) - _EPOCH).days * DAY_S for year in (FIRST_YEAR, LAST_YEAR))
_MAX_CHARS = 80
_CLOCK = re.compile(
    r"(?:(?<=\d)t|[\s,_]+)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?$",
    re.ASCII,
)
_LEADING_HALF = re.compile(r"(?:(?P<pm>\bpm|下午|午後|오후)|\bam|上午|午前|오전)\s*(?P<clock>[\d:]+)$")
# As programs write them: SAS, Java, JavaScript, and digits alone.
_RESPELLINGS = (
    (re.compile(r"^(\d\d[a-z]{3}\d{2,4}):"), r"\1 "),
    (re.compile(r" ([\d:]{8}(?: utc| gmt)?) (\d{4})$"), r" \2 \1"),
    (re.compile(r"(?<=gmt[-+]\d{4}) \(.*\)$"), ""),
    (re.compile(r"^(20\d\d)(\d\d)(\d\d)[ _]?(\d\d)(\d\d)(\d\d)$"), r"\1-\2-\3 \4:\5:\6"),
)
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d[\d:Z+-]*")
_MONTH_STARTS = (
    ("jan", "ene", "gen"),
    ("feb", "fev"),
    ("mar", "mrz", "maa", "mrt"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mag", "mei", "maj"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott", "out"),
    ("nov",),
    ("dec", "dez", "dic"),
)


class Moment(NamedTuple):
    """Seconds since 1970 on the writer's clock, under each order of day and month. NaN where impossible."""

    day_first_s: float
    month_first_s: float
    offset_s: float
    """The clock's lead on UTC, or NaN if the text does not say."""


def parse_moment(text: str) -> Moment | None:
    """None unless the text holds both a date and a time of day."""
    if len(text) > _MAX_CHARS:
        return None
    if moment := _from_iso(text):
        return moment
    text = unicodedata.normalize("NFKC", text).strip().lower()
    text = _LEADING_HALF.sub(lambda match: f" {match['clock']} {'pm' if match['pm'] else 'am'}", text)
    clock = _CLOCK.search(text)
    if clock is None:
        if moment := _from_number(text):
            return moment
        for pattern, replacement in _RESPELLINGS:
            text = pattern.sub(replacement, text)
        if (clock := _CLOCK.search(text)) is None:
            return None
    day_first_s, month_first_s = _midnights_s(text[: clock.start()])
    since_midnight_s = _since_midnight_s(clock)
    if since_midnight_s is None or (math.isnan(day_first_s) and math.isnan(month_first_s)):
        return None
    return Moment(day_first_s + since_midnight_s, month_first_s + since_midnight_s, _offset_s(clock))


def joined(day: str, clock: str) -> str:
    """One text from a date's cell and a time's, each of which a spreadsheet may have filled out."""
    if parse_moment(clock):
        return clock
    if re.fullmatch(r"0|0?[.,]\d{1,20}", clock, re.ASCII):
        minutes, seconds = divmod(round(float(clock.replace(",", ".")) * DAY_S), MINUTE_S)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return f"{re.sub(r'[T ]0?0:00(:00)?$', '', day)} {clock}".strip()


def _from_iso(text: str) -> Moment | None:
    """The commonest form, several times faster."""
    try:
        moment = datetime.fromisoformat(text) if _ISO.fullmatch(text) else None
    except ValueError:
        return None
    if moment is None or not FIRST_YEAR <= moment.year < LAST_YEAR:
        return None
    clock_s = (moment.toordinal() - _EPOCH.toordinal()) * DAY_S
    clock_s += moment.hour * HOUR_S + moment.minute * MINUTE_S + moment.second
    offset = moment.utcoffset()
    return Moment(clock_s, clock_s, math.nan if offset is None else offset.total_seconds())


def _from_number(text: str) -> Moment | None:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    found = quantity(text)
    if found is None or found[1]:
        return None
    serial_s = (found[0] - _SPREADSHEET_EPOCH_DAYS) * DAY_S
    if _FIRST_S <= serial_s < _LAST_S:
        return Moment(round(serial_s), round(serial_s), math.nan)
    # A spreadsheet shortens long numbers to 1.71E+12, which no longer tells the hour.
    if re.fullmatch(r"\d[.,]?\d{0,5}e.*", text):
        return None
    for time_s in (found[0], found[0] / 1000):
        if _FIRST_S <= time_s < _LAST_S:
            return Moment(time_s, time_s, 0)
    return None


def _since_midnight_s(clock: re.Match[str]) -> float | None:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    since_midnight_s = hour * HOUR_S + minute * MINUTE_S + second
    return since_midnight_s if minute < 60 and second < 61 and since_midnight_s <= DAY_S else None


def _offset_s(clock: re.Match[str]) -> float:
    if not clock["sign"]:
        return 0 if clock["utc"] else math.nan
    size_s = int(clock["hours"]) * HOUR_S + int(clock["minutes"] or 0) * MINUTE_S
    return size_s if clock["sign"] == "+" else -size_s


@lru_cache(maxsize=256)
def _midnights_s(text: str) -> tuple[float, float]:
    """The start of the date with the day first, and with the month first."""
    numbers = re.findall(r"\d+", text, re.ASCII)
    month = _named_month(text)
    if month and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        midnight_s = _midnight_s(year, month, day)
    elif len(numbers) != 3:
        serial = _from_number(text) if re.fullmatch(r"\d{5}", text) else None
        midnight_s = serial.day_first_s if serial else math.nan
    elif len(numbers[0]) == 4:
        midnight_s = _midnight_s(*numbers)
    else:
        first, second, year = numbers
        return _midnight_s(year, second, first), _midnight_s(year, first, second)
    return midnight_s, midnight_s


def _named_month(text: str) -> int | None:
    # The last word first, because a weekday may lead, and "mardi" is not March.
    for word in reversed(re.findall(r"[^\W\d_]{3,}", text)):
        for month, starts in enumerate(_MONTH_STARTS, 1):
            if keyword(word).startswith(starts):
                return month
    return None


def _midnight_s(year: str, month: int | str, day: str) -> float:
    full_year = int(year) + (2000 if len(year) == 2 else 0)
    try:
        midnight_s = (date(full_year, int(month), int(day)) - _EPOCH).days * DAY_S
    except (ValueError, OverflowError):
        return math.nan
    return midnight_s if _FIRST_S <= midnight_s < _LAST_S else math.nan
