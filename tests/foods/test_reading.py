"""The phrases and their expected grams are model-labelled."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.foods.reader import FoodReader, names_food


def read(text):
    return FoodReader.load().read(text)


def width_g(text):
    low, high = read(text).intervals[0]
    return high - low


@pytest.mark.parametrize(
    ("text", "weight_g"),
    [
        *((text, 200) for text in ("pasta, about 200 g", "200g of rice", "rice: 200grams", "rice (0,2 kg)")),
        *(
            (text, 200)
            for text in ("two hundred grams of rice", "150-250 g rice", "rice 150 to 250 g", "rice 200")
        ),
        *((text, 100) for text in ("2 eggs", "eggs x 2", "Eggs(x2)", "Eggsx2", "2× egg", "a couple of eggs")),
        *((text, 100) for text in ("eggs", "3 eggs (100 g)", "2 x 50g crisps", "1-3 eggs")),
        *(
            (text, 240)
            for text in ("1 1/2 cups rice", "1½ cups rice", "1-1/2 c rice", "one and a half cups of rice")
        ),
        *(
            (text, 120)
            for text in ("three quarters of a cup of rice", ".75 cup rice", "3/4 cup (Tilda) rice")
        ),
        *((text, 363) for text in ("12 fl. oz. beer", "12 fluid ounce beer")),
        ("1,000 g potatoes", 1000),
        ("8oz steak", 227),
        ("2 8 oz steaks", 454),
        ("2 cans (330ml) of coke", 674),
        ("half a dozen eggs", 300),
        ("half an apple", 88),
        ("banana, large", 159),
        ("70% dark chocolate, 2 squares", 20),
        ("3 rashers of bacon", 33),
        ("2 tbsp. peanut butter", 32),
        ("half the fries", 72),
        ("apple slices", 175),
        ("4 pizza slices", 420),
        ("8 ct nuggets", 136),
        ("1 packet Instant Oatmeal Maple Brown Sugar", 43),
        ("0 g rice", 0),
    ],
)
def test_amounts(text, weight_g):
    (item,) = read(text).foods
    assert item.weight_g == pytest.approx(weight_g, rel=0.1)


@pytest.mark.parametrize(
    ("text", "foods"),
    [
        ("2 eggs and a slice of toast", ["egg", "toast"]),
        ("Egg 55 g Rice 100 g", ["egg", "rice"]),
        ("Muesli+SoyaMilk", ["muesli", "soy milk"]),
        ("eggs bacon toast", ["egg", "bacon", "toast"]),
        ("1 (Quaker) Old Fashioned Oats; 1 cup Milk", ["(quaker) old fashioned oats", "milk"]),
        ("I had cornflakes with milk for breakfast at 8:30", ["cornflakes", "milk"]),
        ("Dinner: salmon, new potatoes", ["salmon", "new potatoes"]),
        ("ham and cheese sandwich", ["ham and cheese sandwich"]),
        ("mac n cheese", ["macaroni and cheese"]),
        ("Costa large latte", ["costa large latte"]),
        ("salad without dressing", ["salad"]),
        ("milk, skimmed", ["skim milk"]),
        ("steak and chips", ["steak", "fries"]),
        ("chips and salsa", ["potato chips", "salsa"]),
        ("pizza after my walk with Anna", ["pizza"]),
        ("metformin 500mg with breakfast", ["breakfast"]),
        ("curry", ["curry with a side"]),
        ("beef lasagne", ["beef lasagne"]),
        ("curry and rice", ["curry", "rice"]),
        ("🍌🍺", ["banana", "beer"]),
    ],
)
def test_foods(text, foods):
    assert [item.food for item in read(text).foods] == foods


@pytest.mark.parametrize(
    ("text", "carbs_g", "protein_g", "fat_g"),
    [
        ("2 eggs and a slice of toast", 16, 15, 11),
        ("large latte", 20, 13, 8),
        ("a can of coke", 37, 0, 0),
        ("coffee with milk and 2 sugars", 10, 1, 1),
        ("Big Mac and medium fries", 92, 31, 47),
        ("200 g grilled chicken breast", 0, 61, 8),
        ("a handful of almonds", 7, 7, 17),
        ("apple fritter", 45, 5, 20),
        ("mug of hot choc", 32, 9, 7),
        ("burger, no bun", 3, 23, 20),
    ],
)
def test_grams(text, carbs_g, protein_g, fat_g):
    assert read(text).grams == pytest.approx((carbs_g, protein_g, fat_g), rel=0.25, abs=3)


@pytest.mark.parametrize(
    "text",
    [
        "black coffee",
        "coffee, black",
        "tea, no sugar",
        "Diet Coke",
        "sugar-free Red Bull",
        "Sprite Zero",
        "water",
    ],
)
def test_drinks_with_nothing_in_them(text):
    description = read(text)
    assert description.has_food
    assert max(description.grams) < 1
    assert max(high for _, high in description.intervals) < 5


@pytest.mark.parametrize(
    "text",
    [
        "",
        "?",
        "aspirin",
        "walk",
        "went for a run",
        "30 min walk after lunch",
        "ramipril",
        "fish oil capsule",
        "zorblax 10 mg",
        "skipped lunch",
        "I snacked",
        "Not reported",
    ],
)
def test_no_food(text):
    description = read(text)
    assert (description.has_food, description.grams) == (False, (0, 0, 0))
    assert not names_food(text, None)


@pytest.mark.parametrize(
    "text", ["米饭和鸡肉", "пицца, суп", "zjadłem dwie kanapki z serem", "söin kaksi leipää"]
)
def test_another_language_is_not_understood(text):
    found = read(text).as_json()
    assert (found["understood"], found["reason"], found["carbs_g"]) == (False, "not_understood", 0)
    assert found["unknown_words"] == text.split()


def test_an_unknown_word_counts_for_nothing_is_shown_and_widens_the_interval():
    text = "2 slices of toast and xyzzy"
    assert read(text).grams == read("2 slices of toast").grams
    assert read(text).as_json()["unknown_words"] == ["xyzzy"]
    assert width_g(text) > 1.2 * width_g("2 slices of toast")


def test_an_amount_narrows_the_interval():
    assert width_g("180 g rice") < 0.8 * width_g("rice")


@pytest.mark.parametrize("amount", ["99999", "1/0", "9" * 400])
def test_an_impossible_amount_is_shown_as_unknown(amount):
    (item,) = read(f"{amount} kg pizza").items
    assert (item.grams, item.unknown_words) == (read("pizza").grams, (f"{amount} kg",))


def test_stated_grams_are_taken_as_they_are():
    assert read("pizza and salad, 60 g carbs").grams[0] == pytest.approx(60)
    assert read("45g carbs").grams[0] == 45
    assert read("protein bar (25 g protein), apple").items[0].grams[1] == 25


@pytest.mark.parametrize(
    "texts",
    [
        ("Porridge", "porrige", "2 bowls of porridge", "my usual oatmeal", "PORRIDGE!"),
        ("eggs and toast", "Toast + 2 Eggs", "toast with an egg"),
        ("chicken sandwich", "chiken sandwhich", "ChickenSandwich", "chickensandwich"),
        ("greek yogurt", "Greek yoghurt", "yogurt, greek"),
        ("diet coke", "Coke Zero 330ml"),
        ("spaghetti bolognese", "spagetti bolognaise", "spag bol"),
        ("courgettes", "zucchini", "zuchini"),
        ("Snickers", "a snickers bar"),
        ("coffee", "cofee, no sugar"),
        ("Käsebrot", "2 kasebrot"),
    ],
)
def test_one_food_has_one_key(texts):
    assert len({read(text).key for text in texts}) == 1


def test_different_foods_have_different_keys():
    texts = ["coke", "diet coke", "rice", "brown rice", "fried rice", "rice and egg", "xyzzy", "plugh"]
    assert len({read(text).key for text in texts}) == len(texts)


def test_an_item_keeps_its_own_words():
    _, toast = read("2 Eggs and a slice of Toast").items
    assert (toast.text, toast.amount) == ("a slice of Toast", "a slice")


def test_a_note_names_food_only_beyond_doubt():
    assert names_food("pizza and salad", None)
    assert not any(names_food(note, None) for note in ("Trio connected", "site change", "CGM: sensor failed"))


PIECES = "2|1/2|0|x|g|cup|large|a|and|with|no|sugar|carbs|(|)|,|;|-|egg|chips|curry|milk|tea|lunch|walk|zz|mg"


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.text(max_size=60) | st.lists(st.sampled_from(PIECES.split("|")), max_size=14).map(" ".join))
def test_any_text_gives_sound_figures(text):
    description = read(text)
    json.dumps(description.as_json(), allow_nan=False)
    assert 0 <= description.known_share <= 1 + 1e-9
    for macro, (low, high) in enumerate(description.intervals):
        assert 0 <= low <= description.grams[macro] <= high < math.inf
        assert description.grams[macro] == pytest.approx(sum(item.grams[macro] for item in description.items))
