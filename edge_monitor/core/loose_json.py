"""Reading JSON that others wrote, where any field may be absent or of the wrong type."""

import json
import math
import re
from typing import Any

from edge_monitor.core.errors import InputError

EARLIEST_TIME_S = 946684800  # the year 2000; anything earlier is an unset clock or a wrong unit
LATEST_TIME_S = 4102444800  # the year 2100

# C's printf spells these in lower case, which Python's parser refuses. Strings are matched to pass over them.
_STRING_OR_BARE_FLOAT = re.compile(r'("[^"\\]*+(?:\\.[^"\\]*+)*+"?)|-?\b(?:nan|inf)\b', re.DOTALL)


def parse_json(body: bytes) -> Any:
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
