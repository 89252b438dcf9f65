import pytest

from edge_monitor.foods.kitchen import Kitchen, OwnFood, name_key


def own(name):
    return OwnFood(name, (50, 10, 5, None, None))


@pytest.mark.parametrize(
    ("saved", "typed"),
    [
        ("Pancakes", "PANCAKE"),
        ("Crêpes", "crepe"),
        ("Cre\u0302pe", "crêpes"),
        ("Mum\u2019s berry cookies", "mums berries cookie"),
        ("tomato sandwich", "tomatoes sandwiches"),
        ("Waffel", "Waffeln"),
        ("Suppe", "Suppen"),
        ("gâteau", "gateaux"),
        ("biscotto", "biscotti"),
        ("pão de queijo", "pães de queijo"),
        ("oat-bar", "oat bars"),
    ],
)
def test_a_name_is_matched_across_case_accents_and_plural(saved, typed):
    assert Kitchen([own(saved)]).get(typed) == own(saved)


@pytest.mark.parametrize(("one", "other"), [("pesca", "pesce"), ("pasta", "paste"), ("shake 1", "shake 2")])
def test_other_foods_stay_apart(one, other):
    assert name_key(one) != name_key(other)


def test_the_longest_name_is_found_in_a_sentence():
    kitchen = Kitchen(map(own, ["oat bar", "oat bar deluxe mix", "bar", "Crêpe", "!!"]))
    text = "2 Oat Bars deluxe, barley and crepes!!"
    found = [(text[start:end], food.name) for start, end, food in kitchen.find(text)]
    assert found == [("Oat Bars", "oat bar"), ("crepes", "Crêpe")]
