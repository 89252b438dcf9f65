from dataclasses import replace

import numpy as np
import pytest
import torch

from edge_monitor.core.errors import InputError
from edge_monitor.voice.fvc import FvcEstimator, mel_windows
from edge_monitor_training.fvc.corpus import Cohort, Label, VowelRecording
from edge_monitor_training.fvc.network import MelView, Task, cdnn_layers, draw_examples, fit
from edge_monitor_training.fvc.study import Plan, run_study
from edge_monitor_training.fvc.train import install, score_for_training
from edge_monitor_training.installing import Provenance
from tests.support.cohorts import planted_vowel

PLAN = Plan(filter_sizes=(5, 30), epochs=1)


@pytest.fixture(scope="module")
def study():
    labels = [Label(f"s{number}", "a", fvc_l, None) for number, fvc_l in enumerate(np.linspace(2, 5, 16))]
    recordings = [
        VowelRecording(label, planted_vowel(label.fvc_l, n, seconds=1)) for n, label in enumerate(labels)
    ]
    cores = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        return run_study(Cohort(recordings), PLAN)
    finally:
        torch.set_num_threads(cores)


def refit(study, cohort):
    examples = draw_examples(cohort, MelView(), np.random.default_rng(PLAN.seed))
    return fit(cdnn_layers(5), Task(cohort, MelView(), examples, PLAN.epochs, PLAN.seed), study.splits[0])


def test_a_fit_is_the_same_on_one_core_and_blind_to_its_test_labels(study):
    relabelled = Cohort(study.cohort.recordings)
    relabelled.fvc_l[study.splits[0].test] = 9
    assert refit(study, relabelled).test_l == pytest.approx(study.fits[0][5].test_l, abs=1e-5)


def test_each_split_chooses_its_filter_size_by_validation_alone(study):
    fits = [
        {
            size: fitted._replace(validation_mae_l=float(size == (5, 30)[turn % 2]))
            for size, fitted in found.items()
        }
        for turn, found in enumerate(study.fits)
    ]
    assert replace(study, fits=fits).chosen_sizes == [30, 5] * 4


def test_onnx_matches_the_trained_networks(study, tmp_path):
    model = install(study, score_for_training(study) | {"beats_median": True}, Provenance([], ""), tmp_path)
    held = planted_vowel(3, seed=99)
    with torch.no_grad():
        by_network = [fitted.network(torch.from_numpy(mel_windows(held))).numpy() for fitted in study.chosen]
    assert FvcEstimator(model).estimate(held) == pytest.approx(np.median(np.mean(by_network, 0)), abs=1e-4)


def test_too_few_people_cannot_be_tested(study):
    with pytest.raises(InputError, match=r"at least 16 subjects.* 15"):
        run_study(Cohort(study.cohort.recordings[:15]), PLAN)
