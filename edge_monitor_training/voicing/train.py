"""The voicing network in PyTorch, its training, and its scores on speakers and kinds of noise left out.

The first stage sees no true pitch and no recorded noise, so every fold and the final model can share it.
"""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.samples import Samples
from edge_monitor.voice.voicing.features import FEATURES, FINE_BINS, FINE_HZ
from edge_monitor.voice.voicing.network import (
    BIN_RATIO,
    CELLS,
    DELAY_ROWS,
    INPUTS,
    KIND,
    LOWEST_HZ,
    MEMORY_ROWS,
    OUTPUTS,
    PITCH_BINS,
    SIEVE_TAPS,
    STATE_TAPS,
    UNITS,
    WEIGHTS_FILE,
)
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import seed_everything
from edge_monitor_training.voicing.corpus import Voice, read_noises, read_references, read_unlabelled
from edge_monitor_training.voicing.scenes import SCENE_FRAMES, Scenes, make_surroundings
from edge_monitor_training.voicing.scores import Scores, never_trained_on

POOL_SCENES = 1280
FRESH_SCENES = 16
"""New scenes for each batch, so that a scene is seen about four times."""
BATCH_SCENES = 64
STEP_FRAMES = 50
PITCH_WEIGHT, INSTRUMENT_WEIGHT = 0.3, 0.15
SIEVE_RATE = 0.1
"""The sieve starts out nearly right, so it learns more slowly than the rest."""

Memory = tuple[Tensor, Tensor, Tensor]
"""The last sieve scores, recurrent states and cells."""

MOST_FOLDS = 6
FIRST_RATE, SECOND_RATE = 6e-3, 3e-3
FOLD_SHARE, FINAL_SHARE = 0.15, 0.65
"""The length of a fold's second stage, and of the final one, as shares of the first stage."""
THRESHOLDS = (0, 0.4, 0.8, 1.2)

Item = TypeVar("Item")


def _harmonic_sieve() -> Tensor:
    """For each pitch, a comb that rewards its harmonics and penalises what lies between them."""
    order = FINE_HZ[:, None] / (LOWEST_HZ * BIN_RATIO ** np.arange(OUTPUTS))
    comb = np.where(order > 0.25, np.cos(2 * np.pi * order), 0) / np.sqrt(np.maximum(order, 1))
    comb -= comb.mean(axis=0)
    comb *= 0.25 / np.linalg.norm(comb, axis=0)
    return torch.tensor(np.vstack([comb, comb]), dtype=torch.float32)


