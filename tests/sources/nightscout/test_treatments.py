import asyncio
import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand, MealCommand
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.meals import MealNote
from edge_monitor.files.nightscout_treatments import parse_treatments
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.nightscout.upload import PhoneMeals
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.fuzz import damaged, json_values
from tests.support.phone import xdrip_treatment
from tests.support.sources import RecordingHub

NOW_S = 1_780_000_000
LUNCH = xdrip_treatment(NOW_S, 45, notes="soup")


@pytest.fixture
def hub():
    return RecordingHub()


def summary(hub):
    return [entry.carbs_g for entry in hub.food.values()]


def test_a_meal_keeps_its_time_name_and_grams():
    sent = {"created_at": "2026-05-28T20:26:40Z", "carbs": "45", "protein": 12, "fat": 0, "notes": "a\nb"}
    (meal,) = parse_treatments([sent], "phone", NOW_S).meals
    assert (meal.time_s, meal.name) == (NOW_S, "a b")
    assert (meal.carbs_g, meal.protein_g, meal.fat_g) == (45, 12, None)


@pytest.mark.parametrize(
    ("fields", "is_meal"),
    [
        ({"eventType": "Meal Bolus", "insulin": 4, "notes": "left arm"}, False),
        ({"eventType": "Meal Bolus", "insulin": 4, "notes": "pizza"}, True),
        ({"eventType": "Meal Bolus", "insulin": 0.3, "type": "PRIMING", "notes": "after pizza"}, False),
        ({"eventType": "Carb Correction", "notes": "grandma's usual"}, True),
        ({"eventType": "Carb Correction", "foodType": "🌮"}, False),
        ({"eventType": "<none>", "insulin": 4, "notes": "pizza"}, True),
        ({"eventType": "Carb Correction", "carbs": 0, "fat": 20}, True),
        ({"eventType": "Note", "notes": "went for a run"}, False),
        ({"eventType": "Exercise", "notes": "walked to the coffee shop"}, False),
        ({"enteredBy": "Juggluco", "notes": "Beer 2"}, False),
    ],
)
def test_what_has_no_carbohydrate_may_still_be_food(fields, is_meal):
    assert len(parse_treatments([{"date": NOW_S, **fields}], "phone", NOW_S).meals) == is_meal


async def test_without_ids_other_words_are_another_entry_and_other_grams_an_edit(hub):
    for name, carbs_g in (("rice", 60), ("juice", 25), ("rice", 50)):
        await PhoneMeals(hub, "phone").store([{"date": NOW_S, "notes": name, "carbs": carbs_g}])
    assert summary(hub) == [50, 25]


async def test_what_is_sent_again_is_logged_once_even_after_a_restart(hub):
    await PhoneMeals(hub, "phone").store([LUNCH, LUNCH])
    await PhoneMeals(hub, "phone").store([LUNCH])
    assert summary(hub) == [45]


@pytest.fixture
async def monitor():
    with EventLog.open(None) as log:
        async with Monitor(Config(), log, FakeClock(NOW_S + 7200)) as running:
            yield running


def diary(monitor):
    newest = {note.meal_id: note for note in monitor.log.read(MealNote)}
    kept = [note for note in newest.values() if note.action != "reject"]
    return [(note.meal_time - NOW_S, note.carbs_g, note.protein_g) for note in kept]


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ([{"carbs": 60}], [(0, 60, None)]),
        ([{"protein": 20}], [(0, 45, 20)]),
        ([{"protein": 20}, {}], [(0, 45, None)]),
        ([{"timestamp": (NOW_S + 600) * 1000}], [(600, 45, None)]),
        ([{"carbs": 0}], [(0, None, None)]),
        ([{"carbs": 0, "notes": None}], []),
        ([{"isValid": False}], []),
        ([{"carbs": 0}, {}], [(0, 45, None)]),
    ],
)
async def test_the_diary_follows_an_edit_on_the_phone(monitor, edits, expected):
    for edit in ({}, *edits):
        await PhoneMeals(monitor, "phone").store([LUNCH | edit])
    assert diary(monitor) == expected


