"""What users made with release 0.1 still works: their models, and their personal meals."""

import numpy as np
import pytest

from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.findings.diary import diary
from edge_monitor.glucose.ring import GlucoseRing
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.features import describe_meal
from edge_monitor.meals.onset import find_rise
from edge_monitor_training.meals.export import constant_tree, to_onnx
from tests.support.meals import Wearer, at, bump, curve, finals, onsets, readings, shipped_models

MEALS_H = (8, 13, 19, 32)
GIVEN = readings(*curve(40, MEALS_H))
WIDTHS = {"rise": 62, 60: 105, 120: 115, 180: 125}


def test_the_features_still_begin_with_those_of_the_release():
    ring = GlucoseRing()
    for reading in GIVEN:
        ring.insert(reading)
    meals = Diary(Wearer().knows(*MEALS_H).events)
    (meal,) = meals.between(at(32), at(32))
    features = {length: describe_meal(ring.trace, meals, meal, length).features for length in (60, 120, 180)}
    features["rise"] = find_rise(ring.trace.between(0, at(32.5))).features
    sums = [features[name][:width] @ np.arange(width) for name, width in WIDTHS.items()]
    assert sums == pytest.approx([5057.378, 20595.296, 28184.86, 31928.179], abs=0.001)


@pytest.mark.parametrize(
    ("estimator", "carbs_g"), [("ensemble", 71), ("boosted-trees", 62), ("sparse-coding", 55)]
)
def test_models_in_the_layout_of_the_release_give_their_own_figures(tmp_path, estimator, carbs_g):
    def trees(width, *values):
        return to_onnx([constant_tree(np.array(values, float))], WIDTHS[width], np.zeros(len(values)))

    def old(model, files):
        manifest = model.manifest.model_copy(update={"inputs": model.manifest.inputs | {"features": 1}})
        return ModelFolder.write(tmp_path / manifest.kind, manifest, files)

    shipped = shipped_models()
    thresholds = npz_bytes(sensitivities=[0, 1], thresholds=[[0.8, 0.2], [0.8, 0.2]])
    onset = {"score.onnx": trees("rise", 0.6), "age.onnx": trees("rise", 15), "thresholds.npz": thresholds}
    outputs = {"ensemble": (71, 31, 17), "boosted-trees": (62, 31, 17), "doubt": (10, 10, 10)}
    macros = {f"{name}-{n}.onnx": trees(n, *grams) for name, grams in outputs.items() for n in (60, 120, 180)}
    macros["tables.npz"] = npz_bytes(
        shapes=[bump(np.arange(19) / 6, 0, 3)],
        grams=[[55, 31, 17]],
        names=["tall peak at 50 min"],
        penalties=[0.01] * 3,
        **{f"reach-{estimator}": np.ones((3, 2, 3))},
    )
    models = shipped._replace(onset=old(shipped.onset, onset), macros=old(shipped.macros, macros))
    events = Wearer(models, estimator=estimator).feed(GIVEN)
    assert len(onsets(events)) == len(MEALS_H)
    assert {(each.carbs_g, each.protein_g) for each in finals(events)} == {(carbs_g, 31)}
    assert finals(events)[0].carbs_g_interval == (carbs_g - 10, carbs_g + 10)


def test_stored_personal_meals_teach_their_grams_and_not_the_old_models_errors():
    def final(grams):
        wearer = Wearer()
        meal = {"name": "oats", "grams": grams, "expected_g": [75, 35, 20], "doubt_g": [12, 12, 10]}
        shape = {"shape": bump(np.arange(19) / 6, 0, 3.2).tolist()}
        meals = [
            meal | shape | {"meal_id": str(day), "start_s": at(8 - 24 * day)} for day in range(20, 0, -1)
        ]
        wearer.log.append([], {"meals.personal": {"format": 1, "meals": meals}})
        return finals(wearer.restart().knows(8).feed(GIVEN))[0]

    ordinary, large = final([40, 13, 12]), final([110, 40, 12])
    assert ordinary.protein_g == pytest.approx(13, abs=2)
    assert large.protein_g > 25
    assert large.carbs_g > ordinary.carbs_g + 30
    assert "earlier_meals" in large.basis


def test_a_meal_stored_without_its_rise_is_measured_when_read():
    new, old = Wearer(), Wearer()
    estimate = finals(new.feed(GIVEN))[0]
    added = {"basis", "explanation", "rise_mg_dl", "peak_min", "area_mg_dl_h", "back_min"}
    stored = MealEstimate.model_validate(estimate.model_dump(exclude=added))

    class Released:
        state = old.log.state

        def read(self, kind, *span_s):
            return [stored] if kind is MealEstimate else old.log.read(kind, *span_s)

    old.log.append(GIVEN)
    assert diary(Released(), 0, at(12))[0].rise.rise_mg_dl == estimate.rise_mg_dl
