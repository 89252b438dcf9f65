import numpy as np
import pytest

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.writer import Writer
from tests.support.meals import Wearer, at, curve, finals, inside, readings

DAY = readings(*curve(24, (8, 13, 19)))


def estimates(events):
    return [event for event in events if isinstance(event, MealEstimate)]


def at_once(wearer, hour, name, **grams):
    (estimate,) = estimates(wearer.say(hour, meal_time=at(hour), name=name, **grams))
    return estimate


def final_for(**fields):
    wearer = Wearer()
    wearer.say(8, meal_time=at(8), **fields)
    return finals(wearer.feed(DAY))[0]


def test_words_give_grams_at_once_and_the_curve_then_moves_them():
    wearer = Wearer()
    first = at_once(wearer, 8, "a slice of toast")
    assert (first.final, first.basis, first.time, first.rise_mg_dl) == (False, ["words"], at(8), None)
    assert 8 < first.carbs_g < 25
    final = finals(wearer.feed(DAY))[0]
    assert final.basis == ["glucose", "words"]
    assert first.carbs_g < final.carbs_g < final_for().carbs_g
    assert final.protein_g == first.protein_g


@pytest.mark.parametrize(
    "fields",
    [{"name": "black coffee", "carbs_g": 0}, {"name": "black coffee"}, {"carbs_g": 0}, {"name": "walk"}],
)
def test_nothing_eaten_gets_no_invented_protein_or_fat(fields):
    final = final_for(**fields)
    assert final.protein_g < 1
    assert final.fat_g < 1


def test_unknown_words_leave_the_carbohydrate_to_the_curve():
    assert final_for(name="xqzzv").carbs_g == final_for().carbs_g


@pytest.mark.parametrize(
    "name", [None, "2 eggs, toast and a large latte", "xqzzv", "aspirin", "rice, " * 300]
)
def test_the_explanation_and_the_atoms_agree_with_the_figure(name):
    final = final_for(name=name)
    assert sum(step.carbs_g for step in final.explanation) == pytest.approx(final.carbs_g)
    assert sum(atom.weight * atom.carbs_g for atom in final.atoms) == pytest.approx(final.carbs_g, abs=0.2)
    assert final.carbs_g_interval[0] <= final.carbs_g <= final.carbs_g_interval[1]


def test_the_explanation_uses_the_wearers_words():
    labels = [step.label for step in final_for(name="2 eggs and a slice of toast").explanation]
    assert labels[:2] == ["2 eggs", "a slice of toast"]


def test_glucose_that_varies_as_on_insulin_gives_a_typical_meal():
    hours, mg_dl = curve(96, [(80, 40), (88, 150)])
    events = Wearer().knows(80, 88).feed(readings(hours, mg_dl + 110 * (1 + np.sin(hours / 2))))
    small, large = (each for each in finals(events) if each.meal_time in (at(80), at(88)))
    assert (small.carbs_g, small.basis) == (large.carbs_g, [])


def test_naming_a_finished_meal_revises_its_final_estimate_and_clearing_the_name_undoes_that():
    wearer = Wearer()
    noticed = finals(wearer.feed(DAY))[0]
    named, *_ = finals(wearer.say(24, "correct", meal_id=noticed.meal_id, name="an apple"))
    assert (named.basis, named.rise_mg_dl) == (["glucose", "words"], noticed.rise_mg_dl)
    confirmed = estimates(wearer.say(24, "confirm", meal_id=noticed.meal_id))
    assert noticed.meal_id not in [each.meal_id for each in confirmed]
    cleared, *_ = finals(wearer.say(24, "correct", meal_id=noticed.meal_id, clear=["name"]))
    assert cleared.carbs_g == noticed.carbs_g


def test_words_still_give_a_final_estimate_when_the_sensor_was_off():
    wearer = Wearer()
    first = at_once(wearer, 8, "pasta")
    final = finals(wearer.feed(inside(DAY, 12, 24)))[0]
    assert (final.carbs_g, final.basis, final.caveats, final.reason) == (
        first.carbs_g,
        ["words"],
        ["gap"],
        None,
    )


def test_the_wearers_grams_outrank_the_words():
    wearer = Wearer()
    at_once(wearer, 8, "porridge", carbs_g=90)
    (row,) = diary(wearer.log, 0, at(24))
    assert (row.carbs.grams, row.carbs.from_wearer, row.protein.from_wearer) == (90, True, False)


@pytest.mark.parametrize("restart", [False, True])
def test_a_correction_is_remembered_until_its_meal_is_deleted(restart):
    wearer = Wearer()
    plain = at_once(wearer, 8, "porridge")
    wearer.say(9, "correct", meal_id=plain.meal_id, carbs_g=90)
    again = at_once(wearer.restart() if restart else wearer, 32, "Porrige")
    assert (again.carbs_g, again.basis) == (90, ["earlier_meals", "words"])
    wearer.say(33, "delete", meal_id=plain.meal_id)
    assert at_once(wearer, 56, "porridge").carbs_g == plain.carbs_g


def test_erasing_its_day_forgets_a_correction():
    wearer = Wearer()
    plain = at_once(wearer, 8, "porridge", carbs_g=90)
    Writer(Config(), wearer.log).execute(EraseCommand(start=at(0), end=at(24)))
    assert at_once(wearer.restart(), 32, "porridge").carbs_g == plain.carbs_g < 60