class Network(nn.Module):
    """Computes what `voice.voicing.network.infer` does."""

    def __init__(self) -> None:
        super().__init__()
        self.sieve = nn.Parameter(_harmonic_sieve() / SIEVE_RATE)
        self.embed = nn.Linear(FEATURES, UNITS)
        self.embed_sieve = nn.Linear(OUTPUTS, UNITS, bias=False)
        self.recurrent = nn.LSTM(UNITS, CELLS)
        self.head = nn.Linear(len(STATE_TAPS) * CELLS, UNITS)
        self.output = nn.Linear(UNITS, OUTPUTS)
        self.instrument = nn.Linear(UNITS, 1)
        self.sieve_gain = nn.Parameter(torch.full((len(SIEVE_TAPS), OUTPUTS), 0.7))
        with torch.no_grad():
            self.sieve_gain[:, PITCH_BINS] = 0.1

    def forward(self, features: Tensor, memory: Memory | None) -> tuple[Tensor, Memory]:
        """`features` is frames by scenes by FEATURES. Pass the memory on to the scenes' next frames.

        After the OUTPUTS scores come the log odds of an instrument.
        """
        count, scenes, _ = features.shape
        sizes = (MEMORY_ROWS, OUTPUTS), (MEMORY_ROWS, CELLS), (1, CELLS)
        sieves, states, cell = memory or (torch.zeros(rows, scenes, size) for rows, size in sizes)
        sieve = torch.relu(features[..., : 2 * FINE_BINS] @ (SIEVE_RATE * self.sieve[:, :PITCH_BINS]))
        sieve = torch.cat([sieve, sieve.amax(-1, keepdim=True)], -1)
        embedded = torch.relu(self.embed(features - 1) + self.embed_sieve(sieve))
        sieves = torch.cat([sieves, sieve])
        fresh, (_, cell) = self.recurrent(embedded, (states[-1:], cell))
        states = torch.cat([states, fresh])
        decided = MEMORY_ROWS - DELAY_ROWS
        context = torch.cat([states.narrow(0, decided + tap, count) for tap in STATE_TAPS], -1)
        head = torch.relu(self.head(context))
        scores = self.output(head)
        for gain, tap in zip(self.sieve_gain, SIEVE_TAPS, strict=True):
            scores = torch.addcmul(scores, gain, sieves.narrow(0, decided + tap, count))
        scores = torch.cat([scores, self.instrument(head)], -1)
        return scores, (sieves[count:].detach(), states[count:].detach(), cell.detach())

    def weights(self) -> dict[str, Samples]:
        """In the layout of `voice.voicing.network.WEIGHTS`."""
        tensors = {
            "sieve": SIEVE_RATE * self.sieve,
            "embed": self.embed.weight.T,
            "embed_sieve": self.embed_sieve.weight.T,
            "embed_bias": self.embed.bias - self.embed.weight.sum(1),
            "drive": self.recurrent.get_parameter("weight_ih_l0").T,
            "drive_bias": self.recurrent.get_parameter("bias_ih_l0")
            + self.recurrent.get_parameter("bias_hh_l0"),
            "feedback": self.recurrent.get_parameter("weight_hh_l0").T,
            "head": self.head.weight.T,
            "head_bias": self.head.bias,
            "output": self.output.weight.T,
            "output_bias": self.output.bias,
            "sieve_gain": self.sieve_gain,
            "instrument": torch.cat([self.instrument.weight[0], self.instrument.bias]),
        }
        return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _loss(scores: Tensor, f0_hz: Tensor, instrumental: Tensor) -> Tensor:
    voiced, known = f0_hz > 0, (f0_hz >= 0).float()
    voicing = functional.binary_cross_entropy_with_logits(scores[..., PITCH_BINS], voiced.float(), known)
    true_bin = torch.log(f0_hz[voiced] / LOWEST_HZ) / np.log(BIN_RATIO)
    nearness = (-((torch.arange(PITCH_BINS) - true_bin[:, None]) ** 2)).clamp(min=-30).softmax(-1)
    pitch = functional.cross_entropy(scores[voiced][:, :PITCH_BINS], nearness, reduction="sum")
    instrument = functional.binary_cross_entropy_with_logits(
        scores[..., OUTPUTS], instrumental.expand_as(f0_hz), torch.maximum(voiced, instrumental)
    )
    return voicing + PITCH_WEIGHT * pitch / f0_hz.numel() + INSTRUMENT_WEIGHT * instrument


def fit(
    network: Network, scenes: Scenes, batches: int, learning_rate: float, after_batch: Callable[[], None]
) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    steps = batches * SCENE_FRAMES // STEP_FRAMES
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, learning_rate, total_steps=steps, pct_start=0.1)
    half_precision = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    features = torch.empty(POOL_SCENES, SCENE_FRAMES, FEATURES)
    targets = torch.empty(POOL_SCENES, SCENE_FRAMES)
    instrumental = torch.empty(POOL_SCENES)
    drawn = 0
    for done in range(batches):
        for _ in range(FRESH_SCENES if done else 2 * BATCH_SCENES):
            scene, at = scenes.draw(), drawn % POOL_SCENES
            features[at], targets[at] = torch.from_numpy(scene.features), torch.from_numpy(scene.f0_hz)
            instrumental[at] = float(scene.instrumental)
            drawn += 1
        older = torch.randperm(min(drawn, POOL_SCENES))[: BATCH_SCENES - FRESH_SCENES]
        batch = torch.cat([torch.arange(drawn - FRESH_SCENES, drawn) % POOL_SCENES, older])
        memory = None
        for start in range(0, SCENE_FRAMES, STEP_FRAMES):
            span = slice(start, start + STEP_FRAMES)
            with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
                scores, memory = network(features[batch, span].transpose(0, 1).contiguous(), memory)
            optimiser.zero_grad()
            torch.autograd.backward(_loss(scores.float(), targets[batch, span].T, instrumental[batch]))
            nn.utils.clip_grad_norm_(network.parameters(), 1, error_if_nonfinite=True)
            optimiser.step()
            schedule.step()
        after_batch()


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