async def test_deleting_one_course_leaves_the_other(monitor):
    meals, dessert = PhoneMeals(monitor, "phone"), xdrip_treatment(NOW_S + 900, 20, uuid="dessert")
    await meals.store([LUNCH, dessert])
    assert diary(monitor) == [(0, 65, None)]
    await meals.delete(dessert["_id"])
    assert diary(monitor) == [(0, 45, None)]
    await meals.delete(LUNCH["_id"])
    assert diary(monitor) == []


async def test_sending_again_does_not_undo_the_wearers_correction(monitor):
    await PhoneMeals(monitor, "phone").store([LUNCH])
    await monitor.execute(MealCommand(action="correct", meal_time=NOW_S, carbs_g=70))
    await PhoneMeals(monitor, "phone").store([LUNCH])
    assert diary(monitor) == [(0, 70, None)]


async def test_insulin_is_ignored_and_an_impossible_meal_is_counted(hub):
    treatments = [xdrip_treatment(NOW_S, 0, insulin=4), {"carbs": 30}, xdrip_treatment(NOW_S, -5), "lunch"]
    assert await PhoneMeals(hub, "phone").store(treatments) == 3
    assert not hub.food


async def test_a_meal_that_a_full_disk_refused_is_logged_when_sent_again(hub):
    meals = PhoneMeals(hub, "phone")
    hub.disk_is_full = True
    with pytest.raises(StorageError):
        await meals.store([LUNCH])
    hub.disk_is_full = False
    await meals.store([LUNCH])
    assert summary(hub) == [45]


@given(st.lists(damaged(LUNCH, ["protein", "fat", "created_at", "isValid"]) | json_values, max_size=4))
def test_odd_treatments_never_cost_a_good_one(odd):
    hub = RecordingHub()
    asyncio.run(PhoneMeals(hub, "phone").store([*odd, xdrip_treatment(NOW_S, 77, uuid="good")]))
    assert summary(hub)[-1] == 77


async def test_erasing_another_day_leaves_the_phone_able_to_edit(monitor):
    meals, supper = PhoneMeals(monitor, "phone"), xdrip_treatment(NOW_S - 18000, 70, uuid="supper")
    await meals.store([LUNCH, supper])
    await monitor.execute(EraseCommand(start=NOW_S - 100 * 86400, end=NOW_S - 99 * 86400))
    await meals.store([LUNCH | {"timestamp": (NOW_S - 600) * 1000}])
    await meals.delete(supper["_id"])
    assert diary(monitor) == [(-600, 45, None)]


async def test_erased_meals_are_not_written_back(tmp_path):
    with EventLog.open(tmp_path) as log:
        async with Monitor(Config(), log, FakeClock(NOW_S + 7200)) as monitor:
            meals = PhoneMeals(monitor, "phone")
            await meals.store([LUNCH])
            await monitor.execute(EraseCommand())
            await meals.store([xdrip_treatment(NOW_S + 6000, 10, uuid="later")])
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("log.*"))
    assert not any(trace in stored for trace in (b"soup", b"20:26:40", str(NOW_S).encode()))


async def test_the_phone_can_delete_what_the_first_release_stored():
    fields = {
        "name": "soup",
        "carbs_g": 45,
        "start_known": True,
        "portions": [{"time": NOW_S, "carbs_g": 45}],
    }
    key = hashlib.blake2b(LUNCH["_id"].encode(), digest_size=12).hexdigest()
    log = EventLog.open(None)
    log.append(
        [MealNote(time=NOW_S, meal_id="20260528-2026", meal_time=NOW_S, action="log", **fields)],
        {"source.phone.meals": {"format": 1, "entries": {key: [NOW_S, ["carbs_g"], "digest"]}}},
    )
    async with Monitor(Config(), log, FakeClock(NOW_S + 7200)) as monitor:
        await PhoneMeals(monitor, "phone").delete(LUNCH["_id"])
    assert (diary(monitor), monitor.recall("phone.meals")) == ([], None)
