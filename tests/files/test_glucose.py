import csv
import io
import json
import random
import tracemalloc
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files import rows as gathering
from edge_monitor.files.glucose import MAX_GLUCOSE_BYTES, read_glucose
from tests.support import files
from tests.support.files import BERLIN, UTC, at, clarity, curve, expected, libreview, pairs, plain, xdrip

POINTS = curve(zone=BERLIN)
WRITERS = {"csv": plain, "libreview": libreview, "clarity": clarity, "xdrip": xdrip}


def resaved(text, change=list, **dialect):
    out = io.StringIO()
    lines = csv.reader(io.StringIO(text), delimiter=";" if text.startswith("DAY") else ",")
    csv.writer(out, **dialect).writerows(map(change, lines))
    return out.getvalue()


def shuffled(points, seed=0):
    return random.Random(seed).sample(points, len(points))


SAVES = {
    "as it is": lambda text: text,
    "semicolons, quoted": lambda text: resaved(text, delimiter=";", quoting=csv.QUOTE_ALL),
    "Unicode text": lambda text: resaved(text, delimiter="\t").encode("utf-16"),
    "columns reversed": lambda text: resaved(text, reversed),
    "padded with empty cells": lambda text: resaved(text, lambda row: [*row, "", ""]) + ",,,\r\n",
    "spaces and capitals": lambda text: resaved(text, lambda row: [f" {cell.upper()} " for cell in row]),
    "each line in one cell": lambda text: "".join(f'"{line}"\n' for line in text.splitlines()),
    "titles and a total": lambda text: f"sep=,\nMy glucose\n\n{text}\nTotal\n",
    "no last line end": lambda text: text.rstrip("\n"),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_clean_result_however_it_was_saved(read, name, save):
    found = read(SAVES[save](WRITERS[name](POINTS)))
    assert (found.format, pairs(found), found.skipped) == (name, expected(POINTS), {})
    assert {reading.source for reading in found.readings} == {name}


@pytest.mark.parametrize("name", WRITERS)
def test_rows_out_of_order_and_repeated(read, name):
    found = read(WRITERS[name](shuffled(POINTS + POINTS[:7])))
    assert (pairs(found), found.skipped) == (expected(POINTS), {"repeated time": 7})


def test_two_values_for_one_time_give_one_result_in_either_order(read):
    rows = [*POINTS, (POINTS[3][0], 300)]
    assert pairs(read(plain(rows))) == pairs(read(plain(rows[::-1])))


@pytest.mark.parametrize(
    "start",
    [
        "Appareil,Numéro de série,Horodatage de l'appareil,Type d'enregistrement,"
        "Historique de la glycémie mg/dL,Numérisation de la glycémie mg/dL",
        "Gerät,Seriennummer,Gerätezeitstempel,Aufzeichnungstyp,Glukosewert-Verlauf mg/dL,Glukose-Scan mg/dL",
        "Laite,Sarjanumero,Aikaleima,Tyyppi,Aiempi arvo mg/dL,Luettu arvo mg/dL" + ",Muu" * 8,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_libreview_in_other_languages(read, start, encoding):
    found = read(libreview(POINTS, header=start).encode(encoding))
    assert (found.format, pairs(found)) == ("libreview", expected(POINTS))


def test_libre_desktop(read):
    header = "ID\tTime\tRecord Type\tHistoric Glucose (mmol/L)\tScan Glucose (mmol/L)"
    rows = "7\t2019/02/21 14:59\t0\t5,5\t\n8\t2019/02/21 15:03\t1\t\t6,1\n"
    found = read(f"A Wearer\n# 0001\n{header}\n{rows}", UTC)
    assert (found.format, pairs(found)) == ("libre-desktop", [(at("2019-02-21 14:59"), 99.1)])
    assert found.skipped == {"scan": 1}


@pytest.mark.parametrize(
    ("words", "event"),
    [
        (("Zeitstempel (JJJJ-MM-TTThh:mm:ss)", "Ereignisart", "Glukosewert"), "EGV"),
        (("Aika (VVVV-KK-PPThh:mm:ss)", "Tapahtuma", "Sokeriarvo"), "AGA"),
    ],
)
def test_clarity_in_other_languages_leaves_out_calibrations(read, words, event):
    header = files.CLARITY_HEADER
    for english, word in zip(
        ("Timestamp (YYYY-MM-DDThh:mm:ss)", "Event Type", "Glucose Value"), words, strict=True
    ):
        header = header.replace(english, word)
    text = clarity(POINTS, header, event) + "99,2025-03-14T21:02:00,Mittari,,,,phone,300,,,,,\n"
    found = read(resaved(text, delimiter=";", quoting=csv.QUOTE_ALL))
    assert (pairs(found), found.skipped) == (expected(POINTS), {"finger stick": 1})


def test_zipped_xdrip_with_its_codes(read):
    text = xdrip(zip(dict(POINTS), [38, 39, 115, 400, 44, 38, 33], strict=False))
    found = read(files.zipped({"export.csv": text, "__MACOSX/._export.csv": "x"}))
    kept = [(39, "low"), (115, None), (400, "high"), (44, None), (38, "low"), (33, "low")]
    assert [(r.mg_dl, r.bound) for r in found.readings] == kept
    assert found.skipped == {"impossible value": 1}


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("libreview", "Reader,AB-1,14-03-2025 22:01,5,,,,,,45,,,,"),
        ("clarity", "99,2025-03-14T22:01:00,Carbs,,,,phone,,,45,,,"),
        ("xdrip", "14.03.2025;22:01;;;45;3;pasta"),
    ],
)
def test_carbohydrate_entries_become_meals(read, name, row):
    found = read(f"{WRITERS[name](POINTS)}{row}\n{row}\n")
    assert [(meal.time_s, meal.carbs_g) for meal in found.meals] == [(at("2025-03-14 22:01", BERLIN), 45)]
    assert pairs(found) == expected(POINTS)


@pytest.mark.parametrize(
    ("writer", "cell", "result"),
    [
        (clarity, "Low", (40, "low")),
        (clarity, "High", (400, "high")),
        (clarity, "Niedrig", (40, "low")),
        (clarity, "Élevé", (400, "high")),
        (libreview, "HI", (500, "high")),
        (plain, "<45", (45, "low")),
        (plain, "141 mg/dL", (141, None)),
        (plain, "1.41E+02", (141, None)),
    ],
)
def test_values_as_words_and_with_units(read, writer, cell, result):
    first = next(iter(read(writer([(POINTS[0][0], cell), *POINTS[1:]])).readings))
    assert (first.mg_dl, first.bound) == result


@pytest.mark.parametrize(
    "text",
    [
        'time,glucose_mmol_l\n2025-03-14 21:00,"5,5"\n',
        "Zeit;Glukose (mmol/L)\n14.03.2025 21:00;5,5\n",
        "Date,Time,Glucose\n14/03/2025,9:00 PM,5.5\n",
        "Date;Time;BG\n45730;0,875;5,5\n",
        "date,time,sgv\n2025-03-14 00:00:00,21:00:00,5.5\n",
        "timestamp,value\n1741982400000,5.5 mmol/L\n",
        "2025-03-14T20:00:00Z,5.5 mmol/L\n",
        "Time (UTC),Interstitial glucose (mmol/L)\n2025-03-14 20:00,5.5\n",
        "Date (DD/MM/YYYY),Time (hh:mm),Blood sugar\n14/03/2025,21:00,5.5\n",
        "subject;Fecha y hora;Glucemia\np1;14/03/2025 21:00;5,5\n",
    ],
)
def test_plain_files_in_mmol(read, text):
    found = read(text)
    assert (pairs(found), found.unit) == ([(at("2025-03-14 21:00", BERLIN), 99.1)], "mmol/L")


@pytest.mark.parametrize(("heading", "value"), [("glucose", 30), ("glucose_mg_dl", 5.5)])
def test_a_doubtful_unit_names_the_option_that_settles_it(read, heading, value):
    text = f"time,{heading}\n2025-03-14 21:00,{value}\n"
    with pytest.raises(InputError, match="--unit mmol/L"):
        read(text)
    assert pairs(read(text, unit="mmol/l"))[0][1] == pytest.approx(value * 18.016, abs=0.1)


@pytest.mark.parametrize("when", ["%d-%m-%Y %H:%M", "%m-%d-%Y %I:%M %p", "%-m/%-d/%y %-H:%M"])
@pytest.mark.parametrize("start", ["2025-03-14 09:00", "2025-03-04 21:00"])
def test_a_day_above_12_or_a_run_through_midnight_shows_the_date_order(read, when, start):
    points = curve(start, zone=BERLIN)
    assert pairs(read(libreview(points, when))) == expected(points)


def test_an_ambiguous_date_names_the_option_that_settles_it(read):
    text = libreview(curve("2025-03-04 09:00"))
    with pytest.raises(InputError, match=r"'04-03-2025 09:00' on line 3 is ambiguous.*--date-order"):
        read(text)
    assert pairs(read(text, UTC, date_order="dmy"))[0][0] == at("2025-03-04 09:00")
    assert pairs(read(text, UTC, date_order="mdy"))[0][0] == at("2025-04-03 09:00")


def test_a_date_that_reads_alike_in_both_orders_is_not_ambiguous(read):
    assert pairs(read(libreview(curve("2025-05-05 09:00")), UTC))[0][0] == at("2025-05-05 09:00")


def test_a_two_digit_year_at_the_start_is_not_taken_for_the_day(read):
    with pytest.raises(InputError, match="'25-03-14 21:00' on line 2 seems to begin with its year"):
        read(plain(POINTS, "%y-%m-%d %H:%M"))


@pytest.mark.parametrize("when", ["%Y-%m-%d %H:%M", "%m/%d/%Y %H:%M"])
def test_midnight_written_as_a_date_alone(read, when):
    assert pairs(read(plain(POINTS, when).replace(" 00:00", ""))) == expected(POINTS)


def test_mixed_date_orders_are_refused(read):
    with pytest.raises(InputError, match=r"mixed: '14/03/2025 09:00' on line 2 .* line 3"):
        read("time,glucose\n14/03/2025 09:00,100\n03/14/2025 09:05,100\n")


@pytest.mark.parametrize("step_min", [1, 5, 15])
@pytest.mark.parametrize("order", ["as they came", "newest first", "sorted by the clock", "shuffled"])
@pytest.mark.parametrize(
    ("zone", "start"), [(BERLIN, "2025-10-25 23:02"), (ZoneInfo("America/New_York"), "2025-11-01 22:00")]
)
def test_the_hour_that_repeats_when_clocks_go_back(read, step_min, order, zone, start):
    points = curve(start, 420 // step_min, step_min, zone)
    rows = {
        "as they came": points,
        "newest first": points[::-1],
        "sorted by the clock": sorted(points, key=lambda point: (point[0].replace(tzinfo=None), point[1])),
        "shuffled": shuffled(points),
    }[order]
    assert pairs(read(plain(rows), zone)) == expected(points)


def test_where_the_two_passes_cross_a_sorted_file_keeps_the_order_of_equal_times(read):
    values = [100, 104, 101, 106, 103, 107, 102, 105, 101, 104, 100, 103]
    points = list(
        zip((moment for moment, _ in curve("2025-10-26 01:30", 12, 15, BERLIN)), values, strict=True)
    )
    rows = sorted(points, key=lambda point: point[0].replace(tzinfo=None))
    assert pairs(read(plain(rows))) == expected(points)


def test_a_clock_that_was_not_put_back_keeps_its_order(read):
    points = curve("2025-10-26 00:00")
    assert [value for _, value in pairs(read(plain(points)))] == [value for _, value in points]


def test_times_that_clocks_skip_are_counted(read):
    found = read(plain(curve("2025-03-30 00:00")))
    assert (len(found), found.skipped) == (48, {"time that clocks in Europe/Berlin skip": 12})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2025-03-15T09:00:00,NaN\n", "no value"),
        ("2025-03-15T09:00:00,#DIV/0!\n", "unreadable value"),
        ("2025-03-15T09:00:00,inf\n", "unreadable value"),
        ("2025-03-15T09:00:00,0\n", "impossible value"),
        ("2025-03-15T09:00:00,5000\n", "impossible value"),
        ("2025-03-15T09:00:00,120,5\n", "more cells than the header"),
        ("2025-03-15T09:00:00,6 mmol/L\n", "value in another unit"),
        ("2025-02-30T09:00:00,100\n", "unreadable time"),
        ("2025-03-16,100\n", "unreadable time"),
        ("1.74199E+12,100\n", "unreadable time"),
        ("2025-03-15T09:0", "cut short"),
        ("2025-03-15T09:00:00,19", "cut short"),
    ],
)
def test_a_bad_row_is_a_counted_skip(read, row, cause):
    found = read(plain(POINTS) + row)
    assert (pairs(found), found.skipped) == (expected(POINTS), {cause: 1})


