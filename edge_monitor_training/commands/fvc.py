"""`train fvc` and `evaluate fvc`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import progress_bar
from edge_monitor_training.commands import CreditsOption, OutOption, SeedOption, evaluate_app, train_app

if TYPE_CHECKING:
    from edge_monitor_training.fvc.corpus import VowelRecording
    from edge_monitor_training.fvc.study import Plan


Folders = Annotated[
    list[Path],
    typer.Argument(help="Folders of held vowels, each with an index.csv (file, subject, fvc_l, vowel)."),
]
Vowel = Annotated[str | None, typer.Option(help="Use this vowel alone. Default: all.")]
FilterSizes = Annotated[
    list[int] | None,
    typer.Option(
        "--filter-size", min=1, max=32, help="In frames; may be repeated. Default: 5, 10, 15, 20, 25 and 30."
    ),
]
Epochs = Annotated[int, typer.Option(min=1, help="The most that a network trains for.")]


def _read(folders: list[Path], vowel: str | None) -> "list[VowelRecording]":
    from edge_monitor_training.fvc.corpus import read_corpus

    with progress_bar("Finding the vowels") as progress:
        return read_corpus(folders, vowel, progress)


def _plan(filter_sizes: list[int] | None, epochs: int, seed: int) -> "Plan":
    from edge_monitor_training.fvc.network import FILTER_SIZES
    from edge_monitor_training.fvc.study import Plan

    return Plan(sorted(set(filter_sizes or FILTER_SIZES)), epochs, seed)


@train_app.command("fvc")
def train_fvc(
    folders: Folders,
    out: OutOption,
    vowel: Vowel = None,
    filter_sizes: FilterSizes = None,
    epochs: Epochs = 30,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Learn FVC from held vowels. The model is written only if it beats the median on unseen people."""
    from edge_monitor.voice.fvc import KIND
    from edge_monitor_training.installing import Provenance, require_free

    require_free(out, KIND)
    choices = [f"--filter-size {size}" for size in filter_sizes or ()] + [f"--vowel {vowel}"] * bool(vowel)
    provenance = Provenance.of(" ".join(["fvc", *choices]), folders, credits, epochs=epochs, seed=seed)
    recordings = _read(folders, vowel)

    from edge_monitor_training.fvc.corpus import Cohort
    from edge_monitor_training.fvc.study import run_study
    from edge_monitor_training.fvc.train import install, score_for_training

    study = run_study(Cohort(recordings), _plan(filter_sizes, epochs, seed))
    scores = score_for_training(study)
    print(json.dumps(scores, indent=2), flush=True)
    model = install(study, scores, provenance, out)
    setting = f"fvc = {json.dumps(str(out.resolve()), ensure_ascii=False)}"
    print(f"Wrote {model.name}. To use it, set {setting} under [models].", file=sys.stderr)


@evaluate_app.command("fvc")
def evaluate_fvc(
    folders: Folders,
    model: Annotated[
        Path | None,
        typer.Option(help="Score this trained model, on people it has not seen, and fit nothing."),
    ] = None,
    vowel: Vowel = None,
    filter_sizes: FilterSizes = None,
    epochs: Epochs = 30,
    seed: SeedOption = 0,
) -> None:
    """Compare the FVC network with its baselines. They are the median, an SVR and a speaker control."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice import encoder
    from edge_monitor.voice.fvc import KIND

    opened = ModelFolder.open(KIND if model else encoder.KIND, model)
    recordings = _read(folders, vowel)

    from edge_monitor_training.fvc.train import evaluate_methods, evaluate_model

    if model:
        scores = evaluate_model(recordings, opened)
    else:
        scores = evaluate_methods(recordings, _plan(filter_sizes, epochs, seed), encoder.Encoder(opened))
    print(json.dumps(scores, indent=2))
