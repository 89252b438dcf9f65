"""Cross-validates the network over its filter sizes, and the speaker-identity control."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from edge_monitor.core.errors import InputError
from edge_monitor.voice.encoder import Encoder
from edge_monitor_training.fvc.corpus import FOLDS, MIN_SUBJECTS, Cohort, Litres, Split
from edge_monitor_training.fvc.network import (
    FILTER_SIZES,
    EncodingView,
    Fitted,
    MelView,
    Task,
    View,
    cdnn_layers,
    dense_layers,
    draw_examples,
    fit,
)

logger = logging.getLogger(__name__)


class Plan(NamedTuple):
    filter_sizes: Sequence[int] = FILTER_SIZES
    epochs: int = 30
    seed: int = 0


@dataclass(frozen=True)
class Study:
    cohort: Cohort
    plan: Plan
    splits: list[Split]
    fits: list[dict[int, Fitted]]
    """For each split, by filter size."""

    @property
    def chosen_sizes(self) -> list[int]:
        """By each split's own validation fold. A mean over splits would have seen every test fold."""
        return [min(fits, key=lambda size: fits[size].validation_mae_l) for fits in self.fits]

    @property
    def chosen(self) -> list[Fitted]:
        return [fits[size] for fits, size in zip(self.fits, self.chosen_sizes, strict=True)]

    def predictions_l(self, fits: Sequence[Fitted]) -> Litres:
        """For each recording, from the split that tested it."""
        predicted_l = np.zeros(len(self.cohort.recordings))
        for split, fitted in zip(self.splits, fits, strict=True):
            predicted_l[split.test] = fitted.test_l
        return predicted_l


def run_study(cohort: Cohort, plan: Plan) -> Study:
    if cohort.subjects < MIN_SUBJECTS:
        raise InputError(
            f"testing on unseen people takes at least {MIN_SUBJECTS} subjects, "
            f"and the usable recordings are of {cohort.subjects}"
        )
    splits = cohort.splits(np.random.default_rng(plan.seed))
    fits = []
    for found in _fit_all(cohort, plan, splits, MelView(), cdnn_layers, plan.filter_sizes):
        fits.append(found)
        best_l = min(fitted.validation_mae_l for fitted in found.values())
        logger.info("fold %d of %d: validation error %.2f L", len(fits), FOLDS, best_l)
    return Study(cohort, plan, splits, fits)


def predict_from_identity(study: Study, encoder: Encoder) -> Litres:
    """The network's dense layers on voice encodings, with the same folds and augmentation."""
    logger.info("fitting the speaker-identity control")
    fits = _fit_all(
        study.cohort, study.plan, study.splits, EncodingView(encoder), dense_layers, [encoder.units]
    )
    return study.predictions_l([found[encoder.units] for found in fits])


def _fit_all(
    cohort: Cohort,
    plan: Plan,
    splits: Sequence[Split],
    view: View,
    layers: Callable[[int], nn.Sequential],
    sizes: Sequence[int],
) -> Iterator[dict[int, Fitted]]:
    """The networks are too small to share out, so each core fits one at a time."""
    examples = draw_examples(cohort, view, np.random.default_rng(plan.seed))
    task = Task(cohort, view, examples, plan.epochs, plan.seed)
    cores = torch.get_num_threads()
    pool = ThreadPoolExecutor(cores, initializer=torch.set_num_threads, initargs=(1,))
    try:
        jobs = [{size: pool.submit(fit, layers(size), task, split) for size in sizes} for split in splits]
        for by_size in jobs:
            yield {size: job.result() for size, job in by_size.items()}
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(cores)
