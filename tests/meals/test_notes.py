"""What the wearer says about meals, and what is learned from it."""

import pytest

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.stored import NewerFormatError
from edge_monitor.findings.diary import diary
from edge_monitor.meals.personal import MAX_MEALS, STORED, PersonalMeals
from edge_monitor.runtime.writer import Writer
from tests.support.meals import Wearer, at, curve, finals, inside, onsets, readings

DAY = readings(*curve(24, (8, 13, 19)))


def meals(wearer):
    return diary(wearer.log, 0, at(1e4))


def learned(wearer):
    return PersonalMeals(wearer.log).meals


@pytest.fixture
def wearer():
    wearer = Wearer()
    wearer.feed(DAY)
    return wearer


def test_a_known_start_and_its_rise_are_one_meal():
    events = Wearer().knows(7.9).feed(inside(DAY, 0, 12))
    assert [estimate.meal_time for estimate in finals(events)] == [at(7.9)]
    assert onsets(events)[0].meal_id == finals(events)[0].meal_id


def test_a_meal_logged_afterwards_takes_over_the_detected_one(wearer):
    note, _, estimate, *_ = wearer.say(24, meal_time=at(12.8), carbs_g=70)
    assert note.meal_id == onsets(wearer.events)[1].meal_id
    assert (estimate.meal_time, estimate.final) == (at(12.8), True)
    assert [meal.status for meal in meals(wearer)] == ["detected", "logged", "detected"]
    assert meals(wearer)[1].estimate == estimate


@pytest.mark.parametrize("fields", [{"meal_time": at(3)}, {}])
def test_a_resent_entry_is_one_meal_with_the_same_grams(fields):
    wearer = Wearer()
    first = wearer.say(3, carbs_g=40, **fields)
    assert wearer.restart().say(3.01, carbs_g=40, **fields) == first[:1]
    assert [meal.carbs.grams for meal in meals(wearer)] == [40]


def test_courses_add_up_and_an_entry_at_the_same_time_is_an_edit():
    wearer = Wearer()
    wearer.say(3, meal_time=at(3), carbs_g=40, fat_g=5)
    wearer.say(3.3, meal_time=at(3.25), carbs_g=20)
    note, *_ = wearer.say(3.4, meal_time=at(3), carbs_g=30)
    assert (note.meal_time, note.carbs_g, note.protein_g, note.fat_g) == (at(3), 50, None, 5)


def test_a_further_course_adds_to_the_corrected_grams():
    wearer = Wearer()
    wearer.say(3, meal_time=at(3), carbs_g=40)
    wearer.say(3.1, "correct", carbs_g=60)
    wearer.say(3.2, meal_time=at(3), carbs_g=40)
    assert wearer.say(3.3, meal_time=at(3.25), carbs_g=10)[0].carbs_g == 70


def test_confirming_takes_the_estimate(wearer):
    lunch = finals(wearer.events)[1]
    wearer.say(24, "confirm", meal_time=at(13))
    assert [(meal.meal_id, meal.grams[0]) for meal in learned(wearer)] == [(lunch.meal_id, lunch.carbs_g)]


def test_a_meal_confirmed_early_is_learned_when_it_ends():
    wearer = Wearer()
    wearer.feed(inside(DAY, 0, 9))
    wearer.say(9, "confirm")
    assert not learned(wearer)
    wearer.feed(inside(DAY, 9, 12))
    assert len(learned(wearer)) == 1


def test_a_rejected_meal_gets_no_estimate_and_is_not_announced_again():
    wearer = Wearer()
    wearer.feed(inside(DAY, 0, 8.6))
    wearer.say(8.6, "reject")
    assert wearer.restart().feed(inside(DAY, 8.6, 12)) == []
    assert meals(wearer) == []


def test_rejecting_unlearns_and_confirming_undoes_it(wearer):
    wearer.say(24, "correct", carbs_g=90)
    wearer.say(24, "reject")
    assert not learned(wearer)
    wearer.say(23, "confirm")  # the clock has stepped back
    assert [meal.grams[0] for meal in learned(wearer)] == [90]
    assert meals(wearer)[-1].status == "confirmed"


def test_a_start_moved_and_moved_back_ends_on_the_right_estimate(wearer):
    meal_id = onsets(wearer.events)[1].meal_id
    for hour in (13, 12.5, 13):
        wearer.say(24, "correct", meal_id=meal_id, meal_time=at(hour))
    assert meals(wearer)[1].estimate.meal_time == at(13)


