"""Tables in no layout that we know: finding their columns, their sensor's rows and their one person."""

import json
import random
import re

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files.cells import AmbiguousError
from tests.support.files import (
    BERLIN,
    clarity,
    curve,
    expected,
    libreview,
    nightscout_entries,
    pairs,
    plain,
    workbook,
    zipped,
)

POINTS = curve(zone=BERLIN)
OTHER = [(moment, value + 60) for moment, value in curve(zone=BERLIN, seed=1)]
LATER = curve("2025-06-20 10:00", zone=BERLIN, seed=2)


def table(header, row, points=POINTS):
    rows = (
        row.format(t=moment, v=value, n=number, ms=int(1000 * moment.timestamp()), mmol=value / 18.016)
        for number, (moment, value) in enumerate(points, 1)
    )
    return "".join(f"{line}\n" for line in [header, *rows] if line)


@pytest.mark.parametrize(
    ("header", "row", "taken"),
    [
        ("bg_ts,value", "{t:%d/%m/%Y %H:%M},{v}", "times from 'bg_ts', glucose in mg/dL from 'value'"),
        ("Time of Reading [T=(local time)], Measurement(mg/dL)", "{t:%Y-%m-%dT%H:%M%z},{v}", "Measurement"),
        ("Time,Sensor Reading(mg/dL)", "{t:%m-%d-%Y %I:%M %p} GMT+1,{v}", "'Sensor Reading(mg/dL)'"),
        ("血糖时间,血糖值", "{t:%Y-%m-%d %H:%M},{v}", "times from '血糖时间'"),
        ("Raportti,20.03.2025 10:00\n\naika;arvo", "{t:%d.%m.%Y %H:%M};{v}", "from 'arvo'"),
        ("n,pvm,klo,arvo,laite", "{n},{t:%d.%m.%Y},{t:%H:%M},{v},77", "times from 'pvm' and 'klo'"),
        ("date,klo,arvo", "{t:%Y-%m-%d} 00:00:00,{t:%H:%M},{v}", "times from 'date' and 'klo'"),
        ("a,b,c\n(local),(mg/dL),(mmol/L)", "{t:%Y-%m-%d %H:%M},{v},{mmol:.1f}", "from 'b (mg/dL)'"),
        ("when,heart rate,x", "{ms},7{n:.0f},{v}", "from 'x'"),
        ("", '"{t:%Y-%m-%dT%H:%M:%S%z}",{ms},{v},"Flat","share2"', "from 'column 3'"),
        ("", "{v}\t{t:%b %d, %Y %I:%M %p}", "times from 'column 2'"),
        ("time glucose", "{t:%Y-%m-%d %H:%M}   {v}", "times from 'column 1' and 'column 2'"),
        ("a,b", "{t:%a %b %d %Y %H:%M:%S GMT%z} (Central European Standard Time),{v}", "times from 'a'"),
        ("USUBJID,LBDTC,LBSTRESN", "101,{t},{v}", "from 'LBSTRESN'"),
        ("Local Time,UTC Time,glucose", "2025-03-14 08:00,{ms},{v}", "times from 'UTC Time'"),
        ("", "{ms} | {v}", "times from 'column 1'"),
    ],
)
def test_one_column_of_times_and_one_of_glucose_are_found(read, header, row, taken):
    try:
        found = read(table(header, row))
    except AmbiguousError as doubt:
        assert not re.search("bg|Reading|血糖|,glucose|Flat", header + row)
        (column,) = doubt.choices
        found = read(table(header, row), glucose_column=column)
    assert (pairs(found), found.skipped) == (expected(POINTS), {})
    assert taken in found.taken[0]


def test_columns_that_are_not_read_are_named(read):
    assert read(table("time,glucose,raw", "{t},{v},{n}")).ignored[0].endswith("ignored the columns 'raw'")


