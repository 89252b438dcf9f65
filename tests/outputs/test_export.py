import csv
import json
import math

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files.glucose import read_glucose
from edge_monitor.files.meal_log import read_meals
from edge_monitor.outputs.export import Selection, event_types, export_log
from edge_monitor.store.log import EventLog
from tests.support.files import BERLIN, UTC, at, estimate, minute, note, readings

NOON = at("2025-03-14 12:00")
NAME = '=HYPERLINK("x"), Crème'
EVENTS = [
    *readings(NOON, [99.1, 140]),
    *readings(NOON + 600, [40], bound="low"),
    minute(NOON + 900),
    note("a", NOON + 1000, "log", name=NAME, carbs_g=33),
    estimate("a", NOON + 1000),
]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def export(tmp_path, out):
    def export(span_s=(0, math.inf), types=None, formats=("csv", "jsonl")):
        selection = Selection(*span_s, event_types(types), BERLIN)
        return export_log(log, tmp_path, selection, formats, out, lambda _: None)

    with EventLog.open(None) as log:
        export.records = log.append(EVENTS)
        yield export


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_json_lines_are_the_events_as_published(export, out):
    assert export(formats=["jsonl"]) == {"events.jsonl": 6}
    lines = (out / "events.jsonl").read_text().splitlines()
    assert lines == [record.json for record in export.records]
    assert json.loads(lines[4])["name"] == NAME


def test_a_table_for_each_type_that_has_events_in_a_private_folder(export, out):
    written = export(formats=["csv"])
    names = {"glucose_reading.csv", "voice_minute.csv", "meal_note.csv", "meal_estimate.csv", "diary.csv"}
    assert {path.name: len(table(path)) for path in out.iterdir()} == written and set(written) == names
    assert out.stat().st_mode & 0o777 == 0o700


def test_cells_suit_a_spreadsheet(export, out):
    export()
    (voice,), (meal,) = table(out / "voice_minute.csv"), table(out / "diary.csv")
    assert (voice["level_dbfs"], voice["distance_m"]) == ("-30.0", "")
    assert (meal["name"], meal["local_time"]) == (f"'{NAME}", "2025-03-14 13:16:40")
    assert [meal[f"carbs_{part}"] for part in ("g", "g_low", "from")] == ["33.0", "", "wearer"]
    assert [meal[f"fat_{part}"] for part in ("g", "g_low", "g_high", "from")] == [""] * 4  # a guess


def test_what_is_exported_can_be_read_again(export, out):
    export()
    found = read_glucose(out / "glucose_reading.csv", UTC).readings
    assert [(r.time_s, r.mg_dl, r.bound) for r in found] == [(r.time, r.mg_dl, r.bound) for r in EVENTS[:3]]
    assert [(meal.time_s, meal.carbs_g) for meal in read_meals(out / "diary.csv", UTC)] == [(NOON + 1000, 33)]


def test_a_range_of_time_and_a_family_of_types(export):
    assert export((NOON + 300, math.inf), ["glucose"]) == {"events.jsonl": 2, "glucose_reading.csv": 2}


def test_refusals_write_nothing(export, out):
    with pytest.raises(InputError, match=r"--type is 'sugar'; choose from .*glucose\.reading"):
        export(types=["sugar"])
    with pytest.raises(InputError, match="nothing to export"):
        export((0, NOON))
    assert not out.exists()
    export(types=["voice.minute"])
    with pytest.raises(InputError, match="already exists"):
        export()
    assert len(list(out.iterdir())) == 2
