import re

import pytest

from edge_monitor.foods.portions import portions
from edge_monitor.foods.reader import FoodReader


def read(text):
    return FoodReader.load().read(text)


CHANGES = [
    ("Two slices of toast", 3, "3 slices of toast"),
    ("2 eggs", 1, "1 egg"),
    ("an egg", 2, "2 eggs"),
    ("2 cookies", 1, "1 cookie"),
    ("5 strawberries", 1, "1 strawberry"),
    ("half a banana", 1, "1 banana"),
    ("a glass of wine", 2, "2 glasses of wine"),
    ("a bowl of rice and tea", 1.5, "1.5 bowls of rice and tea"),
    ("porridge (large bowl)", 2, "porridge (2 large bowls)"),
    ("rice 200g, beans", 50, "rice 50g, beans"),
    ("rice 150", 20, "20 g rice"),
    ("I had some pasta", 300, "I had 300 g pasta"),
    ("diet coke", 2, "2 diet cokes"),
    ("ham and cheese sandwich", 2, "2 ham and cheese sandwiches"),
    ("1 can (330 ml) coke", 2, "2 cans (330 ml) coke"),
    ("2 eggs (100 g)", 150, "2 eggs (150 g)"),
    ("cookies x2", 3, "cookies x3"),
    ("zwei Scheiben Brot", 3, "3 Scheiben Brot"),
    ("une tranche de pain", 2, "2 tranches de pain"),
    ("un vaso de leche", 2, "2 vasos de leche"),
    ("80 g di pasta", 100, "100 g di pasta"),
    ("half the fries", 80, "80 g fries"),
]


@pytest.mark.parametrize(("text", "number", "changed"), CHANGES)
def test_an_amount_keeps_its_unit(text, number, changed):
    assert portions(text, read)[0].written(text, number) == changed


@pytest.mark.parametrize(
    "text",
    [
        *(text for text, _, _ in CHANGES),
        "coffee with milk and 2 sugars",
        "yogurt with berries and granola",
        "soup with bread and butter",
        "pasta with pesto 300 g",
        "2 slices of jam toast",
        "salad (tuna, egg)",
        "steak, mash and peas",
        "2 🍕 and 🍌",
    ],
)
def test_twice_the_amount_doubles_that_food_and_no_other(text):
    before = read(text)
    offered = {index: each for index, each in enumerate(portions(text, read)) if each}
    assert offered
    for index, portion in offered.items():
        expected = [item.weight_g for item in before.foods]
        expected[index] = pytest.approx(2 * expected[index], rel=0.13)
        assert [item.weight_g for item in read(portion.written(text, 2 * portion.number)).foods] == expected


def test_a_curry_keeps_the_side_that_it_was_taken_to_have():
    (portion,) = portions("curry", read)
    assert re.fullmatch(r"350 g curry and 1\d0 g rice", portion.written("curry", 350))
