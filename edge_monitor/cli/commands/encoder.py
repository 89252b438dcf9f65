"""`train encoder` and `evaluate encoder`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, OutOption, SeedOption

if TYPE_CHECKING:
    from edge_monitor_training.encoder.corpus import Corpus

Folders = Annotated[
    list[Path],
    typer.Argument(
        help="Folders of audio files. index.csv (file, subject) names the speakers; "
        "without one, a file's name up to its first - or _ does."
    ),
]


def _read(folders: list[Path]) -> "Corpus":
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.encoder.corpus import load_corpus

    with progress_bar("Reading recordings") as progress:
        return load_corpus(folders, ModelFolder.open("voicing"), progress)


@train_app.command("encoder")
def train_encoder(
    folders: Folders,
    out: OutOption,
    units: Annotated[int, typer.Option(min=1, max=200, help="The length of an encoding.")] = 30,
    steps: Annotated[int, typer.Option(min=40, help="Batches of 32 segments to train on.")] = 12_000,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Train the voice autoencoder. An eighth of the speakers are left out, to score it."""
    from edge_monitor.voice.encoding.encoder import KIND
    from edge_monitor_training.installing import Provenance, require_free

    require_free(out, KIND)
    provenance = Provenance.of("encoder", folders, credits, units=units, steps=steps, seed=seed)
    corpus = _read(folders)
    corpus.require_segments(units)

    from edge_monitor_training.encoder.augment import spectrogram_bank
    from edge_monitor_training.encoder.evaluate import install
    from edge_monitor_training.encoder.train import bank_size, export, fit_autoencoder
    from edge_monitor_training.networks import seed_everything

    rng = seed_everything(seed)
    with progress_bar("Preparing segments") as progress:
        bank = spectrogram_bank(corpus.seen, bank_size(steps), rng, progress)
    with progress_bar("Training") as progress:
        files = export(fit_autoencoder(bank, units, steps, rng, progress))
    model = install(files, units, corpus, provenance, out)
    print(json.dumps(model.manifest.scores, indent=2))
    print(f"Wrote {model.name}. To use it, name its folder as voice_encoder under [models].", file=sys.stderr)


@evaluate_app.command("encoder")
def evaluate_encoder(
    folders: Folders,
    model: Annotated[Path | None, typer.Option(help="A model folder. Default: the shipped one.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw reconstructions into this PNG file.")] = None,
) -> None:
    """Compare the autoencoder with PCA of the same size. It uses the speakers that training leaves out."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoding.encoder import KIND
    from edge_monitor_training.encoder.evaluate import codecs, compare, plot_reconstructions

    opened = ModelFolder.open(KIND, model)
    corpus = _read(folders)
    methods = codecs(opened, corpus)
    print(json.dumps(compare(methods, corpus.unseen), indent=2))
    if plot:
        plot_reconstructions(methods, corpus.unseen, plot)
