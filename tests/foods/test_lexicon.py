import pytest

from edge_monitor.core.model_folder import Manifest, ModelFolder
from edge_monitor.foods.kitchen import Kitchen, OwnFood
from edge_monitor.foods.reader import FoodReader, names_food

# The first two rows are those of release 0.2, as a spreadsheet saves them.
LEXICON = """group,foods,carbs_g,protein_g,fat_g,usual_g,piece_g,cup_g,slice_g\r
drink,mocha,9.50,2.6,2.3,350.0,350,245,350\r
drink,cortado/macchiato/qwoffle,3,2,1.6,100,100,245,100\r
drink,cappuccino,10,2.2,1.4,280,280,245,280\r
snack,zorblax|zorb bar,60,5,20,50,25,150,20\r
"""


@pytest.fixture
def released(tmp_path):
    inputs = {"features": 1, "max_words": 8}
    manifest = Manifest(
        kind="foods", version="1", licence="", inputs=inputs, training_data=[], command="", scores={}
    )
    return ModelFolder.write(tmp_path, manifest, {"lexicon.csv": LEXICON.encode(), "words.npz": b""}).path


def test_foods_added_to_a_released_model_are_own_foods(released):
    read = FoodReader.load(released).read
    assert read("200 g zorblax").grams == pytest.approx((120, 10, 40))
    assert read("I had 3 zorb bars").grams[0] == pytest.approx(45)
    assert [read(name).grams[0] for name in ("qwoffle", "a cappuccino")] == pytest.approx([3, 28])
    for name in ("mocha", "cortado", "200 g rice"):
        assert read(name) == FoodReader.load().read(name)


def test_the_kitchen_outranks_them(released):
    kitchen = Kitchen([OwnFood("zorblax", (10, 0, 0, 0, 40))])
    assert FoodReader.load(released).read("100 g zorblax; qwoffle", kitchen=kitchen).grams[
        0
    ] == pytest.approx(13, abs=1)


def test_a_note_is_read_with_the_configured_model(released):
    assert names_food("zorblax", released)
    assert not names_food("zorblax", None)
