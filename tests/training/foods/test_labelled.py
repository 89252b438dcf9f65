import pytest

from edge_monitor_training.foods.labelled import load_meals, parse_markup


def test_marks_point_into_the_plain_text():
    text, marks = parse_markup("{1,2 a cup} each of [1 rice] and [2 dal], no [-3 naan]; ate <0 half>")

    assert text == "a cup each of rice and dal, no naan; ate half"
    assert [(mark.label, mark.food, text[mark.start : mark.end]) for mark in marks] == [
        ("amount", 1, "a cup"),
        ("amount", 2, "a cup"),
        ("food", 1, "rice"),
        ("food", 2, "dal"),
        ("left_out", 3, "naan"),
        ("share", 0, "half"),
    ]


@pytest.mark.parametrize("marked", ["[1 rice", "[rice]", "[1 rice}", "[1 {1 a} roll]"])
def test_broken_markup_is_refused(marked):
    with pytest.raises(ValueError, match="mark"):
        parse_markup(marked)


@pytest.mark.parametrize("part", ["training", "development"])
def test_every_food_has_its_words_and_a_weight(part):
    meals = load_meals(part)

    assert meals
    for meal in meals:
        foods = set(range(1, len(meal.grams) + 1))
        eaten = {food for food in foods if meal.grams[food - 1] > 0}
        assert {mark.food for mark in meal.marks} - {0} == foods, meal.text
        assert {mark.food for mark in meal.marks if mark.label == "food"} == eaten, meal.text
        if meal.grams:
            assert meal.carbs_g + meal.protein_g + meal.fat_g <= 1.05 * sum(meal.grams), meal.text
        if meal.kind == "tricky":
            assert meal.low_g <= meal.carbs_g <= meal.high_g, meal.text


def test_no_development_meal_is_trained_on():
    training = {meal.text for meal in load_meals("training")}

    assert not training & {meal.text for meal in load_meals("development")}
