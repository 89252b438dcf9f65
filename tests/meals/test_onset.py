from itertools import product

import numpy as np
import pytest

from edge_monitor.core.timestamps import MINUTE_S
from tests.support.meals import Wearer, at, bump, curve, onsets, outside, readings

each_spacing = pytest.mark.parametrize("spacing_min", [1, 5, 15])
DAY_ONE = (8, 13, 19)


def second_night(hours, mg_dl):
    return [onset for onset in onsets(Wearer().feed(readings(hours, mg_dl))) if onset.time > at(24)]


@each_spacing
def test_each_meal_is_found_once_and_soon(spacing_min):
    found = onsets(Wearer().feed(readings(*curve(24, DAY_ONE, spacing_min))))
    assert [onset.meal_time for onset in found] == pytest.approx(list(map(at, DAY_ONE)), abs=20 * MINUTE_S)
    assert all(0 < onset.time - at(hour) <= 30 * MINUTE_S for onset, hour in zip(found, DAY_ONE, strict=True))


@each_spacing
def test_a_fast_has_no_meal(spacing_min):
    assert Wearer().feed(readings(*curve(48, (), spacing_min))) == []


def test_a_day_of_fasting_has_no_meal_at_the_usual_hours():
    hours, mg_dl = curve(72, [24 * day + hour for day in range(2) for hour in DAY_ONE], 15)
    mg_dl += np.random.default_rng(1).uniform(-3, 3, len(hours))
    assert max(onset.time for onset in onsets(Wearer().feed(readings(hours, mg_dl)))) < at(48)


def test_a_long_rise_is_one_meal():
    assert len(onsets(Wearer().feed(readings(*curve(16, [(8, 170, 2.2)]))))) == 1


@each_spacing
def test_a_meal_on_the_tail_of_the_last_is_found(spacing_min):
    found = onsets(Wearer().feed(readings(*curve(16, [8, 10.25], spacing_min))))
    assert [onset.meal_time for onset in found] == pytest.approx([at(8), at(10.25)], abs=25 * MINUTE_S)


@each_spacing
@pytest.mark.parametrize(
    ("depth", "length_h", "overshoot"), [(25, 0.5, 0), (45, 1, 8), (35, 1.5, 0), (40, 0.75, 12), (35, 2.5, 0)]
)
def test_a_pressure_dip_and_its_rebound_are_no_meal(spacing_min, depth, length_h, overshoot):
    hours, mg_dl = curve(32, DAY_ONE, spacing_min)
    end = 26.5 + length_h
    mg_dl += np.interp(hours, [26.3, 26.5, end, end + 0.3, end + 1], [0, -depth, -depth, overshoot, 0])
    assert second_night(hours, mg_dl) == []


@each_spacing
def test_an_abrupt_dip_with_a_slow_recovery_is_no_meal(spacing_min):
    hours, mg_dl = curve(32, DAY_ONE, spacing_min)
    assert second_night(hours, mg_dl + np.interp(hours, [26.49, 26.5, 27.2, 27.9], [0, -40, -40, 0])) == []


# At 15 minutes a smaller step cannot be told from the first reading of a meal.
@pytest.mark.parametrize(("spacing_min", "step"), [*product((1, 5), (20, 30, 60, -40)), (15, 40), (15, -40)])
def test_a_calibration_jump_is_no_meal(spacing_min, step):
    hours, mg_dl = curve(38, DAY_ONE, spacing_min)
    assert second_night(hours, mg_dl + step * (hours > 33.1)) == []


def test_a_meal_after_a_jump_is_still_found():
    hours, mg_dl = curve(38, [*DAY_ONE, 34])
    assert len(second_night(hours, mg_dl + 40 * (hours > 33))) == 1


@each_spacing
@pytest.mark.parametrize("marked", ["by name", "by start", "by a gap alone"])
def test_a_new_sensor_warming_up_is_no_meal(spacing_min, marked):
    hours, mg_dl = curve(40, DAY_ONE, spacing_min)
    mg_dl += np.interp(hours, [32.99, 33, 34.5], [0, -45, 0 if marked == "by a gap alone" else 30])
    fields = {"by name": {"sensor": "new"}, "by start": {"sensor_start": at(32.9)}}.get(marked, {})
    old, new = hours < 33, hours >= 33
    given = readings(hours[old], mg_dl[old]) + readings(hours[new], mg_dl[new], **fields)
    found = onsets(Wearer().feed(outside(given, 31, 33) if marked == "by a gap alone" else given))
    assert len(found) == len(DAY_ONE)


@each_spacing
def test_a_higher_level_after_a_gap_is_no_meal(spacing_min):
    hours, mg_dl = curve(40, DAY_ONE, spacing_min)
    assert len(onsets(Wearer().feed(outside(readings(hours, mg_dl + 45 * (hours > 32)), 31, 33)))) == 3


def test_sensitivity_trades_small_rises():
    given = readings(*curve(96, [(5 + 6 * n, 12 + 3 * n) for n in range(15)]))
    counts = [len(onsets(Wearer(sensitivity=level).feed(given))) for level in (0, 0.5, 1)]
    assert counts[0] < counts[1] <= counts[2]


def test_a_daily_rise_that_the_wearer_rejects_is_announced_less():
    hours, mg_dl = curve(24 * 7, [24 * day + hour for day in range(7) for hour in (9, 13, 19)])
    mg_dl += sum(bump(hours, 24 * day + 5, 24) for day in range(7))

    def counts(rejecting):
        wearer, dawns, meals = Wearer(), 0, 0
        for day in range(7):
            today = hours // 24 == day
            for onset in onsets(wearer.feed(readings(hours[today], mg_dl[today]))):
                dawn = onset.time < at(24 * day + 8)
                dawns, meals = dawns + dawn, meals + (not dawn)
                if dawn and rejecting:
                    wearer.say(24 * day + 24, "reject", meal_id=onset.meal_id)
        return dawns, meals

    (silent_dawns, silent_meals), (dawns, meals) = counts(False), counts(True)
    assert dawns < silent_dawns
    assert meals == silent_meals == 21
