"""Adding, editing, clearing, deleting and sending again are different things."""

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.samples import FoodEntry
from edge_monitor.findings.diary import diary, last_meal, sent_entries
from tests.support.meals import Wearer, at, curve, finals, onsets, readings

DAY = readings(*curve(24, (8, 13, 19)))


def food(entry_id, hour, name=None, carbs_g=None, origin="phone", late_s=0, **grams):
    return FoodEntry(origin, entry_id, at(hour) + late_s, name, carbs_g, **grams)


def told(wearer):
    rows = (row for row in diary(wearer.log, 0, at(1e4)) if row.status != "detected")
    return [(row.name, row.carbs.grams if row.carbs and row.carbs.from_wearer else None) for row in rows]


@pytest.fixture
def wearer():
    return Wearer()


@pytest.fixture
def fed(wearer):
    wearer.feed(DAY)
    return wearer


def test_foods_at_one_time_add_up_by_every_route(wearer):
    plate = [("rice", 60), ("juice", 25), ("salad", 5)]
    wearer.send(*(food(name, 3, name, grams) for name, grams in plate))
    for name, grams in plate:
        wearer.say(6, meal_time=at(6), name=name, carbs_g=grams)
    assert told(wearer) == [("rice, juice, salad", 90), ("juice, rice, salad", 90)]


def test_two_like_foods_with_their_own_ids_are_two(wearer):
    wearer.send(food("a", 3, "toast", 15), food("b", 3, "toast", 15))
    assert told(wearer) == [("toast, toast", 30)]


def test_courses_are_entries_of_one_meal(wearer):
    for minute, name, grams in ((0, "Pasta", 70), (20, "apple", 20), (25, "tea", 5), (30, "cake", 40)):
        wearer.say(18, meal_time=at(17 + minute / 60), name=name, carbs_g=grams)
    assert told(wearer) == [("Pasta, apple, tea", 95), ("cake", 40)]
    assert [entry.carbs_g for entry in diary(wearer.log, 0, at(24))[0].entries] == [70, 20, 5]


def test_any_number_of_entries_and_a_long_name(wearer):
    wearer.send(*(food(str(number), 3, None, 1) for number in range(200)))
    wearer.say(3, "correct", name="x" * 2000)
    assert told(wearer) == [("x" * 2000, 200)]


@pytest.mark.parametrize("export_first", [False, True])
def test_one_entry_by_two_routes_counts_once_and_follows_the_phone(wearer, export_first):
    upload, export = food("u", 3, None, 45.4, late_s=23), food("e", 3, "soup", 45, origin="export")
    for entry in (export, upload) if export_first else (upload, export):
        wearer.send(entry)
    assert told(wearer) == [("soup", pytest.approx(45, abs=0.5))]
    wearer.restart().send(food("u", 4, None, 60))
    wearer.send(export)
    assert told(wearer) == [("soup", 60)]
    wearer.withdraw("phone", "u")
    wearer.restart().send(export)
    assert told(wearer) == []


def test_other_foods_by_another_route_are_not_taken_for_one(wearer):
    wearer.send(food("a", 3, "apple", 20), food("b", 3, "apple", 20))
    for entry in (("c", 3, "banana", 20), ("d", 3, None, 20), ("e", 3, None, 20), ("f", 3, None, 20)):
        wearer.send(food(*entry, origin="export"))
    assert told(wearer) == [("apple, banana, apple", 80)]


def test_the_wearers_edit_outlasts_a_resend_and_a_later_export(wearer):
    wearer.send(lunch := food("a", 12, "soup", 45))
    wearer.say(13, "correct", origin="phone", entry_id="a", carbs_g=70, meal_time=at(11))
    assert wearer.restart().send(lunch) == []
    wearer.send(food("e", 12, "soup", 45, origin="export"))
    wearer.send(food("a", 12, "stew", 45))
    assert told(wearer) == [("stew", 70)]
    assert sent_entries(wearer.log, "phone", at(12), at(13)) == [food("a", 12, "stew", 45)]


