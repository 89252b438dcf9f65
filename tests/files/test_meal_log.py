"""Columns that change what a meal log's row means, rows that are no meal, and rows with no time."""

import zipfile
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import digested
from edge_monitor.files.meal_log import is_meal_log, read_meal_log, read_meals
from edge_monitor.files.revisions import exports_in, revise

UTC = ZoneInfo("UTC")


@pytest.fixture
def write(tmp_path):
    def written(text):
        (path := tmp_path / "meals.csv").write_text(text)
        return path

    return written


def clock(time_s):
    return f"{datetime.fromtimestamp(time_s, UTC):%d %H:%M}"


@pytest.mark.parametrize(
    ("headings", "cells", "name", "carbs_g"),
    [
        ("Amount (g),Carbs (g/100g)", "15,60", "jam", 9),
        ("Carbs per 100 g,Carbs (g),Weight (g)", "60,8,15", "jam", 8),
        ("Quantity,Unit,carbs_100g", "2,oz,60", "jam", 34.02),
        ("Serving size,Servings,Carbs/100g", "15 g,2,60", "jam", 18),
        ("Amount,Carbs (g/100g)", "2 tbsp,60", "2 tbsp jam", None),
        ("Servings,Carbs per serving (g)", "2.5,10", "jam", 25),
        ("Servings,Carbs (g)", "2.5,10", "jam", 10),
        ("Grams,Per,Carbs", "15,100 g,60", "jam", 9),
        ("% eaten,Carbs", "50,10", "jam", 5),
        ("Carbs (%),Carbs goal (g)", "50,200", "jam", None),
        ("Weight (g)", "500", "500 g jam", None),
        ("Weight (kg)", "70", "jam", None),
        ("Amount", "80 g", "80 g jam", None),
        ("Serving size,Servings", "1 tbsp,3", "3 tbsp jam", None),
        ("Servings", "2", "2 servings of jam", None),
    ],
)
def test_a_row_comes_to_what_was_eaten(write, headings, cells, name, carbs_g):
    (meal,) = read_meals(write(f"time,food,{headings}\n2026-03-14 08:00,jam,{cells}\n"), UTC)
    assert (meal.name, meal.carbs_g) == (name, carbs_g)


def test_a_weight_with_no_unit_is_not_guessed(write):
    with pytest.raises(InputError, match="no unit"):
        read_meals(write("time,food,weight\n2026-03-14 08:00,jam,70\n"), UTC)


@pytest.mark.parametrize(
    ("heading", "kept", "left"),
    [
        ("Deleted", "false", "true"),
        ("deleted_at", "", "2026-03-15"),
        ("Planned", "0", "1"),
        ("Eaten", "yes", "no"),
        ("Status", "eaten", "planned"),
        ("kind", "other", "Exercise"),
        ("Type", "Lunch", "sleep"),
        ("carbs", "53", "lots"),
    ],
)
def test_a_row_that_is_no_meal_or_unreadable_is_counted(write, heading, kept, left):
    rows = f"2026-03-14 08:00,Bagel,{kept}\n2026-03-14 08:01,Muffin,{left}\n"
    log = read_meal_log(write(f"time,name,{heading}\n{rows}"), UTC)
    assert ([meal.name for meal in log.meals], log.skipped.total()) == (["Bagel"], 1)


def test_each_row_has_its_zone(write):
    (meal,) = read_meals(write("logged_at,timezone,description\n2026-03-14 08:00,Europe/Athens,Toast\n"), UTC)
    assert clock(meal.time_s) == "14 06:00"


@pytest.mark.parametrize(
    "text",
    [
        "Date,Meal,Carbohydrates (g)\n2026-03-14,Breakfast,55\n2026-03-14,Snacks,20\n",
        "Date,Name,Type,Deleted\n03/14/2026,Oats,Breakfast,0\n03/14/2026,Pear,Snacks,0\n03/14/2026,Run,Exercise,0\n",
        "Day,Time,Group,Food Name\n2026-03-14,,Breakfast,Oats\n2026-03-14,,Uncategorized,Pear\n",
        "Date,Time,Meal,Food\n46095,,Breakfast,Oats\n46095,,Snack,Pear\n",
        "Date,Meal,Food\n2026-03-14 00:00:00,Breakfast,Oats\n2026-03-14 00:00:00,Snack,Pear\n",
    ],
)
def test_rows_with_no_time_get_their_part_of_the_day(tmp_path, text):
    with zipfile.ZipFile(path := tmp_path / "export.zip", "w") as archive:
        archive.writestr("exercise.csv", "Date,Exercise,Type,Note\n2026-03-14,Walking,Cardio,\n")
        archive.writestr("food.csv", text)
        archive.writestr("weight.csv", "Date,Weight\n2026-03-14,161\n")
    parts = [list(map(clock, meal.between_s)) for meal in read_meals(path, UTC)]
    assert is_meal_log(path)
    assert parts == [["14 04:00", "14 11:00"], ["14 00:00", "15 00:00"]]


def test_too_many_entries_at_one_time_are_refused(write):
    with pytest.raises(InputError, match="over 200 food entries"):
        read_meals(write("time,name\n" + "2026-03-14 08:00,egg\n" * 1600), UTC)


def imported(path, zone, held=()):
    exports = list(exports_in(path.name, zone, read_meals(path, zone), [], {}))
    return revise(exports, lambda _: list(held))


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata", "Pacific/Auckland"])
def test_a_diary_in_another_zone_keeps_its_entries_and_its_deletions(write, zone):
    meals = [(8, "Oats"), (13, "Soup"), (19, "Rice")]
    rows = (f"2026-03-{day:02} {hour:02}:00,{name}\n" for day in range(5, 12) for hour, name in meals)
    path = write("time,name\n" + "".join(rows))
    held = imported(path, UTC).entries
    held[4] = replace(held[4], name=digested(held[4].name))
    again = imported(path, ZoneInfo(zone), held)
    assert ({each.id for each in again.entries}, again.removed) == ({each.id for each in held}, [])


def test_leftovers_are_no_change_of_zone(write):
    def dish(when):
        return write("time,name\n" + "".join(f"{when},{name}\n" for name in ("Rice", "Dal", "Naan")))

    held = imported(dish("2026-03-14 19:00"), UTC).entries
    assert imported(dish("2026-03-15 13:00"), UTC, held).replaced == []
