"""The shipped classifier and the published methods, scored on matched pairs that they were not fitted to.

A trained model is written with its own score in its manifest.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.stats import rankdata
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import Tensor, nn

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AudioSensor
from edge_monitor.voice.dose.minute import fold_speed_m_s, likely_sex
from edge_monitor.voice.encoder import JUDGED_FRAMES, Encoder, Float32s
from edge_monitor.voice.hyperfunction.domain import Domain
from edge_monitor.voice.hyperfunction.features import FEATURE_SETTINGS, Segment
from edge_monitor.voice.hyperfunction.scorer import KIND, pool
from edge_monitor.voice.stage import FRAME_S
from edge_monitor_training.hyperfunction.classifier import Floats, export, fit_classifier, is_affected
from edge_monitor_training.hyperfunction.corpus import Corpus, Voice
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import seed_everything
from edge_monitor_training.subjects import FOLDS, Subject, assign_folds, paired_rows

BATCH_SEGMENTS = 32
WIDTH = 32

WINDOW_FRAMES = 5
WINDOWS = JUDGED_FRAMES // WINDOW_FRAMES
# Recordings are not calibrated, and their level is a shortcut, so every segment's voicing gets this mean.
NOMINAL_DB_SPL = 70

STRENGTHS = (0.1, 1, 10)

ScorePerson = Callable[[Float32s], float]
Fit = Callable[[Sequence[Subject], Sequence[Float32s], int], ScorePerson]

RESAMPLES = 2000

CAVEAT = "A research figure, not a diagnosis. Trained on {recordings}; another room or device can shift it."


class FeatureNetwork(nn.Module):
    """A GRU over the expert features, which come as (batch, windows, features)."""

    STEPS, LEARNING_RATE = 1500, 0.01

    def __init__(self, features: int = 5) -> None:
        super().__init__()
        self.scale = nn.BatchNorm1d(features)
        self.recurrent = nn.GRU(features, WIDTH, batch_first=True)
        self.output = nn.Linear(WIDTH, 1)

    def forward(self, sequences: Tensor) -> Tensor:
        states, _ = self.recurrent(self.scale(sequences.mT).mT)
        log_odds: Tensor = self.output(states.mean(dim=1))[:, 0]
        return log_odds


class WaveformNetwork(nn.Module):
    """One-dimensional convolutions over samples, which come as (batch, samples)."""

    STEPS, LEARNING_RATE = 500, 0.005

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(1, WIDTH // 2, 64, stride=32), nn.BatchNorm1d(WIDTH // 2), nn.ReLU()
        )
        for inputs, outputs in pairwise((WIDTH // 2, WIDTH, WIDTH)):
            self.layers.extend([nn.Conv1d(inputs, outputs, 8, stride=4), nn.BatchNorm1d(outputs), nn.ReLU()])
        self.output = nn.Linear(WIDTH, 1)

    def forward(self, samples: Tensor) -> Tensor:
        channels = self.layers((samples / samples.std(dim=1, keepdim=True)).unsqueeze(1))
        log_odds: Tensor = self.output(channels.mean(dim=2))[:, 0]
        return log_odds


def fit_network(
    build: type[FeatureNetwork | WaveformNetwork], inputs: Float32s, labels: NDArray[np.bool_], seed: int
) -> Callable[[Float32s], Float32s]:
    """Returns a function from segments to their log odds."""
    rng = seed_everything(seed)
    network = build()
    optimiser = torch.optim.Adam(network.parameters(), build.LEARNING_RATE, fused=True)
    for _ in range(build.STEPS):
        chosen = rng.integers(len(inputs), size=BATCH_SEGMENTS)
        outputs, targets = network(torch.from_numpy(inputs[chosen])), torch.from_numpy(labels[chosen]).float()
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(outputs, targets).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    network.eval().requires_grad_(False)
    return lambda segments: network(torch.from_numpy(segments)).numpy()


def expert_sequence(segment: Segment) -> Float32s:
    """Phonation time, cycle dose, distance dose, level and pitch, as (windows, 5). Unvoiced gives zeros."""
    voiced = np.flatnonzero(segment.f0_hz)
    f0_hz, level_db = segment.f0_hz[voiced], segment.level_dbfs[voiced]
    level_db = level_db - level_db.mean() + NOMINAL_DB_SPL
    speed_m_s = fold_speed_m_s(f0_hz, level_db, likely_sex(float(np.median(f0_hz))))
    frames = np.zeros((JUDGED_FRAMES, 5), np.float32)
    frames[voiced] = np.column_stack([np.ones(len(voiced)), f0_hz, speed_m_s, level_db, f0_hz])
    sums = frames[: WINDOWS * WINDOW_FRAMES].reshape(WINDOWS, WINDOW_FRAMES, -1).sum(axis=1)
    return np.hstack([sums[:, :3] * FRAME_S, sums[:, 3:] / np.maximum(sums[:, :1], 1)])


def expert_statistics(segment: Segment) -> Float32s:
    """Mean, variance, skew, kurtosis and the 5th and 95th percentiles of each, over the voiced windows."""
    sequence = expert_sequence(segment)
    voiced = sequence[sequence[:, 0] > 0]
    mean, variance = voiced.mean(axis=0), voiced.var(axis=0)
    scaled = (voiced - mean) / np.sqrt(variance + 1e-9)
    shape = [np.mean(scaled**power, axis=0) for power in (3, 4)]
    return np.concatenate([mean, variance, *shape, *np.percentile(voiced, (5, 95), axis=0)], dtype=np.float32)


class Method(NamedTuple):
    describe: Callable[[Voice], Float32s]
    """Gives a row for each of a person's segments."""
    fit: Fit
    pairs_only: bool = True


def _pooled(subjects: Sequence[Subject], rows: Sequence[Float32s], seed: int) -> ScorePerson:
    classifier = fit_classifier(subjects, rows, seed)
    return lambda person: pool(classifier.log_odds(person))


def _soft_labels(subjects: Sequence[Subject], rows: Sequence[Float32s]) -> NDArray[np.bool_]:
    """Every segment takes its speaker's class."""
    return is_affected(subjects).repeat([len(person) for person in rows])


def _positive_share(log_odds: Callable[[Float32s], Float32s]) -> ScorePerson:
    return lambda person: float(np.mean(log_odds(person) > 0))


def _logistic(subjects: Sequence[Subject], rows: Sequence[Float32s], seed: int, *, l1: bool) -> ScorePerson:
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


def _each_segment(describe: Callable[[Segment], Float32s]) -> Callable[[Voice], Float32s]:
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


def auc(pairs: Floats) -> Floats:
    """Of all controls against all patients. The last two axes are pairs, and (control, patient)."""
    count = pairs.shape[-2]
    ranks = rankdata(pairs.reshape(*pairs.shape[:-2], -1), axis=-1)
    area: Floats = (ranks[..., 1::2].mean(axis=-1) - (count + 1) / 2) / count
    return area


def accuracy(pairs: Floats, threshold: float) -> float:
    return float(np.mean((pairs > threshold) == [False, True]))


def best_threshold(pairs: Floats) -> float:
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
