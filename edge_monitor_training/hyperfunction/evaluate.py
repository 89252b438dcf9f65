"""Scores a method on matched pairs that it was not fitted to."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AudioSensor
from edge_monitor.voice.hyperfunction.domain import Domain
from edge_monitor.voice.hyperfunction.features import FEATURE_SETTINGS
from edge_monitor.voice.hyperfunction.scorer import KIND
from edge_monitor_training.cohort import FOLDS, assign_folds, paired_rows
from edge_monitor_training.hyperfunction.classifier import Doubles, export, fit_classifier
from edge_monitor_training.hyperfunction.corpus import Corpus
from edge_monitor_training.hyperfunction.methods import SHIPPED, Method
from edge_monitor_training.installing import Provenance

RESAMPLES = 2000


def auc(pairs: Doubles) -> Doubles:
    """Of all controls against all patients. The last two axes are pairs, and (control, patient)."""
    count = pairs.shape[-2]
    ranks = rankdata(pairs.reshape(*pairs.shape[:-2], -1), axis=-1)
    area: Doubles = (ranks[..., 1::2].mean(axis=-1) - (count + 1) / 2) / count
    return area


def accuracy(pairs: Doubles, threshold: float) -> float:
    return float(np.mean((pairs > threshold) == [False, True]))


def best_threshold(pairs: Doubles) -> float:
    """Midway between two scores, where the most people fall on their own side."""
    levels = np.unique(pairs)
    candidates = (levels[1:] + levels[:-1]) / 2 if len(levels) > 1 else levels
    return float(max(candidates, key=lambda threshold: accuracy(pairs, threshold)))


def cross_validate(method: Method, corpus: Corpus, seed: int) -> dict[str, Any]:
    """The unpaired are never tested. The 95% interval resamples whole pairs."""
    rng = np.random.default_rng(seed)
    folds, pairs = assign_folds(corpus.subjects, rng), paired_rows(corpus.subjects)
    usable: NDArray[np.intp] = np.sort(pairs.ravel()) if method.pairs_only else np.arange(len(folds))
    rows = {at: method.describe(corpus.voices[at]) for at in usable}
    unseen, accuracies, training_aucs = np.empty(pairs.shape), np.empty(len(pairs)), []
    for fold in range(FOLDS):
        seen = usable[folds[usable] != fold]
        score = method.fit([corpus.subjects[at] for at in seen], [rows[at] for at in seen], seed)
        scores = np.array([[score(rows[at]) for at in pair] for pair in pairs])
        tested = folds[pairs[:, 0]] == fold
        unseen[tested] = scores[tested]
        accuracies[tested] = accuracy(scores[tested], best_threshold(scores[~tested]))
        training_aucs.append(auc(scores[~tested]))
    resampled = auc(unseen[rng.integers(len(pairs), size=(RESAMPLES, len(pairs)))])
    return {
        "pairs": len(pairs),
        "auc": round(float(auc(unseen)), 3),
        "auc_interval": np.percentile(resampled, (2.5, 97.5)).round(3).tolist(),
        "accuracy": round(float(accuracies.mean()), 3),
        "training_auc": round(float(np.mean(training_aucs)), 3),
    }


CAVEAT = "A research figure, not a diagnosis. Trained on {recordings}; another room or device can shift it."


def install(
    corpus: Corpus, recordings: str, sensor: AudioSensor, seed: int, provenance: Provenance, out: Path
) -> ModelFolder:
    """`recordings` says what kind they are, in words for the score's readers."""
    classifier = fit_classifier(corpus.subjects, [voice.quality for voice in corpus.voices], seed)
    domain = Domain.of([profile for voice in corpus.voices for profile in voice.profiles], sensor)
    parameters = {
        "caveat": CAVEAT.format(recordings=recordings),
        "people": len(corpus.subjects),
        "trained_on": domain.model_dump(),
    }
    manifest = provenance.manifest(KIND, FEATURE_SETTINGS, parameters, cross_validate(SHIPPED, corpus, seed))
    return ModelFolder.write(out, manifest, export(classifier))
