from zoneinfo import ZoneInfo

import pytest

from edge_monitor_training.meals.cohort import read_cohorts
from tests.support.meals import write_cohort


@pytest.fixture(scope="session")
def cohort_folder(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="session")
def recordings(cohort_folder):
    return read_cohorts([cohort_folder], ZoneInfo("UTC"))


@pytest.fixture
def few_trees(monkeypatch):
    """The same code with a tenth of the trees."""
    from edge_monitor_training.meals import forecast_model, macros_model, onset_model
    from edge_monitor_training.meals.papers import inverse_models

    for settings in (
        onset_model.SCORE_SETTINGS,
        macros_model.CARBS_SETTINGS,
        forecast_model.RISE_SETTINGS,
        macros_model.GAUC_SETTINGS,
    ):
        monkeypatch.setitem(settings, "n_estimators", settings["n_estimators"] // 10)
        monkeypatch.setitem(settings, "learning_rate", min(0.5, settings["learning_rate"] * 10))
    monkeypatch.setitem(macros_model.ERROR_SETTINGS, "n_estimators", 3)
    monkeypatch.setattr(inverse_models, "ROUNDS", (5, 20))
    monkeypatch.setattr(inverse_models, "DEPTHS", (2,))
