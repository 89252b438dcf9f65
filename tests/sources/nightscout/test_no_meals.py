"""What apps send around a meal gives that meal alone, by every route and in every order."""

import json
from itertools import permutations
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.files.food import FoodModel
from edge_monitor.files.glucose import read_export
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.foods.kitchen import Kitchen, OwnFood
from edge_monitor.sources.nightscout.upload import PhoneMeals
from tests.support.apps import iso
from tests.support.sources import RecordingHub

NOON_S = RecordingHub().clock.now_s() - 20 * 3600 + 0.125


def at(minutes, event_type="Carb Correction", **fields):
    return {"eventType": event_type, "created_at": iso(NOON_S + 60 * minutes), **fields}


def loop(minutes, food_type):
    return at(minutes, carbs=40, foodType=food_type, enteredBy="loop://iPhone", absorptionTime=180)


def trio(minutes, its_id, carbs, fat=0, **fields):
    return at(minutes, enteredBy="Trio", id=its_id, carbs=carbs, fat=fat, protein=0, **fields)


def iaps(minutes, carbs, **fields):
    return at(minutes, enteredBy="iAPS", id=f"i{minutes}", carbs=carbs, creation_date=iso(NOON_S), **fields)


def aaps_bolus(minutes, notes, kind="NORMAL"):
    return at(minutes, "Meal Bolus", insulin=2, type=kind, notes=notes, isSMB=False)


CASES = {
    "Loop's icons": (
        [loop(0, "🍭"), loop(200, "🌮"), loop(400, "🍕"), loop(600, "🍽️")],
        [(0, None, 40), (200, None, 40), (400, None, 40), (600, None, 40)],
    ),
    "an emoji that the wearer chose": (
        [loop(0, "🍎"), trio(200, "a", 60, notes="🍕", foodType="🍕")],
        [(0, "🍎", 40), (200, "🍕", 60)],
    ),
    "an app's own note": ([trio(0, "a", 20, notes="Via Watch")], [(0, None, 20)]),
    "the name of a run": ([at(0, "Exercise", carbs=20, notes="long run")], [(0, None, 20)]),
    "AAPS's boluses": ([aaps_bolus(0, "left arm", "PRIMING"), aaps_bolus(90, "still high")], []),
    "AAPS's calculator": (
        [aaps_bolus(0, "pizza"), at(0, "Meal Bolus", carbs=60, notes="pizza"), aaps_bolus(300, "pizza")],
        [(0, "pizza", 60), (300, "pizza", None)],
    ),
    "xDrip4iOS's note beside its grams": (
        [at(0, "Carbs", carbs=60), at(1, "Note", notes="pizza"), at(30, "Note", notes="apple")],
        [(0, "pizza", 60), (30, "apple", None)],
    ),
    "a pre-bolus": (
        [
            at(0, "Meal Bolus", insulin=5, preBolus=15, fat=20, notes="pizza"),
            at(15, "Meal Bolus", carbs=60, notes="pizza"),
        ],
        [(15, "pizza", 60)],
    ),
    "a pre-bolus with no grams": (
        [at(0, "Meal Bolus", insulin=5, preBolus="30", notes="soup"), at(30, "Meal Bolus", notes="soup")],
        [(30, "soup", None)],
    ),
    "Trio's lone equivalent": ([trio(0, "a", 60, 30), trio(60, "b", 13)], [(0, None, 60)]),
    "Trio's three": (
        [trio(0, "a", 0, 160), trio(120, "b", 24), trio(180, "b", 24), trio(240, "b", 24)],
        [(0, None, None)],
    ),
    "Trio's three, with no meal": ([trio(60, "b", 24), trio(90, "b", 24), trio(120, "b", 24)], []),
    "snacks after a fat meal": (
        [trio(0, "a", 60, 30), trio(61.3, "b", 13), trio(90, "c", 45), trio(180, "d", 15)],
        [(0, None, 60), (61.3, None, 13), (90, None, 45), (180, None, 15)],
    ),
    "one of Trio's, sent twice": ([trio(0, "a", 20)] * 2, [(0, None, 20)]),
    "AAPS's extended carbohydrate": (
        [at(0, "Meal Bolus", carbs=60), at(90, "Meal Bolus", carbs=30, duration=4 * 3_600_000)],
        [(0, None, 60)],
    ),
    "a combined bolus": ([at(0, "Combo Bolus", carbs=60, duration=120)], [(0, None, 60)]),
    "iAPS's equivalents": ([iaps(0, 50), iaps(60, 2.3), iaps(90, 2.3)], [(0, None, 50)]),
    "iAPS's, of fat alone": ([iaps(60, 2.3), iaps(90, 2.3)], []),
}


