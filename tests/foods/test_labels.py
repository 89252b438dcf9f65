import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import check
from edge_monitor.foods.labels import Label, barcode_of

BAR = {"name": "Bar", "carbs_g": 20, "protein_g": 4, "fat_g": 6, "fibre_g": 5, "fibre_in_carbs": False}


@pytest.mark.parametrize(
    ("fields", "per_100_g"),
    [
        ({}, (25, 4, 6, 5, 160)),
        ({"fibre_in_carbs": True, "energy_kcal": 150}, (20, 4, 6, 5, 150)),
        ({"per": "serving", "serving_g": 40}, (62.5, 10, 15, 12.5, 400)),
        ({"fat_g": None, "fibre_g": None}, (20, 4, None, None, None)),
    ],
)
def test_figures_become_those_of_100_g_with_fibre_counted_in(fields, per_100_g):
    assert Label(**BAR | fields).food.per_100_g == per_100_g


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"fibre_in_carbs": None}, "say whether"),
        ({"fibre_in_carbs": True, "fibre_g": 21}, "more fibre than"),
        ({"per": "serving"}, "serving's weight"),
        ({"per": "serving", "serving_g": 20}, "weigh more than"),
        ({"energy_kcal": 1650}, "not kJ"),
        ({"carbs_g": None}, "give the carbohydrate"),
        ({"carbs_g": float("nan")}, "finite"),
        ({"pieces": 4}, "whole packet"),
        ({"name": " 12 "}, "needs a letter"),
        ({"name": "a\x1b[2J"}, "control character"),
        ({"name": "a" * 81}, "at most 80"),
        ({"barcode": "3017620422004"}, "last digit"),
    ],
)
def test_an_impossible_label_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        check(Label, BAR | fields, "the food")


@pytest.mark.parametrize(
    ("typed", "barcode"),
    [
        ("3 017620 422003", "3017620422003"),
        ("03017620422003", "3017620422003"),
        ("96385074", "96385074"),
        ("042100005264", "0042100005264"),
        ("04252614", "0042100005264"),
        ("01234565", "0012345000065"),
    ],
)
def test_each_form_of_a_barcode_gives_the_same_digits(typed, barcode):
    assert barcode_of(typed) == barcode == barcode_of(barcode)


@pytest.mark.parametrize("typed", ["", "301762042200", "3017620422030", "../3017620422003", "\u0663" * 13])
def test_a_mistyped_barcode_is_refused(typed):
    with pytest.raises(InputError, match="digit"):
        barcode_of(typed)
