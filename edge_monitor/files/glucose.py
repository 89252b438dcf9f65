"""Reads a file of glucose or food of any kind that we know, with no hint but its content."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.text import MEGABYTE, NotTextError
from edge_monitor.files import apple_health, people, rows
from edge_monitor.files.cells import AmbiguousError, keyword, listed
from edge_monitor.files.glucose_csv import TableReader
from edge_monitor.files.glucose_json import gather_json, json_objects, lists_treatments, rows_as_objects
from edge_monitor.files.glucose_layouts import Hints, Trust, is_known, layout_of, starts_table
from edge_monitor.files.glucose_series import GlucoseFile, in_order
from edge_monitor.files.glucose_values import Scale, file_unit_named
from edge_monitor.files.guess import SAMPLE_ROWS, headed, time_choices
from edge_monitor.files.parts import Part, open_parts
from edge_monitor.files.rows import Rows, is_a_sensors_curve
from edge_monitor.files.sheet import Line, holds_only_words, split_tables, unknown_columns
from edge_monitor.files.time_column import date_order_named

MAX_GLUCOSE_BYTES = 300 * MEGABYTE
MAX_TABLES = 1000

_EXPECTED = (
    "an export from a sensor's or a pump's app, or the columns time and glucose_mg_dl; "
    "or name them with --time-column and --glucose-column"
)
_JSON_START = re.compile(r'(?:\s*+(?://|```).*+\n)*+\s*+(?:\[\s*[{\]]|\{\s*")')


class _Found(NamedTuple):
    """One table or document."""

    part: Part
    trust: Trust
    result: GlucoseFile | InputError
    doubt: AmbiguousError | None = None
    """To be settled if its readings are used."""


def read_glucose(
    path: Path, zone: ZoneInfo, date_order: str | None = None, unit: str | None = None
) -> GlucoseFile:
    """As `read_export`, for a file that must have readings."""
    found = read_export(path, zone, Hints(date_order, unit))
    if not len(found):
        raise _no_readings(path, found)
    return found


def read_export(path: Path, zone: ZoneInfo, hints: Hints) -> GlucoseFile:
    """Readings, food, insulin or all of them. `zone` applies to times without an offset."""
    reader = _Reader(zone, hints)
    with open_parts(path, MAX_GLUCOSE_BYTES) as parts:
        for part in _of_person(parts, hints.person):
            reader.gather(part, alone=len(parts) == 1)
    tables = reader.finish()
    if reader.has_header and not reader.has_rows:
        raise InputError(f"{path}: the file is empty; there are no rows below the header")
    if not tables:
        raise reader.unknown or InputError(
            f"{path}: {'holds no table' if reader.ignored else 'the file is empty'}"
        )
    kept = _sensors_tables(tables, reader.skipped)
    if hints.person != people.EVERYONE:
        _check_one_person(path, kept)
    found = _together([result for _, result in kept], reader.skipped)
    found.ignored += reader.ignored
    if not len(found) and not found.meals and not found.has_insulin:
        raise _no_readings(path, found)
    return found


def _no_readings(path: Path, found: GlucoseFile) -> InputError:
    causes = "".join(f"; skipped {count}: {cause}" for cause, count in found.skipped.items())
    return InputError(f"{path}: no usable glucose readings{causes}")


class _Reader:
    def __init__(self, zone: ZoneInfo, hints: Hints) -> None:
        self._zone, self._hints = zone, hints
        self._date_order, self._unit = date_order_named(hints.date_order), file_unit_named(hints.unit)
        self._found: list[_Found] = []
        self._tables: list[tuple[Part, TableReader]] = []
        self._tables_seen, self._budget = 0, rows.Budget()
        self.has_header = self.has_rows = False
        self.skipped: Counter[str] = Counter()
        self.ignored: list[str] = []
        self.unknown: InputError | None = None
        """What to say if nothing can be used."""

    def gather(self, part: Part, *, alone: bool) -> None:
        try:
            head = part.head()
        except NotTextError:
            if alone:
                raise
            self.ignored.append(f"{part.where}: ignored, since it is not text")
            return
        if part.is_apple_health() or _JSON_START.match(head):
            self._gather_document(part, None if part.is_apple_health() else json_objects(part.lines()))
        else:
            # Counting first takes a second or two, where parsing up to the limit would take a minute.
            if part.size > rows.MAX_ROWS and any(islice(part.lines(), rows.MAX_ROWS, None)):
                raise rows.too_many(part.where, rows.MAX_ROWS, "rows")
            self._gather_tables(part)

    def _gather_document(self, part: Part, objects: Iterator[object] | None) -> None:
        """With no objects, it is Apple Health's."""
        self.has_rows = True
        try:
            self._found.append(_Found(part, Trust.SENSOR, self._document(part, objects)))
        except InputError as error:
            self._fail(part, Trust.GUESSED, error)

    def _document(self, part: Part, objects: Iterator[object] | None) -> GlucoseFile:
        gathered, source = Rows(part.where, self._hints.food_model, self._budget), apple_health.FORMAT
        if objects is None:
            apple_health.gather_apple_health(gathered, part.lines())
        else:
            source = gather_json(gathered, objects, self._hints.person)
        gathered.settle_times(self._zone, self._date_order)
        if source == apple_health.FORMAT:
            gathered.leave_out_meters()
        else:
            gathered.drop_repeated_food()
        return gathered.finish(source, self._unit, Scale())

    def _gather_tables(self, part: Part) -> None:
        for table in split_tables(part.lines(), is_known, starts_table):
            self._tables_seen += 1
            if self._tables_seen > MAX_TABLES:
                raise InputError(f"{part.where}: holds more than {MAX_TABLES:,} tables, which is the limit")
            headings, sample, lines = headed(table)
            only_headings = len(sample) == 1 and len(headings) > 1 and holds_only_words(sample[0].cells)
            self.has_header = True
            self.has_rows |= bool(sample) and not only_headings
            if not self._hints.glucose_column and lists_treatments(headings, sample):
                self._gather_document(part, rows_as_objects(headings, lines))
                continue
            trust = Trust.GUESSED
            try:
                if (layout := layout_of(part.where, headings, sample, self._hints)) is None:
                    if self._pass_over(part, headings, sample, lines):
                        continue
                    return
                trust, reader = (
                    layout.trust,
                    TableReader(
                        Rows(part.where, self._hints.food_model, self._budget), headings, layout, sample
                    ),
                )
                for line in lines:
                    reader.add(line)
                self._tables.append((part, reader))
            except InputError as error:
                self._fail(part, trust, error)

    def _pass_over(self, part: Part, headings: list[str], sample: list[Line], lines: Iterator[Line]) -> bool:
        """Count the rows of a table of something else. Return whether another table may follow."""
        top = [headings] if headings[:1] != ["column 1"] else [line.cells for line in sample]
        self.unknown = self.unknown or unknown_columns(part.where, top, _EXPECTED)
        if len(sample) > SAMPLE_ROWS / 2 and not time_choices(sample, len(headings)):
            self.ignored.append(
                f"{part.where}: ignored from line {sample[0].number} on, where it has no times"
            )
            return False
        if count := sum(not holds_only_words(line.cells) for line in lines):
            self.ignored.append(f"{part.where}: ignored {count:,} rows under {listed(headings, 4)}")
        return True

    def _fail(self, part: Part, trust: Trust, error: InputError) -> None:
        """A table that may not be of glucose at all refuses the file only if there is no surer one."""
        if trust > Trust.GUESSED or isinstance(error, rows.TooLargeError):
            raise error
        self._found.append(_Found(part, trust, error))

    def finish(self) -> list[_Found]:
        """The longest table goes first, since its dates may settle those of the others."""
        date_order = self._date_order
        for part, table in sorted(self._tables, key=lambda each: -len(each[1].rows)):
            trust = Trust.SENSOR if re.search("cgm|sensor", keyword(part.name)) else table.layout.trust
            try:
                result = table.finish(self._zone, date_order, self._unit, self._hints.person)
                self._found.append(_Found(part, trust, result, table.doubt))
            except InputError as error:
                self._fail(part, trust, error)
            date_order = date_order or table.rows.times.order
        return self._found


