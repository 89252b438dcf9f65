import pytest

from edge_monitor.findings.diary import Amount, diary
from edge_monitor.store.log import EventLog
from tests.support.files import at, estimate, note, onset

NOON = at("2025-03-14 12:00")
DAY = (at("2025-03-14"), at("2025-03-15"))
ESTIMATED = {"carbs_g": 60, "protein_g": 25, "fat_g": 20}


@pytest.fixture
def meals():
    def meals(*events, **options):
        with EventLog.open(None) as log:
            log.append(events)
            return diary(log, *DAY, **options)

    return meals


def test_a_meal_that_is_only_noticed_has_no_grams(meals):
    (meal,) = meals(onset("a", NOON))
    assert (meal.meal_time, meal.status, meal.carbs, meal.estimate) == (NOON, "detected", None, None)


def test_the_newest_estimate_counts(meals):
    (meal,) = meals(onset("a", NOON), estimate("a", NOON, 80), estimate("a", NOON, 30, 3600, final=False))
    assert meal.carbs == Amount(80, (40, 120), from_wearer=False)


def test_the_wearers_figures_replace_the_estimate_one_by_one(meals):
    by_words = estimate("a", NOON, basis=["words"])
    (meal,) = meals(by_words, note("a", NOON, "correct", 90 * 86400, name="Soup", carbs_g=0))
    assert (meal.status, meal.name, meal.carbs) == ("corrected", "Soup", Amount(0, None, from_wearer=True))
    assert meal.protein == Amount(25, (12.5, 37.5), from_wearer=False)


def test_a_confirmed_estimate_is_still_an_estimate(meals):
    confirmation = note("a", NOON, "confirm", 20000, **ESTIMATED)
    correction = note("a", NOON, "correct", 20001, **ESTIMATED | {"fat_g": 5})
    (meal,) = meals(estimate("a", NOON), confirmation, correction)
    assert (meal.carbs, meal.fat) == (Amount(60, (30, 90), False), Amount(5, None, True))


def test_a_rejected_meal_is_left_out_unless_asked_for(meals):
    events = (onset("a", NOON), note("a", NOON, "reject"), estimate("a", NOON))
    assert meals(*events) == []
    assert meals(*events, with_rejected=True)[0].status == "rejected"


def test_moving_the_start_voids_the_estimate_made_for_the_old_one(meals):
    (meal,) = meals(estimate("a", NOON), note("a", NOON - 3600, "correct", 20000))
    assert (meal.meal_time, meal.estimate, meal.carbs) == (NOON - 3600, None, None)


def test_a_meal_belongs_to_the_day_on_which_it_began(meals):
    starts = {"late": DAY[1] - 60, "first": DAY[0], "yesterday": DAY[0] - 60, "tomorrow": DAY[1]}
    found = meals(*(estimate(name, start_s) for name, start_s in starts.items()))
    assert [meal.meal_id for meal in found] == ["first", "late"]
