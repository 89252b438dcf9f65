"""`train load` and `evaluate load`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, EncoderOption, OutOption, SeedOption

if TYPE_CHECKING:
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.load.study import Study

Folder = Annotated[
    Path, typer.Argument(help="Hours-long audio files and index.csv (file, group, pair; optionally subject).")
]


def _read(folder: Path, encoder: "ModelFolder") -> "Study":
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.cohort import read_cohort, with_whole_pairs
    from edge_monitor_training.load.study import MIN_PAIRS, enrol, listen_to_cohort

    subjects = with_whole_pairs(read_cohort(folder), MIN_PAIRS, folder)
    with progress_bar("Listening") as progress:
        wears = listen_to_cohort(subjects, ModelFolder.open("voicing"), encoder, progress)
    return enrol(subjects, wears, folder)


@train_app.command("load")
def train_load(
    folder: Folder,
    out: OutOption,
    encodings: Annotated[int, typer.Option(min=1, max=30, help="How many in a row it predicts from.")] = 10,
    encoder: EncoderOption = None,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Fit one vocal load regressor to a cohort. It is for a study's own tools: the daemon trains its own."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoding.encoder import KIND as ENCODER_KIND
    from edge_monitor.voice.load.regressor import KIND
    from edge_monitor_training.installing import Provenance, require_free
    from edge_monitor_training.load.install import install

    require_free(out, KIND)
    provenance = Provenance.of("load", [folder], credits, encodings=encodings, seed=seed)
    opened = ModelFolder.open(ENCODER_KIND, encoder)
    model = install(_read(folder, opened), opened.name, encodings, seed, provenance, out)
    print(json.dumps(model.manifest.scores, indent=2))


@evaluate_app.command("load")
def evaluate_load(folder: Folder, encoder: EncoderOption = None, seed: SeedOption = 0) -> None:
    """Predict vocal load from 1, 3, 10 and 30 encodings. Gives each person's R squared, and a t-test."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoding.encoder import KIND
    from edge_monitor_training.load.study import evaluate

    study = _read(folder, ModelFolder.open(KIND, encoder))
    with progress_bar("Fitting") as progress:
        results = evaluate(study, seed, progress)
    print(json.dumps(results, indent=2))
