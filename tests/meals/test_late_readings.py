"""Backfill, wrong clocks, restarts and long runs."""

import gc

import pytest

from edge_monitor.core.events.meals import MealEstimate, MealOnset
from edge_monitor.findings.diary import diary
from edge_monitor.meals.diary import Meal
from tests.support.meals import Wearer, at, curve, finals, inside, onsets, outside, readings

MEALS = (8, 13, 19)
DAY = readings(*curve(26, MEALS))


def entries(wearer):
    return [(meal.meal_time, meal.carbs) for meal in diary(wearer.log, 0, at(1e4))]


@pytest.fixture(scope="module")
def unbroken():
    wearer = Wearer()
    wearer.feed(DAY)
    return wearer


def test_duplicates_add_nothing():
    wearer = Wearer()
    wearer.feed(DAY)
    assert wearer.feed(DAY) == wearer.restart().feed(DAY) == []


def test_a_meal_inside_a_backfilled_gap_is_found_once(unbroken):
    wearer = Wearer()
    wearer.feed(outside(DAY[: 17 * 12], 12, 16.9))
    assert len(onsets(wearer.feed(inside(DAY, 12, 16.9)))) == 1
    wearer.feed(DAY[17 * 12 :])
    assert entries(wearer) == entries(unbroken)


@pytest.mark.parametrize("restart", [False, True])
def test_a_backfill_mends_an_estimate(unbroken, restart):
    wearer = Wearer()
    assert "gap" in finals(wearer.feed(outside(DAY[: 18 * 12], 13.7, 17.5)))[-1].caveats
    mended = (wearer.restart() if restart else wearer).feed(inside(DAY, 13.7, 17.5))
    assert not onsets(mended)
    assert mended[-1].caveats == []
    assert entries(wearer) == entries(unbroken)[:2]


def test_a_rise_seen_late_is_not_announced_again_by_its_backfill():
    given, wearer = readings(*curve(20, [(13, 150, 2)])), Wearer()
    assert len(onsets(wearer.feed(outside(given, 12.5, 13.7)))) == 1
    assert not onsets(wearer.feed(inside(given, 12.5, 13.7)))


def test_history_that_comes_newest_first_gives_each_meal_once():
    wearer = Wearer()
    for reading in reversed(DAY):
        wearer.feed([reading])
    assert [start_s for start_s, _ in entries(wearer)] == pytest.approx(list(map(at, MEALS)), abs=2700)
    assert all(carbs for _, carbs in entries(wearer))


def test_a_file_from_months_ago_is_analysed_as_if_alone(unbroken):
    wearer = Wearer()
    later = [reading.model_copy(update={"time": reading.time + 100 * 86400}) for reading in DAY]
    wearer.feed(later[: 14 * 12])
    assert wearer.feed(DAY) == unbroken.events
    assert len(finals(wearer.feed(later[14 * 12 :]))) == 2


def test_a_meal_in_progress_survives_a_restart_at_any_reading(unbroken):
    wearer = Wearer()
    wearer.feed(DAY[: 8 * 12])
    for reading in inside(DAY, 8, 12):
        wearer.restart().feed([reading])
    assert wearer.events == unbroken.events[:4]
    assert [type(event) for event in wearer.events] == [MealOnset, *[MealEstimate] * 3]


def test_restarts_on_a_minute_sensor_announce_no_meal_twice():
    given, wearer = readings(*curve(24, MEALS, spacing_min=1)), Wearer()
    for first in range(0, len(given), 37):
        wearer.restart().feed(given[first : first + 37])
    assert (len(onsets(wearer.events)), len(finals(wearer.events))) == (3, 3)


def test_a_meal_in_progress_is_closed_after_weeks_switched_off():
    wearer = Wearer()
    wearer.feed(inside(DAY, 0, 10.5))
    (estimate,) = wearer.restart().feed([DAY[0].model_copy(update={"time": at(24 * 30)})])
    assert estimate.final
    assert estimate.carbs_g is not None


def test_a_long_run_holds_only_recent_meals_and_equals_a_resumed_one():
    def meals_held():
        gc.collect()
        return sum(type(thing) is Meal for thing in gc.get_objects())

    given = readings(*curve(24 * 30, [24 * day + hour for day in range(30) for hour in MEALS]))
    before, steady, resumed = meals_held(), Wearer(), Wearer()
    steady.feed(given[:-288])
    assert meals_held() - before <= 3 * 10
    resumed.log.append([*given[:-288], *steady.events])
    last_day = steady.feed(given[-288:])
    assert len(finals(last_day)) == 3
    assert resumed.restart().feed(given[-288:]) == last_day
