"""The shipped classifier: logistic regression on a person's mean segment, with age and sex balanced out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from torch import Tensor, nn

from edge_monitor.voice.encoder import Float32s
from edge_monitor.voice.hyperfunction.scorer import INPUT_NAME, OUTPUT_NAME, WEIGHTS_FILE
from edge_monitor_training.networks import to_onnx
from edge_monitor_training.subjects import FOLDS, NO_FOLD, Subject, assign_folds, traits_known

STRENGTHS = (0.003, 0.01, 0.03, 0.1, 0.3)
"""Values of scikit-learn's C, for weights with a mean of 1."""
# Other disorders share much with hyperfunction, and there are many more of them to learn from.
OTHER_DISORDER_WEIGHT = 0.3
# A segment unlike any in training, such as a cough, must not outvote the rest.
LIMIT_SD = 3

Floats = NDArray[np.float64]


class Classifier(NamedTuple):
    low: Float32s
    high: Float32s
    weights: Float32s
    bias: Float32s

    def log_odds(self, features: Float32s) -> Float32s:
        log_odds: Float32s = features.clip(self.low, self.high) @ self.weights + self.bias
        return log_odds


def is_affected(subjects: Sequence[Subject]) -> NDArray[np.bool_]:
    return np.array([subject.group != "control" for subject in subjects])


def balancing_weights(subjects: Sequence[Subject]) -> Floats:
    """Overlap weights, under which both classes have the same mean age in each sex, and the same sex ratio.

    Without everybody's age and sex only the pairs are known to be matched, and only they count.
    """
    if not traits_known(subjects):
        return np.array([bool(subject.pair) for subject in subjects], float)
    affected = is_affected(subjects)
    age = (np.array([subject.age for subject in subjects], float) - 40) / 20
    male = np.array([subject.sex == "M" for subject in subjects])
    traits = np.column_stack([age, age**2, male, male * age])
    worth = np.array([OTHER_DISORDER_WEIGHT if subject.group == "other" else 1 for subject in subjects])
    chance = LogisticRegression(C=100, max_iter=1000).fit(traits, affected, worth).predict_proba(traits)[:, 1]
    weights: Floats = worth * np.where(affected, 1 - chance, chance)
    return weights


def _choose_strength(subjects: Sequence[Subject], means: Float32s, weights: Floats, seed: int) -> float:
    affected = is_affected(subjects)
    rng = np.random.default_rng(seed)
    folds = assign_folds(subjects, rng)
    folds = np.where(folds == NO_FOLD, rng.integers(FOLDS, size=len(folds)), folds)

    def unseen_auc(strength: float) -> float:
        scores = np.empty(len(means))
        for fold in np.unique(folds):
            seen = folds != fold
            model = LogisticRegression(C=strength).fit(means[seen], affected[seen], weights[seen])
            scores[~seen] = model.decision_function(means[~seen])
        return float(roc_auc_score(affected, scores, sample_weight=weights))

    return max(STRENGTHS, key=unseen_auc)


def fit_classifier(subjects: Sequence[Subject], features: Sequence[Float32s], seed: int) -> Classifier:
    """`features` has a matrix for each person. The model is linear, so their score is their mean row's."""
    rows = np.concatenate(features)
    low, high = (rows.mean(axis=0) + sign * LIMIT_SD * rows.std(axis=0) for sign in (-1, 1))
    means = np.array([person.clip(low, high).mean(axis=0) for person in features])
    centre, spread = means.mean(axis=0), means.std(axis=0) + 1e-6
    scaled, weights = (means - centre) / spread, balancing_weights(subjects)
    weights /= weights[weights > 0].mean()
    model = LogisticRegression(C=_choose_strength(subjects, scaled, weights, seed))
    slopes = model.fit(scaled, is_affected(subjects), weights).coef_[0] / spread
    parts = (low, high, slopes, model.intercept_ - centre @ slopes)
    return Classifier(*(part.astype(np.float32) for part in parts))


class _Network(nn.Module):
    def __init__(self, classifier: Classifier) -> None:
        super().__init__()
        self.parts = nn.ParameterList(torch.tensor(part) for part in classifier)

    def forward(self, features: Tensor) -> Tensor:
        low, high, weights, bias = self.parts
        log_odds: Tensor = features.maximum(low).minimum(high) @ weights + bias
        return log_odds


def export(classifier: Classifier) -> dict[str, bytes]:
    example = torch.zeros(1, len(classifier.weights))
    return {WEIGHTS_FILE: to_onnx(_Network(classifier), example, INPUT_NAME, OUTPUT_NAME)}