def test_a_meal_from_months_ago_can_be_corrected(wearer):
    wearer.feed([DAY[0].model_copy(update={"time": at(24 * 90)})])
    wearer.restart().say(24 * 90, "correct", meal_id=onsets(wearer.events)[0].meal_id, carbs_g=33)
    assert [(meal.grams[0], len(meal.shape)) for meal in learned(wearer)] == [(33, 19)]


def test_correcting_an_old_meal_stirs_up_no_other_whose_readings_have_expired():
    wearer = Wearer().knows(8, 13)
    wearer.log.append([DAY[0].model_copy(update={"time": at(24 * 900)})])
    wearer.restart().say(24 * 900, "correct", meal_time=at(8), carbs_g=33)
    assert wearer.feed([DAY[0].model_copy(update={"time": at(24 * 900 + 0.1)})]) == []


@pytest.mark.parametrize(
    ("action", "fields", "message"),
    [
        ("reject", {"meal_id": "nothing"}, "no meal with the id 'nothing'"),
        ("reject", {"meal_id": "00010101-0000"}, "no meal with the id"),
        ("confirm", {"meal_time": at(3)}, "no meal within an hour"),
        ("correct", {}, "a correction needs"),
    ],
)
def test_a_command_that_points_nowhere_is_refused(wearer, action, fields, message):
    with pytest.raises(InputError, match=message):
        wearer.say(24, action, **fields)


def after_logging(count, carbs_g, **settings):
    """The estimate of the twelfth of like meals, after a restart."""
    hours = [24 * day + hour for day in range(4) for hour in (8, 13, 19)]
    given, wearer = readings(*curve(96, hours)), Wearer(**settings)
    for number, hour in enumerate(hours):
        wearer.say(hour, meal_time=at(hour), name="rice", carbs_g=carbs_g if number < count else None)
    wearer.feed(inside(given, 0, 90))
    return finals(wearer.restart().feed(inside(given, 90, 96)))[-1]


@pytest.mark.parametrize("carbs_g", [20, 130])
def test_logged_meals_pull_the_estimate_to_the_wearer(carbs_g):
    estimates = [after_logging(count, carbs_g) for count in (0, 2, 5, 10)]
    errors = [abs(estimate.carbs_g - carbs_g) for estimate in estimates]
    assert max(errors[1:]) < errors[0]
    assert errors[-1] < errors[0] / 3
    assert estimates[-1].protein_g == estimates[0].protein_g


def test_logged_meals_join_the_dictionary():
    estimate = after_logging(10, 130, estimator="sparse-coding")
    assert (estimate.atoms[0].personal, estimate.atoms[0].name) == (True, "rice")
    assert estimate.carbs_g > after_logging(0, 130, estimator="sparse-coding").carbs_g + 20


def test_a_meals_own_grams_never_reach_its_estimate():
    told = Wearer()
    told.say(8, meal_time=at(8), carbs_g=300)
    assert finals(told.feed(DAY))[0] == finals(Wearer().knows(8).feed(DAY))[0]


def test_the_personal_dictionary_keeps_the_newest(wearer):
    wearer.say(24, "correct", carbs_g=50)
    personal = PersonalMeals(wearer.log)
    for number in range(MAX_MEALS + 5):
        personal.learn(
            personal.meals[0].model_copy(update={"meal_id": str(number), "start_s": at(30 + number)})
        )
    assert [meal.meal_id for meal in personal.meals] == list(map(str, range(5, MAX_MEALS + 5)))


def test_erasing_a_range_unlearns_the_meals_that_touch_it(wearer):
    for hour in (8, 13, 19):
        wearer.say(24, "correct", meal_time=at(hour), carbs_g=hour)
    Writer(Config(), wearer.log).execute(EraseCommand(start=at(0), end=at(5)))
    assert len(learned(wearer)) == 3
    Writer(Config(), wearer.log).execute(EraseCommand(start=at(15), end=at(16)))
    assert [meal.grams[0] for meal in learned(wearer)] == [8, 19]


def test_state_from_a_later_release_is_refused_not_overwritten(wearer):
    wearer.log.append([], {STORED.key: {"format": STORED.format + 1}})
    with pytest.raises(NewerFormatError, match="newer version"):
        wearer.restart()