def test_two_columns_of_glucose_name_the_option_that_settles_it(read):
    text = table("time,left,right", "{t},{v},{v}.5")
    with pytest.raises(InputError, match=r"any of 'left', 'right'; .*--glucose-column 'left'") as refusal:
        read(text)
    assert (refusal.value.hint, refusal.value.choices) == ("glucose_column", ["left", "right"])
    assert (
        pairs(read(text, glucose_column="Left")) == pairs(read(text, glucose_column="2")) == expected(POINTS)
    )
    with pytest.raises(InputError, match="--glucose-column is 'middle', but the columns are 'time'"):
        read(text, glucose_column="middle")


def test_two_columns_of_times_name_the_option_that_settles_it(read):
    text = table("taken,sent,glucose", "{t:%Y-%m-%d %H:%M},{t:%Y-04-%d %H:%M},{v}")
    with pytest.raises(InputError, match=r"any of 'taken', 'sent'; .*--time-column"):
        read(text)
    assert pairs(read(text, time_column="taken")) == expected(POINTS)


@pytest.mark.parametrize("row", ["{t},{n}000", "{t},5", "{t},0.{n}"])
def test_numbers_that_cannot_be_glucose_are_refused(read, row):
    with pytest.raises(InputError, match=r"unknown columns 'a', 'b'.*--glucose-column"):
        read(table("a,b", row))


@pytest.mark.parametrize(
    ("heading", "sensor", "other", "cause"),
    [
        ("type", "cgm", "manual", "finger stick"),
        ("Messart", "", "Fingerstick", "finger stick"),
        ("class", "GlucoseMeasurement", "StepCountMeasurement", "row of another type"),
        ("type", "HKQuantityTypeIdentifierBloodGlucose", "FlightsClimbed", "row of another type"),
    ],
)
def test_rows_that_are_not_the_sensors_are_counted(read, heading, sensor, other, cause):
    text = table(f"time,{'value' if sensor else 'glucose'},{heading}", f"{{t}},{{v}},{sensor}")
    found = read(f"{text}2025-03-14 21:12,340,{other}\n")
    assert (pairs(found), found.skipped) == (expected(POINTS), {cause: 1})


def test_carbohydrate_beside_every_reading_is_not_food(read):
    found = read(table("time,glucose,carbs", "{t},{v},45"))
    assert (found.meals, found.skipped) == ([], {"food that stands beside most readings": 60})


def two_people(heading, first, second, others=OTHER, by_time=False):
    rows = [(moment, first, value) for moment, value in POINTS] + [(t, second, v) for t, v in others]
    rows = sorted(rows) if by_time else rows
    lines = (f"{number},F,{who},{moment},{value}\n" for number, (moment, who, value) in enumerate(rows))
    return f",sex,{heading},time,gl\n" + "".join(lines)


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("subject", "a", "b"), ("id", "101", "102"), ("Kennung", "rot", "blau"), ("x", "17", "4")],
)
@pytest.mark.parametrize(("others", "by_time"), [(OTHER, False), (OTHER, True), (LATER, False)])
def test_several_people_are_refused_whatever_their_column_is_called(
    read, heading, first, second, others, by_time
):
    text = two_people(heading, first, second, others, by_time)
    with pytest.raises(InputError, match=rf"holds 2 people, as the column '{heading}' .*--person"):
        read(text)
    found = read(text, person=second)
    assert (pairs(found), found.skipped) == (expected(others), {"row of another person": 60})
    assert len(read(text, person="all")) == 120
    with pytest.raises(InputError, match="--person is 'nobody'"):
        read(text, person="nobody")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("mode", lambda number, value: "Manual" if number < 20 else "Auto"),
        ("category", lambda number, value: "In target" if value < 140 else "High"),
        ("id", lambda number, value: number),
        ("x", lambda number, value: number // 20),
        ("x", lambda number, value: number % 5),
        ("x", lambda number, value: "high" if value > 140 else "normal"),
        ("x", lambda number, value: random.Random(number).choice("abc")),
        ("x", lambda number, value: random.Random(number).randint(60, 75)),
    ],
)
def test_other_columns_cost_no_readings(read, heading, cell):
    rows = "".join(f"{moment},{value},{cell(n, value)}\n" for n, (moment, value) in enumerate(POINTS))
    assert pairs(read(f"time,glucose,{heading}\n{rows}")) == expected(POINTS)


