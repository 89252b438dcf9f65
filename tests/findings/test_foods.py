import pytest

from edge_monitor.findings.diary import diary
from edge_monitor.findings.foods import ranked_foods, word_reader
from edge_monitor.findings.suggestions import own_names, suggestions
from tests.support.meals import Wearer, at, curve, outside, readings

PIZZAS = ("pizza", "Pizza ", "2 slices of pizza", "piza and a diet coke", "pizza")
MEALS = [
    *((24 * day + 8, "porridge", 35) for day in range(5)),
    *((24 * day + 19, name, 80) for day, name in enumerate(PIZZAS)),
    (13, "a doughnut", 88),
    (37, "rice", 60),
    (38, "an apple", 20),
    (61, "a bagel", 60),
]
NOTICED_H = (128, 139)


@pytest.fixture(scope="module")
def log():
    wearer = Wearer()
    for hour, name, _ in sorted(MEALS):
        wearer.say(hour, name=name)
    rises = [(hour, rise) for hour, _, rise in MEALS] + list(zip(NOTICED_H, (40, 80), strict=True))
    wearer.feed(outside(readings(*curve(144, rises)), 61.3, 62.2))
    return wearer.log


def test_spellings_are_one_food_and_one_high_meal_does_not_outrank_five(log):
    first, second, third, *rest = ranked_foods(log, word_reader(None, log))
    assert [(len(food.meals), food.counted) for food in (first, second, third)] == [(5, 5), (1, 1), (5, 5)]
    assert [meal.row.name.strip() for meal in first.meals] == [name.strip() for name in PIZZAS]
    assert second.mean_rise_mg_dl > first.mean_rise_mg_dl == pytest.approx(80, abs=5)
    assert [food.usual_rise_mg_dl for food in rest] == [None] * 3


def test_meals_that_a_neighbour_or_a_gap_disturbed_are_marked(log):
    marks = {
        meal.row.name: meal.disturbed
        for food in ranked_foods(log, word_reader(None, log))
        for meal in food.meals
    }
    assert {name: why for name, why in marks.items() if why} == {
        "rice": ["next_meal"],
        "an apple": ["previous_meal"],
        "a bagel": ["gap"],
    }


def test_a_noticed_meal_is_offered_what_the_wearer_eats_then(log):
    rows = diary(log, at(96), at(144))
    offered = suggestions(log, word_reader(None, log), rows)
    assert [found[0].name for found in offered.values()] == ["porridge", "pizza"]
    assert {len(found) for found in offered.values()} == {3}


def test_the_wearers_names_come_most_used_first(log):
    assert own_names(log, at(144), 2) == ["porridge", "pizza"]
