"""The wearer's own foods, through the writer and the log."""

import csv
import math

import pytest

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EraseCommand, MealCommand, WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import diary
from edge_monitor.findings.foods import word_reader
from edge_monitor.foods.labels import KitchenCommand, Label
from edge_monitor.meals.own_foods import OwnFoods
from edge_monitor.runtime.archive import unpacked, write_backup
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from tests.support.cli import json_lines, run_cli
from tests.support.clock import FakeClock
from tests.support.files import at

NOW_S = at("2026-03-20 15:00")


@pytest.fixture
def writer(tmp_path):
    with EventLog.open(tmp_path / "data") as log:
        yield Writer(Config(), log, FakeClock(NOW_S))


def save(writer, carbs_g, name="Zorblax bar", **options):
    label = Label(name=name, per="serving", serving_g=80, carbs_g=carbs_g, protein_g=5, fat_g=5)
    writer.execute(KitchenCommand(food=label, **options))


def eat(writer, days_ago, name="zorblax bar"):
    return writer.execute(MealCommand(name=name, meal_time=NOW_S - days_ago * DAY_S))[0]


def carbs_g(writer):
    return [round(row.carbs.grams) for row in diary(writer.log, 0, math.inf)]


def read(writer, text):
    return word_reader(None, writer.log).read(text)


def names(writer):
    return [label.name for label in OwnFoods.read(writer.log).labels]


def test_a_packet_counts_in_the_diary_in_imports_and_in_what_if(writer):
    save(writer, 31)
    eat(writer, 1, "2 Zorblax Bars")
    entry = FoodEntry("app", "1", NOW_S - 90 * DAY_S, "40 g zorblax bar and 40 g zorblax bar")
    writer.add(Batch(entries=[entry], is_history=True))
    assert carbs_g(writer) == [31, 62]
    assert writer.execute(WhatIfCommand(name="zorblax bar"))[0].carbs_g == pytest.approx(31)


def test_a_recipe_is_the_whole_dish_whatever_share_was_eaten(writer):
    whole = read(writer, "200 g flour and 2 eggs").grams
    recipe = "Pancakes from 200 g flour and 2 eggs; I had a quarter"
    for replaces in (None, "pancakes"):
        writer.execute(KitchenCommand(food=Label(name="Pancakes", recipe=recipe), replaces=replaces))
        for text, share in {
            "pancakes": 0.25,
            "half the pancakes": 0.5,
            "3 portions of pancakes": 0.75,
        }.items():
            assert read(writer, text).grams == pytest.approx([share * each for each in whole], rel=0.03), text


@pytest.mark.parametrize(
    ("text", "weight_g"),
    [
        ("a quarter of the waffles", 100),
        ("half the waffles", 200),
        ("die Hälfte der Waffles", 200),
        ("all the waffles", 400),
        ("half a waffle", 25),
        ("3 waffles", 150),
        ("80 g waffles with milk", 80),
    ],
)
def test_a_share_is_of_the_whole_and_a_count_is_of_pieces(writer, text, weight_g):
    writer.execute(KitchenCommand(food=Label(name="Waffles", carbs_g=50, whole_g=400, pieces=8)))
    item = read(writer, text).foods[0]
    assert (item.own, item.weight_g) == (True, pytest.approx(weight_g))


def test_a_cooked_weight_changes_what_a_gram_holds(writer):
    writer.execute(KitchenCommand(food=Label(name="Zorb", recipe="100 g sugar", cooked_g=400, portions=2)))
    assert [read(writer, text).grams[0] for text in ("100 g zorb", "zorb")] == pytest.approx([25, 50], abs=1)
    with pytest.raises(InputError, match="cannot weigh less"):
        writer.execute(KitchenCommand(food=Label(name="Other", recipe="100 g sugar", cooked_g=40)))


def test_logged_meals_keep_their_grams_unless_the_wearer_asks(writer):
    save(writer, 31)
    eat(writer, 3)
    save(writer, 50, replaces="zorblax bar")
    eat(writer, 2)
    writer.execute(KitchenCommand(replaces="Zorblax bar"))
    eat(writer, 4, "100 g sugar")  # the meals of the week after it are estimated again
    assert carbs_g(writer)[1:] == [31, 50]
    save(writer, 12)
    eat(writer, 5, "100 g sugar")
    assert carbs_g(writer)[2:] == [31, 50]
    save(writer, 12, replaces="Zorblax bar", earlier_meals=True)
    assert carbs_g(writer)[2:] == [12, 12]


def test_a_second_food_of_one_name_is_refused_but_a_resend_is_not(writer):
    save(writer, 31)
    save(writer, 31)
    with pytest.raises(InputError, match="already have 'Zorblax bar'"):
        save(writer, 32, "ZORBLAX BARS")
    save(writer, 31, "Other bar", replaces="zorblax bar")
    assert names(writer) == ["Other bar"]


@pytest.mark.parametrize("how", ["delete", "erase"])
def test_a_deleted_food_goes_with_the_last_meal_that_names_it(writer, how):
    save(writer, 31)
    meal = eat(writer, 1)
    writer.execute(KitchenCommand(replaces="Zorblax bar"))
    writer.execute(
        MealCommand(action="delete", meal_id=meal.meal_id)
        if how == "delete"
        else EraseCommand(start=meal.meal_time - HOUR_S, end=meal.meal_time + HOUR_S)
    )
    assert "zorblax" not in str(writer.log.all_state()).lower()


def test_they_outlast_an_erased_range_come_back_from_a_backup_and_go_with_everything(writer, tmp_path):
    save(writer, 31)
    eat(writer, 9, "toast")
    writer.execute(EraseCommand(start=NOW_S - DAY_S, end=NOW_S + DAY_S))
    write_backup(tmp_path / "data", tmp_path / "backup.zip")
    writer.execute(EraseCommand())
    assert not any(b"Zorblax" in file.read_bytes() for file in (tmp_path / "data").glob("log*"))
    save(writer, 5, "Newer")
    with unpacked(tmp_path / "backup.zip", tmp_path / "data"):
        writer.restore()
    assert names(writer) == ["Newer", "Zorblax bar"]
    assert writer.execute(WhatIfCommand(name="zorblax bar"))[0].carbs_g == pytest.approx(31)


def test_the_command_line_and_the_export(tmp_path):
    def run(*arguments, **options):
        return run_cli(*arguments, "--data-dir", tmp_path / "data", **options)

    label = ("--carbs-g", 50, "--fibre-g", 10, "--fibre-apart", "--serving-g", 40, "--barcode", "96385074")
    assert "24 g carbs" in run("kitchen", "add", "=Zorb", *label).stdout
    run("kitchen", "change", "zorbs", "--serving-g", 50)
    assert json_lines(run("food", "zorb", "--json").stdout)[0]["carbs_g"] == 30
    assert "=Zorb" in run("kitchen", "barcode", "9638", "5074").stdout
    (notes := tmp_path / "treatments.json").write_text(
        '[{"eventType": "Note", "created_at": "2025-03-14T12:00:00Z", "notes": "zorb", "_id": "1"}]'
    )
    assert "Food entries: 1 new" in run("import", notes).stdout
    run("export", "--out", tmp_path / "out")
    (row,) = csv.DictReader((tmp_path / "out/own_foods.csv").read_text("utf-8-sig").splitlines())
    assert (row["name"], row["carbs_g"], row["fibre_in_carbs"]) == ("'=Zorb", "50.0", "false")
    assert "no food called" in run("kitchen", "delete", "other", expect=2).stderr
