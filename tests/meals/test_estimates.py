import json
import shutil

import numpy as np
import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealEstimate
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.timestamps import MINUTE_S
from tests.support.meals import Wearer, at, bump, curve, finals, inside, outside, readings, shipped_models

DAY_ONE = (8, 13, 19)
START_H = 32


def day_two(rise_mg_dl=65, *others):
    return readings(*curve(42, [*DAY_ONE, (START_H, rise_mg_dl), *others]))


def final_for(given, *starts_h, **settings):
    events = Wearer(**settings).knows(*DAY_ONE, START_H, *starts_h).feed(given)
    (estimate,) = [estimate for estimate in finals(events) if estimate.meal_time == at(START_H)]
    return estimate


def test_provisional_estimates_come_hourly_and_then_a_final_one():
    onset, *estimates = Wearer().feed(readings(*curve(14, [8])))
    assert [estimate.final for estimate in estimates] == [False, False, True]
    assert {(estimate.meal_id, estimate.meal_time) for estimate in estimates} == {
        (onset.meal_id, onset.meal_time)
    }
    ages_min = [(estimate.time - onset.meal_time) / MINUTE_S for estimate in estimates]
    assert ages_min == pytest.approx([62.5, 122.5, 182.5], abs=2.5)


def test_the_response_is_the_curve_less_its_baseline():
    estimate = final_for(day_two())
    assert estimate.baseline_mg_dl == pytest.approx(98, abs=4)
    assert estimate.response_mg_dl == pytest.approx(bump(np.arange(19) / 6, 0, 65), abs=7)
    assert estimate.caveats == []


@pytest.mark.parametrize("estimator", ["ensemble", "boosted-trees", "sparse-coding"])
def test_a_larger_longer_rise_means_more_carbohydrate(estimator):
    small, large = (
        final_for(readings(*curve(42, [*DAY_ONE, (START_H, *rise)])), estimator=estimator)
        for rise in ((15, 0.6), (90, 1.5))
    )
    assert large.carbs_g > small.carbs_g + 5
    assert large.model.endswith(estimator)


def test_the_atoms_blend_into_the_response():
    estimate = final_for(day_two())
    blend = sum(atom.weight * np.array(atom.curve_mg_dl) for atom in estimate.atoms)
    assert blend == pytest.approx(estimate.response_mg_dl, abs=8)


def test_sparse_coding_carries_the_atoms_grams_over():
    estimate = final_for(day_two(), estimator="sparse-coding")
    assert estimate.carbs_g == pytest.approx(sum(a.weight * a.carbs_g for a in estimate.atoms), abs=0.1)


def test_every_shipped_atom_averages_several_people():
    parameters = shipped_models()[1].manifest.parameters
    assert parameters["fewest_meals_in_an_atom"] >= 5
    assert parameters["fewest_people_in_an_atom"] >= 3


def test_an_early_next_meal_is_cut_out_of_the_response():
    alone, followed = final_for(day_two(35)), final_for(day_two(35, (33.75, 100)), 33.75)
    assert followed.caveats == ["next_meal"]
    assert max(followed.response_mg_dl) < 45
    counted_in = final_for(day_two(35, (33.75, 100)))
    assert max(counted_in.response_mg_dl) > 90
    assert followed.response_mg_dl[:11] == pytest.approx(alone.response_mg_dl[:11], abs=3)


def test_a_meal_on_a_tail_says_so():
    assert "previous_meal" in final_for(day_two(65, 30), 30).caveats


def test_a_short_gap_is_bridged():
    whole, bridged = final_for(day_two()), final_for(outside(day_two(), 33.2, 34))
    assert bridged.caveats == ["gap"]
    assert bridged.carbs_g == pytest.approx(whole.carbs_g, abs=6)


def test_without_its_end_a_final_estimate_uses_the_beginning():
    estimate = final_for(outside(day_two(), 33.1, 38))
    assert (len(estimate.response_mg_dl), estimate.caveats, estimate.time) == (13, ["gap"], at(38))
    assert estimate.carbs_g is not None


def test_without_readings_the_grams_are_null_with_a_reason():
    estimate = final_for(outside(day_two(), 31, 38))
    assert (estimate.carbs_g, estimate.carbs_g_interval, estimate.atoms) == (None, None, [])
    assert "no glucose readings" in estimate.reason


def capped(given, highest):
    return [
        r.model_copy(update={"mg_dl": highest, "bound": "high"}) if r.mg_dl >= highest else r for r in given
    ]


def test_off_scale_readings_are_bounds_not_values():
    estimate = final_for(capped(day_two(350), 400))
    assert "off_scale" in estimate.caveats
    assert estimate.baseline_mg_dl + max(estimate.response_mg_dl) > 420


def test_a_response_wholly_off_scale_has_no_estimate():
    assert "beyond the sensor's scale" in final_for(capped(day_two(), 50)).reason


def test_a_sensor_change_is_taken_out_of_the_response():
    given = day_two()
    new = [r.model_copy(update={"mg_dl": r.mg_dl + 30, "sensor": "new"}) for r in inside(given, 34, 42)]
    estimate = final_for(inside(given, 0, 34) + new)
    assert estimate.caveats == ["new_sensor"]
    assert estimate.response_mg_dl == pytest.approx(final_for(given).response_mg_dl, abs=6)


def test_extreme_values_still_give_finite_estimates():
    hours, _ = curve(30)
    given = readings(hours, np.random.default_rng(0).choice([20, 600], len(hours)))
    estimates = [e for e in Wearer().knows(0, 5, 20).feed(given) if isinstance(e, MealEstimate)]
    assert len(estimates) >= 9
    assert all(0 <= estimate.carbs_g < 200 for estimate in estimates)


def test_a_model_for_other_features_is_refused(tmp_path):
    macros = shipped_models().macros
    manifest = shutil.copytree(macros.path, tmp_path / "model") / "manifest.json"
    fields = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(fields | {"inputs": fields["inputs"] | {"step_min": 15}}))
    with pytest.raises(InputError, match="step_min = 15"):
        Wearer(shipped_models()._replace(macros=ModelFolder.open("meal-macros", manifest.parent)))


def test_a_model_without_its_tables_is_refused(tmp_path):
    onset = shipped_models().onset
    broken = ModelFolder.write(
        tmp_path, onset.manifest, {**onset.files, "thresholds.npz": npz_bytes(other=[1])}
    )
    with pytest.raises(InputError, match=r"thresholds\.npz lacks"):
        Wearer(shipped_models()._replace(onset=ModelFolder.open("meal-onset", broken.path)))
