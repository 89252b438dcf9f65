"""In a table that mixes records, tells a sensor's rows from finger sticks, food and the rest."""

import re
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from edge_monitor.files.cells import keyword
from edge_monitor.files.headings import NOT_GLUCOSE, SENSOR, SUGAR
from edge_monitor.files.people import Label
from edge_monitor.files.rows import FINGER_STICK, Rows, is_a_sensors_curve

OTHER_TYPE = "row of another type"

_BY_METER = "manual|finger(?:stick|prick)?|[ck]alib[a-z]*|etalonnage|smbg|mbg|bgm|meter|strip|capillary"


class RowType(Enum):
    """What a row's type says that it is."""

    UNSAID = auto()
    UNKNOWN = auto()
    SENSOR = auto()
    METER = auto()
    MEAL = auto()
    NUTRIENT = auto()
    OTHER = auto()


_NUTRIENTS = {"carbs_g": "carbs?|carbohydrates?", "protein_g": "protein", "fat_g": "fat(?:total)?"}
_TYPES = {
    RowType.UNSAID: "",
    RowType.NUTRIENT: f"(?:.*dietary)?(?:{'|'.join(_NUTRIENTS.values())})",
    RowType.OTHER: f"{NOT_GLUCOSE}|.*(?:trend|delta|direction).*",
    RowType.METER: f".*(?:{_BY_METER}).*|bg|cal",
    RowType.SENSOR: f".*(?:{SUGAR}|{SENSOR}|histor).*|cbg|auto(?:matic)?",
    RowType.MEAL: "meal|food|snack|breakfast|lunch|dinner",
}


@lru_cache(maxsize=256)
def row_type(cell: str) -> RowType:
    # Home Assistant calls everything that it measures a sensor.
    word = keyword(cell[:100].removeprefix("sensor."))
    return next((kind for kind, pattern in _TYPES.items() if re.fullmatch(pattern, word)), RowType.UNKNOWN)


def macro_named(cell: str) -> str:
    """For a row of the type NUTRIENT. A meal's grams are of carbohydrate."""
    named = (macro for macro, pattern in _NUTRIENTS.items() if re.search(pattern, keyword(cell)))
    return next(named, "carbs_g")


def keep_sensor_rows(rows: Rows, label: Label, *, of_types: bool, mixed: bool) -> None:
    """Go by one column, even one not headed as of types. A table of only finger sticks keeps them.

    With `mixed`, the column of values is not headed as glucose, so a meal's number there is something else.
    """
    names = _commonest_first(rows, label)
    if of_types:
        meters = [name for name in names if row_type(name) is RowType.METER]
    else:
        meters = [name for name in names if re.fullmatch(f"{_BY_METER}|bg", keyword(name))]
        # Hours of "manual" are a pump's mode.
        if meters and is_a_sensors_curve(rows.sure_times_s()[label.rows_of(meters)]):
            return
    if len(meters) < len(names):
        rows.leave_out(label.rows_of(meters), FINGER_STICK)
    if of_types and RowType.SENSOR in map(row_type, names):
        others = (RowType.UNKNOWN, RowType.MEAL) if mixed else (RowType.UNKNOWN,)
        rows.leave_out(label.rows_of(name for name in names if row_type(name) in others), OTHER_TYPE)


def keep_claritys_readings(rows: Rows, event_types: Label) -> None:
    """They are EGV, or a translation of that. Calibrations have their values in the same column."""
    names = [
        name
        for name in _commonest_first(rows, event_types)
        if row_type(name) is not RowType.METER and not keyword(name).startswith("blood")
    ]
    sensors = [name for name in names if keyword(name) == "egv"] or names[:1]
    rows.leave_out(~event_types.rows_of(sensors), FINGER_STICK)


def _commonest_first(rows: Rows, label: Label) -> list[str]:
    """The cells that readings have."""
    counts = np.bincount(label.codes[rows.readings], minlength=len(label.names))
    return [label.names[code] for code in np.argsort(-counts, kind="stable") if counts[code]]
