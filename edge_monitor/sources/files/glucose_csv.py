"""Reads the rows of a table of glucose or food, in any layout."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache
from itertools import chain, islice
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.sources.files import guess, people
from edge_monitor.sources.files.cells import is_blank, keyword, listed, one_line, quantity, shown
from edge_monitor.sources.files.food import MACROS, MAX_GRAMS, MEAL_LOG, Food
from edge_monitor.sources.files.glucose_layouts import CLARITY, PLAIN, Layout
from edge_monitor.sources.files.glucose_series import NO_SENSOR, GlucoseFile, Sensor
from edge_monitor.sources.files.glucose_values import Unit, Value, parse_value, unit_in
from edge_monitor.sources.files.headings import IN_UTC, NOT_GLUCOSE, SENSOR, SUGAR, find
from edge_monitor.sources.files.people import Label, Labels
from edge_monitor.sources.files.rows import FINGER_STICK, Rows
from edge_monitor.sources.files.sheet import MAX_TITLE_LINES, Line, Table
from edge_monitor.sources.files.time_column import DateOrder
from edge_monitor.text import SAVE_AS_UTF8, UNREADABLE

SAMPLE_ROWS = 200

_OTHER_TYPE = "row of another type"
_BY_METER = "manual|finger(?:stick|prick)?|[ck]alib[a-z]*|etalonnage|smbg|mbg|bgm|meter|strip|capillary"
_LIBRE_FOOD = "5"
_MARKED_MEAL = re.compile(r"Meal: *(\d[\d.,]*)", re.IGNORECASE)


class _Kind(Enum):
    """What a row's type says that it is."""

    UNSAID = auto()
    UNKNOWN = auto()
    SENSOR = auto()
    METER = auto()
    MEAL = auto()
    NUTRIENT = auto()
    OTHER = auto()


_NUTRIENTS = {"carbs_g": "carbs?|carbohydrates?", "protein_g": "protein", "fat_g": "fat(?:total)?"}
_KINDS = {
    _Kind.UNSAID: "",
    _Kind.NUTRIENT: f"(?:.*dietary)?(?:{'|'.join(_NUTRIENTS.values())})",
    _Kind.OTHER: NOT_GLUCOSE,
    _Kind.METER: f".*(?:{_BY_METER}).*|bg|cal",
    _Kind.SENSOR: f".*(?:{SUGAR}|{SENSOR}|histor).*|cbg",
    _Kind.MEAL: "meal|food|snack|breakfast|lunch|dinner",
}


@lru_cache(maxsize=256)
def _kind(cell: str) -> _Kind:
    word = keyword(cell[:100])
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, word)), _Kind.UNKNOWN)


def _is_filled(cell: str) -> bool:
    return not is_blank(cell) and bool(cell.strip("0.,"))


