"""Reads the rows of a table of glucose or food, in any layout, and tells a sensor's rows from the rest."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.events.meals import MACROS, nutrients_of
from edge_monitor.files import guess, people
from edge_monitor.files.cells import AmbiguousError, is_blank, keyword, listed, one_line, quantity, shown
from edge_monitor.files.food import MAX_GRAMS, MEAL_LOG, Food, in_kcal, possible
from edge_monitor.files.glucose_json import tidepool_food
from edge_monitor.files.glucose_layouts import CLARITY, PLAIN, Layout, Trust
from edge_monitor.files.glucose_series import NO_SENSOR, GlucoseFile, Sensor
from edge_monitor.files.glucose_values import Unit, Value, parse_value, unit_in
from edge_monitor.files.headings import (
    IN_UTC,
    NET_CARBS,
    NOT_GLUCOSE,
    SENSOR,
    SUGAR,
    find,
    is_struck_out,
    says_glucose,
)
from edge_monitor.files.people import Label, Labels
from edge_monitor.files.rows import FINGER_STICK, STRUCK_OUT, Rows, is_a_sensors_curve
from edge_monitor.files.sheet import Line
from edge_monitor.files.time_column import DateOrder

_LIBRE_FOOD = "5"
_MARKED_MEAL = re.compile(r"Meal: *(\d[\d.,]*)", re.IGNORECASE)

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


def _is_filled(cell: str) -> bool:
    return not is_blank(cell) and bool(cell.strip("0.,"))


def _is_dose(cell: str) -> bool:
    amount = quantity(cell) if cell else None
    return amount is not None and amount[0] > 0


def _added_columns(headings: list[str], layout: Layout) -> list[int]:
    """Where a study may have marked whose rows these are, when it joined a maker's exports."""
    first_own = min(layout.time) - (2 if layout.format == "libreview" else 1)
    return [
        column
        for column, heading in enumerate(headings)
        if column not in layout.columns() and column != layout.scan
        if column < first_own or column == len(headings) - 1 or people.heads_people(heading)
    ]