def test_a_deleted_entry_stays_deleted_when_it_is_sent_again(wearer):
    entry = {"entry_id": "one", "name": "toast", "carbs_g": 15}
    wearer.say(3, **entry)
    wearer.say(3.1, entry_id="two", name="jam", carbs_g=10)
    for _ in range(2):
        wearer.say(3.2, "delete", entry_id="one")
        wearer.restart().say(3.3, **entry)
    assert told(wearer) == [("jam", 10)]


def test_a_meal_can_be_deleted_and_logged_anew(wearer):
    for _ in range(2):
        wearer.say(3, meal_time=at(3), name="toast", carbs_g=15)
        assert told(wearer) == [("toast", 15)]
        (note,) = wearer.say(3, "delete")
        assert (note.action, note.deleted) == ("reject", True)
        assert diary(wearer.log, 0, at(24), with_rejected=True) == []


@pytest.mark.parametrize("entries", [1, 2])
def test_a_name_and_grams_can_be_cleared_but_a_null_changes_nothing(wearer, entries):
    wearer.send(*(food(str(number), 3, None, 30, fat_g=2) for number in range(entries)))
    wearer.say(4, "correct", name="risotto", carbs_g=80)
    wearer.say(4, "correct", name=None, carbs_g=None, protein_g=9)
    assert told(wearer) == [("risotto", 80)]
    note, *_ = wearer.say(4, "correct", clear=["name", "carbs_g"])
    assert (note.name, note.carbs_g, note.protein_g, note.fat_g) == (None, None, 9, 2 * entries)


def test_a_corrected_total_follows_what_the_entries_gain_and_lose(wearer):
    wearer.send(food("a", 3, "rice", 60), food("b", 3, "juice", 25))
    wearer.say(4, "correct", name="lunch", carbs_g=100)
    wearer.send(food("c", 3.2, "cake", 30))
    assert told(wearer) == [("lunch, cake", 130)]
    wearer.withdraw("phone", "a")
    assert told(wearer) == [("cake", 30)]


def test_two_corrected_meals_that_join_lose_nothing(wearer):
    for hour, carbs_g in ((3, 50), (5, 70)):
        wearer.send(food(f"a{hour}", hour, None, 10), food(f"b{hour}", hour, None, 10))
        note, *_ = wearer.say(6, "correct", meal_time=at(hour), name=f"at {hour}", carbs_g=carbs_g)
    wearer.say(6, "correct", meal_id=note.meal_id, meal_time=at(3.25))
    assert told(wearer) == [("at 3, at 5", 120)]


def test_an_entry_of_long_ago_is_found_by_its_id_alone(wearer):
    wearer.send(food("old", 3, None, 40), food("moved", 6, None, 50))
    wearer.feed([DAY[0].model_copy(update={"time": at(24 * 400)})])
    wearer.restart().withdraw("phone", "old", "unknown")
    wearer.restart().send(food("moved", 24 * 399, None, 50))
    assert [row.meal_time for row in diary(wearer.log, 0, at(1e4))] == [at(24 * 399)]
    assert diary(wearer.log, 0, at(24)) == []


def test_undoing_a_rejection_leaves_one_meal_for_one_rise(fed):
    lunch = onsets(fed.events)[1]
    fed.say(24, "reject", meal_id=lunch.meal_id)
    fed.say(24, meal_time=lunch.meal_time - 240, name="pasta", carbs_g=70)
    fed.say(24, "confirm", meal_id=lunch.meal_id)
    (row,) = diary(fed.log, at(11), at(16), with_rejected=True)
    assert (row.meal_id, row.meal_time, row.name) == (lunch.meal_id, lunch.meal_time - 240, "pasta")
    assert row.estimate.final


@pytest.mark.parametrize("moved", [False, True])
def test_a_rise_is_a_noticed_meal_again_when_its_entry_has_gone(fed, moved):
    before = diary(fed.log, at(11), at(16))[0]
    fed.send(food("a", 12.9, "pasta", 70))
    assert [row.name for row in diary(fed.log, at(11), at(16))] == ["pasta"]
    fed.send(food("a", 3, "pasta", 70)) if moved else fed.withdraw("phone", "a")
    (row,) = diary(fed.log, at(11), at(16))
    assert (row.meal_time, row.status, row.name) == (before.meal_time, "detected", None)
    assert (row.carbs.from_wearer, row.estimate.final) == (False, True)


