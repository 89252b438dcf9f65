"""An edit changes entries, each entry has its own grams or estimate, and undo restores what was."""

import pytest

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.samples import FoodEntry
from edge_monitor.findings.diary import diary
from edge_monitor.meals.edits import STORED
from edge_monitor.runtime.writer import Writer
from tests.support.meals import Wearer, at, curve, onsets, readings

DAY = readings(*curve(12, (3, 8)))


@pytest.fixture
def wearer():
    return Wearer()


@pytest.fixture
def rises(wearer):
    return onsets(wearer.feed(DAY))


def rows(wearer):
    return diary(wearer.log, 0, at(1e4))


def entries(wearer):
    return [(entry.name, entry.carbs_g) for row in rows(wearer) for entry in row.entries]


def log(wearer, hour, name, carbs_g=None, entry_id=None):
    return wearer.say(12, meal_time=at(hour), entry_id=entry_id or name, name=name, carbs_g=carbs_g)[0]


def carbs_g(wearer, name):
    return round(wearer.analyser.words.read(name).grams[0], 1)


def test_a_beer_with_its_own_grams_adds_to_the_pizzas_estimate(wearer):
    pizza_g = carbs_g(wearer, "pizza")
    log(wearer, 3, "pizza")
    note = log(wearer, 3.2, "a beer", 12)
    (row,) = rows(wearer)
    assert (row.carbs.grams, row.carbs.from_wearer, note.carbs_g) == (
        pytest.approx(pizza_g + 12),
        False,
        None,
    )
    assert row.forecast.carbs_g == row.estimate.carbs_g == row.carbs.grams
    assert sum(step.carbs_g for step in row.estimate.explanation) == pytest.approx(row.carbs.grams)
    assert [(each.carbs.grams, each.carbs.from_wearer) for each in row.entry_grams] == [
        (pizza_g, False),
        (12, True),
    ]
    assert (carbs_g(wearer, "pizza"), carbs_g(wearer, "a beer")) == (pizza_g, 12)


def test_so_it_does_beside_a_name_that_was_given_to_a_rise(wearer, rises):
    wearer.say(12, "correct", meal_id=rises[0].meal_id, name="pizza")
    wearer.say(12, meal_id=rises[0].meal_id, entry_id="side", name="a beer", carbs_g=12)
    row = rows(wearer)[0]
    assert row.carbs.grams == pytest.approx(row.entry_grams[0].carbs.grams + 12, abs=0.11)
    assert row.carbs.grams > 50


@pytest.mark.parametrize(("beer_g", "total_g", "expected"), [(12, 80, (68, 12)), (12, 12, (0, 12))])
def test_a_total_goes_to_the_entries_that_had_no_grams(wearer, beer_g, total_g, expected):
    log(wearer, 3, "pizza")
    log(wearer, 3.2, "a beer", beer_g)
    wearer.say(12, "correct", carbs_g=total_g)
    assert entries(wearer) == list(zip(("pizza", "a beer"), expected, strict=True))


def test_a_meal_moved_to_another_rise_is_as_if_logged_there(wearer, rises):
    meal_id = log(wearer, 3, "lasagne").meal_id
    note, *_ = wearer.say(12, "correct", meal_id=meal_id, meal_time=at(8))
    assert note.meal_id == rises[1].meal_id
    assert [(row.meal_time, row.name) for row in rows(wearer)] == [
        (rises[0].meal_time, None),
        (at(8), "lasagne"),
    ]


def test_after_an_edit_of_the_whole_meal_its_entries_are_edited_and_deleted(wearer):
    log(wearer, 3, "rice", 45)
    log(wearer, 3.1, "cola", 35)
    wearer.say(12, "correct", name="rice, cola, an apple", carbs_g=100)
    assert entries(wearer) == [("rice", 45), ("cola", 35), ("an apple", 20)]
    wearer.say(12, "correct", entry_id="rice", name="fried rice", carbs_g=50)
    wearer.say(12, "delete", entry_id="cola")
    assert [(row.name, row.carbs.grams) for row in rows(wearer)] == [("fried rice, an apple", 70)]


def test_other_words_for_the_whole_meal_make_one_entry(wearer):
    log(wearer, 3, "rice", 45)
    log(wearer, 3.1, "cola", 35)
    wearer.say(12, "correct", name="rice and cola")
    assert entries(wearer) == [("rice and cola", 80)]


