"""A reader never guesses: it asks, or reads the column that settles it. Nor does odd input cost much."""

import json
import struct
import zipfile
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files.cells import AmbiguousError
from edge_monitor.files.glucose import read_export
from edge_monitor.files.glucose_layouts import Hints
from tests.files.test_any_table import POINTS, table
from tests.support.files import (
    apple_health,
    expected,
    health_record,
    pairs,
    plain,
    tidepool_data,
    workbook,
    zipped,
)

UTC = ZoneInfo("UTC")
NOON = POINTS[0][0]
TEN_Z = 1773482400  # 2026-03-14


def doubt_of(read, text, **hints):
    with pytest.raises(AmbiguousError) as raised:
        read(text, **hints)
    doubt = raised.value
    assert doubt.question.endswith("?") and doubt.flag in str(doubt)
    assert all(doubt.previews[choice] for choice in doubt.choices)
    return doubt


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Glycémie", "{}"),
        ("Glycémie (g/L)", "{}"),
        ("glucose_g_l", "{}"),
        ("x", "{} g/l"),
        ("value;Unité", "{};g/L"),
    ],
)
def test_grams_a_litre(read, heading, cell):
    rows = "".join(f"{t};{cell.format(f'{v / 100:.2f}'.replace('.', ','))}\n" for t, v in POINTS)
    if heading == "x":
        assert pairs(read(f"Date;x\n{rows}", glucose_column="x")) == expected(POINTS)
    else:
        assert pairs(read(f"Date;{heading}\n{rows}")) == expected(POINTS)


def test_values_that_fit_two_units_are_asked_about(read):
    text = table("time,glucose", "{t},2.6")
    doubt = doubt_of(read, text)
    assert {unit: lines[0] for unit, lines in doubt.previews.items()} == {
        "mmol/L": "2.6 is 47 mg/dL",
        "g/L": "2.6 is 260 mg/dL",
    }
    assert pairs(read(text, unit="g/l"))[0][1] == 260
    assert doubt_of(read, table("time,glucose mmol/L", "{t},1.1")).choices == ["mmol/L", "g/L"]


@pytest.mark.parametrize("heading", ["value", "Puls", "Gewicht", "LDL (mg/dL)", "sensor_1", "reading"])
def test_a_column_that_only_looks_like_glucose_is_asked_about(read, heading):
    text = table(f"time,{heading}", "{t},{v}")
    assert doubt_of(read, text).choices == [heading]
    assert pairs(read(text, glucose_column=heading)) == expected(POINTS)


@pytest.mark.parametrize("heading", ["BG", "Wert (mg/dL)", "Libre GL", "Глюкоза", "my glucose today", "EGV"])
def test_a_heading_that_says_glucose_needs_no_question(read, heading):
    assert pairs(read(table(f"time,{heading}", "{t},{v}"))) == expected(POINTS)


def test_only_a_run_through_midnight_proves_the_order_of_dates(read):
    monthly = "time,glucose\n" + "".join(f"01/0{month}/2025 08:00,100\n" for month in range(1, 7))
    assert doubt_of(read, monthly).previews == {
        "dmy": ["From 1 January 2025, 08:00", "to 1 June 2025, 08:00"],
        "mdy": ["From 1 January 2025, 08:00", "to 6 January 2025, 08:00"],
    }
    dotted = read("time,glucose\n03.04.2025 23:55,100\n03.05.2025 00:00,101\n")
    assert dotted.readings.times_s[1] - dotted.readings.times_s[0] == 300


def test_people_are_shown_with_their_rows(read):
    text = "subject,time,glucose\na,2025-03-14 08:00,100\nb,2025-03-14 08:00,90\nb,2025-03-14 08:05,90\n"
    assert doubt_of(read, text).previews["b"] == ["2 rows"]


@pytest.mark.parametrize("zone", ["America/New_York", "-04:00", "UTC-4", "-0400", "-240", "-14400", "EDT"])
def test_a_column_of_zones(read, zone):
    found = read(f"time,timezone,glucose\n2026-03-14 06:00,{zone},98\n2026-03-14 11:05,,99\n")
    assert pairs(found) == [(TEN_Z, 98), (TEN_Z + 300, 99)]


def test_a_zone_with_several_meanings_needs_the_wearers_own(read):
    text = "time,tz,glucose\n2026-03-14 15:30,IST,98\n"
    with pytest.raises(InputError, match="'IST' is unknown or has several meanings"):
        read(text, UTC)
    assert pairs(read(text, ZoneInfo("Asia/Kolkata"))) == [(TEN_Z, 98)]


@pytest.mark.parametrize(
    ("heading", "kept", "struck"),
    [
        ("deleted", "false", "TRUE"),
        ("deleted_at", "", "2025-04-01"),
        ("isValid", "1", "0"),
        ("status", "0", "Error"),
    ],
)
def test_rows_that_are_struck_out(read, heading, kept, struck):
    found = read(table(f"time,glucose,{heading}", f"{{t}},{{v}},{kept}") + f"2025-03-14 21:12,340,{struck}\n")
    assert (pairs(found), found.skipped) == (expected(POINTS), {"row marked as deleted or invalid": 1})


def test_home_assistants_other_entities_are_no_readings(read):
    text = table("entity_id,state,last_changed", "sensor.humidity,55,{t}\nsensor.blood_sugar,{v},{t}")
    assert pairs(read(text)) == expected(POINTS)
    doubt_of(read, table("entity_id,state,last_changed", "sensor.humidity,{v},{t}"))


def test_tidepools_uploads_are_no_people(read):
    uploads = [{"type": "upload", "client": {"version": number}} for number in (1, 2)]
    assert len(read(json.dumps(uploads + tidepool_data(POINTS)))) == len(POINTS)


