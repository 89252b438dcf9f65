"""What comes of a study: a model folder for `train fvc`, and scores for `evaluate fvc`.

A model is written only if it beats the median on unseen people.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.encoder import Encoder
from edge_monitor.voice.fvc import (
    FEATURE_SETTINGS,
    INPUT_NAME,
    KIND,
    MEL_BANDS,
    OUTPUT_NAME,
    WEIGHTS_FILE,
    WINDOW_FRAMES,
    FvcEstimator,
)
from edge_monitor_training.fvc.corpus import MIN_SUBJECTS, Cohort, VowelRecording
from edge_monitor_training.fvc.network import Ensemble
from edge_monitor_training.fvc.scores import (
    MIN_GAIN,
    SIGNIFICANCE,
    Scores,
    compare,
    predict_median,
    predict_svr,
    score_study,
)
from edge_monitor_training.fvc.study import Plan, Study, predict_from_identity, run_study
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import to_onnx

MEDIAN_PARAMETER = "median_fvc_l"
CARD_NAME = "MODEL_CARD.md"
CARD = """\
# FVC from a held vowel

The mean of eight convolutional dense networks, one from each fold. Not a medical device, and no
substitute for a spirometer.

| | |
|---|---|
| Trained on | {recordings} recordings of {subjects} people; vowels: {vowels} |
| FVC in training | {lowest_l:.1f} to {highest_l:.1f} L |
| Mean absolute error on unseen people | {mae_l:.2f} L |
| The same, guessing the median | {median_mae_l:.2f} L |

The error holds for people, rooms and sensors like those of training. The networks may have learned
sex and body size from the voice, not the lungs; `edge-monitor evaluate fvc` runs a control for that.
`manifest.json` has all the scores and the data's credit.
"""


logger = logging.getLogger(__name__)


def score_for_training(study: Study) -> Scores:
    cohort, splits = study.cohort, study.splits
    return score_study(study, {"median": predict_median(cohort, splits), "svr": predict_svr(cohort, splits)})


def install(study: Study, scores: Scores, provenance: Provenance, out: Path) -> ModelFolder:
    """The folds' networks are averaged, so that what is installed is what was tested."""
    median = scores["baselines"]["median"]
    if not scores["beats_median"]:
        raise InputError(
            f"no model was written to {out}: it does not beat the median on unseen people. Its error is "
            f"{scores['mae_l']:.2f} L against {median['mae_l']:.2f} L (p = {median['p_by_subject']}), and "
            f"must be {MIN_GAIN:.0%} lower with p under {SIGNIFICANCE}. More people may help"
        )
    cohort = study.cohort
    vowels = sorted({one.label.vowel for one in cohort.recordings})
    median_l = cohort.median_l(np.arange(len(cohort.recordings)))
    manifest = provenance.manifest(
        KIND, FEATURE_SETTINGS, {"vowels": vowels, MEDIAN_PARAMETER: median_l}, scores
    )
    network = Ensemble([fitted.network for fitted in study.chosen])
    weights = to_onnx(network, torch.zeros(2, MEL_BANDS, WINDOW_FRAMES), INPUT_NAME, OUTPUT_NAME)
    model = ModelFolder.write(out, manifest, {WEIGHTS_FILE: weights})
    card = CARD.format(
        **scores,
        vowels=", ".join(vowels),
        lowest_l=cohort.fvc_l.min(),
        highest_l=cohort.fvc_l.max(),
        median_mae_l=median["mae_l"],
    )
    (out / CARD_NAME).write_text(card, encoding="utf-8")
    return model


def evaluate_methods(recordings: Sequence[VowelRecording], plan: Plan, encoder: Encoder) -> Scores:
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
        logger.info("vowel %s: %d recordings of %d subjects", vowel, len(cohort.recordings), cohort.subjects)
        study = run_study(cohort, plan)
        rivals_l = {
            "median": predict_median(cohort, study.splits),
            "svr": predict_svr(cohort, study.splits),
            "identity": predict_from_identity(study, encoder),
        }
        scores[vowel] = score_study(study, rivals_l)
    return {"vowels": scores}


def evaluate_model(recordings: Sequence[VowelRecording], model: ModelFolder) -> Scores:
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


def _by_vowel(recordings: Sequence[VowelRecording]) -> dict[str, Cohort]:
    vowels = sorted({one.label.vowel for one in recordings})
    return {vowel: Cohort([one for one in recordings if one.label.vowel == vowel]) for vowel in vowels}
