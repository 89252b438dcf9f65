"""The own-voice network in PyTorch, its training, and its scores on the speakers and rooms left out."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.samples import Samples
from edge_monitor.voice.own_voice.network import (
    BLOCK_STEPS,
    INPUTS,
    KIND,
    MATCHES,
    SHAPES,
    STEP_FRAMES,
    TAPS,
    WEIGHTS_FILE,
    averaging,
)
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import Muon, seed_everything
from edge_monitor_training.own_voice.scenes import Scenes, read_talkers
from edge_monitor_training.voicing.scenes import Surroundings, make_surroundings

BATCH_SCENES = 48
LEARNING_RATE, MUON_RATE = 5e-3, 0.02
DROPOUT = 0.1
SPEAKER_WEIGHT = 0.1
"""Of a second task, picking the wearer's sample out of the batch's, which shapes the embedding."""

LEFT_OUT_EVERY = 10
EPOCHS = 12
MISS_COST = 2
"""Dropping the wearer's voice counts as this many times worse than keeping another's."""

Item = TypeVar("Item")


class Examples(NamedTuple):
    """The fields of `scenes.Example`, for many scenes."""

    sample_features: Tensor
    sample_voiced: Tensor
    features: Tensor
    prosody: Tensor
    awake: Tensor
    whose: Tensor

    def rows(self, chosen: Tensor) -> "Examples":
        return Examples._make(column[chosen].float() for column in self)


def draw_examples(scenes: Scenes, count: int, after_scene: Callable[[], None]) -> Examples:
    examples = Examples._make(torch.empty(count, *each.shape, dtype=torch.half) for each in scenes.draw())
    for row in range(count):
        for column, values in zip(examples, scenes.draw(), strict=True):
            column[row] = torch.from_numpy(values)
        after_scene()
    return examples


class Network(nn.Module):
    """Computes what `voice.own_voice.network.Recogniser` does, for whole scenes."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in SHAPES.items()})

    def _with_residual(self, name: str, inputs: Tensor) -> Tensor:
        values: Tensor = self.layers[name](inputs).relu()
        residual: Tensor = self.layers[f"{name}_residual"](values).relu()
        return values + residual

    def _describe(self, features: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self._with_residual("hidden", features)
        # One mask serves every scene, since drawing it is slow.
        hidden = hidden * functional.dropout(torch.ones_like(hidden[0]), DROPOUT, self.training)
        return self.layers["embedding"](hidden), self.layers["traits"](hidden).relu()

    def forward(self, batch: Examples) -> tuple[Tensor, Tensor]:
        """Each frame's log odds of being the wearer's, and each step's match to each scene's sample."""
        shares = (batch.sample_voiced / batch.sample_voiced.sum(1, keepdim=True))[..., None]
        enrolled, enrolled_traits = ((shares * each).sum(1) for each in self._describe(batch.sample_features))
        enrolled = functional.normalize(enrolled, dim=-1)
        embedding, traits = self._describe(batch.features)
        matches = torch.unflatten(embedding * enrolled[:, None], -1, (MATCHES, -1)).sum(-1)
        awake = batch.awake.repeat_interleave(BLOCK_STEPS, 1)[..., None]
        cues = functional.pad(torch.cat([traits, matches, batch.prosody], -1) * awake, (0, 0, TAPS - 1, 0))
        steps = awake.shape[1]
        taps = torch.cat([cues[:, tap : tap + steps] for tap in range(TAPS)], -1)
        evidence = self.layers["evidence"](taps) + self.layers["enrolled_traits"](enrolled_traits)[:, None]
        averages = torch.einsum("tsu,bue->btse", torch.from_numpy(averaging(steps)), evidence.relu() * awake)
        log_odds = self.layers["output"](self._with_residual("head", averages.flatten(2)))
        return log_odds.flatten(1), embedding @ enrolled.T

    def weights(self) -> dict[str, Samples]:
        """In the layout of `voice.own_voice.network.SHAPES`."""
        state = self.layers.state_dict()
        return {name: np.vstack([state[f"{name}.weight"].T, state[f"{name}.bias"]]) for name in SHAPES}


def _loss(log_odds: Tensor, matches: Tensor, whose: Tensor) -> Tensor:
    own = whose > 0
    frames = functional.binary_cross_entropy_with_logits(log_odds, own.float(), whose.abs(), reduction="sum")
    scenes, steps = torch.unflatten(own, 1, (-1, STEP_FRAMES)).all(-1).nonzero(as_tuple=True)
    speakers = functional.cross_entropy(matches[scenes, steps], scenes, reduction="sum")
    return (frames + SPEAKER_WEIGHT * STEP_FRAMES * speakers) / whose.count_nonzero().clamp(min=1)


def fit(examples: Examples, epochs: int, after_epoch: Callable[[], None]) -> Network:
    network, count = Network(), len(examples.whose)
    parameters = dict(network.layers.named_parameters())
    muon = Muon([parameters.pop(f"{name}.weight") for name in SHAPES if name != "output"])
    optimiser = torch.optim.AdamW(parameters.values(), weight_decay=0.1, fused=True)
    steps = epochs * -(-count // BATCH_SCENES)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps, pct_start=0.1)
    half_precision = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    for _ in range(epochs):
        for chosen in torch.split(torch.randperm(count), BATCH_SCENES):
            batch = examples.rows(chosen)
            with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
                log_odds, matches = network(batch)
            network.zero_grad()
            torch.autograd.backward(_loss(log_odds.float(), matches.float(), batch.whose))
            nn.utils.clip_grad_norm_(network.parameters(), 1, error_if_nonfinite=True)
            muon.step(float(schedule.get_last_lr()[0]) / LEARNING_RATE * MUON_RATE)
            optimiser.step()
            schedule.step()
        after_epoch()
    return network.eval()


def _share(items: Sequence[Item], left_out: bool) -> list[Item]:
    return [item for index, item in enumerate(items) if (index % LEFT_OUT_EVERY == 0) == left_out]


def frame_scores(network: Network, examples: Examples) -> dict[str, float]:
    with torch.no_grad():
        batches = (examples.rows(chosen) for chosen in torch.split(torch.arange(len(examples.whose)), 100))
        kept = torch.cat([network(batch)[0] >= 0 for batch in batches])
    return {
        name: round(float(kept[examples.whose == whose].float().mean().nan_to_num()), 4)
        for name, whose in (("own_voicing_kept", 1), ("other_voicing_counted", -1))
    }


def train(
    data_dir: Path,
    voicing: ModelFolder,
    provenance: Provenance,
    scenes: int,
    seed: int,
    progress: Callable[[float], None],
) -> ModelFolder:
    talkers = read_talkers(data_dir, np.random.default_rng([seed, 1]))
    if len(talkers["speech"]) < 2:
        raise InputError(
            f"{data_dir / 'speech'} needs two speakers, so that one can be left out for the scores"
        )
    surroundings = make_surroundings(np.random.default_rng([seed, 2]), sustained_share=0.5)
    rng = seed_everything(seed)
    left_out_scenes = max(1, scenes // LEFT_OUT_EVERY)
    total, done = 2 * scenes + left_out_scenes, 0.0

    def step(work: float = 1) -> None:
        nonlocal done
        progress((done := done + work) / total)

    def draw(count: int, left_out: bool) -> Examples:
        people = {folder: _share(group, left_out) for folder, group in talkers.items()}
        places = Surroundings(_share(surroundings.music, left_out), _share(surroundings.rooms, left_out))
        return draw_examples(Scenes(people, places, voicing, rng), count, step)

    unseen = draw(left_out_scenes, left_out=True)
    network = fit(draw(scenes, left_out=False), EPOCHS, lambda: step(scenes / EPOCHS))
    network.layers["output"].get_parameter("bias").data += np.log(MISS_COST)
    manifest = provenance.manifest(
        KIND, INPUTS, {"voicing_model": voicing.name}, frame_scores(network, unseen)
    )
    return ModelFolder(Path(KIND), manifest, {WEIGHTS_FILE: npz_bytes(**network.weights())})