def test_tidepools_workbook_has_its_meals_and_boluses(read):
    def sheet(headings, *rows):
        return [
            ["Zulu Time", "Tidepool Data Type", *headings, "Timezone Offset"],
            *([*row, 60] for row in rows),
        ]

    sheets = {
        "CGM": sheet(["Value", "Units"], ["2026-03-14 10:00", "cbg", 100, "mg/dL"]),
        "Food": sheet(
            ["Name", "Nutrition"], ["2026-03-14 10:00", "food", "toast", '{"carbohydrate": {"net": 62}}']
        ),
        "Bolus": sheet(["Normal"], ["2026-03-14 10:00", "bolus", 4.5]),
    }
    found = read(workbook(sheets))
    assert (pairs(found), found.has_insulin) == ([(TEN_Z, 100)], True)
    assert [(meal.time_s, meal.name, meal.carbs_g) for meal in found.meals] == [(TEN_Z, "toast", 62)]


@pytest.mark.parametrize(
    "headings",
    [
        "Datum;Tijd;Bolusvolume (E);KH-ratio (gram);KH-invoer (gram);Sensorglucose (mmol/l);ISIG-waarde",
        "Date;Heure;Volume de bolus (U);Ratio (g/U);Saisie (grammes);Glucose du capteur (mmol/l);Valeur ISIG",
        "Päivä;Aika;Bolus (U);HH-suhde (g/U);HH-syöte (grammaa);Sensorin arvo (mmol/l);ISIG-arvo",
    ],
)
def test_carelink_in_any_language(read, headings):
    rows = "2026/03/14;10:00:00;4,5;10;45;;\n2026/03/14;10:02:00;;;;5,6;30\n2026/03/14;10:07:00;;;;5,7;31\n"
    found = read(f"Naam;Test\n\n{headings}\n{rows}")
    assert (len(found), [meal.carbs_g for meal in found.meals], found.has_insulin) == (2, [45], True)


def test_a_table_of_nightscouts_treatments_is_read_as_they_are(read):
    rows = "Carb Correction,2026-03-14T07:35:00Z,40,\nCarb Correction,2026-03-14T10:00:00Z,-15,\n"
    found = read(f"eventType,created_at,carbs,glucose\n{rows}BG Check,2026-03-14T11:00:00Z,,120\n")
    assert ([(meal.origin, meal.carbs_g) for meal in found.meals], len(found)) == ([("nightscout", 40)], 0)


@pytest.mark.parametrize("dose", [0, 4])
@pytest.mark.parametrize(
    "export",
    [
        lambda dose: table(
            "time,glucose,Rapid-Acting Insulin (units),Insulin Sensitivity", f"{{t}},{{v}},{dose},50"
        ),
        lambda dose: table("time,type,value", "{t},glucose,{v}") + f"{NOON},insulin,{dose}\n",
        lambda dose: json.dumps([*tidepool_data(POINTS), {"type": "bolus", "normal": dose}]),
        lambda dose: json.dumps([*tidepool_data(POINTS), {"eventType": "Correction Bolus", "insulin": dose}]),
        lambda dose: apple_health(POINTS, health_record("InsulinDelivery", NOON, dose, "IU")),
    ],
)
def test_a_dose_shows_that_insulin_is_used(read, export, dose):
    assert read(export(dose)).has_insulin == bool(dose)


def test_boluses_alone_are_accepted(read):
    found = read("time,bolus\n2026-03-14 10:00,4.5\n")
    assert (len(found), found.meals, found.has_insulin) == (0, [], True)


@pytest.mark.parametrize("header", ["time,glucose\n", "time,name,carbs_g", "when;how much\n"])
def test_a_header_alone_is_empty(read, header):
    with pytest.raises(InputError, match="the file is empty"):
        read(header)


@pytest.mark.parametrize("cell", ["1" + "." * 40_000 + "x1", "1" * 300_000, '"a\n",' * 50], ids=len)
def test_a_huge_cell_costs_only_its_row(read, cell):
    assert pairs(read(f"{plain(POINTS)}2025-03-20T08:00:00,{cell}\n")) == expected(POINTS)


def test_an_object_past_the_limit_is_not_built(read):
    huge = {"sgv": 100, "date": 1000 * TEN_Z} | {f"k{number}": 1 for number in range(10_000)}
    with pytest.raises(InputError, match="damaged"):
        read(json.dumps([huge]))


def test_archives_that_would_fill_the_memory_are_refused(read):
    with pytest.raises(InputError, match="bzip2"):
        read(zipped({"a.csv": plain(POINTS)}, zipfile.ZIP_BZIP2))
    archive = zipped({"a.csv": plain(POINTS)})
    with pytest.raises(InputError, match="more than 20,000 files"):
        read(archive[:-10] + struct.pack("<I", 250_000_000) + archive[-6:])


@pytest.mark.parametrize(
    ("name", "readings", "carbs_g"),
    [
        ("tidepool_two_uploads.json", 36, []),
        ("ha_history_with_battery.csv", 72, []),
        ("tidepool_loop_mmol.xlsx", None, [62, 12]),
        ("carelink_dutch.csv", None, [45] * 6),
        ("ns_treatments_negative.csv", 0, [40]),
    ],
)
def test_exports_that_were_misread(shared_data, name, readings, carbs_g):
    path = shared_data.parent / "faults/files" / name
    if not path.exists():
        pytest.skip("needs the shared files")
    found = read_export(path, UTC, Hints())
    assert [meal.carbs_g for meal in found.meals] == carbs_g
    assert len(found) if readings is None else len(found) == readings
