import zlib

import numpy as np
import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.foods.reader import FoodReader
from edge_monitor_training.foods.calibration import Examples, held_out_scores, read_logs
from edge_monitor_training.foods.table import read_foods
from edge_monitor_training.foods.train import read_lexicon, train_foods
from edge_monitor_training.installing import Provenance

STAPLES = [
    "rice",
    "pasta",
    "noodles",
    "couscous",
    "potatoes",
    "gnocchi",
    "quinoa",
    "polenta",
    "fries",
    "mash",
]


class RandomTeacher:
    words = ("table", "window", "river", "music")

    def vectors(self, words):
        vectors = np.array([np.random.default_rng(zlib.crc32(w.encode())).normal(size=64) for w in words])
        return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


def write_logs(folder, appetites):
    for person, appetite in appetites.items():
        rows = ["time,carbs_g,protein_g,fat_g,name"]
        for day, name in enumerate(STAPLES, 1):
            grams = ",".join(str(appetite * each) for each in FoodReader.load().read(name).grams)
            rows.append(f"2026-03-{day:02}T12:00:00,{grams},{name}")
        (folder / "study" / person).mkdir(parents=True)
        (folder / "study" / person / "meals.csv").write_text("\n".join(rows))
    return read_logs(folder)


def test_training_learns_the_table_and_repeats(tmp_path):
    rows = ["name,carbs_g,protein_g,fat_g,usual_g,portions", *['"Blorp, raw",2,5,50,30,1 cup=100'] * 150]
    (tmp_path / "foods.csv").write_text("\n".join(rows))
    header, *lines = read_lexicon(None).splitlines()
    lexicon = "\n".join([header, *(line for line in lines if line.startswith(("meal", "staple")))])
    lexicon += "\nfruit,айва|açaí,15,0,0,90,90,150,20"
    data = read_foods(tmp_path / "foods.csv"), lexicon, write_logs(tmp_path, {"a": 1, "b": 1.1})
    first, second = (
        train_foods(*data, RandomTeacher(), tmp_path / name, Provenance([], "test"))
        for name in ("one", "two")
    )
    assert first.manifest == second.manifest
    assert FoodReader.load(first.path).read("100 g blorp").grams == pytest.approx((2, 5, 50), rel=0.15, abs=2)


def test_a_person_left_out_does_not_move_the_portions(tmp_path):
    reader = FoodReader.load()

    def carbs_g(name, appetite, left_out):
        examples = Examples(reader, write_logs(tmp_path / name, {"a": 1, "b": appetite}))
        return reader.with_calibration(examples.fit(left_out)).read("rice").grams[0]

    assert carbs_g("1", 2, ["study/b"]) == pytest.approx(carbs_g("2", 0.5, ["study/b"]))
    assert carbs_g("3", 2, ["study/a"]) > 1.5 * carbs_g("4", 2, ["study/b"])


def test_unusable_data_is_named(tmp_path):
    with pytest.raises(InputError, match="it takes two people"):
        write_logs(tmp_path, {"a": 1})
    (tmp_path / "lexicon.csv").write_text(read_lexicon(None) + "fruit,quince,15,0,0,0,90,150,20\n")
    with pytest.raises(InputError, match="usual_g is 0"):
        read_lexicon(tmp_path / "lexicon.csv")


def test_words_beat_the_median_on_people_left_out(shared_data):
    reader = FoodReader.load()
    scores = held_out_scores(reader, Examples(reader, read_logs(shared_data)))
    for cohort, least in {"bigideas": (0.33, 0.3, 0.3), "uom_t1d": (0.2, 0.3, 0.2)}.items():
        for score, skill in zip(scores[cohort].values(), least, strict=True):
            assert score["skill"] >= skill
            assert 0.72 <= score["coverage"] <= 0.9
