"""Kinds of text that are easily misread. The ranges are model-labelled, or from the USDA's table."""

import csv

import pytest

from edge_monitor.foods.kitchen import Kitchen, OwnFood
from edge_monitor.foods.reader import FoodReader


def read(text, **options):
    return FoodReader.load().read(text, **options)


def width_g(text):
    low, high = read(text).intervals[0]
    return high - low


@pytest.mark.parametrize(
    ("text", "low_g", "high_g"),
    [
        # Chatter
        ("I grabbed a banana before heading to the office", 20, 35),
        # Left out, swapped, shared or tasted
        ("cheeseburger without the bun", 0, 12),
        ("burger, no fries", 25, 50),
        ("beef stew, no rice", 5, 35),
        ("a bite of cheesecake", 2, 10),
        ("pancakes from 200 g flour and 2 eggs; I had a quarter", 34, 43),
        # Cooked and dry
        ("200 g cooked oats", 18, 30),
        ("80 g dry pasta", 53, 64),
        ("200 g boiled lentils", 32, 46),
        # Numbers in names, sums, and names with commas
        ("1 cup 2% milk", 10, 14),
        ("2 slices of bread (40 g each)", 35, 44),
        ("150 g Rice, White, Long-Grain, Cooked", 38, 47),
        # Languages
        ("200 g gekochter Reis", 48, 64),
        ("deux tranches de pain avec du beurre", 22, 42),
        ("un vaso de zumo de naranja", 18, 30),
        ("una mela e due uova", 17, 30),
        ("100 g de arroz com feijão", 15, 50),
    ],
)
def test_carbohydrate_is_in_range(text, low_g, high_g):
    assert low_g <= read(text).grams[0] <= high_g


def test_the_phrases_that_were_reported_are_in_range(shared_data):
    with (shared_data.parent / "faults" / "phrases.csv").open(encoding="utf-8") as file:
        rows = [(row, read(row["text"]).grams[0]) for row in csv.DictReader(file)]
    assert rows
    assert [(row, g) for row, g in rows if not float(row["low_g"]) <= g <= float(row["high_g"])] == []


def test_stated_grams_alone_are_exact_and_the_rest_is_unknown():
    found = read("45 g carbs").as_json()
    assert (found["carbs_g"], found["carbs_g_interval"], found["understood"]) == (45, [45, 45], True)
    assert {found[name] for name in ("protein_g", "fat_g_interval", "fibre_g", "energy_kcal")} == {None}


def test_fibre_and_energy_follow_the_food_and_stated_grams():
    assert read("100 g almonds").nutrients[3:] == pytest.approx((11, 590), rel=0.2)
    plain, stated = read("pizza"), read("pizza, 20 g carbs")
    assert stated.ranges[0] == pytest.approx((20, 20))
    assert stated.nutrients[4] == pytest.approx(plain.nutrients[4] - 4 * (plain.grams[0] - 20))


@pytest.mark.parametrize(
    ("text", "kind"), [("pasta", "amount"), ("80 g rice", "state"), ("300 ml soda", "kind")]
)
def test_an_answer_narrows_the_interval(text, kind):
    question = read(text).question
    assert question.kind == kind
    widths_g = [width_g(answer.text) for answer in question.answers]
    assert sum(widths_g) / len(widths_g) < 0.6 * width_g(text)
    assert len({round(read(answer.text).grams[0]) for answer in question.answers}) == len(widths_g)
    assert not any(read(answer.text).question for answer in question.answers)


@pytest.mark.parametrize("text", ["200 g cooked rice", "black coffee", "2 eggs", "45 g carbs"])
def test_no_question_is_asked_for_little_gain(text):
    assert read(text).question is None


KITCHEN = Kitchen(
    [
        OwnFood("Shake 2", (10, 8, 1, 0, 81), usual_g=300),
        OwnFood("milk", (1, None, None, None, None)),
        OwnFood("pancakes", (40, 8, 6, 1, 246), usual_g=150, whole_g=600),
    ]
)


@pytest.mark.parametrize(
    ("text", "carbs_g"),
    [
        ("shake 2", 30),
        ("100 g Shake 2", 10),
        ("200 g milk", 2),
        ("half the pancakes", 120),
        ("2 servings of pancakes", 120),
    ],
)
def test_own_foods_outrank_the_model(text, carbs_g):
    (item,) = read(text, kitchen=KITCHEN).foods
    assert (item.own, item.grams[0]) == (True, pytest.approx(carbs_g))


def test_an_own_food_does_not_take_a_longer_name():
    assert read("200 g chocolate milk", kitchen=KITCHEN) == read("200 g chocolate milk")