class TableReader:
    def __init__(self, rows: Rows, headings: list[str], layout: Layout, sample: Sequence[Line]) -> None:
        self.layout, self.rows = layout, rows
        self.doubt: AmbiguousError | None = None
        """After `finish`: what to ask before its readings are used."""
        if not layout.is_sure and layout.glucose is not None:
            self.doubt = guess.which_column(rows.where, "glucose", headings, [layout.glucose], sample)
        self._in_utc = (
            layout.format == PLAIN and find([headings[at] for at in layout.time], IN_UTC) is not None
        )
        self._zone_column = None if self._in_utc else layout.zone
        self._may_be_struck = any(column is not None for column in layout.struck)
        self._headings = headings
        self._unit = layout.unit
        if layout.format == PLAIN:
            measured = {*layout.time, layout.glucose, *layout.food[1:4]}
            self._labels = Labels(
                column for column in range(min(len(headings), guess.MAX_COLUMNS)) if column not in measured
            )
        else:
            kind = [layout.kind] if layout.format == CLARITY and layout.kind is not None else []
            self._labels = Labels([*kind, *_added_columns(headings, layout)])
        self._food_columns = layout.food_columns()
        self._blank_row = (
            "no value" if len(headings) <= len(layout.time) + 1 else "row with no reading or food"
        )

    def add(self, line: Line) -> None:
        layout, rows = self.layout, self.rows
        when = guess.time_text(line, layout.time)
        if self._is_cut_short(line):
            rows.fault("cut short", line.number, when)
        elif layout.format == PLAIN and any(line.cells[len(self._headings) :]):
            rows.fault("more cells than the header", line.number, ",".join(line.cells))
        elif self._may_be_struck and is_struck_out(*map(line.cell, layout.struck)):
            rows.skipped[STRUCK_OUT] += 1
        elif when or layout.format != CLARITY:  # Clarity's alert settings have values but no time
            kind = self._type(line)
            rows.has_insulin = rows.has_insulin or self._has_dose(line, kind)
            food = self._food(line, kind)
            value = self._value(line, kind, counted=food is None)
            # A scan is not replayed, but its date is evidence of the order of day and month.
            wanted = value or food or line.cell(layout.scan)
            if wanted and rows.add(
                when, line.number, value, self._sensor(line), food, line.cell(self._zone_column)
            ):
                self._labels.add(line)
                rows.budget.spend(rows.where, "cells", self._labels.width)

    def _has_dose(self, line: Line, kind: RowType) -> bool:
        layout = self.layout
        if (
            kind is RowType.OTHER
            and re.search("insulin|bolus", keyword(line.cell(layout.kind)))
            and _is_dose(line.cell(layout.glucose))
        ):
            return True
        return bool(layout.insulin) and any(map(_is_dose, filter(None, map(line.cell, layout.insulin))))

    def _type(self, line: Line) -> RowType:
        kind = row_type(line.cell(self.layout.kind)) if self.layout.format == PLAIN else RowType.UNSAID
        if kind is RowType.MEAL and re.fullmatch("g|grams?", keyword(line.cell(self.layout.units))):
            kind = RowType.NUTRIENT
        # Under a heading that says glucose, the number is glucose whatever else happened then.
        is_glucose = self.layout.trust > Trust.GUESSED and kind in (RowType.OTHER, RowType.NUTRIENT)
        return RowType.UNSAID if is_glucose else kind

    def _is_cut_short(self, line: Line) -> bool:
        if line.ended or self.layout.glucose is None or len(line.cells) > self.layout.glucose + 1:
            return False
        if len(line.cells) < len(self._headings):
            return True
        # With glucose last, only the value shows it: 25 after 248 was 25x.
        value = parse_value(line.cells[-1])
        return bool(value and value.number * 7 < self.rows.last_number())

    def _value(self, line: Line, kind: RowType, *, counted: bool) -> Value | None:
        layout, skipped = self.layout, self.rows.skipped
        cell, units = line.cell(layout.glucose), line.cell(layout.units)
        # Under a heading that says glucose, another unit may be that of the row's insulin or food.
        goes_by_unit = kind is RowType.UNKNOWN or (kind is RowType.UNSAID and layout.trust == Trust.GUESSED)
        if kind in (RowType.OTHER, RowType.NUTRIENT) or (goes_by_unit and units and not unit_in(units)):
            skipped[OTHER_TYPE] += counted
        elif cell and (value := parse_value(cell)):
            if value.unit and value.unit != (self._unit or value.unit):
                self.rows.fault("value in another unit", line.number, cell)
                return None
            self._unit = self._unit or value.unit
            if self.doubt and self._row_says_glucose(line, value):
                self.doubt = None
            flag = parse_value(line.cell(layout.bound))
            return Value(value.number, flag.bound if flag else value.bound, unit_in(units) or self._unit)
        elif line.cell(layout.scan):
            skipped["scan"] += 1
        elif not is_blank(cell) and kind is not RowType.UNKNOWN:
            self.rows.fault("unreadable value", line.number, cell)
        else:
            skipped[self._blank_row] += counted
        return None

    def _row_says_glucose(self, line: Line, value: Value) -> bool:
        """By its type, or by its unit if it has no type that could be another substance."""
        kind = line.cell(self.layout.kind)
        has_unit = value.unit or unit_in(line.cell(self.layout.units))
        return says_glucose(kind) or bool(has_unit and row_type(kind) is not RowType.UNKNOWN)

    def _sensor(self, line: Line) -> Sensor:
        serial, device = line.cell(self.layout.sensor), line.cell(self.layout.device)
        return Sensor(serial or None, None, keyword(device) or None) if serial or device else NO_SENSOR

    def _food(self, line: Line, kind: RowType) -> Food | None:
        layout = self.layout
        if nutrition := line.cell(layout.nutrition):
            name, key = line.cell(layout.food.name), line.cell(layout.food.id)
            return tidepool_food({"nutrition": nutrition, "name": name, "id": key})
        is_libre = layout.format.startswith("libre")
        marked = is_libre and line.cell(layout.kind) == _LIBRE_FOOD
        marked |= kind is RowType.MEAL and not parse_value(line.cell(layout.glucose))
        if not (marked or kind is RowType.NUTRIENT or any(map(line.cell, self._food_columns))):
            return None
        grams = {macro: self._grams(line.cell(getattr(layout.food, macro))) for macro in MACROS}
        if event := _MARKED_MEAL.match(line.cell(layout.marker)):
            grams["carbs_g"] = self._grams(event[1])
        name = line.cell(layout.food.name)
        food = Food.of(None if is_blank(name) else one_line(name), grams)._replace(
            id=line.cell(layout.food.id)
        )
        if kind is RowType.NUTRIENT and not any(grams.values()):
            amount = {macro_named(line.cell(layout.kind)): self._grams(line.cell(layout.glucose))}
            return Food.of(food.name, amount)._replace(role="nutrient")
        in_servings = _is_filled(line.cell(layout.servings))
        self.rows.skipped["amount in servings; its entry is kept, without grams"] += (
            in_servings and not grams["carbs_g"]
        )
        if marked or in_servings or any(grams.values()) or _is_filled(line.cell(layout.food_mark)):
            return self._with_fibre_and_energy(food, line)
        return food._replace(role="note") if food.name and layout.format != PLAIN else None

    def _with_fibre_and_energy(self, food: Food, line: Line) -> Food:
        """Neither makes a row food by itself: a watch's table has calories too."""
        columns = self.layout.food
        if (at := columns.energy_kcal) is not None:
            kcal = in_kcal(self._headings[at], line.cell(at), nutrients_of(food))
            food = food._replace(energy_kcal=possible("energy_kcal", kcal and round(kcal, 3)))
        if fibre := quantity(line.cell(columns.fibre_g)):
            food = food._replace(fibre_g=possible("fibre_g", fibre[0]))
        is_net = food.fibre_g and columns.carbs_g == find(self._headings, NET_CARBS)
        if is_net and food.carbs_g is not None:
            food = food._replace(carbs_g=min(food.carbs_g + (food.fibre_g or 0), MAX_GRAMS))
        return food

    def _grams(self, cell: str) -> float | None:
        amount = quantity(cell)
        if amount and 0 <= amount[0] <= MAX_GRAMS:
            return amount[0]
        self.rows.skipped["unreadable grams"] += not is_blank(cell)
        return None

    def finish(
        self, zone: ZoneInfo, date_order: DateOrder | None, unit: Unit | None, person: str | None
    ) -> GlucoseFile:
        layout, rows = self.layout, self.rows
        rows.settle_times(ZoneInfo("UTC") if self._in_utc else zone, date_order)
        labels = list(self._labels.found(self._headings))
        for label in labels:
            of_types = label.column == layout.kind
            if layout.format == PLAIN:
                keep_sensor_rows(rows, label, of_types=of_types, mixed=layout.trust == Trust.GUESSED)
            elif of_types:
                keep_claritys_readings(rows, label)
        if layout.device is not None and keyword(self._headings[layout.device]) == "sourcename":
            rows.leave_out_meters()  # Apple Health, as a table
        self._keep_one_person(
            [each for each in labels if layout.format == PLAIN or each.column != layout.kind], person
        )
        if layout.origin != MEAL_LOG:
            rows.drop_repeated_food()
            rows.drop_filled_down_food()
        found = rows.finish(layout.format, unit, layout.scale, layout.origin)
        if layout.format == PLAIN:
            self._describe(found, labels)
        return found

    def _keep_one_person(self, labels: list[Label], person: str | None) -> None:
        rows = self.rows
        column = people.people_column(labels, rows.sure_times_s(), rows.numbers, person)
        if column and person != people.EVERYONE:
            counts = dict(zip(column.names, np.bincount(column.codes).tolist(), strict=False))
            name = people.chosen(rows.where, column.heading, column.names, person, counts)
            rows.leave_out(~column.rows_of([name]), "row of another person", food_too=True)
        times_s = rows.sure_times_s()
        sensors = people.devices_column(labels, times_s) or column
        if sensors and people.run_side_by_side(sensors.codes, times_s):
            rows.tell_devices_apart(sensors.codes, sensors.names)

    def _describe(self, found: GlucoseFile, labels: list[Label]) -> None:
        layout, headings, where = self.layout, self._headings, self.rows.where
        roles = {"times": layout.time}
        if len(found) and layout.glucose is not None:
            roles[f"glucose in {self.rows.written_in}"] = (layout.glucose,)
        if found.meals:
            roles["food"] = tuple(self._food_columns)
        if found.has_insulin:
            roles["the use of insulin"] = layout.insulin
        parts = [
            f"{role} from {' and '.join(shown(headings[column]) for column in dict.fromkeys(columns))}"
            for role, columns in roles.items()
            if columns
        ]
        found.taken.append(f"{where}: took {', '.join(parts)}")
        empty = {label.column for label in labels if not any(label.names)}
        used = {*layout.columns(), *roles.get("the use of insulin", ())}
        unused = [
            heading or f"column {column + 1}"
            for column, heading in enumerate(headings)
            if column not in used and (heading or column not in empty)
        ]
        if unused:
            found.ignored.append(f"{where}: ignored the columns {listed(unused, 12)}")
