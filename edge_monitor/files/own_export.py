"""Reads what `edge-monitor export` wrote, in any release: as a folder, a zip file or single files.

Only readings and the wearer's entries are taken. Estimates, forecasts and noticed meals are the log's own
results, and would pass for food or for readings if these tables were read like any other.
"""

import csv
import json
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import (
    NUTRIENTS,
    MealEstimate,
    MealNote,
    SentEntry,
    nutrients_of,
    short_name,
)
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.core.text import MEGABYTE, check_size, decoded_lines

DIARY_ORIGIN = "exported-diary"
MAX_TABLE_BYTES = 200 * MEGABYTE
"""Of readings or notes. The other tables, which may be far larger, are not read."""

_HEAD_BYTES = 4096
_EVENT = re.compile(r'\{"v": ?\d+, ?"id": ?"\w+", ?"type": ?"([a-z_.]+)"')
_OWN_COLUMNS = (
    {"local_time", "wearer", "id"},
    {"local_time", "carbs_from", "meal_id"},
    {"vowel", "fvc_l", "reference_fvc_l"},
)
_GUARD = re.compile(r"""(^|[;\t\r\n])'(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_JSON_COLUMNS = ("entries", "between", "portions", "verdict")


@dataclass
class OwnExport:
    readings: dict[tuple[float, str, float], Reading] = field(default_factory=dict)
    """By the identity that each had in its log."""
    notes: list[MealNote] = field(default_factory=list)
    estimates: list[MealEstimate] = field(default_factory=list)
    """Only for release 0.1, which copied an estimate into the note that confirmed it."""
    diary: dict[str, FoodEntry] = field(default_factory=dict)
    """What diary.csv has of the wearer's own words and grams, by the meal's id."""
    wearers: set[str] = field(default_factory=set)
    paths: list[Path] = field(default_factory=list)

    def add(self, path: Path) -> bool:
        """Return whether it is ours. If not, it is left to the other readers."""
        try:
            found = [self._read(where, data, size) for where, data, size in _files(path)]
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            return False  # the other readers name the cause
        self.paths += [path] * any(found)
        return any(found)

    def _read(self, where: str, data: IO[bytes], size: int) -> bool:
        head = data.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
        header = _header(head)
        if not (header or _EVENT.match(head)):
            return False
        data.seek(0)
        lines = decoded_lines(where, data)
        try:
            if header:
                above, separator, columns = header
                rows = islice(lines, above + 1, None)
                self._read_table(where, size, csv.DictReader(rows, columns, delimiter=separator))
            else:
                self._read_events(lines)
        except (ValueError, KeyError, TypeError, csv.Error):
            raise InputError(
                f"{where}: is an export of edge-monitor that was changed or cut short; export it again"
            ) from None
        return True

    def _read_events(self, lines: Iterable[str]) -> None:
        for line in lines:
            kind = (head := _EVENT.match(line)) and head[1]
            if kind in (GlucoseReading.TYPE, MealNote.TYPE):
                self._take(kind, json.loads(line))
            elif kind == MealEstimate.TYPE and '"basis"' not in line:
                self.estimates.append(MealEstimate.model_validate_json(line))

    def _read_table(self, where: str, size: int, table: "csv.DictReader[str]") -> None:
        columns = set(table.fieldnames or ())
        marks = {GlucoseReading.TYPE: "mg_dl", MealNote.TYPE: "start_known", "diary": "carbs_from"}
        if kind := next((kind for kind, column in marks.items() if column in columns), None):
            check_size(where, size, MAX_TABLE_BYTES)
            for row in table:
                cells = ((name, cell.strip()) for name, cell in row.items() if name and cell)
                if fields := {name: _value(name, cell) for name, cell in cells if cell}:
                    self._take(kind, fields)

    def _take(self, kind: str, fields: dict[str, Any]) -> None:
        self.wearers.update(filter(None, [fields.get("wearer")]))
        if kind == MealNote.TYPE:
            self.notes.append(MealNote.model_validate(fields))
        elif kind != GlucoseReading.TYPE:
            self._take_meal(fields)
        elif not (each := GlucoseReading.model_validate(fields)).stray:
            self.readings[each.time, each.source, each.mg_dl] = as_reading(each)

    def _take_meal(self, row: dict[str, Any]) -> None:
        own = {name: row.get(name) for name in NUTRIENTS if row.get(f"{short_name(name)}_from") == "wearer"}
        between = None if "time" in row else (row["not_before"], row["not_after"])
        given = {"time": row.get("time") or row["not_before"], "between": between, "name": row.get("name")}
        sent = SentEntry.model_validate(own | given | {"origin": DIARY_ORIGIN, "id": row["meal_id"]})
        if row["status"] != "rejected" and (sent.name or own or row["status"] == "logged"):
            time_s = sum(sent.between) / 2 if sent.between else sent.time
            self.diary[sent.id] = FoodEntry(
                DIARY_ORIGIN, sent.id, time_s, sent.name, between_s=sent.between, **nutrients_of(sent)
            )


def as_reading(each: GlucoseReading) -> Reading:
    """As its sender gave it, so that it can be merged into a log again."""
    return Reading(each.time, each.mg_dl, each.source, None, each.bound, each.sensor_start, route=each.route)


def _header(head: str) -> tuple[int, str, list[str]] | None:
    """The number of lines above it, its separator and its columns, also if a spreadsheet saved it again."""
    for above, line in enumerate(re.split(r"\r\n?|\n", head)):
        for separator in ",;\t":
            columns = [cell.strip(' "').lower().replace(" ", "_") for cell in line.split(separator)]
            if any(own.issubset(columns) for own in _OWN_COLUMNS):
                return above, separator, columns
    return None


def _value(column: str, cell: str) -> Any:
    """Undoes `safe_cell`, and the decimal comma of a spreadsheet that saved the file again."""
    text = _GUARD.sub(r"\1", cell) if "'" in cell else cell
    if column in _JSON_COLUMNS:
        return json.loads(text)
    return text.replace(",", ".") if column in ("mg_dl", *NUTRIENTS) else text


def _files(path: Path) -> Iterator[tuple[str, IO[bytes], int]]:
    """The name for messages, the content and the size of each."""
    if path.is_dir():
        for each in sorted(chain(path.glob("*.csv"), path.glob("*.jsonl"))):
            yield from _files(each) if each.is_file() else ()
    elif path.is_file():
        with path.open("rb") as file:
            if file.read(4) != b"PK\x03\x04":
                file.seek(0)
                yield str(path), file, path.stat().st_size
                return
            with zipfile.ZipFile(file) as archive:
                for member in archive.infolist():
                    if member.filename.endswith((".csv", ".jsonl")):
                        with suppress(NotImplementedError), archive.open(member) as data:
                            yield f"{path}: {member.filename}", data, member.file_size
