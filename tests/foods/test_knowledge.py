import math

import pytest

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods.knowledge import Knowledge


@pytest.fixture(scope="module")
def food():
    return Knowledge(ModelFolder.open("foods").arrays("knowledge.npz")).food


@pytest.mark.parametrize(
    ("words", "low_g", "high_g"),
    [
        ("rice", 25, 32),
        ("uncooked brown rice", 70, 82),
        ("cooked oats", 10, 15),
        ("coffee", 0, 1),
        ("instant coffee powder", 40, 90),
        ("milk chocolate", 50, 65),
        ("chocolate milk", 8, 14),
        ("sweet orange", 9, 15),
        ("orange juice from frozen concentrate", 8, 13),
        ("zucchini noodles", 2, 6),
        ("diet lemon soda", 0, 1.5),
        ("Potatoes, Russet, Flesh and Skin, Baked", 18, 24),
        ("Chobani, Greek Yogurt, Plain, Nonfat", 2.5, 6),
    ],
)
def test_carbohydrate_follows_the_state_and_the_order_of_words(food, words, low_g, high_g):
    assert low_g <= food(words).per_100_g[0] <= high_g


@pytest.mark.parametrize(
    ("english", "words", "language"),
    [
        ("strawberry", "Strawberries", "en"),
        ("broccoli", "brocoli", "en"),
        ("greek yogurt", "yoghurt, greek", "en"),
        ("chicken sandwich", "chiken sandwhich", "en"),
        ("chocolate milk", "Milk, chocolate", "en"),
        ("cornflakes", "corn flakes", None),
        ("potato", "Kartoffeln", None),
        ("grilled chicken breast", "gegrillte Hähnchenbrust", "de"),
        ("grilled chicken breast", "pechuga de pollo a la parrilla", "es"),
        ("pasta", "pâtes", "fr"),
        ("milk", "latte", "it"),
        ("bread", "pao", "pt"),
    ],
)
def test_one_food_has_one_key_and_one_set_of_figures(food, english, words, language):
    assert food(words, language)._replace(name="") == food(english)._replace(name="")


def test_an_english_word_keeps_its_english_meaning(food):
    assert food("latte", "en").key != food("milk").key


@pytest.mark.parametrize(
    "words", ["walk", "Not reported", "insulin", "sdfghj", "zorblax", "government", "", "?!", "散歩 walk"]
)
def test_other_words_are_no_food(food, words):
    assert food(words).known < 0.5


def test_a_vague_name_has_a_wider_spread(food):
    assert food("homemade dessert").spread[0] > 2 * food("whole milk").spread[0]


@pytest.mark.parametrize("words", ["sugar " * 500, "ei" * 400, "\udc80", "1000000", "🥐", "de la"])
@pytest.mark.parametrize("language", [None, "de", "fr"])
def test_any_text_gets_possible_figures(food, words, language):
    found = food(words, language)
    assert 0 <= sum(found.per_100_g[:3]) <= 100.01
    assert all(0 < grams < math.inf for grams in (found.usual_g, found.piece_g, found.slice_g, found.cup_g))
