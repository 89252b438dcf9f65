"""The shipped tagger, and the arithmetic on what it marks."""

import pytest

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods import numerals
from edge_monitor.foods.features import plain, tokenize
from edge_monitor.foods.tagger import Tagger


@pytest.fixture(scope="module")
def read():
    return Tagger(ModelFolder.open("foods").arrays("tagger.npz")).read


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1 1/2", 1.5),
        ("1-1/2", 1.5),
        ("1½", 1.5),
        ("0,75", 0.75),
        ("2-3", 2.5),
        ("two or three", 2.5),
        ("twenty-five", 25),
        ("one and a half", 1.5),
        ("half a dozen", 6),
        ("three quarters of a", 0.75),
        ("zweihundertfünfzig", 250),
        ("eineinhalb", 1.5),
        ("deux tiers", 2 / 3),
        ("ciento cincuenta", 150),
        ("meia dúzia", 6),
        ("1/0", None),
        ("9" * 400, None),
    ],
)
def test_number_words_have_their_value(text, number):
    assert numerals.value([plain(token.text) for token in tokenize(text)]) == pytest.approx(number)


@pytest.mark.parametrize(
    ("text", "language", "foods"),
    [
        ("After a long day I had 150 g of rice and a pear weighing 120 g.", "en", {"rice": 150, "pear": 120}),
        ("300 g Potatoes, Russet, Baked", "en", {"Potatoes, Russet, Baked": 300}),
        ("2 slices of bread (40 g each)", "en", {"bread": 80}),
        ("a third of a 300 g bag of chips", "en", {"chips": 100}),
        ("100 g + 50 g rice", "en", {"rice": 150}),
        ("Mittags habe ich 200 g Nudeln und einen Apfel gegessen", "de", {"Nudeln": 200, "Apfel": None}),
        ("Ce soir, j'ai mangé 80 g de pain avec 30 g de fromage", "fr", {"pain": 80, "fromage": 30}),
        ("Para cenar comí 0,5 kg de sandía", "es", {"sandía": 500}),
        ("A pranzo ho mangiato due etti di pasta", "it", {"pasta": 200}),
        ("No almoço comi 120 gramas de feijão", "pt", {"feijão": 120}),
        ("Felt tired after a 30 minute walk", "en", {}),
        ("Ik heb twee boterhammen met kaas gegeten", None, {}),
        ("米饭和鸡肉", None, {}),
    ],
)
def test_each_food_gets_its_own_weight(read, text, language, foods):
    reading = read(text)
    assert reading.language == language
    assert {mention.food: mention.grams for mention in reading.mentions} == pytest.approx(foods)


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("2 T sugar", [(2, "tbsp")]),
        ("2 t sugar", [(2, "tsp")]),
        ("Cookiex4", [(4, None)]),
        ("four cheese pizza", [(None, None)]),
        ("a cup and a half of rice", [(1.5, "cup")]),
        ("I had a cup each of white beans and yellow rice.", [(1, "cup"), (1, "cup")]),
        ("two bites of pie and three more of cake", [(2, "bite"), (3, "bite")]),
        ("deux cuillères à café de miel", [(2, "tsp")]),
    ],
)
def test_household_amounts(read, text, amounts):
    assert [(mention.quantity, mention.unit) for mention in read(text).mentions] == amounts


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ("curry, no rice", [1, 0]),
        ("steak with salad instead of fries", [1, 1, 0]),
        ("shared a pizza with my wife", [0.5]),
        ("burrito, left a quarter", [0.75]),
        ("chili: 500 g mince, 1 can beans. serves 4", [0.25] * 3),
    ],
)
def test_only_what_was_eaten_counts(read, text, shares):
    assert [mention.share for mention in read(text).mentions] == shares


def test_a_packets_figures_stay_with_its_food(read):
    (granola,) = read("granola 50 g, per 100 g: 60 g carbs, 10 g protein").mentions
    assert (granola.grams, granola.nutrients_per_g) == (50, 100)
    assert granola.nutrients == {"carbs_g": 60, "protein_g": 10}


@pytest.mark.parametrize("text", ["", " \n", "((((", "\u0301", "\ud800 rice", "1/0 cup rice", "rice, " * 333])
def test_any_text_gives_spans_within_it(read, text):
    assert all(0 <= start <= end <= len(text) for start, end in (m.span for m in read(text).mentions))
