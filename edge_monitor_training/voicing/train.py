"""Trains the voicing model, and scores the recipe on speakers and kinds of noise that it leaves out.

The first stage sees no true pitch and no recorded noise, so every fold and the final model can share it.
"""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.samples import Samples
from edge_monitor.voice.voicing.network import INPUTS, KIND, PITCH_BINS, WEIGHTS_FILE
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import seed_everything
from edge_monitor_training.voicing.corpus import Voice, read_noises, read_references, read_unlabelled
from edge_monitor_training.voicing.fit import Network, fit
from edge_monitor_training.voicing.scenes import Scenes, make_surroundings
from edge_monitor_training.voicing.scores import Scores, never_trained_on

MOST_FOLDS = 6
FIRST_RATE, SECOND_RATE = 6e-3, 3e-3
FOLD_SHARE, FINAL_SHARE = 0.15, 0.65
"""The length of a fold's second stage, and of the final one, as shares of the first stage."""
THRESHOLDS = (0, 0.4, 0.8, 1.2)

Item = TypeVar("Item")


def split(items: dict[str, Item], fold: int, folds: int) -> tuple[dict[str, Item], dict[str, Item]]:
    """Those to train on, and those to leave out."""
    left_out = sorted(items)[fold::folds]
    return {name: items[name] for name in items if name not in left_out}, {
        name: items[name] for name in left_out
    }


class Trainer:
    def __init__(self, data_dir: Path, provenance: Provenance, seed: int) -> None:
        self._voices, self._noises = read_references(data_dir), read_noises(data_dir)
        self._folds = min(MOST_FOLDS, len(self._voices), len(self._noises))
        if self._folds < 2:
            raise InputError(
                f"{data_dir} needs two speakers in pitch/ and two kinds in noise/, "
                "so that some can be left out for the scores"
            )
        self._unlabelled = read_unlabelled(data_dir, np.random.default_rng([seed, 1]))
        # A network this small that learns to drop a lone cello or flute drops held vowels too.
        self._surroundings = make_surroundings(np.random.default_rng([seed, 2]), sustained_share=0)
        self._data_dir, self._provenance, self._seed = data_dir, provenance, seed
        self._rng = seed_everything(seed)
        self._start = Network()

    def train(self, batches: int, out: Path, progress: Callable[[float], None]) -> ModelFolder:
        fold_batches, final_batches = (max(1, round(share * batches)) for share in (FOLD_SHARE, FINAL_SHARE))
        done = iter(range(total := batches + self._folds * fold_batches + final_batches))

        def step() -> None:
            progress((next(done) + 1) / total)

        fit(self._start, self._scenes({}, {}), batches, FIRST_RATE, step)
        model = self._adapted(self._voices, self._noises, final_batches, step)
        held_out = Scores()
        for fold in range(self._folds):
            voices, new_voices = split(self._voices, fold, self._folds)
            noises, new_noises = split(self._noises, fold, self._folds)
            held_out.add(self._adapted(voices, noises, fold_batches, step), new_voices.values(), new_noises)
        scores: dict[str, Any] = held_out.figures() | never_trained_on(self._data_dir, model)
        return ModelFolder.write(out, model.manifest.model_copy(update={"scores": scores}), model.files)

    def _scenes(self, voices: dict[str, Voice], noises: dict[str, Samples]) -> Scenes:
        return Scenes([*voices.values()], self._unlabelled, [*noises.values()], self._surroundings, self._rng)

    def _adapted(
        self, voices: dict[str, Voice], noises: dict[str, Samples], batches: int, step: Callable[[], None]
    ) -> ModelFolder:
        """The second stage. Its threshold is chosen on its own training data."""
        network, self._rng = deepcopy(self._start), seed_everything(self._seed + 1)
        fit(network, self._scenes(voices, noises), batches, SECOND_RATE, step)

        def error(model: ModelFolder) -> float:
            scores = Scores()
            scores.add(model, voices.values(), noises)
            return scores.share("clean") + scores.share("noisy") / 4

        return min((self._packed(network, threshold) for threshold in THRESHOLDS), key=error)

    def _packed(self, network: Network, threshold: float) -> ModelFolder:
        weights = network.weights()
        weights["output_bias"][PITCH_BINS] -= threshold
        manifest = self._provenance.manifest(KIND, INPUTS, {}, {})
        return ModelFolder(Path(KIND), manifest, {WEIGHTS_FILE: npz_bytes(**weights)})
