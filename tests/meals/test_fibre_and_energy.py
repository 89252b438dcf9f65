"""Fibre and energy in the diary, and words that are a figure or are not understood."""

import csv
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.samples import FoodEntry
from edge_monitor.files.own_export import OwnExport
from edge_monitor.files.revisions import Export, revise
from edge_monitor.findings.diary import Amount, diary
from edge_monitor.findings.meals import meal_days
from edge_monitor.findings.period import Period
from edge_monitor.outputs.export import Selection, export_log
from edge_monitor.outputs.home_assistant.states import LOGGED_STATES
from tests.support.meals import Wearer, at, curve, readings

UTC = ZoneInfo("UTC")
OATS = FoodEntry("meal-log", "1", at(12), "oats", 50, 10, 5)
FULLER = replace(OATS, fibre_g=8, energy_kcal=290)


def row(wearer):
    (meal,) = diary(wearer.log, at(0), at(24), with_rejected=True)
    return meal


def logged(*entries, rise=False):
    wearer = Wearer()
    for fields in entries:
        wearer.say(12, meal_time=at(12), **fields)
    if rise:
        wearer.feed(readings(*curve(18, [12])))
    return wearer


def test_own_figures_scale_with_the_amount_are_cleared_and_come_back():
    wearer = logged({"name": "2 slices of toast", "fibre_g": 4, "energy_kcal": 1200})
    wearer.say(13, "correct", name="4 slices of toast")
    assert (row(wearer).fibre, row(wearer).energy) == (Amount(8, None, True), Amount(2400, None, True))
    wearer.say(13, "correct", clear=["energy_kcal"])
    assert row(wearer).entries[0].energy_kcal is None
    wearer.say(13, "undo")
    assert row(wearer).energy.grams == 2400


def test_they_reach_the_totals_home_assistant_and_an_export_that_is_read_back(tmp_path):
    wearer = Wearer()
    wearer.send(FULLER)
    (day,) = meal_days([row(wearer)], Period(at(0), at(24), UTC))
    (state,) = (each.read(wearer.log, at(13)) for each in LOGGED_STATES if each.name == "last-meal")
    assert (day.fibre.grams, day.energy.grams) == (state["fibre_g"], state["energy_kcal"]) == (8, 290)
    out = tmp_path / "out"
    export_log(wearer.log, tmp_path, Selection(0, at(24), ["meal.note"], UTC), ["csv"], out, lambda _: None)
    (line,) = csv.DictReader((out / "diary.csv").read_text(encoding="utf-8-sig").splitlines())
    assert line["energy_from"] == "wearer"
    own = OwnExport()
    own.add(out)
    for entry in (*own.diary.values(), *own.notes[0].entries):
        assert (entry.fibre_g, entry.energy_kcal) == (8, 290)


def test_a_file_that_a_release_imported_gains_them_and_replaces_nothing():
    revision = revise([Export("log.csv", UTC, [FULLER], at(12), at(12), True)], lambda _: [OATS])
    assert (revision.entries, revision.replaced, revision.outdated) == ([FULLER], [], [])


@pytest.mark.parametrize(
    ("edit", "status", "kcal"),
    [({"action": "reject"}, "rejected", 290), ({"action": "correct", "carbs_g": 9}, "corrected", None)],
)
def test_gaining_them_undoes_no_edit(edit, status, kcal):
    wearer = Wearer()
    wearer.send(OATS)
    wearer.say(13, **edit)
    wearer.send(FULLER, now_h=14)
    assert (row(wearer).status, [entry.energy_kcal for entry in row(wearer).entries]) == (status, [kcal])


def test_glucose_tells_neither():
    meal = row(logged({}, rise=True))
    assert meal.carbs and (meal.estimate.fibre_g, meal.estimate.energy_kcal, meal.energy) == (None,) * 3


def test_words_tell_both_with_intervals():
    meal = row(logged({"name": "2 slices of wholemeal bread"}))
    for amount, least, most in ((meal.fibre, 2, 8), (meal.energy, 120, 260)):
        assert least < amount.grams < most and amount.interval[0] < amount.grams < amount.interval[1]


@pytest.mark.parametrize("rise", [False, True])
@pytest.mark.parametrize(
    "entries",
    [
        [{"name": "pasta"}],
        [{"name": "pasta", "carbs_g": 150}],
        [{"name": "lentil soup", "carbs_g": 3, "protein_g": 40, "fat_g": 30}],
        [{"name": "pizza"}, {"carbs_g": 90}],
        [{"name": "pizza", "fat_g": 60}, {"name": "an apple"}, {"name": "45 g carbs"}],
    ],
)
def test_energy_agrees_with_the_grams_beside_it(entries, rise):
    meal = row(logged(*entries, rise=rise))
    of_grams = 4 * meal.carbs.grams + 4 * meal.protein.grams + 9 * meal.fat.grams
    assert meal.energy.grams == pytest.approx(of_grams, rel=0.1)
    assert meal.energy.interval[0] < meal.energy.grams < meal.energy.interval[1]
    assert meal.fibre.grams <= meal.carbs.grams


@pytest.mark.parametrize("rise", [False, True])
def test_a_figure_in_the_words_is_the_wearers_own_and_brings_no_other(rise):
    meal = row(logged({"name": "45 g carbs"}, rise=rise))
    assert list(meal.by_nutrient.values()) == [Amount(45, None, True), None, None, None, None]
    assert meal.estimate.protein_g is None


@pytest.mark.parametrize("name", ["ご飯と味噌汁", "две тарелки борща", "zzqx"])
def test_words_that_are_not_understood_count_as_none(name):
    assert row(logged({"name": name})).carbs is None
    meal = row(logged({"name": name}, rise=True))
    assert meal.by_nutrient == row(logged({}, rise=True)).by_nutrient and meal.carbs.grams > 20


def test_beside_other_entries_they_leave_their_part_to_the_curve():
    meal = row(logged({"name": "beer", "carbs_g": 12}, {"name": "ご飯と味噌汁"}, rise=True))
    assert meal.carbs.grams > 20 and not meal.carbs.from_wearer and meal.energy is None


def test_water_is_nothing_whatever_the_curve():
    meal = row(logged({"name": "water"}, rise=True))
    assert meal.carbs.grams < 1 and meal.energy.grams < 5
