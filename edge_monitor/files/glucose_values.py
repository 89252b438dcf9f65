"""Glucose as files write it: in either unit, or as a word when off the sensor's scale."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import MG_DL_PER_MMOL_L, Bound
from edge_monitor.files.cells import PREVIEW_LINES, AmbiguousError, keyword, quantity
from edge_monitor.files.local_time import Floats
from edge_monitor.files.nightscout_entries import HIGH_MG_DL, LOW_MG_DL, LOWEST_MG_DL

ShownUnit = Literal["mg/dL", "mmol/L"]
Unit = Literal[ShownUnit, "g/L"]

BOUNDS: tuple[Bound | None, ...] = (None, "low", "high")
"""Arrays hold a bound as its index here."""

MIN_MG_DL, MAX_MG_DL = LOWEST_MG_DL, 900
FLOOR_MG_DL = 40
MG_DL, MMOL_L = "mgdl|mg100ml|мгдл", "mmol|ммоль"
"""Patterns for keywords."""

_XDRIP_ERROR_MG_DL, _LOW_BELOW_MG_DL = 38, 55
_G_L = re.compile(r"(?<![^\W\d_])g ?(?:/|_|_?per_?) ?l(?![^\W_])", re.IGNORECASE)
_MG_DL_PER: dict[Unit, float] = {"mg/dL": 1, "mmol/L": MG_DL_PER_MMOL_L, "g/L": 100}
# Where a file's median can lie. No sensor reads above 33 mmol/L or, for long, below 40 mg/dL.
_MEDIANS: dict[Unit, tuple[float, float]] = {"mg/dL": (25, np.inf), "mmol/L": (2, 40), "g/L": (0.25, 4)}
_WORDS: dict[Bound, str] = {
    "low": "low lo niedrig tief bas basse faible bajo baja basso baixo baixa laag lag lav matala niski nizka",
    "high": "high hi hoch eleve elevee haut haute alto alta hoog hog høj høy korkea wysoki vysoka",
}
_BOUND_OF_WORD = {word: bound for bound, words in _WORDS.items() for word in words.split()}
_BOUND_OF_SIGN: dict[str, Bound] = {"<": "low", "≤": "low", ">": "high", "≥": "high"}


class Value(NamedTuple):
    number: float
    """In the file's unit. NaN for a word."""
    bound: Bound | None = None
    unit: Unit | None = None


class Scale(NamedTuple):
    """How a format writes what is off the sensor's scale."""

    ceiling_mg_dl: float = 400
    codes: Mapping[float, Bound] = {}
    """Numbers, in the file's unit, that stand for Low and High."""
    as_nightscout: bool = False
    """39 or less stands for Low, and 400 or more for High."""
    as_xdrip: bool = False
    """38 may be an error code."""


@lru_cache(maxsize=256)
def unit_in(text: str) -> Unit | None:
    word = keyword(text)
    if re.search(MG_DL, word):
        return "mg/dL"
    return "mmol/L" if re.search(MMOL_L, word) else "g/L" if _G_L.search(text) else None


def file_unit_named(name: str | None) -> Unit | None:
    """The unit that `--unit` gives a file, in any spelling."""
    unit = None if name is None else unit_in(name)
    if name is not None and unit is None:
        raise InputError(f"--unit is {name!r}; expected mg/dL, mmol/L or g/L")
    return unit


def unit_named(name: str | None, option: str) -> ShownUnit | None:
    """The unit in which an option asks to show glucose, in any spelling."""
    unit = None if name is None else unit_in(name)
    if unit == "g/L" or (name is not None and unit is None):
        raise InputError(f"{option} is {name!r}; expected mg/dL or mmol/L")
    return unit


@lru_cache(maxsize=4096)
def parse_value(text: str) -> Value | None:
    if bound := _BOUND_OF_WORD.get(keyword(text)):
        return Value(np.nan, bound)
    bound = _BOUND_OF_SIGN.get(text[:1])
    found = quantity(text[1:].lstrip("=") if bound else text)
    if found is None or (found[1] and not unit_in(text)):
        return None
    return Value(found[0], bound, unit_in(text) if found[1] else None)


def settle_unit(where: str, numbers: Floats, stated: Unit | None, asked: Unit | None) -> Unit:
    """The unit that the file states, unless its values cannot be in that unit."""
    known = numbers[numbers > 0]
    if not len(known):
        return stated or asked or "mg/dL"
    typical = float(np.median(known))
    fitting = [unit for unit, (least, most) in _MEDIANS.items() if least <= typical < most]
    if stated and (stated in fitting or not fitting):
        return stated
    if asked or (not stated and len(fitting) < 2):
        return asked or next(iter(fitting), "mg/dL")
    if stated:
        doubt = f"the file says {stated}, but values near {typical:g} look like {' or '.join(fitting)}"
    else:
        doubt = f"values near {typical:g} could be in either unit"
    choices = [unit for unit in _MEDIANS if unit in (stated, *fitting)]
    some = known[:PREVIEW_LINES]
    previews: dict[str, list[str]] = {
        unit: [f"{number:g} is {number * _MG_DL_PER[unit]:.0f} mg/dL" for number in some] for unit in choices
    }
    advice = f"give {' or '.join(f'--unit {unit}' for unit in choices)}"
    raise AmbiguousError(f"{where}: {doubt}", advice, "unit", choices, previews)


def to_mg_dl(numbers: Floats, unit: Unit) -> Floats:
    if unit == "mg/dL":
        return numbers
    return np.round(np.clip(numbers, 0, MAX_MG_DL) * _MG_DL_PER[unit], 1)


def apply_scale(mg_dl: Floats, bounds: NDArray[np.uint8], scale: Scale) -> None:
    """Give words such as Low the end of the sensor's scale, and flag the numbers that stand for them."""
    low, high = BOUNDS.index("low"), BOUNDS.index("high")
    words = np.isnan(mg_dl) & (bounds > 0)
    mg_dl[words] = np.where(bounds[words] == low, FLOOR_MG_DL, scale.ceiling_mg_dl)
    if scale.as_nightscout:
        bounds[mg_dl <= LOW_MG_DL], bounds[mg_dl >= HIGH_MG_DL] = low, high
    if scale.as_xdrip:
        # A true 38 has another low reading beside it.
        measured_low = np.pad(
            (mg_dl < _LOW_BELOW_MG_DL) & ~np.isin(mg_dl, (_XDRIP_ERROR_MG_DL, LOW_MG_DL)), 1
        )
        mg_dl[(mg_dl == _XDRIP_ERROR_MG_DL) & ~measured_low[:-2] & ~measured_low[2:]] = 0
