import numpy as np
import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.foods.knowledge import Knowledge
from edge_monitor.foods.names import code
from edge_monitor_training.foods import knowledge, sources

SURVEY = """name,carbs_g,protein_g,fat_g,fiber_g,kcal,category,usual_g,portions
"Blorp, cooked",20,2,1,1,97,Rice,200,1 cup=160|2 slices=50
"Blorp, dry",80,8,4,4,388,Rice,50,
Mush,9,1,1,0,49,Baby food: cereals,50,
"""


class RandomTeacher:
    words = ("walk", "house", "street")

    def vectors(self, words):
        return np.array(
            [np.random.default_rng(code(word)).normal(size=128) / 11 for word in words], np.float32
        )


@pytest.fixture
def data(tmp_path):
    (tmp_path / "foods.csv").write_text(SURVEY)
    (tmp_path / "food_tables").mkdir()
    (tmp_path / "food_tables" / "bls_de.csv").write_text(
        "name_de,carbs_g,protein_g,fat_g,fiber_g\nZwirbel,40,5,1,10\n"
    )
    return tmp_path


def test_tables_are_read_on_one_footing(data):
    cooked, _, german = sources.read_tables(data)
    assert (cooked.portions_g["slice"], cooked.portions_g["tbsp"], cooked.group) == (25, 10, "staple")
    assert (german.per_100_g[0], german.language) == (50, "de")


def test_the_exported_network_knows_what_it_was_taught(data):
    course = knowledge.prepare(
        sources.read_tables(data), sources.read_everyday()[:12], RandomTeacher(), seed=0
    )
    food = Knowledge(knowledge.fit(course, seed=0, steps=150, batch=48)[0]).food
    assert food("cooked blorp").per_100_g[0] == pytest.approx(20, abs=4)
    assert food("dry blorp").per_100_g[0] == pytest.approx(80, abs=8)
    assert food("cooked blorp").cup_g == pytest.approx(160, rel=0.2)


def test_negative_grams_are_refused(data):
    (data / "foods.csv").write_text(SURVEY.replace(",20,", ",-20,"))
    with pytest.raises(InputError, match="line 2: grams cannot be negative"):
        sources.read_tables(data)
