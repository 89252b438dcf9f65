"""`voice-score`, with its `train` and `evaluate`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import app, evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption, EncoderOption, OutOption, SeedOption
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor_training.hyperfunction.corpus import Corpus

Folder = Annotated[
    Path, typer.Argument(help="Audio files and index.csv (file, group, pair; optionally subject, age, sex).")
]


@app.command("voice-score")
def voice_score(
    audio: Annotated[list[Path], typer.Argument(help="Recordings of one person speaking.")],
    model: Annotated[
        Path | None, typer.Option(help="A folder that `train voice-score` wrote. Default: the shipped one.")
    ] = None,
    neck: Annotated[bool, typer.Option("--neck", help="The recordings are from a neck sensor.")] = False,
) -> None:
    """Score how much a voice is like one with hyperfunction. A research figure, not a diagnosis.

    Prints a line of JSON for each file. Sound unlike what the model was trained on gets a null score and a
    reason. So does an unreadable file, and then the exit code is 2.
    """
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.files.recordings import load_audio
    from edge_monitor.voice.hyperfunction.scorer import KIND, Scorer, prepare, research_score

    opened, voicing = ModelFolder.open(KIND, model), ModelFolder.open("voicing")
    scorer = Scorer(opened)
    faults = []
    for path in audio:
        try:
            result = scorer.score_recording(
                prepare(load_audio(path), voicing), "accelerometer" if neck else None
            )
        except InputError as error:
            faults.append(str(error))
            result = research_score(opened, None, str(error))
        print(json.dumps({"file": str(path), **dict(result)}), flush=True)
    if faults:
        raise InputError("\n".join(faults))


def _read(folder: Path) -> "Corpus":
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.hyperfunction.corpus import load_corpus

    with progress_bar("Reading recordings") as progress:
        return load_corpus(folder, ModelFolder.open("voicing"), progress)


@train_app.command("voice-score")
def train_voice_score(
    folder: Folder,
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
    corpus = _read(folder)

    from edge_monitor_training.hyperfunction.evaluate import install

    recordings = recordings or f"short {'neck' if neck else 'microphone'} recordings"
    model = install(corpus, recordings, "accelerometer" if neck else "microphone", seed, provenance, out)
    print(json.dumps(model.manifest.scores, indent=2))
    print(f"Wrote {model.name}. To use it, name its folder as voice_score under [models].", file=sys.stderr)


@evaluate_app.command("voice-score")
def evaluate_voice_score(folder: Folder, encoder: EncoderOption = None, seed: SeedOption = 0) -> None:
    """Compare the classifier with the published ones. It uses five folds by matched pair."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.voice.encoding.encoder import KIND, Encoder

    encoding = Encoder(ModelFolder.open(KIND, encoder))
    corpus = _read(folder)

    from edge_monitor_training.hyperfunction.evaluate import cross_validate
    from edge_monitor_training.hyperfunction.methods import all_methods

    methods, scores = all_methods(encoding), {}
    with progress_bar("Fitting") as progress:
        for name, method in methods.items():
            scores[name] = cross_validate(method, corpus, seed)
            progress(len(scores) / len(methods))
    print(json.dumps(scores, indent=2))
