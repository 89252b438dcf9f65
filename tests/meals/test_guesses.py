"""A guess is shown nowhere, and with insulin the curve sets no grams."""

from types import SimpleNamespace

import pytest

from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import InsulinCommand, MealCommand
from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.samples import Reading
from edge_monitor.files.nightscout_treatments import has_insulin
from edge_monitor.findings.diary import diary
from edge_monitor.outputs.home_assistant.states import LOGGED_STATES
from edge_monitor.store.log import EventLog
from tests.support.meals import at, curve, pipeline, readings

CURVE = Batch(readings=[Reading(r.time, r.mg_dl, "test") for r in readings(*curve(18, [12]))])
BOLUS = Batch(has_insulin=True)


@pytest.fixture
def log():
    with EventLog.open(None) as log:
        yield log


def meal_after(log, *steps):
    signal = pipeline(log)
    for step in steps:
        list(signal.add_in_steps(step) if isinstance(step, Batch) else signal.execute(step))
    (meal,) = diary(log, at(0), at(24))
    return meal


def test_glucose_alone_estimates_carbohydrate_and_not_protein_or_fat(log):
    meal = meal_after(log, CURVE)
    assert meal.carbs.interval and (meal.protein, meal.fat) == (None, None)
    assert meal.estimate.guessed == ["protein_g", "fat_g"]
    (state,) = (each.read(log, at(18)) for each in LOGGED_STATES if each.name == "last-meal")
    assert (state["carbs_from"], state["protein_g"], state["fat_g"]) == ("estimate", None, None)


@pytest.mark.parametrize(("name", "is_shown"), [("2 eggs", True), ("zzqx", False)])
@pytest.mark.parametrize("left_out", [set(), {"guessed"}], ids=["format 3", "format 2"])
def test_words_tell_protein_only_if_they_are_understood(log, name, is_shown, left_out):
    estimate = meal_after(log, MealCommand(name=name, meal_time=at(12))).estimate
    stored = MealEstimate.model_validate(estimate.model_dump(exclude=left_out))
    past = SimpleNamespace(
        state=log.state, read=lambda kind, *span: [stored] if kind is MealEstimate else log.read(kind, *span)
    )
    assert bool(diary(past, at(0), at(24))[0].protein) is is_shown


@pytest.mark.parametrize("steps", [(BOLUS, CURVE), (CURVE, BOLUS), (InsulinCommand(takes=True), CURVE)])
def test_with_insulin_a_noticed_meal_has_its_rise_and_no_grams(log, steps):
    meal = meal_after(log, *steps)
    assert meal.rise.rise_mg_dl > 30
    assert (meal.carbs, meal.protein, meal.fat) == (None, None, None)


def test_with_insulin_the_event_says_why_it_has_no_grams(log):
    estimate = meal_after(log, BOLUS, CURVE).estimate
    assert estimate.carbs_g is None and "insulin" in estimate.reason and estimate.response_mg_dl


def test_with_insulin_words_alone_set_the_grams(log):
    meal = meal_after(log, BOLUS, CURVE, MealCommand(name="2 slices of toast", meal_time=at(12)))
    assert meal.estimate.basis == ["words"] and 20 < meal.carbs.grams < 40 and meal.protein


def test_the_wearer_can_say_that_the_insulin_was_not_theirs(log):
    assert meal_after(log, BOLUS, InsulinCommand(takes=False), CURVE).carbs


@pytest.mark.parametrize(
    ("treatment", "expected"),
    [
        ({"eventType": "Correction Bolus", "insulin": 2.5}, True),
        ({"eventType": "Temp Basal", "absolute": 0.6}, True),
        ({"eventType": "Meal Bolus", "carbs": 40, "insulin": 0}, False),
        ({"eventType": "Meal Bolus", "carbs": 40, "insulin": None}, False),
        ({"insulin": 2, "isValid": False}, False),
    ],
)
def test_which_treatments_show_insulin(treatment, expected):
    assert has_insulin([treatment, "junk"]) is expected
