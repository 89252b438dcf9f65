"""`train voicing` and `evaluate voicing`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, OutOption, SeedOption

DataArgument = Annotated[
    Path,
    typer.Argument(help="A folder with pitch/, noise/ and speech/, laid out as docs/voice.md describes."),
]


@train_app.command("voicing")
def train_voicing(
    data_dir: DataArgument,
    out: OutOption,
    batches: Annotated[int, typer.Option(min=1, help="Batches of 64 scenes in the first stage.")] = 800,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Train the voicing and pitch network. It is cross-validated by speaker and kind of noise."""
    from edge_monitor.voice.voicing.network import KIND
    from edge_monitor_training.installing import Provenance, require_free
    from edge_monitor_training.voicing.train import Trainer

    require_free(out, KIND)
    provenance = Provenance.of("voicing", [data_dir], credits, batches=batches, seed=seed)
    with progress_bar("Training") as progress:
        model = Trainer(data_dir, provenance, seed).train(batches, out, progress)
    print(json.dumps(model.manifest.scores, indent=2))
    print(f"Wrote {model.name}. To use it, name its folder as voicing under [models].", file=sys.stderr)


@evaluate_app.command("voicing")
def evaluate_voicing(
    data_dir: DataArgument,
    model: Annotated[Path | None, typer.Option(help="A model folder. Default: the shipped one.")] = None,
) -> None:
    """Score a voicing model on recordings with known pitch.

    The held-out scores from its training are shown too, since recordings that it learned from flatter it.
    """
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.voicing.network import KIND
    from edge_monitor_training.voicing.corpus import read_noises, read_references
    from edge_monitor_training.voicing.scores import Scores, never_trained_on

    opened, scores = ModelFolder.open(KIND, model), Scores()
    scores.add(opened, read_references(data_dir).values(), read_noises(data_dir))
    found = scores.figures() | never_trained_on(data_dir, opened)
    print(
        json.dumps({"on_these_recordings": found, "held_out_in_training": opened.manifest.scores}, indent=2)
    )
