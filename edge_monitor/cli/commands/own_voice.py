"""`train own-voice` and `evaluate own-voice`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, OutOption, SeedOption

VoicingOption = Annotated[
    Path | None, typer.Option(help="A folder that `train voicing` wrote. Default: the shipped one.")
]


@train_app.command("own-voice")
def train_own_voice(
    data_dir: Annotated[
        Path, typer.Argument(help="A folder with speech/, laid out as docs/voice.md describes.")
    ],
    out: OutOption,
    scenes: Annotated[int, typer.Option(min=1, help="Scenes of 10 s to learn from.")] = 12000,
    voicing: VoicingOption = None,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Train the network that tells an enrolled wearer from others. Wearers must then enrol again."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.installing import Provenance, require_free
    from edge_monitor_training.own_voice.train import train

    require_free(out, "own-voice")
    provenance = Provenance.of("own-voice", [data_dir], credits, scenes=scenes, seed=seed)
    with progress_bar("Training") as progress:
        model = train(data_dir, ModelFolder.open("voicing", voicing), provenance, scenes, seed, progress)
    model = ModelFolder.write(out, model.manifest, model.files)
    print(json.dumps(model.manifest.scores, indent=2))
    print(f"Wrote {model.name}. To use it, name its folder as own_voice under [models].", file=sys.stderr)


@evaluate_app.command("own-voice")
def evaluate_own_voice(
    data_dir: Annotated[
        Path, typer.Argument(help="A folder with talkers/, rooms/, music/ and perhaps rated/.")
    ],
    model: Annotated[Path | None, typer.Option(help="A model folder. Default: the shipped one.")] = None,
    voicing: VoicingOption = None,
) -> None:
    """Score how well the dose is the wearer's alone: in changed voices, and among talk, babble and music."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.own_voice.evaluate import evaluate

    models = ModelFolder.open("voicing", voicing), ModelFolder.open("own-voice", model)
    print(json.dumps(evaluate(data_dir, *models), indent=2))
