import csv

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods.lexicon import GROUPS, Lexicon
from edge_monitor.foods.reader import FoodReader

TABLE = ModelFolder.open("foods").content("lexicon.csv").decode()


def test_every_name_is_read_as_its_own_food():
    foods = [
        food.split("|") for row in csv.DictReader(TABLE.splitlines()) for food in row["foods"].split("/")
    ]
    keys = {name: names[0] for names in foods for name in names}
    assert len(keys) == sum(map(len, foods))
    assert {
        name: found for name, key in keys.items() if (found := FoodReader.load().read(name).key) != key
    } == {}


def test_every_food_is_possible():
    for food in Lexicon(TABLE):
        assert food.group in GROUPS
        assert 0 <= sum(food.per_100_g) <= 100, food
        assert min(food.usual_g, food.piece_g, food.cup_g, food.slice_g) > 0, food