def _sensors_tables(tables: Sequence[_Found], skipped: Counter[str]) -> list[tuple[Part, GlucoseFile]]:
    """Beside a sensor's table, those of meters and bolus calculators give only their food."""
    usable = [each for each in tables if isinstance(each.result, InputError) or len(each.result)]
    best = max((each.trust for each in usable), default=Trust.GUESSED)
    kept = []
    for part, trust, result, doubt in tables:
        if isinstance(result, InputError):
            if trust == best:
                raise result
            skipped[f"table that could not be read ({result})"] += 1
            continue
        if trust < best and not (trust > Trust.GUESSED and is_a_sensors_curve(result.readings.times_s)):
            skipped["value in a table that is not the sensor's"] += len(result)
            result = result.without_readings()
        if doubt and len(result):
            raise doubt
        kept.append((part, result))
    return kept


def _name(part: Part) -> str:
    return PurePosixPath(part.name).stem


def _of_person(parts: Sequence[Part], person: str | None) -> Sequence[Part]:
    """An archive or a workbook may have a file, a folder or a sheet for each."""
    return [part for part in parts if person in (_name(part), *part.name.split("/"), part.name)] or parts


def _check_one_person(path: Path, tables: Sequence[tuple[Part, GlucoseFile]]) -> None:
    curves = [(part.name, found.readings) for part, found in tables if len(found)]
    names = list(dict.fromkeys(name for name, _ in curves))
    if len(names) < 2:
        return
    codes = np.concatenate([np.full(len(curve), names.index(name), np.uint16) for name, curve in curves])
    points = np.concatenate([np.c_[curve.times_s, curve.mg_dl] for _, curve in curves])
    # One wearer's exports may overlap, but there they agree.
    _, own = np.unique(points, axis=0, return_index=True)
    named = {word for name in names for word in re.split("[/.]", name) if people.names_a_person(word)}
    if len(named) > 1 or people.run_side_by_side(codes[own], points[own, 0]):
        people.chosen(
            str(path), None, names, None, dict(zip(names, np.bincount(codes).tolist(), strict=True))
        )


def _together(tables: Sequence[GlucoseFile], skipped: Counter[str]) -> GlucoseFile:
    readings = in_order([table.readings for table in tables])
    skipped = sum((table.skipped for table in tables), skipped)
    meals: dict[tuple[str, str], FoodEntry] = {}
    for entry in (entry for table in tables for entry in table.meals):
        # The same entry in two tables counts once. Another with the same key needs its own.
        while meals.setdefault((entry.origin, entry.id), entry) != entry:
            entry = replace(entry, id=f"{entry.id}+")
    repeats = {
        "repeated time": sum(map(len, tables)) - len(readings),
        "repeated food entry": sum(len(table.meals) for table in tables) - len(meals),
    }
    return GlucoseFile(
        readings,
        skipped + Counter(repeats),
        sorted(meals.values(), key=lambda entry: entry.time_s),
        max(tables, key=len).unit,
        [start_s for table in tables for start_s in table.sensor_starts_s],
        [sentence for table in tables if len(table) or table.meals for sentence in table.taken],
        [sentence for table in tables if len(table) or table.meals for sentence in table.ignored],
        any(table.has_insulin for table in tables),
    )