def test_an_apps_meal_that_was_deleted_and_undone_is_still_the_apps(wearer):
    wearer.send(FoodEntry("phone", "a", at(3), "lasagne", 45))
    before = rows(wearer)[0]
    wearer.say(12, "delete", meal_id=before.meal_id, edit_id="gone")
    for action in ("undo", "delete", "undo"):  # the last two are sent again
        wearer.restart().say(12, action, meal_id=before.meal_id, edit_id="gone")
        assert [(row.meal_id, row.entries) for row in rows(wearer)] == [(before.meal_id, before.entries)]
    wearer.send(FoodEntry("phone", "a", at(3), "lasagne", 50))
    assert entries(wearer) == [("lasagne", 50)]


def test_undo_brings_back_a_one_tap_name_its_side_and_the_rise(wearer, rises):
    meal_id = rises[0].meal_id
    wearer.say(12, "correct", meal_id=meal_id, name="pizza")
    wearer.say(12, meal_id=meal_id, entry_id="side", name="salad")
    before = [(row.meal_id, row.status, row.entries, row.carbs) for row in rows(wearer)]
    wearer.say(12, "delete", meal_id=meal_id)
    assert len(rows(wearer)) == 1
    wearer.say(12, "undo")
    assert [(row.meal_id, row.status, row.entries, row.carbs) for row in rows(wearer)] == before


def test_undo_with_no_id_goes_back_edit_by_edit(wearer):
    log(wearer, 3, "toast", 15)
    wearer.say(12, "correct", carbs_g=20)
    for expected in ([("toast", 15)], []):
        wearer.restart().say(12, "undo")
        assert entries(wearer) == expected
    with pytest.raises(InputError, match="no such edit"):
        wearer.say(12, "undo")


def test_undo_says_so_if_the_meal_has_changed_since(wearer):
    log(wearer, 3, "toast", 15)
    wearer.say(12, "correct", entry_id="toast", carbs_g=20, edit_id="first")
    wearer.say(12, "correct", entry_id="toast", carbs_g=25)
    with pytest.raises(InputError, match="has changed since"):
        wearer.say(12, "undo", edit_id="first")
    assert entries(wearer) == [("toast", 25)]


def test_erasing_leaves_no_words_for_undo(wearer):
    log(wearer, 3, "toast", 15)
    assert "toast" in str(wearer.log.state(STORED.key))
    Writer(Config(), wearer.log).execute(EraseCommand(start=at(0), end=at(24)))
    assert wearer.log.state(STORED.key) is None


@pytest.mark.parametrize("which", [{}, {"entry_id": "it"}], ids=["meal", "entry"])
def test_own_grams_scale_with_the_amount_and_go_with_the_food(wearer, which):
    salad_g, pizza_g = carbs_g(wearer, "green salad"), carbs_g(wearer, "2 slices of pizza")
    log(wearer, 3, "2 slices of pizza", 50, "it")
    for slices, expected_g in ((3, 75), (4, 100)):
        wearer.say(12, "correct", name=f"{slices} slices of pizza", **which)
        assert (rows(wearer)[0].carbs.grams, carbs_g(wearer, "2 slices of pizza")) == (expected_g, 50)
    wearer.say(12, "correct", name="green salad", **which)
    assert entries(wearer) == [("green salad", None)]
    assert (carbs_g(wearer, "green salad"), carbs_g(wearer, "2 slices of pizza")) == (salad_g, pizza_g)


@pytest.mark.parametrize(("old", "new"), [(None, "pasta"), ("lunch", "pasta"), ("porrige", "Porridge")])
def test_own_grams_stay_when_the_food_is_only_named_or_spelt(wearer, old, new):
    log(wearer, 3, old, 50, "it")
    wearer.say(12, "correct", name=new)
    assert entries(wearer) == [(new, 50)]


def test_a_later_meal_follows_what_an_earlier_one_now_teaches(wearer):
    plain_g = carbs_g(wearer, "porridge")
    log(wearer, 30, "porridge")
    log(wearer, 3, "porridge", 90, "taught")
    assert (rows(wearer)[-1].carbs.grams, rows(wearer)[-1].forecast.carbs_g) == (90, 90)
    wearer.say(12, "delete", entry_id="taught")
    assert (rows(wearer)[-1].carbs.grams, rows(wearer)[-1].forecast.carbs_g) == (plain_g, plain_g)


