"""`train` and `evaluate` for the networks that sort sound: voicing, own voice and sound type."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import progress_bar
from edge_monitor_training.commands import CreditsOption, OutOption, SeedOption, evaluate_app, train_app

DataArgument = Annotated[
    Path,
    typer.Argument(help="A folder with pitch/, noise/ and speech/, laid out as docs/voice.md describes."),
]

VoicingOption = Annotated[
    Path | None, typer.Option(help="A folder that `train voicing` wrote. Default: the shipped one.")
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