def test_saying_what_a_noticed_meal_was_does_not_say_when_it_began(fed):
    lunch = onsets(fed.events)[1]
    note, *_ = fed.say(24, meal_id=lunch.meal_id, entry_id="a", name="pasta")
    assert (note.meal_id, note.meal_time, note.start_known) == (lunch.meal_id, lunch.meal_time, False)


def test_a_meal_dated_next_month_is_kept_but_is_not_the_last_one(fed):
    fed.say(24, meal_time=at(24 * 30), name="stray", carbs_g=10)
    assert last_meal(fed.log, at(24)).meal_id == onsets(fed.events)[-1].meal_id
    assert [row.name for row in diary(fed.log, at(24 * 30), at(24 * 31))] == ["stray"]


def test_history_after_live_data_gives_only_true_finals():
    def imported(wearer):
        wearer.feed(DAY[: 8 * 12])
        return finals(wearer.send(food("a", 8, None, 50)) + wearer.feed(DAY[8 * 12 :]))

    later = Wearer()
    later.feed([DAY[0].model_copy(update={"time": at(24 * 60)})])
    assert imported(later) == imported(Wearer())


def test_a_note_of_the_first_release_keeps_its_word_and_can_be_edited(wearer):
    portions = [{"time": at(3), "carbs_g": 40}, {"time": at(3.2), "carbs_g": 20}]
    fields = {"meal_time": at(2.5), "name": "tea", "carbs_g": 75, "start_known": True, "portions": portions}
    wearer.log.append([MealNote(time=at(4), meal_id="20260301-0300", action="correct", **fields)])
    wearer.restart().send(food("e", 3, None, 40, origin="export"))
    assert told(wearer) == [("tea", 75)]
    note, *_ = wearer.withdraw("export", "e")
    assert (note.meal_time, note.carbs_g) == (at(2.7), 25)


@pytest.mark.parametrize(
    ("action", "message"), [("correct", "no entry 'x' from 'wearer'"), ("reject", "for a whole meal")]
)
def test_an_entry_that_is_not_there_is_named(wearer, action, message):
    with pytest.raises(InputError, match=message):
        wearer.say(3, action, entry_id="x", name="tea")


@pytest.mark.parametrize(("name", "expected"), [("tea", ("tea", 12)), ("cake", ("cake, tea", 22))])
def test_an_entry_of_the_first_release_sent_with_other_grams_is_edited(wearer, name, expected):
    fields = {"name": "tea", "carbs_g": 10, "portions": [{"time": at(3), "carbs_g": 10}]}
    wearer.log.append([MealNote(time=at(3), meal_time=at(3), meal_id="old", action="log", **fields)])
    for _ in range(2):
        wearer.restart().say(5, meal_time=at(3), name=name, carbs_g=12)
    assert told(wearer) == [expected]


@pytest.mark.parametrize("diary_first", [False, True])
def test_a_part_of_the_day_takes_its_only_rise_and_otherwise_has_no_start(diary_first):
    parts_h = {"oats": (0, 2, 4), "soup": (4, 7, 11), "rice": (11, 13, 16)}
    entries = [
        FoodEntry("diary", name, at(listed), name, between_s=(at(first), at(end)))
        for name, (first, listed, end) in parts_h.items()
    ]
    wearer = Wearer()
    steps = [lambda: wearer.feed(readings(*curve(17, (3, 5.5, 9)))), lambda: wearer.send(*entries)]
    for step in steps[:: -1 if diary_first else 1]:
        step()
    rows = [row for row in diary(wearer.log, 0, at(24)) if row.name]
    assert [(row.name, bool(row.between_s), bool(row.rise), bool(row.forecast)) for row in rows] == [
        ("oats", False, True, True),
        ("soup", True, False, False),
        ("rice", True, False, False),
    ]
    assert all(row.carbs for row in rows)
    wearer.say(17, "correct", meal_id=rows[1].meal_id, meal_time=at(9))
    assert [bool(row.rise) for row in diary(wearer.log, 0, at(24)) if row.name == "soup"] == [True]


def test_a_meal_takes_no_entry_past_its_limit(wearer):
    with pytest.raises(InputError, match="over 200 entries"):
        wearer.send(*(food(str(number), 3, None, 1) for number in range(201)))