def headed(table: Table) -> tuple[list[str], list[Line], Iterator[Line]]:
    """A table's headings, its first rows, and all its rows."""
    sample = list(islice(table.lines, SAMPLE_ROWS))
    if table.header:
        return table.header.cells, sample, chain(sample, table.lines)
    # With no heading that we know, the rows begin where the lines begin to look like the last ones.
    width = max((len(line.cells) for line in sample[len(sample) // 2 :]), default=0)
    times = guess.time_choices(sample[len(sample) // 2 :], width)
    starts = (
        index
        for index, line in enumerate(sample[: MAX_TITLE_LINES + 2])
        if any(guess.holds_times([line], columns) for columns in times) and any(map(parse_value, line.cells))
    )
    start = next(starts, 0)
    wide = [line for line in sample[:start] if len(line.cells) >= width]
    words = [line for line in wide if not line.cells[0][:1].isdigit()]
    headings = words[-1].cells if words else [f"column {number + 1}" for number in range(width)]
    if len(words) > 1 and all(not cell or cell[0] in "([" or unit_in(cell) for cell in headings):
        # That was a row of units under the header.
        headings = [" ".join(pair).strip() for pair in zip(words[-2].cells, headings, strict=False)]
    sample = [line for line in wide if not words or line.number > words[-1].number] + sample[start:]
    return headings, sample, chain(sample, table.lines)


class TableReader:
    def __init__(self, where: str, headings: list[str], layout: Layout) -> None:
        self.layout, self.rows = layout, Rows(where)
        self._headings = headings
        self._unit = layout.unit
        if layout.format == PLAIN:
            measured = {*layout.time, layout.glucose, *layout.food[1:4]}
            self._labels = Labels(column for column in range(len(headings)) if column not in measured)
        else:
            self._labels = Labels(
                [layout.kind] if layout.format == CLARITY and layout.kind is not None else []
            )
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
        elif when or layout.format != CLARITY:  # Clarity's alert settings have values but no time
            kind = _kind(line.cell(layout.kind)) if layout.format == PLAIN else _Kind.UNSAID
            food = self._food(line, kind)
            value = self._value(line, kind, counted=food is None)
            # A scan is not replayed, but its date is evidence of the order of day and month.
            wanted = value or food or line.cell(layout.scan)
            if wanted and rows.add(when, line.number, value, self._sensor(line), food):
                self._labels.add(line)

    def _is_cut_short(self, line: Line) -> bool:
        if line.ended or self.layout.glucose is None or len(line.cells) > self.layout.glucose + 1:
            return False
        if len(line.cells) < len(self._headings):
            return True
        # With glucose last, only the value shows it: 25 after 248 was 25x.
        value = parse_value(line.cells[-1])
        return bool(value and value.number * 7 < self.rows.last_number())

    def _value(self, line: Line, kind: _Kind, *, counted: bool) -> Value | None:
        layout, skipped = self.layout, self.rows.skipped
        cell, units = line.cell(layout.glucose), line.cell(layout.units)
        if kind in (_Kind.OTHER, _Kind.NUTRIENT) or (kind is _Kind.UNKNOWN and units and not unit_in(units)):
            skipped[_OTHER_TYPE] += counted
        elif cell and (value := parse_value(cell)):
            if value.unit and value.unit != (self._unit or value.unit):
                self.rows.fault("value in another unit", line.number, cell)
                return None
            self._unit = self._unit or value.unit
            flag = parse_value(line.cell(layout.bound))
            return Value(value.number, flag.bound if flag else value.bound, unit_in(units) or self._unit)
        elif line.cell(layout.scan):
            skipped["scan"] += 1
        elif not is_blank(cell) and kind is not _Kind.UNKNOWN:
            self.rows.fault("unreadable value", line.number, cell)
        else:
            skipped[self._blank_row] += counted
        return None

    def _sensor(self, line: Line) -> Sensor:
        serial, device = line.cell(self.layout.sensor), line.cell(self.layout.device)
        return Sensor(serial or None, None, keyword(device) or None) if serial or device else NO_SENSOR

    def _food(self, line: Line, kind: _Kind) -> Food | None:
        layout = self.layout
        is_libre = layout.format.startswith("libre")
        marked = is_libre and line.cell(layout.kind) == _LIBRE_FOOD
        marked |= kind is _Kind.MEAL and not parse_value(line.cell(layout.glucose))
        if not (marked or kind is _Kind.NUTRIENT or any(map(line.cell, self._food_columns))):
            return None
        grams = {macro: self._grams(line.cell(getattr(layout.food, macro))) for macro in MACROS}
        if event := _MARKED_MEAL.match(line.cell(layout.marker)):
            grams["carbs_g"] = self._grams(event[1])
        food = Food.of(self._name(line.cell(layout.food.name)), grams)._replace(id=line.cell(layout.food.id))
        if kind is _Kind.NUTRIENT and not any(grams.values()):
            word = keyword(line.cell(layout.kind))
            macro = next(macro for macro, pattern in _NUTRIENTS.items() if re.search(pattern, word))
            return Food.of(food.name, {macro: self._grams(line.cell(layout.glucose))})._replace(
                role="nutrient"
            )
        in_servings = _is_filled(line.cell(layout.servings))
        self.rows.skipped["amount in servings; its entry is kept, without grams"] += (
            in_servings and not grams["carbs_g"]
        )
        if marked or in_servings or any(grams.values()) or _is_filled(line.cell(layout.food_mark)):
            return food
        return food._replace(role="note") if food.name and layout.format != PLAIN else None

    def _grams(self, cell: str) -> float | None:
        amount = quantity(cell)
        if amount and 0 <= amount[0] <= MAX_GRAMS:
            return amount[0]
        self.rows.skipped["unreadable grams"] += not is_blank(cell)
        return None

    def _name(self, cell: str) -> str | None:
        if UNREADABLE in cell:
            self.rows.skipped[f"note that {SAVE_AS_UTF8}"] += 1
            return None
        return None if is_blank(cell) else one_line(cell)

    def finish(
        self, zone: ZoneInfo, date_order: DateOrder | None, unit: Unit | None, person: str | None
    ) -> GlucoseFile:
        layout, rows = self.layout, self.rows
        in_utc = find([self._headings[column] for column in layout.time], IN_UTC) is not None
        rows.settle_times(ZoneInfo("UTC") if in_utc and layout.format == PLAIN else zone, date_order)
        labels = list(self._labels.found(self._headings))
        for label in labels:
            self._keep_sensor_rows(label)
        if layout.device is not None and keyword(self._headings[layout.device]) == "sourcename":
            rows.leave_out_meters()  # Apple Health, as a table
        if layout.format == PLAIN:
            self._keep_one_person(labels, person)
        if layout.origin != MEAL_LOG:
            rows.drop_repeated_food()
        found = rows.finish(layout.format, unit, layout.scale, layout.origin)
        if layout.format == PLAIN:
            self._describe(found, labels)
        return found

    def _keep_sensor_rows(self, label: Label) -> None:
        """Unless there are no others."""
        rows = self.rows
        counts = np.bincount(label.codes[rows.readings], minlength=len(label.names))
        names = [label.names[code] for code in np.argsort(-counts, kind="stable") if counts[code]]
        if label.column == self.layout.kind:
            meters = [name for name in names if _kind(name) is _Kind.METER]
        else:
            meters = [name for name in names if re.fullmatch(f"{_BY_METER}|bg", keyword(name))]
        others = [name for name in names if name not in meters]
        if self.layout.format == CLARITY:
            # Its readings are EGV, or a translation of that.
            others = [name for name in others if not keyword(name).startswith("blood")]
            sensors = [name for name in others if keyword(name) == "egv"] or others[:1]
            rows.leave_out(~label.rows_of(sensors), FINGER_STICK)
        elif others:
            rows.leave_out(label.rows_of(meters), FINGER_STICK)
            kinds = {name: _kind(name) for name in others if label.column == self.layout.kind}
            if _Kind.SENSOR in kinds.values():
                rows.leave_out(
                    label.rows_of(name for name in kinds if kinds[name] is _Kind.UNKNOWN), _OTHER_TYPE
                )

    def _keep_one_person(self, labels: list[Label], person: str | None) -> None:
        rows = self.rows
        column = people.people_column(labels, rows.sure_times_s(), rows.numbers, person)
        if column and person != people.EVERYONE:
            name = people.chosen(rows.where, column.heading, column.names, person)
            rows.leave_out(~column.rows_of([name]), "row of another person", food_too=True)
        times_s = rows.sure_times_s()
        sensors = people.devices_column(labels, times_s) or column
        if sensors and people.run_side_by_side(sensors.codes, times_s):
            rows.tell_devices_apart(sensors.codes, sensors.names)

    def _describe(self, found: GlucoseFile, labels: list[Label]) -> None:
        layout, headings, where = self.layout, self._headings, self.rows.where
        roles = {"times": layout.time}
        if len(found) and layout.glucose is not None:
            roles[f"glucose in {found.unit}"] = (layout.glucose,)
        if found.meals:
            roles["food"] = tuple(self._food_columns)
        parts = [
            f"{role} from {' and '.join(shown(headings[column]) for column in dict.fromkeys(columns))}"
            for role, columns in roles.items()
            if columns
        ]
        found.taken.append(f"{where}: took {', '.join(parts)}")
        empty = {label.column for label in labels if not any(label.names)}
        unused = [
            heading or f"column {column + 1}"
            for column, heading in enumerate(headings)
            if column not in layout.columns() and (heading or column not in empty)
        ]
        if unused:
            found.ignored.append(f"{where}: ignored the columns {listed(unused, 12)}")