def test_a_meal_whose_rise_passes_to_a_later_one_is_learnt_once():
    def figures(order):
        wearer = Wearer()
        wearer.feed(DAY)
        for hour, grams in order:
            wearer.say(12, meal_time=at(hour), **grams)
        return [(row.carbs, row.protein, row.estimate.carbs_g) for row in rows(wearer)]

    meals = [(2.1, {"carbs_g": 200}), (2.8, {})]
    assert figures(meals) == figures(meals[::-1])


@pytest.mark.parametrize("hour", [3, 5.5], ids=["at a rise", "at none"])
def test_a_save_onto_a_meal_that_was_just_deleted_is_refused(wearer, rises, hour):
    meal_id = log(wearer, hour, "toast").meal_id
    wearer.say(12, "delete", meal_id=meal_id)
    for action, fields in (
        ("correct", {"meal_id": meal_id}),
        ("correct", {"entry_id": "toast"}),
        ("log", {"meal_id": meal_id, "entry_id": "side"}),
    ):
        with pytest.raises(InputError, match="has been deleted"):
            wearer.say(12, action, carbs_g=30, **fields)
    assert entries(wearer) == []


def test_a_named_rise_that_is_also_logged_has_two_entries_to_choose_from(wearer, rises):
    wearer.say(12, "correct", meal_id=rises[0].meal_id, name="2 cookies")
    log(wearer, 2.9, "2 cookies")
    for entry in rows(wearer)[0].entries:
        assert entries(wearer) == [("2 cookies", None)] * 2
        wearer.say(12, "delete", origin=entry.origin, entry_id=entry.id)
        assert entries(wearer) == [("2 cookies", None)]
        wearer.say(12, "undo")


def test_what_the_wearer_deleted_no_app_brings_back(wearer):
    wearer.send(FoodEntry("phone", "a", at(3), "soup", 45))
    wearer.say(12, "delete")
    wearer.send(FoodEntry("export", "e", at(3), "soup", 45), FoodEntry("phone", "a", at(3), "stew", 50))
    assert rows(wearer) == []


def test_a_verdict_of_format_2_becomes_entries_with_the_same_total(wearer):
    def entry(name, minute, carbs_g):
        sent = {"origin": "phone", "id": name, "time": at(3) + 60 * minute, "name": name, "carbs_g": carbs_g}
        return sent | {"sent": [sent]}

    old = {
        "name": "big breakfast, latte",
        "carbs_g": 90,
        "start_known": True,
        "portions": [],
        "entries": [entry("porridge", 0, 40), entry("banana", 6, 25), entry("latte", 15, 10)],
        "verdict": {"name": "big breakfast", "carbs_g": 80, "overruled_names": ["porridge", "banana"]},
    }
    wearer.log.append([MealNote(time=at(4), meal_id="old", meal_time=at(3), action="log", **old)])
    assert entries(wearer.restart()) == [("big breakfast", 80), ("latte", 10)]
    assert wearer.send(FoodEntry("phone", "banana", at(3.1), "banana", 25)) == []
    note, *_ = wearer.withdraw("phone", "latte")
    assert (note.meal_id, note.name, note.carbs_g) == ("old", "big breakfast", 80)
    assert not {"portions", "verdict"} & note.model_dump().keys()


def test_a_deletion_is_undone_though_its_app_has_edited_the_entry_since(wearer):
    wearer.send(FoodEntry("phone", "1", at(3), "toast", 20))
    wearer.say(4, "delete", meal_time=at(3))
    wearer.send(edited := FoodEntry("phone", "1", at(3), "rye toast", 25))
    wearer.restart().say(5, "undo")
    assert entries(wearer) == [("toast", 25)]
    wearer.send(edited)
    assert entries(wearer) == [("rye toast", 25)]


@pytest.mark.parametrize("app_first", [False, True])
def test_no_app_deletes_what_the_wearer_logged_too(wearer, app_first):
    steps = [
        lambda: log(wearer, 3, "toast", 20),
        lambda: wearer.send(FoodEntry("phone", "1", at(3), "toast", 20)),
    ]
    for step in steps[:: -1 if app_first else 1]:
        step()
    assert entries(wearer) == [("toast", 20)]
    wearer.withdraw("phone", "1")
    assert entries(wearer.restart()) == [("toast", 20)]


def test_nor_a_meal_that_they_added_to_and_named_as_a_whole(wearer):
    wearer.send(FoodEntry("phone", "1", at(3), "rice", 60))
    wearer.say(12, "correct", meal_id=log(wearer, 3.2, "cola", 30).meal_id, name="lunch")
    wearer.withdraw("phone", "1")
    assert [(row.meal_time, row.name) for row in rows(wearer)] == [(at(3), "lunch")]
