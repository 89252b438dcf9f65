"""`train sound-type`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, OutOption, SeedOption


@train_app.command("sound-type")
def train_sound_type(
    data_dir: Annotated[
        Path, typer.Argument(help="Holds the folders vowels, speech, disorders, children and noise.")
    ],
    out: OutOption,
    examples: Annotated[int, typer.Option(min=200, help="How many 3 s examples to learn from.")] = 9000,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Rebuild the shipped network that tells vowels, speech, singing, music and noise apart."""
    from edge_monitor.voice.phonation.sound_type import KIND
    from edge_monitor_training.installing import Provenance, require_free
    from edge_monitor_training.sound_type.train import train

    require_free(out, KIND)
    provenance = Provenance.of("sound-type", [data_dir], credits, examples=examples, seed=seed)
    with progress_bar("Making examples") as progress:
        model = train(data_dir, examples, seed, provenance, out, progress)
    print(json.dumps(model.manifest.scores, indent=2))
