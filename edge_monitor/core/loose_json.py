"""Reading JSON that others wrote, where any field may be absent or of the wrong type."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from edge_monitor.core.errors import InputError

EARLIEST_TIME_S = 946684800  # the year 2000; anything earlier is an unset clock or a wrong unit
LATEST_TIME_S = 4102444800  # the year 2100

# Once parsed, a value of two bytes can take a hundred. These keep one text under 60 MB.
MOST_OBJECTS = 150_001
MOST_VALUES = 400_000
PART_BYTES = 2**20

_UP_TO_A_BRACKET = re.compile(rb'(?:[^"{}\[\]]++|"[^"\\]*+(?:\\.[^"\\]*+)*+")*+[{}\[\]]', re.DOTALL)
_LIST_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+\[\s*+")
_AFTER_AN_ITEM = re.compile(rb"\s*+(?:,\s*+|(\]\s*+\Z))")
_LIST_END = re.compile(rb"\]\s*+\Z")
# C's printf spells these in lower case, which Python's parser refuses. Strings are matched to pass over them.
_STRING_OR_BARE_FLOAT = re.compile(r'("[^"\\]*+(?:\\.[^"\\]*+)*+"?)|-?\b(?:nan|inf)\b', re.DOTALL)


class TooMuchError(InputError):
    """The JSON holds more than is read at once."""


def parse_json(body: bytes) -> Any:
    if body.count(b"{") + body.count(b"[") > MOST_OBJECTS or body.count(b",") > MOST_VALUES:
        raise TooMuchError(
            f"the JSON may hold at most {MOST_OBJECTS - 1:,} objects and {MOST_VALUES:,} values"
        )
    text = body.decode(json.detect_encoding(body), errors="replace")
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if not text.startswith(("nan", "-nan", "inf", "-inf"), error.pos):
                raise
        return json.loads(_STRING_OR_BARE_FLOAT.sub(lambda match: match[1] or "null", text), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg} at line {error.lineno}, column {error.colno}") from None
    except (ValueError, RecursionError):
        raise InputError("not usable JSON: it is nested too deeply, or a number is too long") from None


def parse_json_in_parts(body: bytes) -> Iterator[Any]:
    """A long list of objects as several short lists, so that it is never in memory whole."""
    if len(body) <= PART_BYTES:
        yield parse_json(body)
        return
    between = _LIST_START.match(body)
    while between and not (between.lastindex or _LIST_END.match(body, between.end())):
        start, end = between.end(), _end_of_whole_items(body, between.end())
        yield parse_json(b"[" + body[start:end] + b"]")
        between = _AFTER_AN_ITEM.match(body, end) if end > start else None
    if not between:
        raise TooMuchError(
            f"JSON of over {PART_BYTES:,} bytes must be a whole list of objects, none that large"
        )


def _end_of_whole_items(body: bytes, start: int) -> int:
    """Where the last of a list's objects ends that fits in the part from `start`."""
    depth, at, end = 0, start, start
    while depth >= 0 and (found := _UP_TO_A_BRACKET.match(body, at, start + PART_BYTES)):
        at = found.end()
        depth += 1 if body[at - 1] in b"[{" else -1
        if depth == 0:
            end = at
    return end


def dig(value: object, *keys: str) -> Any:
    """The value under those nested keys, or None."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def as_number(value: object) -> float | None:
    """A finite number, also one that was sent as a string."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def as_text(value: object, max_length: int = 200) -> str | None:
    """Non-empty text on one line that can be stored as UTF-8."""
    if not isinstance(value, str):
        return None
    printable = "".join(letter if letter.isprintable() else " " for letter in value[:max_length])
    return printable.strip() or None


def plausible_time(time_s: float | None) -> float | None:
    return time_s if time_s is not None and EARLIEST_TIME_S <= time_s < LATEST_TIME_S else None
