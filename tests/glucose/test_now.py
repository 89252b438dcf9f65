"""A stray timestamp does not move "now", whichever clock is the wrong one."""

import pytest

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.samples import Reading
from edge_monitor.glucose.now import current_reading, now_s
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.meals import at, curve, pipeline

DAY = [
    Reading(round(at(hour)), round(value), "phone") for hour, value in zip(*curve(18, (8, 13)), strict=True)
]
MEAL_UNDER_WAY = 9 * 12


def strays(ahead_h, count=1):
    return [Reading(at(9 + ahead_h) + 300 * step, 250, "phone") for step in range(count)]


def live(deliveries, clock_wrong_h=0, log=None):
    """Readings arrive at their true time, and strays between them."""
    log, clock = log or EventLog.open(None), FakeClock(at(clock_wrong_h))
    running = pipeline(log, clock)
    for delivery in deliveries:
        if delivery[-1] in DAY:
            clock.advance(delivery[-1].time_s + 3600 * clock_wrong_h - clock.now_s())
        running.add_readings(delivery)
    return log, running


def singly(readings):
    return [[reading] for reading in readings]


def curve_of(log):
    return [(each.time, each.mg_dl) for each in log.read(GlucoseReading) if each.primary]


@pytest.fixture(scope="module")
def clean():
    return live(singly(DAY))[0]


@pytest.mark.parametrize("clock_wrong_h", [0, -24 * 20])
@pytest.mark.parametrize("ahead_h", [1, 24, 24 * 400])
def test_a_stray_changes_no_curve_and_no_estimate(clean, ahead_h, clock_wrong_h):
    deliveries = [*singly(DAY[:MEAL_UNDER_WAY]), strays(ahead_h), *singly(DAY[MEAL_UNDER_WAY:])]
    log, _ = live(deliveries, clock_wrong_h)
    assert curve_of(log) == curve_of(clean)
    assert list(log.read(MealEstimate)) == list(clean.read(MealEstimate))
    assert sum(each.stray for each in log.read(GlucoseReading)) == 1


def test_a_batch_from_a_phone_with_a_wrong_date_is_named_and_left_out():
    log, running = live([DAY[:MEAL_UNDER_WAY], strays(24 * 30, 20)])
    assert current_reading(log).time == DAY[MEAL_UNDER_WAY - 1].time_s
    assert "from phone is dated 2026-03-31T10:35:00Z" in running.stray
    assert now_s(log, at(9)) == at(9)


def test_what_keeps_arriving_wins_and_then_loses_again():
    log, running = live([DAY[:MEAL_UNDER_WAY], *singly(ahead := strays(24 * 30, 20))])
    assert (len(curve_of(log)), now_s(log, at(9)), running.stray) == (
        MEAL_UNDER_WAY + 20,
        ahead[-1].time_s,
        None,
    )
    live([[DAY[MEAL_UNDER_WAY]]], log=log)
    assert curve_of(log) == [(each.time_s, each.mg_dl) for each in DAY[: MEAL_UNDER_WAY + 1]]


def test_a_stray_that_the_first_release_logged_is_put_right(clean):
    log = EventLog.open(None)
    log.append([GlucoseReading(time=at(24 * days), mg_dl=250, source="phone") for days in (30, 60)])
    assert curve_of(live(singly(DAY), log=log)[0]) == curve_of(clean)


def test_with_our_clock_ahead_the_curve_that_goes_on_wins(clean):
    deliveries = [DAY[:MEAL_UNDER_WAY], strays(24 * 30), *singly(DAY[MEAL_UNDER_WAY:])]
    assert curve_of(live(deliveries, 24 * 365)[0]) == curve_of(clean)


def test_with_our_clock_behind_old_history_and_gaps_cost_nothing():
    old = [Reading(each.time_s - 90 * 86400, each.mg_dl, "export") for each in DAY]
    log, _ = live([DAY[:100], old, *singly(DAY[150:])], -24 * 20)
    assert len(curve_of(log)) == 2 * len(DAY) - 50


def test_readings_that_came_before_the_clock_was_set_are_restored():
    log, _ = live([DAY[:20]])
    live(singly(DAY[100:102]), -6, log)
    assert len(curve_of(log)) == 20
    assert len(curve_of(live([[DAY[102]]], log=log)[0])) == 23
