import importlib.util
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import onnxruntime
import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.meals.features import describe_meal
from edge_monitor_training.meals import streaming
from edge_monitor_training.meals.boosting import Boosted, interval_reach
from edge_monitor_training.meals.cohort import Body, CgmRecording, LoggedMeal, read_cohorts
from edge_monitor_training.meals.evaluate import record_scores, streaming_results
from edge_monitor_training.meals.examples import examples_of, meal_weights
from edge_monitor_training.meals.grid import PUBLISHED, Grid
from edge_monitor_training.meals.macros_model import CarbsTrees, GaucTrees, fit_atoms
from edge_monitor_training.meals.onset_model import Onset
from edge_monitor_training.meals.scores import OnsetMatcher, detection_figures, macro_figures, skill_figures
from tests.support.meals import Wearer, at, curve, finals, onsets, readings, shipped_models


def recording_of(meals, given):
    logged = [LoggedMeal(at(hour), "lunch", np.array([carbs_g, 20.0, 20])) for hour, carbs_g in meals]
    return CgmRecording("p", "sensor", given, logged, Body())


def examples_in(recording, found=()):
    return examples_of(recording, found, meal_weights([recording])[recording.person])


def fit_carbs(features, targets, weights):
    return CarbsTrees.fit(features, targets, weights, {"n_estimators": 10}, np.array([13.0, 12]))


def fit_mixed(features, targets, weights):
    return CarbsTrees.fit(
        features, targets.clip(0), weights, {"n_estimators": 10}, np.array([13.0, 12]), 0.25
    )


def fit_logistic(features, targets, weights):
    return Boosted.fit(
        features, targets[:, :1] > 50, weights, {"objective": "reg:logistic", "n_estimators": 10}
    )


@pytest.mark.parametrize("fit", [fit_carbs, fit_mixed, GaucTrees.fit, fit_logistic])
def test_onnx_gives_what_the_fitted_trees_do(fit, few_trees):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(300, 12)).round(1).astype(np.float32)  # so that some fall on a threshold
    targets = 50 + 20 * features[:, :3] + rng.normal(size=(300, 3))
    features[::7, 1] = 40 if fit is fit_mixed else np.nan  # a meal's features are never missing
    model = fit(features, targets, np.ones(300))
    (outputs,) = onnxruntime.InferenceSession(model.onnx(12)).run(None, {"features": features})
    assert outputs[:, 0].std() > 0.1
    assert outputs == pytest.approx(model.predict(features), abs=1e-3)


def test_training_sees_the_features_that_the_analyser_does(recordings, monkeypatch):
    seen = {}

    def watched(*arguments):
        described = describe_meal(*arguments)
        seen[described.start_s, described.length_min] = described.features
        return described

    monkeypatch.setattr("edge_monitor.meals.estimates.describe_meal", watched)
    recording, wearer = recordings[0], Wearer()
    for start_s in recording.starts_s:
        wearer.say(0, meal_time=start_s)
    found = [Onset(onset.time, onset.meal_time) for onset in onsets(wearer.feed(recording.readings))]
    Wearer().feed(recording.readings)
    examples = [example for example in examples_in(recording, found) if example.as_worn]
    assert {example.start_known for example in examples} == {True, False}
    for described in (each for example in examples for each in example.described.values()):
        if sum(e.described[60].start_s == described.start_s for e in examples) == 1:
            assert described.features == pytest.approx(seen[described.start_s, described.length_min])


def test_a_short_history_does_not_give_the_recipe_away(recordings):
    examples = [example for example in examples_in(recordings[0]) if example.weight]
    assert min(example.logged.start_s for example in examples if example.as_worn) > at(20)
    assert max(example.logged.start_s for example in examples if not example.as_worn) > at(48)


def test_no_atom_comes_from_fewer_than_three_people(recordings):
    examples = [example for recording in recordings for example in examples_in(recording)]
    atoms = fit_atoms(examples)
    assert min(atoms.meals) >= 5
    assert min(atoms.people) >= 3
    with pytest.raises(InputError, match="too few meals with grams"):
        fit_atoms([replace(example, person=example.person[-1] < "4") for example in examples])


