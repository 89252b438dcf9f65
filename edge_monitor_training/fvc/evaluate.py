"""The paper's experiment for each vowel, and a trained model's error on new people."""

import logging
from collections.abc import Sequence

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.encoding.encoder import Encoder
from edge_monitor.voice.lung.fvc import FvcEstimator
from edge_monitor_training.fvc.corpus import MIN_SUBJECTS, Cohort, Recording
from edge_monitor_training.fvc.scores import Scores, compare, predict_median, predict_svr, score_study
from edge_monitor_training.fvc.study import Plan, predict_from_identity, run_study
from edge_monitor_training.fvc.train import MEDIAN_PARAMETER

log = logging.getLogger(__name__)


def evaluate_methods(recordings: Sequence[Recording], plan: Plan, encoder: Encoder) -> Scores:
    """Each vowel gets networks of its own. One that too few people recorded gets a reason instead."""
    cohorts = _by_vowel(recordings)
    if all(cohort.subjects < MIN_SUBJECTS for cohort in cohorts.values()):
        found = ", ".join(f"{vowel} has {cohort.subjects}" for vowel, cohort in cohorts.items())
        raise InputError(f"testing on unseen people takes at least {MIN_SUBJECTS} subjects a vowel; {found}")
    scores: Scores = {}
    for vowel, cohort in cohorts.items():
        if cohort.subjects < MIN_SUBJECTS:
            reason = f"fewer than {MIN_SUBJECTS} subjects"
            scores[vowel] = {"subjects": cohort.subjects, "mae_l": None, "reason": reason}
            continue
        log.info("vowel %s: %d recordings of %d subjects", vowel, len(cohort.recordings), cohort.subjects)
        study = run_study(cohort, plan)
        rivals_l = {
            "median": predict_median(cohort, study.splits),
            "svr": predict_svr(cohort, study.splits),
            "identity": predict_from_identity(study, encoder),
        }
        scores[vowel] = score_study(study, rivals_l)
    return {"vowels": scores}


def evaluate_model(recordings: Sequence[Recording], model: ModelFolder) -> Scores:
    """Through onnxruntime, against the median of the model's own training labels."""
    estimator = FvcEstimator(model)
    median_l = model.manifest.parameters.get(MEDIAN_PARAMETER)
    if not isinstance(median_l, int | float):
        raise InputError(f"model {model.path}: its manifest gives no parameters.{MEDIAN_PARAMETER}")
    scores = {}
    for vowel, cohort in _by_vowel(recordings).items():
        predicted_l = np.array([estimator.estimate(one.samples) for one in cohort.recordings])
        scores[vowel] = compare(cohort, predicted_l, {"median": np.full(len(predicted_l), median_l)})
    return {"model": model.name, "vowels": scores}


def _by_vowel(recordings: Sequence[Recording]) -> dict[str, Cohort]:
    vowels = sorted({one.label.vowel for one in recordings})
    return {vowel: Cohort([one for one in recordings if one.label.vowel == vowel]) for vowel in vowels}
