import pytest

from edge_monitor.foods.corrections import Corrections
from edge_monitor.foods.reader import FoodReader


def corrected(*entries):
    reader, corrections = FoodReader.load(), Corrections()
    for text, grams in entries:
        corrections.remember(reader.read(text), grams)
    return lambda text: reader.read(text, corrections)


def test_a_correction_outranks_the_model_across_spellings_and_scales_with_the_amount():
    read = corrected(("Porridge", (60, 20, 10)))
    assert read("porrige").grams == pytest.approx((60, 20, 10))
    assert read("2 bowls of porridge").grams == pytest.approx((120, 40, 20))
    porridge, banana = read("porridge and a banana").items
    assert porridge.grams == pytest.approx((60, 20, 10))
    assert (porridge.remembered, banana.remembered) == (True, False)


def test_the_latest_wins_and_what_it_leaves_out_stays():
    read = corrected(("100 g rice", (40, 9, None)), ("200 g rice", (50, None, None)))
    assert read("100 g rice").grams == pytest.approx((25, 9, corrected()("100 g rice").grams[2]))


def test_a_plate_is_remembered_as_a_plate():
    read = corrected(("2 eggs and a slice of toast", (30, 20, 20)))
    assert read("a slice of toast, 2 eggs").grams == pytest.approx((30, 20, 20))
    assert read("4 eggs and 2 slices of toast").grams == pytest.approx((60, 40, 40))
    assert not read("2 eggs").remembered


@pytest.mark.parametrize("text", ["Käsespätzle", "curry", "black coffee"])
def test_any_food_can_be_taught(text):
    read = corrected((text, (70, 25, 30)))
    assert read(text).grams == pytest.approx((70, 25, 30))
    assert read(f"2 {text}").grams == pytest.approx((140, 50, 60))
    assert (read(text).items[0].status, read(text).known_share) == ("known", 1)


def test_what_is_no_food_teaches_nothing():
    read = corrected(("walk", (50, 0, 0)), ("0 g rice", (50, 0, 0)))
    assert not read("walk").remembered
    assert not read("rice").remembered