def test_carbohydrate_that_cannot_be_read_is_counted(read):
    found = read(xdrip(POINTS) + "".join(f"14.03.2025;22:01;;;{cell};;\n" for cell in ("lots", "0", "n/a")))
    assert (found.meals, found.skipped["unreadable grams"]) == ([], 1)


def test_a_stray_quote_costs_no_readings(read):
    text = libreview(POINTS).replace(",,,,,,,,,\n", ',,,,,,,,,"12 inch pizza\n', 1)
    assert pairs(read(text)) == expected(POINTS)


def test_a_quoted_file_cut_inside_a_value(read):
    text = resaved(clarity(POINTS), quoting=csv.QUOTE_ALL)
    found = read(text[: text.rindex('"phone"') + len('"phone","12')])
    assert (pairs(found), found.skipped) == (expected(POINTS[:-1]), {"cut short": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "is empty"),
        ("when,steps\n1,2\n", "unknown columns 'when', 'steps'; expected .* time and glucose_mg_dl"),
        ("time,glucose_mg_dl\n", "the file is empty"),
        ("time,glucose_mg_dl\n2025-03-14,100\n", "line 2: unreadable time: '2025-03-14'"),
        ("time;glucose\n14.03.2025 09:00;05. Jun\n", "line 2: unreadable value: '05. Jun'"),
        ("time,cholesterol_mg_dl\n2025-03-14 09:00,180\n", "unknown columns"),
        ("subject,time,gl\na,2025-03-14 09:00,99\nb,2025-03-14 09:05,80\n", "holds 2 people"),
        ('[{"carbs": 20}]', "expected Nightscout entries"),
        ('[{"date": 17', "damaged or cut short"),
    ],
)
def test_an_unusable_file_gets_one_message(read, text, message):
    with pytest.raises(InputError, match=rf"export\.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize("option", [{"unit": "grams"}, {"date_order": "ymd"}])
def test_wrong_options_are_named(read, option):
    with pytest.raises(InputError, match=r"--(unit|date-order) is"):
        read(plain(POINTS), **option)


def test_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(MAX_GLUCOSE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 300 MB"):
        read_glucose(tmp_path / "huge.csv", UTC)
    monkeypatch.setattr(gathering, "MAX_ROWS", 50)
    with pytest.raises(InputError, match="more than 50 rows"):
        read(plain(POINTS))


JSON_FORMS = {
    "array": json.dumps,
    "indented, newest first": lambda entries: json.dumps(entries[::-1], indent=1),
    "lines": lambda entries: "\n".join(map(json.dumps, entries)),
    "API reply": lambda entries: json.dumps({"status": 200, "result": entries}),
    "database dump": lambda entries: json.dumps(
        [e | {"date": {"$numberLong": str(e["date"])}} for e in entries]
    ),
    "edited": lambda entries: "// mine\n" + json.dumps(entries).replace('"sgv",', '"SGV",')[:-1] + ",]",
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_nightscout_json(read, form):
    points = curve(count=6000)
    found = read(JSON_FORMS[form](files.nightscout_entries(points)))
    assert (found.format, pairs(found), found.skipped) == ("nightscout", expected(points), {})


def test_nightscout_skips_are_counted(read):
    entries = files.nightscout_entries(POINTS)
    others = [{"type": "mbg", "mbg": 99}, {"type": "sgv", "date": entries[0]["date"] + 1000, "sgv": 9}]
    found = read(json.dumps(others + entries)[:-20])
    assert pairs(found) == expected(POINTS[:-1])
    assert sorted(found.skipped.values()) == [1, 1, 1]


def test_several_years_with_their_clock_changes_take_little_memory(tmp_path):
    points = curve("2022-06-01 00:00", 2 * 365 * 24, 60 - 1, BERLIN)
    path = tmp_path / "years.csv"
    path.write_text(libreview(points))
    tracemalloc.start()
    found = read_glucose(path, BERLIN)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pairs(found) == expected(points)
    assert peak_bytes < 200 * len(points)


@pytest.mark.parametrize(
    ("name", "count", "scans", "first_time", "first_mg_dl"),
    [
        ("libreview_us.csv", 260, 25, "2021-05-30 16:59", 69),
        ("libreview_uk_mmol.csv", 260, 25, "2025-09-01 21:58", 77.5),
        ("libreview_de.csv", 260, 25, "2021-02-18 10:57", 77),
        ("clarity_mgdl.csv", 245, 0, "2024-03-22 17:16:55", 77),
        ("clarity_mmol.csv", 250, 0, "2019-03-14 16:16:28", 120.7),
        ("nightscout.json", 200, 0, "2026-04-05 02:35:22", 213),
    ],
)
def test_real_exports(shared_data, name, count, scans, first_time, first_mg_dl):
    found = read_glucose(shared_data / "exports" / name, UTC)
    assert (len(found), found.skipped["scan"], pairs(found)[0]) == (
        count,
        scans,
        (at(first_time), first_mg_dl),
    )


def test_the_real_export_with_low_readings(shared_data):
    found = read_glucose(shared_data / "exports" / "clarity_mgdl.csv", UTC)
    assert [(r.mg_dl, r.bound) for r in found.readings if r.bound] == [(40, "low")] * 3


def test_the_real_export_of_one_day_is_ambiguous(shared_data):
    path = shared_data / "exports" / "libreview_one_day.csv"
    with pytest.raises(InputError, match="ambiguous; give --date-order"):
        read_glucose(path, UTC)
    found = read_glucose(path, UTC, "dmy")
    assert (len(found), pairs(found)[0]) == (6, (at("2019-12-05 16:25"), 113.5))