def summary(entries):
    return sorted((round((each.time_s - NOON_S) / 60, 1), each.name, each.carbs_g) for each in entries)


def exported(tmp_path, documents, hints=None):
    path = tmp_path / "export.json"
    path.write_text(json.dumps(documents))
    return read_export(path, ZoneInfo("UTC"), hints or Hints()).meals


@pytest.mark.parametrize(("sent", "meals"), CASES.values(), ids=CASES)
async def test_uploads_in_any_order_and_any_parts_and_again(sent, meals):
    for order in permutations(sent):
        for size in {1, 2, len(order)}:
            hub = RecordingHub()
            for _ in range(2):
                for start in range(0, len(order), size):
                    await PhoneMeals(hub, "phone").store(order[start : start + size])
                assert summary(hub.food.values()) == meals, (order, size)


@pytest.mark.parametrize(("sent", "meals"), CASES.values(), ids=CASES)
def test_a_sites_list(tmp_path, sent, meals):
    stored = [each | {"_id": f"{sent.index(each):024x}"} for each in sent]
    assert summary(exported(tmp_path, [*stored, {"sgv": 100, "date": NOON_S * 1000}])) == meals


@pytest.mark.parametrize("snack_min", [60, 107], ids=["on the hour", "logged ahead"])
async def test_a_nameless_snack_in_trio_is_a_meal(snack_min):
    hub, sent = RecordingHub(), [trio(0, "a", 60, 30), trio(snack_min, "b", 20)]
    for minutes, treatments in ((0, sent[:1]), (60, sent[1:]), (200, sent)):
        hub.clock.step(NOON_S + 60 * minutes - hub.clock.now_s())
        await PhoneMeals(hub, "phone").store(treatments)
    assert summary(hub.food.values()) == [(0, None, 60), (snack_min, None, 20)]


def test_a_site_leaves_the_fat_of_a_pre_bolus_with_the_insulin(tmp_path):
    assert [meal.fat_g for meal in exported(tmp_path, CASES["a pre-bolus"][0])] == [20]


def test_loops_icons_reach_tidepool_too(tmp_path):
    food = {"type": "food", "time": iso(NOON_S), "name": "🌮", "nutrition": {"carbohydrate": {"net": 40}}}
    assert summary(exported(tmp_path, [food])) == [(0, None, 40)]


async def test_a_note_is_judged_by_the_configured_model(tmp_path):
    note, hub = at(0, "Note", notes="pizza"), RecordingHub()
    hub.food_model = FoodModel(tmp_path / "own-model")
    with pytest.raises(InputError, match="own-model"):
        exported(tmp_path, [note], Hints(food_model=hub.food_model))
    with pytest.raises(InputError, match="own-model"):
        await PhoneMeals(hub, "phone").store([note])


def test_a_note_that_names_one_of_the_wearers_own_foods_is_a_meal(tmp_path):
    own = FoodModel(kitchen=lambda: Kitchen([OwnFood("Zorblax", (50, 5, 5, None, None))]))
    notes = [at(0, "Note", notes="2 zorblax"), at(90, "Note", notes="changed the sensor")]
    assert summary(exported(tmp_path, notes, Hints(food_model=own))) == [(0, "2 zorblax", None)]
