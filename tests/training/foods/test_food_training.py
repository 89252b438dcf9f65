import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods.reader import FoodReader
from edge_monitor_training.foods.calibration import Examples, read_logs
from edge_monitor_training.foods.evaluate import held_out_scores
from edge_monitor_training.foods.train import calibrate
from tests.support.cli import run_cli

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


def write_logs(folder, appetites):
    for person, appetite in appetites.items():
        rows = ["time,carbs_g,protein_g,fat_g,name"]
        for day, name in enumerate(STAPLES, 1):
            grams = ",".join(str(appetite * each) for each in FoodReader.load().read(name).grams)
            rows.append(f"2026-03-{day:02}T12:00:00,{grams},{name}")
        (folder / "study" / person).mkdir(parents=True)
        (folder / "study" / person / "meals.csv").write_text("\n".join(rows))
    return read_logs(folder)


def test_a_folder_is_calibrated_to_its_logs_and_repeats(tmp_path):
    shipped, meals = ModelFolder.open("foods"), write_logs(tmp_path, {"a": 0.5, "b": 0.55})
    first, second = (
        calibrate(shipped.files, meals, tmp_path / name, shipped.manifest) for name in ("one", "two")
    )
    assert first.manifest == second.manifest
    assert FoodReader.load(first.path).read("rice").grams[0] < 0.8 * FoodReader.load().read("rice").grams[0]


def test_descriptions_are_scored_beside_their_median(tmp_path):
    rows = ["part,text,carbs_g", "metric,10 g carbs,12", "metric,30 min walk,20", "metric,50 g carbs,50"]
    (tmp_path / "described.csv").write_text("\n".join(rows))
    printed = run_cli("evaluate", "foods", tmp_path).stdout
    assert "| metric | carbs | 3 | 7.3 g | 12.7 g | 67% | 33% |" in printed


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


def test_words_beat_the_median_on_people_left_out(shared_data):
    scores = held_out_scores(FoodReader.load(), read_logs(shared_data))
    for cohort, least in {"bigideas": (0.33, 0.3, 0.3), "uom_t1d": (0.2, 0.3, 0.2)}.items():
        for macro, skill in zip(MACROS, least, strict=True):
            score = scores[cohort][macro]
            assert 1 - score["mae"] / score["median_mae"] >= skill
            assert 0.72 <= score["coverage"] <= 0.9
