"""`train` and `evaluate` for the voice encoder, vocal load and the hyperfunction score."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import progress_bar
from edge_monitor_training.commands import (
    CreditsOption,
    EncoderOption,
    OutOption,
    SeedOption,
    evaluate_app,
    train_app,
)

if TYPE_CHECKING:
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.encoder.corpus import Corpus
    from edge_monitor_training.hyperfunction.corpus import Corpus as PairedCorpus
    from edge_monitor_training.load.study import Study


SpeakerFolders = Annotated[
    list[Path],
    typer.Argument(
        help="SpeakerFolders of audio files. index.csv (file, subject) names the speakers; "
        "without one, a file's name up to its first - or _ does."
    ),
]

DaysFolder = Annotated[
    Path, typer.Argument(help="Hours-long audio files and index.csv (file, group, pair; optionally subject).")
]

PairsFolder = Annotated[
    Path, typer.Argument(help="Audio files and index.csv (file, group, pair; optionally subject, age, sex).")
]


def _read_speakers(folders: list[Path]) -> "Corpus":
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.encoder.corpus import load_corpus

    with progress_bar("Reading recordings") as progress:
        return load_corpus(folders, ModelFolder.open("voicing"), progress)


@train_app.command("encoder")
def train_encoder(
    folders: SpeakerFolders,
    out: OutOption,
    units: Annotated[int, typer.Option(min=1, max=200, help="The length of an encoding.")] = 30,
    steps: Annotated[int, typer.Option(min=40, help="Batches of 32 segments to train on.")] = 12_000,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Train the voice autoencoder. An eighth of the speakers are left out, to score it."""
    from edge_monitor.voice.encoder import KIND
    from edge_monitor_training.installing import Provenance, require_free

    require_free(out, KIND)
    provenance = Provenance.of("encoder", folders, credits, units=units, steps=steps, seed=seed)
    corpus = _read_speakers(folders)
    corpus.require_segments(units)

    from edge_monitor_training.encoder.corpus import spectrogram_bank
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
    folders: SpeakerFolders,
    model: Annotated[Path | None, typer.Option(help="A model folder. Default: the shipped one.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw reconstructions into this PNG file.")] = None,
) -> None:
    """Compare the autoencoder with PCA of the same size. It uses the speakers that training leaves out."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoder import KIND
    from edge_monitor_training.encoder.evaluate import codecs, compare, plot_reconstructions

    opened = ModelFolder.open(KIND, model)
    corpus = _read_speakers(folders)
    methods = codecs(opened, corpus)
    print(json.dumps(compare(methods, corpus.unseen), indent=2))
    if plot:
        plot_reconstructions(methods, corpus.unseen, plot)


def _read_days(folder: Path, encoder: "ModelFolder") -> "Study":
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.load.study import MIN_PAIRS, enrol, listen_to_cohort
    from edge_monitor_training.subjects import read_cohort, with_whole_pairs

    subjects = with_whole_pairs(read_cohort(folder), MIN_PAIRS, folder)
    with progress_bar("Listening") as progress:
        people = listen_to_cohort(subjects, ModelFolder.open("voicing"), encoder, progress)
    return enrol(subjects, people, folder)


@train_app.command("load")
def train_load(
    folder: DaysFolder,
    out: OutOption,
    encodings: Annotated[int, typer.Option(min=1, max=30, help="How many in a row it predicts from.")] = 10,
    encoder: EncoderOption = None,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Fit one vocal load regressor to a cohort. It is for a study's own tools: the daemon trains its own."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoder import KIND as ENCODER_KIND
    from edge_monitor.voice.load.regressor import KIND
    from edge_monitor_training.installing import Provenance, require_free
    from edge_monitor_training.load.install import install

    require_free(out, KIND)
    provenance = Provenance.of("load", [folder], credits, encodings=encodings, seed=seed)
    opened = ModelFolder.open(ENCODER_KIND, encoder)
    model = install(_read_days(folder, opened), opened.name, encodings, seed, provenance, out)
    print(json.dumps(model.manifest.scores, indent=2))


@evaluate_app.command("load")
def evaluate_load(folder: DaysFolder, encoder: EncoderOption = None, seed: SeedOption = 0) -> None:
    """Predict vocal load from 1, 3, 10 and 30 encodings. Gives each person's R squared, and a t-test."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoder import KIND
    from edge_monitor_training.load.study import evaluate

    study = _read_days(folder, ModelFolder.open(KIND, encoder))
    with progress_bar("Fitting") as progress:
        results = evaluate(study, seed, progress)
    print(json.dumps(results, indent=2))


def _read_pairs(folder: Path) -> "PairedCorpus":
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.hyperfunction.corpus import load_corpus

    with progress_bar("Reading recordings") as progress:
        return load_corpus(folder, ModelFolder.open("voicing"), progress)


@train_app.command("voice-score")
def train_voice_score(
    folder: PairsFolder,
    out: OutOption,
    recordings: Annotated[
        str | None, typer.Option(help="What kind they are, in words. Every score's caveat repeats it.")
    ] = None,
    neck: Annotated[bool, typer.Option("--neck", help="They are from a neck sensor.")] = False,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Train the hyperfunction classifier. Its AUC is measured on unseen pairs."""
    from edge_monitor.voice.hyperfunction.scorer import KIND
    from edge_monitor_training.installing import Provenance, require_free

    require_free(out, KIND)
    provenance = Provenance.of("voice-score", [folder], credits, seed=seed)
    corpus = _read_pairs(folder)

    from edge_monitor_training.hyperfunction.evaluate import install

    recordings = recordings or f"short {'neck' if neck else 'microphone'} recordings"
    model = install(corpus, recordings, "accelerometer" if neck else "microphone", seed, provenance, out)
    print(json.dumps(model.manifest.scores, indent=2))
    print(f"Wrote {model.name}. To use it, name its folder as voice_score under [models].", file=sys.stderr)


@evaluate_app.command("voice-score")
def evaluate_voice_score(folder: PairsFolder, encoder: EncoderOption = None, seed: SeedOption = 0) -> None:
    """Compare the classifier with the published ones. It uses five folds by matched pair."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoder import KIND, Encoder

    encoding = Encoder(ModelFolder.open(KIND, encoder))
    corpus = _read_pairs(folder)

    from edge_monitor_training.hyperfunction.evaluate import all_methods, cross_validate

    methods, scores = all_methods(encoding), {}
    with progress_bar("Fitting") as progress:
        for name, method in methods.items():
            scores[name] = cross_validate(method, corpus, seed)
            progress(len(scores) / len(methods))
    print(json.dumps(scores, indent=2))