def test_the_referee_counts_hits_small_meals_and_repeats():
    matcher = OnsetMatcher(recording_of([(8, 60), (13, 10), (19, 60)], readings(*curve(24))))
    each = matcher.match(map(at, (2, 8.5, 9.5, 13.5, 16, 21.5)))
    assert (each.meals, each.delays_s, each.false_alarms) == (2, [1800], 2)
    assert each.days == pytest.approx(13.25 / 24)


def test_nrmse_is_relative_to_each_meal():
    figures = macro_figures(
        np.array([[10.0] * 3, [100] * 3, [50] * 3]), np.array([[15.0] * 3, [50] * 3, [75] * 3])
    )
    assert (figures["carbs_nrmse"], figures["carbs_mae_g"]) == (0.5, 26.7)


def test_skill_is_against_the_median_which_stands_in_for_a_missing_estimate():
    figures = skill_figures(np.array([10.0, 20, 90]), np.array([10, np.nan, 50]))
    assert (figures["yardstick_mae"], figures["skill"]) == (26.7, 0.5)


@pytest.mark.parametrize("without_fat", [0, 25])
def test_an_interval_holds_its_share_however_many_meals_tie_at_its_low_end(without_fat):
    errors = np.maximum(np.arange(100.0) - without_fat, 0)[:, None] - 30
    down, up = interval_reach(errors, np.ones(100))
    assert ((-down <= errors) & (errors <= up)).mean() == pytest.approx(0.82, abs=0.011)


def test_grid_needs_a_steep_rise_above_its_level():
    trace = recording_of([(8, 60)], readings(*curve(24, [(8, 110), (14, 28)]))).trace
    assert Grid(trace).onsets_s(PUBLISHED) == pytest.approx([at(8.5)], abs=600)


def test_streaming_trials_hold_people_out_and_learn_the_planted_effect(
    recordings, few_trees, monkeypatch, tmp_path
):
    trained_on, train = [], streaming.train_models

    def watched(training, out):
        trained_on.append({recording.person for recording in training})
        return train(training, out)

    monkeypatch.setattr(streaming, "train_models", watched)
    trials = streaming.run_trials(recordings, 2, lambda share: None)
    assert [{trial.recording.person for trial in half} for half in (trials[1::2], trials[::2])] == trained_on
    results, shipped = streaming_results(trials), shipped_models().onset
    detection, grams = (table.rows for table in results.tables)
    record_scores(results, 2, [ModelFolder.write(tmp_path, shipped.manifest, shipped.files)])
    recorded = ModelFolder.open("meal-onset", tmp_path)
    assert (recorded.name, recorded.manifest.scores["Meals found"]) == (shipped.name, detection)
    cohort = recordings[0].cohort
    assert detection[cohort]["found"] > 0.8
    assert grams[f"{cohort}, start given: carbohydrate"]["given"] == 1
    assert grams[f"{cohort}, start given: carbohydrate"]["skill"] > 0


def test_our_measure_is_the_reference_scorers(shared_data):
    spec = importlib.util.spec_from_file_location("scorer", shared_data.parent / "score" / "meals.py")
    spec.loader.exec_module(scorer := importlib.util.module_from_spec(spec))
    ours, theirs = [], []
    for recording in read_cohorts([shared_data / "cgmacros"], ZoneInfo("UTC"))[:6]:
        folder = shared_data / recording.person
        minutes, meals = (
            scorer.read_glucose(folder / f"{recording.sensor}.csv")[0],
            scorer.read_meals(folder / "meals.csv"),
        )
        events = Wearer().feed(recording.readings)
        assert len(finals(events)) >= len(onsets(events)) - 2
        ours.append(OnsetMatcher(recording).match(onset.time for onset in onsets(events)))
        theirs.append(scorer.detection(minutes, meals, [onset.time / 60 for onset in onsets(events)]))
        weighed_s = [meal.start_s for meal in recording.measured_meals() if meal.weighed]
        assert weighed_s == pytest.approx(
            [60 * start for start, _ in scorer.scored_meals(minutes, meals)], abs=1
        )
    assert list(detection_figures(ours).values()) == list(scorer.detection_summary(theirs).values())
