"""The log as files that other programs read: JSON Lines, a CSV for each event type, and the diary."""

import json
import math
import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from edge_monitor.core.atomic import make_private_folder, private_opener
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.meals import short_name
from edge_monitor.core.spreadsheet import write_csv
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.findings.checks import lung_checks
from edge_monitor.findings.diary import diary
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.meals.response import Excursion
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.lung_audio import kept_path

INDEX_NAME = "index.csv"
ASKED_VOWEL = "a"

Row = dict[str, Any]


@dataclass(frozen=True)
class Selection:
    start_s: float
    end_s: float
    types: list[str]
    zone: ZoneInfo

    def local_time(self, time_s: float) -> str:
        """In the form that a spreadsheet recognises as a date."""
        return f"{datetime.fromtimestamp(time_s, self.zone):%Y-%m-%d %H:%M:%S}"


def event_types(names: Sequence[str] | None) -> list[str]:
    """The types that those names and families stand for, or all."""
    for name in names or ():
        if not any(name in (known, known.partition(".")[0]) for known in EVENT_TYPES):
            raise InputError(f"--type is {name!r}; choose from {', '.join(EVENT_TYPES)}")
    return [known for known in EVENT_TYPES if not names or {known, known.partition(".")[0]} & set(names)]


def export_log(
    log: LogReader,
    data_dir: Path,
    selection: Selection,
    formats: Collection[str],
    out_dir: Path,
    progress: Callable[[float], None],
) -> dict[str, int]:
    """Return the number of rows in each file written, by its name within `out_dir`."""
    if next(log.records(selection.start_s, selection.end_s, selection.types), None) is None:
        raise InputError(f"nothing to export: the log in {data_dir} has no such events on those dates")
    # Files left by an earlier export would pass for part of this one.
    if out_dir.exists() and (not out_dir.is_dir() or any(out_dir.iterdir())):
        raise InputError(f"{out_dir} already exists; give --out a new or empty folder")
    make_private_folder(out_dir)

    writers: dict[str, Callable[[Path], int]] = {}
    if "jsonl" in formats:
        writers["events.jsonl"] = partial(_write_json_lines, log, selection)
    if "csv" in formats:
        for name in selection.types:
            writers[f"{name.replace('.', '_')}.csv"] = partial(write_csv, rows=_rows(log, selection, name))
        if any(name.startswith("meal.") for name in selection.types):
            writers["diary.csv"] = partial(write_csv, rows=_diary_rows(log, selection))
            writers["own_foods.csv"] = partial(write_csv, rows=map(dict, OwnFoods.read(log).labels))
        if LungCheck.TYPE in selection.types:
            writers[f"lung/{INDEX_NAME}"] = lambda index: write_training_layout(
                log, data_dir, index.parent, log.wearer, selection.start_s, selection.end_s
            )
    written = {}
    for done, (name, write) in enumerate(writers.items(), 1):
        if rows := write(out_dir / name):
            written[name] = rows
        progress(done / len(writers))
    return written


def _write_json_lines(log: LogReader, selection: Selection, path: Path) -> int:
    count = 0
    with open(path, "w", encoding="utf-8", opener=private_opener) as file:
        for record in log.records(selection.start_s, selection.end_s, selection.types):
            file.write(record.json + "\n")
            count += 1
    return count


def _rows(log: LogReader, selection: Selection, event_type: str) -> Iterator[Row]:
    # The columns come from today's event class, so that rows of an older release line up.
    fields = [*(name for name in EVENT_TYPES[event_type].model_fields if name != "time"), "wearer", "id"]
    for record in log.records(selection.start_s, selection.end_s, [event_type]):
        event = json.loads(record.json)
        row = {"time": event["time"], "local_time": selection.local_time(record.time_s)}
        for name in fields:
            if name.endswith("_interval"):
                row |= _interval_cells(name.removesuffix("_interval"), event.get(name))
            else:
                row[name] = event.get(name)
        yield row


def _diary_rows(log: LogReader, selection: Selection) -> Iterator[Row]:
    for meal in diary(log, selection.start_s, selection.end_s):
        row: Row = {"time": iso_utc(meal.meal_time), "local_time": selection.local_time(meal.meal_time)}
        if meal.between_s:
            row = {"time": None, "local_time": selection.local_time(meal.meal_time)[:10]}
        row |= {"name": meal.name, "status": meal.status}
        for name, amount in meal.by_nutrient.items():
            row[name] = amount and amount.grams
            row |= _interval_cells(name, amount.interval if amount else None)
            row[f"{short_name(name)}_from"] = amount and amount.source
        row["meal_id"] = meal.meal_id
        row["not_before"], row["not_after"] = map(iso_utc, meal.between_s) if meal.between_s else (None, None)
        yield row | {name: getattr(meal.rise, name, None) for name in Excursion._fields}


def _interval_cells(name: str, interval: Sequence[float] | None) -> Row:
    low, high = interval or (None, None)
    return {f"{name}_low": low, f"{name}_high": high}


def write_training_layout(
    past: Past, data_dir: Path, out_dir: Path, wearer: str, start_s: float = 0, end_s: float = math.inf
) -> int:
    """For `train fvc`: each check that has both kept audio and a spirometer's reading. Return how many."""
    rows = []
    for check, fvc_l in lung_checks(past, start_s, end_s):
        kept = kept_path(data_dir, check.time)
        if fvc_l is not None and kept.is_file():
            make_private_folder(out_dir)
            shutil.copy(kept, out_dir)
            rows.append(
                {
                    "file": kept.name,
                    "subject": wearer,
                    "vowel": ASKED_VOWEL,
                    "fvc_l": fvc_l,
                    "reference_fvc_l": check.reference_fvc_l,
                    "time": iso_utc(check.time),
                }
            )
    return write_csv(out_dir / INDEX_NAME, rows)
