"""Fits one network to one split, on the paper's schedule."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from edge_monitor.voice.encoding.mel import Floats
from edge_monitor_training.fvc.cohort import Cohort, Indexes, Litres, Split
from edge_monitor_training.fvc.network import Regressor
from edge_monitor_training.fvc.windows import WINDOWS_PER_VERSION, View

BATCH_WINDOWS = 160
LEARNING_RATE = 0.001
PATIENCE_EPOCHS = 10
# An epoch is a fresh draw of at most this many windows, so that a large study takes no longer.
EPOCH_WINDOWS = 12 * BATCH_WINDOWS
VALIDATED_RECORDINGS = 64


class Task(NamedTuple):
    """What all the networks of one study share."""

    cohort: Cohort
    view: View
    examples: Sequence[Floats]
    epochs: int
    seed: int


class Fitted(NamedTuple):
    network: Regressor
    validation_mae_l: float
    test_l: Litres
    """For each test recording, the median over all its windows, as the lung check takes it."""


def fit(layers: nn.Sequential, task: Task, split: Split) -> Fitted:
    """Safe beside other fits in threads: it draws on no shared random state."""
    cohort, rng = task.cohort, np.random.default_rng(task.seed)
    generator = torch.Generator().manual_seed(task.seed)
    sample, _ = _draw(task, split.train, 4 * BATCH_WINDOWS, rng)
    network = Regressor(layers, sample, cohort.median_l(split.train), generator)
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    validated = rng.permutation(split.validation)[:VALIDATED_RECORDINGS]
    clean = [_tensor(task.examples[at][:WINDOWS_PER_VERSION]) for at in validated]
    windows = min(EPOCH_WINDOWS, len(split.train) * len(task.examples[0]))

    best, best_mae_l, best_epoch = network, math.inf, 0
    for epoch in range(task.epochs):
        for _ in range(0, windows, BATCH_WINDOWS):
            inputs, fvc_l = _draw(task, split.train, BATCH_WINDOWS, rng)
            optimiser.zero_grad()
            nn.functional.l1_loss(network(inputs), fvc_l).backward()  # type: ignore[no-untyped-call]
            optimiser.step()
        mae_l = cohort.mae_l(np.array([_predict(network, inputs) for inputs in clean]), validated)
        if mae_l < best_mae_l:
            best, best_mae_l, best_epoch = copy.deepcopy(network), mae_l, epoch
        elif epoch - best_epoch >= PATIENCE_EPOCHS:
            break
    tested = (task.view.describe(task.view.cut(cohort.recordings[at].samples)) for at in split.test)
    return Fitted(best, best_mae_l, np.array([_predict(best, _tensor(inputs)) for inputs in tested]))


def _draw(task: Task, among: Indexes, count: int, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Windows with their FVC, each person as likely as another."""
    weights = task.cohort.weights[among]
    recordings = rng.choice(among, count, p=weights / weights.sum())
    windows = rng.integers(len(task.examples[0]), size=count)
    inputs = np.array([task.examples[at][window] for at, window in zip(recordings, windows, strict=True)])
    return _tensor(inputs), _tensor(task.cohort.fvc_l[recordings])


def _tensor(values: Floats | Litres) -> Tensor:
    return torch.from_numpy(values).float()


@torch.no_grad()
def _predict(network: Regressor, windows: Tensor) -> float:
    return float(np.median(network(windows).numpy()))