def test_a_persons_number_picks_no_rows_from_one_wearers_table(read):
    assert pairs(read(table("time,glucose,n", "{t},{v},{n}"), person="7")) == expected(POINTS)


def test_sensors_are_told_apart_one_after_the_other_and_side_by_side(read):
    in_turn = read(two_people("Sensor ID", "0M0A", "0M0B", LATER))
    assert [reading.sensor for reading in in_turn.readings] == ["0M0A"] * 60 + ["0M0B"] * 60
    at_once = read(two_people("device", "Libre", "Dexcom", by_time=True))
    assert [(r.time_s, r.mg_dl) for r in at_once.readings if r.device == "Dexcom"] == expected(OTHER)


def test_a_file_or_a_sheet_for_each_person(read):
    sheets = {name: [["time", "glucose"], *points] for name, points in (("Ann", POINTS), ("Bo", OTHER))}
    for content, second, points in (
        (workbook(sheets), "Bo", OTHER),
        (zipped({"p01/cgm.csv": plain(POINTS), "p02/cgm.csv": plain(LATER)}), "p02", LATER),
    ):
        with pytest.raises(InputError, match=r"holds 2 people.*--person"):
            read(content)
        assert pairs(read(content, person=second)) == expected(points)


def test_one_wearers_overlapping_exports_in_one_archive(read):
    found = read(zipped({"march.csv": plain(POINTS[:40]), "spring.csv": plain(POINTS[20:])}))
    assert (pairs(found), found.skipped) == (expected(POINTS), {"repeated time": 20})


@pytest.mark.parametrize(("unit", "carbs_g"), [("g", [45]), ("", [])])
def test_a_meals_grams_in_the_column_of_values_are_no_low_reading(read, unit, carbs_g):
    text = table("time,event type,value,unit", "{t},Sensor Glucose,{v},mg/dL")
    found = read(f"{text}2025-03-14 21:12,Meal,45,{unit}\n")
    assert (pairs(found), [meal.carbs_g for meal in found.meals]) == (expected(POINTS), carbs_g)


@pytest.mark.parametrize("export", [clarity, libreview])
@pytest.mark.parametrize("form", ["{who},{line}", "{line},{who}"])
def test_a_makers_exports_that_a_study_joined_are_several_people(read, export, form):
    def marked(who, points):
        header, *rows = export(points).splitlines()[export is libreview :]
        width = header.count(",")
        rows = [row + "," * (width - row.count(",")) for row in rows]
        return [form.format(who="x", line=header), *(form.format(who=who, line=row) for row in rows)]

    text = "\n".join([*marked("rot", POINTS), *marked("blau", OTHER)[1:], ""])
    with pytest.raises(InputError, match=r"holds 2 people, as the column 'x' .*--person"):
        read(text)
    assert pairs(read(text, person="blau")) == expected(OTHER)


def test_json_of_several_people_is_refused_but_not_that_of_two_uploaders(read):
    def dump(key, **more):
        both = {"a": nightscout_entries(POINTS), "b": nightscout_entries(LATER)}
        return json.dumps([entry | {key: who} | more for who, entries in both.items() for entry in entries])

    with pytest.raises(InputError, match=r"holds 2 people.*--person 'a'"):
        read(dump("userId"))
    assert pairs(read(dump("userId"), person="b")) == expected(LATER)
    assert len(read(dump("userId"), person="all")) == len(read(dump("subject", srvCreated=1))) == 120


def test_one_wearers_two_conditions_weeks_apart_need_no_option(read):
    assert len(read(two_people("condition", "usual", "diet", LATER))) == 120
