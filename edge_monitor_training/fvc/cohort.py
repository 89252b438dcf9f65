"""Who made each recording, and the paper's eight folds of people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor_training.fvc.corpus import Recording

FOLDS = 8
MIN_SUBJECTS = 2 * FOLDS

Indexes = NDArray[np.intp]
Litres = NDArray[np.float64]


class Split(NamedTuple):
    """Indexes of recordings. No person is in two of them."""

    train: Indexes
    validation: Indexes
    test: Indexes


class Cohort:
    """Each person counts once in every figure, however many recordings they made."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.recordings = recordings
        self.fvc_l: Litres = np.array([one.label.fvc_l for one in recordings])
        names, self.subject = np.unique([one.label.subject for one in recordings], return_inverse=True)
        self.subjects = len(names)
        self.weights = 1 / np.bincount(self.subject)[self.subject]

    def by_subject(self, values: Litres, among: Indexes | None = None) -> Litres:
        """The mean for each person, of values that belong to the recordings `among`, or to all."""
        _, subject = np.unique(self.subject if among is None else self.subject[among], return_inverse=True)
        return np.bincount(subject, values) / np.bincount(subject)

    def mae_l(self, predicted_l: Litres, among: Indexes) -> float:
        return float(self.by_subject(np.abs(predicted_l - self.fvc_l[among]), among).mean())

    def median_l(self, among: Indexes) -> float:
        return float(np.median(self.by_subject(self.fvc_l[among], among)))

    def splits(self, rng: np.random.Generator) -> list[Split]:
        """Six folds train, one validates and one tests. Each fold spans the range of FVC."""
        dealt = np.concatenate([rng.permutation(FOLDS) for _ in range(0, self.subjects, FOLDS)])
        rank = self.by_subject(self.fvc_l).argsort(stable=True).argsort()
        fold = dealt[rank][self.subject]
        turns = [(fold - first) % FOLDS for first in range(FOLDS)]
        return [Split(*map(np.flatnonzero, (turn > 1, turn == 1, turn == 0))) for turn in turns]
