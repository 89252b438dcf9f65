"""The methods that are compared. Each is fitted to some people, and scores others."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edge_monitor.voice.encoding.encoder import Encoder
from edge_monitor.voice.encoding.mel import Floats
from edge_monitor.voice.hyperfunction.features import Segment
from edge_monitor.voice.hyperfunction.scorer import pool
from edge_monitor_training.cohort import Subject, assign_folds
from edge_monitor_training.hyperfunction.classifier import fit_classifier, is_affected
from edge_monitor_training.hyperfunction.corpus import Voice
from edge_monitor_training.hyperfunction.expert import expert_sequence, expert_statistics
from edge_monitor_training.hyperfunction.supervised import FeatureNetwork, WaveformNetwork, fit_network

STRENGTHS = (0.1, 1, 10)

ScorePerson = Callable[[Floats], float]
Fit = Callable[[Sequence[Subject], Sequence[Floats], int], ScorePerson]


class Method(NamedTuple):
    describe: Callable[[Voice], Floats]
    """Gives a row for each of a person's segments."""
    fit: Fit
    pairs_only: bool = True


def _pooled(subjects: Sequence[Subject], rows: Sequence[Floats], seed: int) -> ScorePerson:
    classifier = fit_classifier(subjects, rows, seed)
    return lambda person: pool(classifier.log_odds(person))


def _soft_labels(subjects: Sequence[Subject], rows: Sequence[Floats]) -> NDArray[np.bool_]:
    """Every segment takes its speaker's class."""
    return is_affected(subjects).repeat([len(person) for person in rows])


def _positive_share(log_odds: Callable[[Floats], Floats]) -> ScorePerson:
    return lambda person: float(np.mean(log_odds(person) > 0))


def _logistic(subjects: Sequence[Subject], rows: Sequence[Floats], seed: int, *, l1: bool) -> ScorePerson:
    folds = assign_folds(subjects, np.random.default_rng(seed)).repeat([len(person) for person in rows])
    regression = LogisticRegression(
        l1_ratio=int(l1), solver="liblinear", class_weight="balanced", random_state=seed
    )
    search = GridSearchCV(
        make_pipeline(StandardScaler(), regression),
        {"logisticregression__C": STRENGTHS},
        scoring="roc_auc",
        cv=PredefinedSplit(folds),
    )
    return _positive_share(search.fit(np.concatenate(rows), _soft_labels(subjects, rows)).decision_function)


def _network(build: type[FeatureNetwork | WaveformNetwork]) -> Fit:
    return lambda subjects, rows, seed: _positive_share(
        fit_network(build, np.concatenate(rows), _soft_labels(subjects, rows), seed)
    )


def _each_segment(describe: Callable[[Segment], Floats]) -> Callable[[Voice], Floats]:
    return lambda voice: np.array([describe(segment) for segment in voice.segments])


SHIPPED = Method(lambda voice: voice.quality, _pooled, pairs_only=False)


def all_methods(encoder: Encoder) -> dict[str, Method]:
    encodings = _each_segment(lambda segment: encoder.encode(segment.samples))
    return {
        "voice_quality": SHIPPED,
        "voice_quality_pairs_only": SHIPPED._replace(pairs_only=True),
        "encodings_everybody": SHIPPED._replace(describe=encodings),
        "encodings_lr": Method(encodings, partial(_logistic, l1=False)),
        "features_lr": Method(_each_segment(expert_statistics), partial(_logistic, l1=True)),
        "features_nn": Method(_each_segment(expert_sequence), _network(FeatureNetwork)),
        "raw_nn": Method(_each_segment(lambda segment: segment.samples), _network(WaveformNetwork)),
        "duration_and_level": Method(lambda voice: voice.shortcuts, _pooled),
    }
