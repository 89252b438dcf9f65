"""`train` and `evaluate` for the meal models, and for the model that reads foods from words."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import DateOrder, progress_bar
from edge_monitor.core.errors import InputError
from edge_monitor_training.commands import CreditsOption, OutOption, SeedOption, evaluate_app, train_app

if TYPE_CHECKING:
    from edge_monitor_training.meals.cohort import CgmRecording


Cohorts = Annotated[
    list[Path],
    typer.Argument(help="Cohorts: a folder for each person, with meals.csv and glucose files."),
]
CohortZone = Annotated[str, typer.Option("--tz", help="The time zone of times that have no offset.")]
Weighed = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND",
        help="A kind of meal whose grams can be trusted; repeat it for more. "
        "Default: breakfast and lunch or, without those, all.",
    ),
]

DataFolder = Annotated[
    Path,
    typer.Argument(help="Holds foods.csv, and cohorts: folders with a PERSON/meals.csv for each person."),
]


class Part(StrEnum):
    STREAMING = "streaming"
    PAPERS = "papers"


def _read_cohorts(
    folders: list[Path], tz: str, date_order: str | None, weighed: list[str] | None
) -> list["CgmRecording"]:
    from edge_monitor.core.timestamps import time_zone
    from edge_monitor_training.meals.cohort import read_cohorts

    return read_cohorts(folders, time_zone(tz), date_order, weighed or ())


@train_app.command("meals")
def train_meals(
    folders: Cohorts,
    out: Annotated[Path, typer.Option(help="The folder in which to write the three models.")],
    weighed: Weighed = None,
    tz: CohortZone = "UTC",
    date_order: DateOrder = None,
    credits: CreditsOption = None,
) -> None:
    """Fit the meal detector, the macronutrient estimators and the forecast."""
    import shlex

    from edge_monitor.meals import estimator
    from edge_monitor_training.installing import read_credits, require_free
    from edge_monitor_training.meals.train import KINDS, train_models

    for kind in KINDS:
        require_free(out / kind, kind)
    datasets = read_credits(credits, folders)
    recordings = _read_cohorts(folders, tz, date_order, weighed)
    words = [
        "edge-monitor",
        "train",
        "meals",
        *(f"DATA_DIR/{each.resolve().name}" for each in folders),
        "--out",
        "MODELS_DIR",
    ]
    words += [word for kind in weighed or () for word in ("--weighed", kind)]
    words += ["--tz", tz] + (["--date-order", date_order] if date_order else [])
    words += ["--credits", f"MODELS_DIR/{estimator.KIND}/{credits.name}"] if credits else []
    with progress_bar("Training") as progress:
        models = train_models(recordings, out, datasets, shlex.join(words), progress)
    print("Trained. To use the models, put this in the configuration:\n\n[models]")
    for model in (models.onset, models.macros, models.forecast):
        quoted_path = json.dumps(str(model.path.resolve()), ensure_ascii=False)
        print(f"{model.manifest.kind.replace('-', '_')} = {quoted_path}")


@evaluate_app.command("meals")
def evaluate_meals(
    folders: Cohorts,
    only: Annotated[
        Part | None, typer.Option(help="Only the product's own path, or only the published methods.")
    ] = None,
    folds: Annotated[int, typer.Option(min=2, help="Folds by person, for the product's own path.")] = 5,
    window_min: Annotated[
        int, typer.Option(min=60, max=480, help="The length of a response, for the published methods.")
    ] = 180,
    plot: Annotated[Path | None, typer.Option(help="Draw predicted against true into this PNG file.")] = None,
    record: Annotated[
        Path | None,
        typer.Option(help="The --out of `train meals` on these cohorts. Its manifests get the figures."),
    ] = None,
    weighed: Weighed = None,
    tz: CohortZone = "UTC",
    date_order: DateOrder = None,
) -> None:
    """Score detection, grams and forecasts on unseen people. The first cohort also gets the other methods."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor_training.meals.evaluate import evaluate_papers, evaluate_streaming, record_scores
    from edge_monitor_training.meals.tables import LEGEND, Results, draw_scatters
    from edge_monitor_training.meals.train import KINDS

    if plot and (plot.is_dir() or not plot.absolute().parent.is_dir()):
        raise InputError(f"--plot {plot}: expected a file in a folder that exists")
    if record and only == Part.PAPERS:
        raise InputError(
            "--record takes the figures of the product's own path, which --only papers leaves out"
        )
    models = [ModelFolder.open(kind, record / kind) for kind in KINDS] if record else []
    recordings = _read_cohorts(folders, tz, date_order, weighed)
    results: list[Results] = []
    if only != Part.PAPERS:
        with progress_bar("Training and replaying") as progress:
            results.append(evaluate_streaming(recordings, folds, progress))
        record_scores(results[0], folds, models)
    if only != Part.STREAMING:
        with progress_bar("Published methods") as progress:
            results += evaluate_papers(recordings, window_min, progress)
    if not results:
        raise InputError(f"{folders[0]}: no sensor has enough meals to compare the published methods on")
    print("\n\n".join([*(table.markdown() for each in results for table in each.tables), LEGEND]))
    if plot:
        draw_scatters([scatter for each in results for scatter in each.scatters], plot)


@train_app.command("foods")
def train_foods(
    folder: DataFolder,
    out: OutOption,
    seed: SeedOption = 0,
    credits: CreditsOption = None,
) -> None:
    """Fit the model that reads foods from text. It fetches its teacher from Hugging Face."""
    from edge_monitor.foods.reader import KIND
    from edge_monitor_training.foods import train
    from edge_monitor_training.foods.teacher import MiniLM
    from edge_monitor_training.installing import Provenance, require_free

    require_free(out, KIND)
    provenance = Provenance.of(KIND, [folder], credits, seed=seed)
    with progress_bar("Training") as progress:
        model = train.train_foods(folder, MiniLM(), out, provenance, seed, progress)
    print("Trained. To use the model, put this in the configuration:\n\n[models]")
    print(f"foods = {json.dumps(str(model.path.resolve()), ensure_ascii=False)}")


@evaluate_app.command("foods")
def evaluate_foods(
    folder: DataFolder,
    model: Annotated[
        Path | None, typer.Option(help="A folder that `train foods` wrote. Default: the shipped one.")
    ] = None,
) -> None:
    """Score grams from words alone: on described.csv, and on logs with each person left out of the fit."""
    from edge_monitor.foods.reader import FoodReader
    from edge_monitor_training.foods.calibration import read_logs
    from edge_monitor_training.foods.evaluate import (
        DESCRIBED_FILE,
        described_scores,
        held_out_scores,
        markdown,
    )

    reader, described = FoodReader.load(model), folder / DESCRIBED_FILE
    scores = described_scores(reader, described) if described.exists() else {}
    if not scores or any(folder.glob("*/*/meals.csv")):
        scores |= held_out_scores(reader, read_logs(folder))
    print(markdown(scores))
