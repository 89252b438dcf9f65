"""Each app's export, with the food that the wearer entered, and the limits on archives."""

import csv
import json
import tracemalloc
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files import glucose, parts
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.files.meal_log import read_meals
from tests.support import files
from tests.support.files import (
    BERLIN,
    UTC,
    at,
    curve,
    expected,
    health_record,
    libreview,
    pairs,
    workbook,
    zipped,
)

POINTS = curve(zone=BERLIN)
SUPPER = datetime(2025, 3, 14, 22, 1, tzinfo=BERLIN)


def lines(row, points=POINTS):
    return "".join(row.format(t=moment, v=value) + "\n" for moment, value in points)


def eaten(found):
    return [(meal.time_s - SUPPER.timestamp(), meal.name, meal.carbs_g) for meal in found.meals]


def libre_row(kind, clock="22:01", mark="", grams="", servings="", note=""):
    return f"Reader,AB-1,14-03-2025 {clock},{kind},,,,,{mark},{grams},{servings},,,{note}\n"


JAPANESE = "測定器,番号,時刻,タイプ,過去 mg/dL,スキャン mg/dL,a,b,c,炭水化物,d,e,f,メモ"


@pytest.mark.parametrize("header", [files.LIBREVIEW_HEADER, JAPANESE])
def test_libreviews_entries_come_with_their_notes_even_without_grams(read, header):
    rows = [
        libre_row(6, note="bean stew"),
        libre_row(5, grams=45),
        libre_row(5, "23:01", mark=1),
        libre_row(6, "23:02", note="pear"),
        libre_row(5, "23:31", servings=2.5),
        libre_row(6, "23:41", note="two bananas"),
        libre_row(6, "23:50", note="a walk"),
    ]
    found = read(libreview(POINTS, header=header) + "".join(rows))
    assert eaten(found) == [
        (0, "bean stew", 45),
        (3600, "pear", None),
        (5400, None, None),
        (6000, "two bananas", None),
    ]
    assert found.skipped == {
        "note that names no food": 1,
        "amount in servings; its entry is kept, without grams": 1,
    }


def test_an_entry_keeps_its_id_in_a_later_export_with_a_note_and_other_grams(read):
    (first,) = read(libreview(POINTS[:20]) + libre_row(5, mark=1)).meals
    rows = libre_row(5, "21:10", grams=9) + libre_row(5, grams=45) + libre_row(6, note="stew")
    assert read(libreview(POINTS[5:]) + rows).meals[1].id == first.id


def test_a_note_in_an_unknown_code_page_costs_only_itself(read):
    found = read(
        (libreview(POINTS) + libre_row(5, grams=45) + libre_row(6, note="김치찌개와 비빔밥")).encode("cp949")
    )
    assert eaten(found) == [(0, None, 45)]
    assert any("save the file as UTF-8" in cause for cause in found.skipped)


def test_a_file_tells_its_transmitter_or_reader(read):
    assert {reading.sensor for reading in read(files.clarity(POINTS)).readings} == {"8XY123"}
    assert {reading.device for reading in read(libreview(POINTS)).readings} == {"ab1"}


