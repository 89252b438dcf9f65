"""Trains the own-voice model, and scores it on speakers, rooms and pieces that it leaves out."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.voice.own_voice.network import INPUTS, KIND, WEIGHTS_FILE
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import seed_everything
from edge_monitor_training.own_voice.fit import Examples, Network, draw_examples, fit
from edge_monitor_training.own_voice.scenes import Scenes, read_talkers
from edge_monitor_training.voicing.scenes import Surroundings, make_surroundings

LEFT_OUT_EVERY = 10
EPOCHS = 12
MISS_COST = 2
"""Dropping the wearer's voice counts as this many times worse than keeping another's."""

Item = TypeVar("Item")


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
