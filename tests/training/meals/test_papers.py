from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from edge_monitor.meals.sparse import sparse_code
from edge_monitor_training.meals.evaluate import evaluate_papers
from edge_monitor_training.meals.papers.inverse_models import held_out_estimates, normalised
from edge_monitor_training.meals.papers.responses import responses_of
from edge_monitor_training.meals.papers.sparse_coding import (
    LAMBDAS,
    lda_knn,
    nested_estimates,
    ridge,
    sparse_coding,
)
from edge_monitor_training.meals.tables import draw_scatters


@pytest.fixture(scope="module")
def responses(recordings):
    return responses_of(recordings, 180)


@pytest.fixture(scope="module")
def curves(responses):
    return responses.raw_mg_dl - responses.baselines_mg_dl[:, None]


def test_a_window_may_be_eight_hours(recordings):
    assert responses_of(recordings, 480).smoothed_mg_dl.shape[1] == 33


def test_reused_codes_are_those_solved_afresh(responses, curves):
    test, _, *rest = people = responses.by_person()
    train = np.concatenate(rest)
    afresh = [
        [sparse_code(curves[train], curves[meal], penalty) @ responses.grams[train] for meal in test]
        for penalty in LAMBDAS
    ]
    assert sparse_coding(curves, responses.grams, people)(train, test) == pytest.approx(
        np.array(afresh), abs=1e-3
    )


def test_ridge_is_scikit_learns(responses, curves):
    test, train = np.arange(8), np.arange(8, len(curves))
    expected = Ridge(LAMBDAS[-1]).fit(curves[train], responses.grams[train]).predict(curves[test])
    assert ridge(curves, responses.grams)(train, test)[-1] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["sparse coding", "ridge", "LDA-kNN", "boosted trees"])
def test_a_persons_own_grams_never_reach_their_estimates(name, responses, curves, few_trees):
    people = responses.by_person()

    def estimates(grams):
        if name == "boosted trees":
            return held_out_estimates(curves, grams, responses.people)
        methods = {
            "sparse coding": lambda *data: sparse_coding(*data, people),
            "ridge": ridge,
            "LDA-kNN": lda_knn,
        }
        return nested_estimates(methods[name](curves, grams), grams, people)

    altered = responses.grams.copy()
    altered[people[0]] *= 3
    before, after = estimates(responses.grams), estimates(altered)
    assert after[people[0]] == pytest.approx(before[people[0]])
    assert after[people[0][-1] + 1 :] != pytest.approx(before[people[0][-1] + 1 :])


def test_each_macronutrient_gets_its_own_setting():
    grams = np.tile([1.0, 2, 3], (6, 1))

    def method(train, test):
        return np.arange(1.0, 5)[:, None, None] * np.ones((len(test), 3))

    assert nested_estimates(method, grams, list(np.arange(6).reshape(3, 2))) == pytest.approx(grams)


def test_normalising_by_feature_and_by_curve():
    features = np.array([[0.0, 10], [20, 40]])
    assert normalised(features, features, "min-max", True).tolist() == [[0, 0], [1, 1]]
    assert normalised(features, features, "min-max", False).tolist() == [[0, 0.25], [0.5, 1]]
    assert normalised(features, features, "z-score", True).tolist() == [[-1, -1], [1, 1]]
    assert normalised(features, features, "z-score", False).std() == pytest.approx(1)


def test_every_comparison_finds_the_planted_effect(recordings, few_trees, tmp_path):
    coding, inverse = evaluate_papers(recordings, 180, lambda share: None)
    rows = coding.tables[0].rows | inverse.tables[0].rows
    methods = {name: figures for name, figures in rows.items() if not name.startswith("constant")}
    assert len(methods) == 16
    # A code is blind to size, and within one person size is all that was planted.
    assert methods.pop("sparse coding, leave one meal out")["fat_r"] > 0.4
    assert min(figures["carbs_r"] for figures in methods.values()) > 0.4
    assert rows["z-score by feature"]["carbs_mae_g"] < rows["constant"]["carbs_mae_g"]
    assert "| z-score by two meals " in inverse.tables[0].markdown()
    draw_scatters(coding.scatters + inverse.scatters, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_sensor_that_few_wore_is_left_out_with_a_warning(recordings, caplog):
    assert not list(
        evaluate_papers([replace(r, sensor=r.person) for r in recordings], 180, lambda share: None)
    )
    assert "p0 is left out" in caplog.text