CARELINK = "Index,Date,Time,BG Reading (mg/dL),BWZ Carb Input (grams),Sensor Glucose (mg/dL),Event Marker\n"
GLOOKO = "\ufeffName:A Wearer,Date Range:2025-03-14 - 2025-03-15\n"
EXPORTS = {
    "xDrip+": (files.xdrip(POINTS) + "14.03.2025;22:01;;;45;3;stew\n", "stew"),
    "CareLink": (
        f"Last Name,First Name\nA,B\n\n-------,780G,Pump,NG1,-------\n{CARELINK}"
        "0,2025/03/14,22:01:00,301,45,,\n"
        f"\n-------,780G,Sensor,NG1,-------\n{CARELINK}" + lines("1,{t:%Y/%m/%d,%H:%M:%S},,,{v},"),
        None,
    ),
    "CareLink, Guardian": (
        f"{CARELINK}0,2025/03/14,22:01:00,,,,Meal: 45.00grams\n" + lines("1,{t:%Y/%m/%d,%H:%M:%S},,,{v},"),
        None,
    ),
    "Tandem Source": (
        "Device,t:slim X2\nReport,3/20/2025 7:50 PM\n\n"
        "DeviceType,SerialNumber,Description,EventDateTime,Readings (mg/dL)\n"
        + lines("t:slim X2,111,EGV,{t:%Y-%m-%dT%H:%M:%S},{v},")
        + "\nDeviceType,SerialNumber,Description,EventDateTime,BG (mg/dL),Note\n"
        "t:slim X2,111,BG,2025-03-14T22:02:00,301,\n"
        "\nType,BolusType,BG (mg/dL),SerialNumber,CompletionDateTime,InsulinDelivered,CarbSize\n"
        "Bolus,Food,301,111,2025-03-14T22:01:00,4.5,45\nBolus,Auto,250,111,2025-03-14T23:01:00,1,0\n",
        None,
    ),
    "t:connect, insulin first": (
        "Type,EventID,EventDateTime,IOB\n"
        + lines("IOB,81,{t:%Y-%m-%dT%H:%M:%S},4.{v}")
        + "\nType,Description,BG,EventDateTime,InsulinDelivered,CarbSize\n"
        "Bolus,Standard,141,2025-03-14T22:01:00,4,45\n"
        "\nDeviceType,SerialNumber,Description,EventDateTime,Readings (CGM / BGM)\n"
        + lines("Pump,111,EGV,{t:%Y-%m-%dT%H:%M:%S},{v},")
        + "Pump,111,BG,2025-03-14T22:02:00,301,\n",
        None,
    ),
    "Nutrisense": (
        "class,value,time,description,occurred_at,updated_at\n"
        + lines("GlucoseMeasurement,{v},,,{t:%Y-%m-%d %H:%M:%S %z},")
        + "Meal,,dinner,stew,2025-03-14 22:01:00 +0100,\n",
        "stew",
    ),
    "Nightscout, two tables": (
        "# CGM ENTRIES\nDate,Time,Glucose (mg/dL),Type\n"
        + lines("{t:%m/%d/%Y,%I:%M:%S %p},{v},sgv")
        + "\n# TREATMENTS (Insulin, Carbs)\nDate,Time,Event Type,Insulin (U),Carbs (g),Notes\n"
        "3/14/2025,10:01:00 PM,Meal Bolus,4,45,stew\n3/14/2025,10:30:00 PM,Temp Basal,,,tired\n",
        "stew",
    ),
    "Nightscout, entries and treatments": (
        zipped(
            {
                "entries.json": json.dumps(files.nightscout_entries(POINTS)),
                "treatments.json": json.dumps(
                    [{"created_at": SUPPER.isoformat(), "carbs": 45, "notes": "stew"}]
                ),
                "profile.json": '[{"units": "mg/dl"}]',
            }
        ),
        "stew",
    ),
    "Glooko": (
        zipped(
            {
                "bg_data_1.csv": f"{GLOOKO}Timestamp,Glucose Value (mg/dl),Manual Reading\n"
                "2025-03-14 22:02,301,M\n",
                "cgm_data_1.csv": f"{GLOOKO}Timestamp,CGM Glucose Value (mg/dl)\n"
                + lines("{t:%F %R},{v}", POINTS[3:]),
                "cgm_data_2.csv": f"{GLOOKO}Timestamp,CGM Glucose Value (mg/dl)\n"
                + lines("{t:%F %R},{v}", POINTS[:3]),
                "Insulin data/basal_data_1.csv": f"{GLOOKO}Timestamp,Minutes,Rate\n"
                + lines("{t:%F %R},60,1.2"),
                "Manual data/food_data_1.csv": f"{GLOOKO}Timestamp,Name,Carbs (g),Calories\n"
                "2025-03-14 22:01,stew,45,300\n",
                "Manual data/medication_data_1.csv": f"{GLOOKO}Timestamp,Name,Value\n"
                "2025-03-14 22:03,Metformin,500\n",
                "Manual data/notes_data_1.csv": f"{GLOOKO}Timestamp,Value\n2025-03-14 22:04,tired\n",
                "report.pdf": "%PDF-1.7",
            }
        ),
        "stew",
    ),
    "Tidepool": (
        json.dumps(
            [
                *files.tidepool_data(POINTS),
                {"type": "smbg", "time": SUPPER.isoformat(), "units": "mmol/L", "value": 17},
                {"type": "basal", "time": SUPPER.isoformat(), "rate": 1},
                {
                    "type": "food",
                    "time": SUPPER.isoformat(),
                    "name": "stew",
                    "nutrition": '{"carbohydrate": {"net": 45}}',
                },
            ]
        ),
        "stew",
    ),
    "a workbook of several sheets": (
        workbook(
            {
                "Empty": [],
                "SMBG": [["Zulu Time", "Value", "Units"], [SUPPER, 301, "mg/dL"]],
                "CGM": [["Local Time", "Zulu Time", "Value", "Units"]]
                + [["", moment.astimezone(UTC), value, "mg/dL"] for moment, value in POINTS],
                "Bolus Calculator": [["Zulu Time", "Carb Input", "Insulin"], [SUPPER.astimezone(UTC), 45, 4]],
            }
        ),
        None,
    ),
    "Apple Health as a table": (
        "sourceName,type,unit,creationDate,startDate,value\n"
        + lines("Watch,HeartRate,count/min,2025-03-20 10:00:00 +0100,{t:%F %T %z},70")
        + lines("App,BloodGlucose,mg/dL,2025-03-20 10:00:00 +0100,{t:%F %T %z},{v}")
        + f"Meter,BloodGlucose,mg/dL,,{SUPPER},301\nDiary,DietaryCarbohydrates,g,,{SUPPER},45\n"
        f"Diary,DietaryProtein,g,,{SUPPER},9\nWatch,SleepAnalysis,,,{SUPPER},InBed\n",
        None,
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_only_the_sensors_readings_and_the_wearers_food_are_taken(read, name):
    content, words = EXPORTS[name]
    found = read(content)
    assert pairs(found) == expected(POINTS)
    assert eaten(found) == [(0, words, None if name == "Nutrisense" else 45)]


@pytest.mark.parametrize(
    ("unit", "low", "usual", "high"), [("mg/dl", 1, 99.1, 2001), ("mmol/l", 0.1, 5.5, 111.1)]
)
def test_glookos_codes_are_bounds(read, unit, low, usual, high):
    values = zip(dict(POINTS), [low, usual, high, high, high], strict=False)
    found = read(f"{GLOOKO}Zeitstempel,CGM-Glukosewert ({unit})\n" + lines("{t:%d.%m.%Y %R},{v}", values))
    assert [(r.mg_dl, r.bound) for r in found.readings] == [(40, "low"), (99.1, None)] + [(400, "high")] * 3


def test_a_short_table_takes_its_date_order_from_the_long_one(read):
    food = "Timestamp,Carbs (g)\n04/03/2025 12:00,45\n"
    found = read(zipped({"carbs.csv": food, "cgm.csv": files.plain(POINTS, "%d/%m/%Y %R")}))
    assert found.meals[0].time_s == at("2025-03-04 12:00", BERLIN)


def test_tidepools_readings_off_the_scale(read):
    data = files.tidepool_data([(SUPPER, 39)])
    data[0]["annotations"] = [{"code": "bg/out-of-range", "value": "low", "threshold": 40}]
    assert [(r.mg_dl, r.bound, r.device) for r in read(json.dumps(data)).readings] == [(39, "low", "G7")]


def test_apple_healths_archive(read):
    def nutrients(moment, **name):
        grams = {"Carbohydrates": 45, "Protein": 9}
        return "".join(
            health_record(f"Dietary{k}", moment, g, "g", "Diary", **name) for k, g in grams.items()
        )

    later = SUPPER + timedelta(hours=1)
    more = (
        health_record("HeartRate", SUPPER, 70, "count/min")
        + health_record("BloodGlucose", SUPPER, 301, HKWasUserEntered="1")
        + health_record("BloodGlucose", SUPPER, 17, "mmol<180.15588>/L", "Meter")
        + nutrients(SUPPER)
        + nutrients(later, HKFoodType="Fish & chips") * 2
        + '<Workout a="1" a="2">\x0b</Workout>'
        + f'<Correlation type="HKCorrelationTypeIdentifierFood" startDate="{SUPPER}">'
        f'<MetadataEntry key="HKFoodType" value="stew"/>{nutrients(SUPPER)}</Correlation>'
    )
    members = {"export_cda.xml": "<ClinicalDocument/>", "Export.xml": files.apple_health(POINTS, more)}
    found = read(zipped(members | {"electrocardiograms/a.csv": files.plain(curve(seed=1))}))
    assert (found.format, pairs(found)) == ("apple-health", expected(POINTS))
    assert eaten(found) == [(0, "stew", 45)] + [(3600, "Fish & chips", 45)] * 2
    assert {meal.protein_g for meal in found.meals} == {9}
    assert found.skipped == {"record of another type": 1, "finger stick": 2}


def test_apple_healths_export_cut_short(read):
    found = read(files.apple_health(POINTS)[:-40])
    assert pairs(found) == expected(POINTS[:-1])
    assert found.skipped == {"damaged record": 1, "end of the file, which is cut short": 1}


def test_apple_healths_export_is_streamed_past_the_usual_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(glucose, "MAX_GLUCOSE_BYTES", 1000)
    steps = health_record("StepCount", SUPPER, 7, "count", "Watch" * 200) * 20_000
    (tmp_path / "export.zip").write_bytes(zipped({"export.xml": files.apple_health(POINTS, steps)}))
    tracemalloc.start()
    found = glucose.read_glucose(tmp_path / "export.zip", BERLIN)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (pairs(found), found.skipped.total()) == (expected(POINTS), 20_000)
    assert peak_bytes < len(steps) / 5


def test_entities_are_not_expanded(read):
    text = files.apple_health(POINTS, health_record("BloodGlucose", SUPPER, "&big;"))
    found = read(text.replace("<!ELEMENT Record ANY>", '<!ENTITY big "123">'))
    assert (pairs(found), found.skipped) == (expected(POINTS), {"damaged record": 1})


FAR_CELL = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            zipped({"a.csv": "a" * 600_000, "b.csv": "b" * 600_000}),
            "unpacked: holds 1.2 MB, and the limit is 1 MB",
        ),
        (workbook({"a": [["a" * 2_000_000]]}), "unpacked: holds 2.0 MB"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": "c"})})}), "nested more than 2 deep"),
        (zipped(dict.fromkeys(map(str, range(11)), "a")), "more than 10 files"),
        (workbook({"a": FAR_CELL}), "too many cells"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "is not a workbook, or is damaged"),
        (b"PK\x03\x04 and no more", "zip archive is damaged"),
        (zipped({"Index/a.iwa": "a"}), "is a Numbers document"),
        (zipped({"a.pdf": "%PDF-1.7", "b.pdf": "%PDF-1.7"}), "holds no table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_and_workbooks_past_a_limit_are_refused(read, monkeypatch, content, message):
    monkeypatch.setattr(glucose, "MAX_GLUCOSE_BYTES", 1_000_000)
    monkeypatch.setattr(parts, "MAX_MEMBERS", 10)
    with pytest.raises(InputError, match=rf"export\.csv.*{message}"):
        read(content)


def test_a_workbook_with_no_header_that_starts_at_midnight(read):
    points = curve("2025-03-14 00:00", zone=BERLIN)
    assert pairs(read(workbook({"a": points}), glucose_column="2")) == expected(points)


def test_an_archive_in_an_archive(read):
    assert pairs(read(zipped({"a.zip": zipped({"a.csv": files.plain(POINTS)})}))) == expected(POINTS)


def test_the_files_in_real_layouts(shared_data):
    folder = shared_data.parent / "faults" / "files"
    if not folder.is_dir():
        pytest.skip(f"needs {folder}")
    with (folder / "expected.csv").open() as table:
        for row in csv.DictReader(table):
            flags, count = row["extra flags"].split(), int(row["expected readings"])
            zone = ZoneInfo(flags[1])
            if not count:
                with pytest.raises(InputError, match="--person"):
                    glucose.read_export(folder / row["file"], zone, Hints())
                continue
            found = glucose.read_export(folder / row["file"], zone, Hints())
            first = at(row["first local time"], zone), float(row["first mg/dL"])
            assert (len(found), pairs(found)[0]) == (count, first), row["file"]
            if flags[2:] and "UTF-8" not in row["also expected"]:
                assert all(
                    meal.name and meal.carbs_g is not None for meal in read_meals(folder / flags[3], zone)
                )
