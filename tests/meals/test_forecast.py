import pytest

from edge_monitor.core.commands import WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealForecast
from edge_monitor.findings.diary import diary
from tests.support.meals import Wearer, at, curve, inside, readings

STARTS_H = [24 * day + hour for day in range(3) for hour in (8, 13, 19)]


def forecasts(events):
    return [event for event in events if isinstance(event, MealForecast)]


def wearer_who_rises(rise_mg_dl, until_h=80):
    wearer = Wearer()
    for hour in STARTS_H:
        wearer.say(hour, meal_time=at(hour), carbs_g=50)
    wearer.feed(
        inside(readings(*curve(86, [(hour, rise_mg_dl) for hour in (*STARTS_H, 80)])), 0, until_h + 0.01)
    )
    return wearer


def tried(wearer, **fields):
    return wearer.analyser.what_if(WhatIfCommand(**fields), at(80))


def test_the_forecast_follows_the_wearers_own_past_and_the_grams():
    gentle, steep = wearer_who_rises(25), wearer_who_rises(100)
    assert tried(steep, carbs_g=50).rise_mg_dl > tried(gentle, carbs_g=50).rise_mg_dl + 30
    rises = [tried(steep, carbs_g=grams).rise_mg_dl for grams in (0, 20, 50, 100, 1000)]
    assert rises == sorted(rises)
    assert rises[-1] > rises[0] + 20


def test_a_meal_logged_late_is_forecast_from_the_readings_before_it_alone():
    on_time, late = (
        forecasts(wearer_who_rises(60, now_h).say(now_h, meal_time=at(80), name="rice"))[0]
        for now_h in (80, 85)
    )
    assert (late.time, late.rise_mg_dl, late.rise_mg_dl_interval) == (
        at(80),
        on_time.rise_mg_dl,
        on_time.rise_mg_dl_interval,
    )
    assert on_time.rise_mg_dl == tried(wearer_who_rises(60), name="rice").rise_mg_dl
    assert "dosing" in late.notice


@pytest.mark.parametrize("fields", [{}, {"name": "aspirin"}])
def test_without_food_there_is_no_forecast(fields):
    wearer = Wearer()
    assert forecasts(wearer.say(8, **fields)) == []
    with pytest.raises(InputError, match="name a food"):
        tried(wearer, **fields)


def test_the_diary_shows_the_forecast_of_the_last_word():
    wearer = Wearer()
    wearer.say(8, carbs_g=20)
    for carbs_g in (90, 20):
        wearer.say(8.1, "correct", carbs_g=carbs_g)
        assert diary(wearer.log, 0, at(24))[0].forecast.carbs_g == carbs_g
    wearer.say(8.2, "correct", clear=["carbs_g"])
    assert diary(wearer.log, 0, at(24))[0].forecast is None
