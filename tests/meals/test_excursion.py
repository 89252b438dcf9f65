import numpy as np
import pytest

from edge_monitor.core.events.meals import MealEstimate
from tests.support.meals import Wearer, at, finals, inside, outside, readings

HOURS = np.arange(0, 14, 1 / 12)


def triangle(back_h=10):
    """60 mg/dL high at 8:30."""
    return readings(HOURS, np.interp(HOURS, [8, 8.5, back_h], [100, 160, 100]))


def measured(estimate):
    return estimate.rise_mg_dl, estimate.peak_min, estimate.area_mg_dl_h, estimate.back_min


def final_of(given):
    return next(each for each in finals(Wearer().knows(8).feed(given)) if each.meal_time == at(8))


def test_the_rise_is_null_until_two_hours_have_passed():
    estimates = [e for e in Wearer().knows(8).feed(triangle()) if isinstance(e, MealEstimate)]
    assert measured(estimates[0]) == (None,) * 4
    assert measured(estimates[1]) == measured(estimates[2]) == pytest.approx((60, 30, 60, 112), abs=1)


def test_glucose_that_stays_up_has_no_time_back():
    assert final_of(triangle(back_h=13)).back_min is None


@pytest.mark.parametrize("gap_h", [(7.5, 8.1), (8.2, 9.6)])
def test_no_rise_is_given_without_its_baseline_or_most_of_its_readings(gap_h):
    assert final_of(outside(triangle(), *gap_h)).rise_mg_dl is None


def test_the_step_to_a_new_sensor_is_no_rise():
    new = [r.model_copy(update={"mg_dl": r.mg_dl + 80, "sensor": "new"}) for r in inside(triangle(), 9.5, 14)]
    assert final_of(inside(triangle(), 0, 9.5) + new).rise_mg_dl == 60
