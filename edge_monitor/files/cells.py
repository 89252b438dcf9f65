"""Words and numbers as people and spreadsheets write them in a cell."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from edge_monitor.core.errors import InputError

PREVIEW_LINES = 3

_MAX_SHOWN_CHARS = 40
_QUANTITY = re.compile(r"([-+]?[.,]?\d[\d.,]*+(?:[eE][-+]?\d+)?)([^\d]*)", re.ASCII)
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_ODD_SPACE = re.compile(r"[\x00-\x1f\x7f-\xa0\ud800-\udfff]+")
_NO_VALUE = frozenset({"", "na", "nan", "none", "null"})


_QUESTIONS = {
    "unit": "Which unit is the glucose in?",
    "date_order": "Does the day or the month come first?",
    "person": "Whose rows should be read?",
    "time_column": "Which column holds the times?",
    "glucose_column": "Which column, if any, holds glucose?",
}


class AmbiguousError(InputError):
    """The file reads in several ways. The fields let a page ask what the message leaves to an option."""

    def __init__(
        self,
        doubt: str,
        advice: str,
        hint: str,
        choices: Sequence[str],
        previews: Mapping[str, list[str]] | None = None,
    ) -> None:
        super().__init__(f"{doubt}; {advice}")
        self.doubt, self.choices = doubt, list(choices)
        self.hint = hint
        """The field of `Hints` that takes one of the choices."""
        self.question, self.flag = _QUESTIONS.get(hint, doubt), f"--{hint.replace('_', '-')}"
        self.previews = dict(previews or {})
        """For each choice, a few short lines of what it would read."""


@lru_cache(maxsize=1024)
def keyword(text: str) -> str:
    """Only the letters and digits, without case or accents: `Carbs (g)` and `carbs_g` are one keyword."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def is_blank(text: str) -> bool:
    """Whether the cell says that there is no value, as `n/a` and `-` do."""
    return keyword(text) in _NO_VALUE and "\ufffd" not in text


def one_line(text: str) -> str:
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _COLOUR_CODE.sub("", text))).strip()


def listed(cells: Sequence[str], most: int = 8) -> str:
    """Cells for a message."""
    return ", ".join(map(shown, cells[:most])) + (f" and {len(cells) - most} more" if cells[most:] else "")


def shown(text: str) -> str:
    """A cell, quoted and shortened for a message."""
    return repr(text if len(text) <= _MAX_SHOWN_CHARS else text[:_MAX_SHOWN_CHARS] + "...")


@lru_cache(maxsize=4096)
def quantity(text: str) -> tuple[float, str] | None:
    """A finite number and the keyword of any unit after it. A lone comma is a decimal comma."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    match = _QUANTITY.fullmatch(_THOUSANDS_SPACE.sub("", plain))
    if not match:
        return None
    digits = match[1]
    if digits.count(",") + digits.count(".") > 1 and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        return None
    return (value, keyword(match[2])) if math.isfinite(value) else None
