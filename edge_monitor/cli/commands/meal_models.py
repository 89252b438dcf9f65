"""`train meals` and `evaluate meals`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import evaluate_app, progress_bar, train_app
from edge_monitor.cli.training import CreditsOption
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor_training.meals.cohort import Recording

Cohorts = Annotated[
    list[Path],
    typer.Argument(help="Cohorts: a folder for each person, with meals.csv and glucose files."),
]
CohortZone = Annotated[str, typer.Option("--tz", help="The time zone of times that have no offset.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy or mdy, if a file's dates can be either.")]
Weighed = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND",
        help="A kind of meal whose grams can be trusted; repeat it for more. "
        "Default: breakfast and lunch or, without those, all.",
    ),
]


class Part(StrEnum):
    STREAMING = "streaming"
    PAPERS = "papers"


def _read(
    folders: list[Path], tz: str, date_order: str | None, weighed: list[str] | None
) -> list["Recording"]:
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
    recordings = _read(folders, tz, date_order, weighed)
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
    from edge_monitor_training.meals.figure import draw_scatters
    from edge_monitor_training.meals.tables import LEGEND, Findings
    from edge_monitor_training.meals.train import KINDS

    if plot and (plot.is_dir() or not plot.absolute().parent.is_dir()):
        raise InputError(f"--plot {plot}: expected a file in a folder that exists")
    if record and only == Part.PAPERS:
        raise InputError(
            "--record takes the figures of the product's own path, which --only papers leaves out"
        )
    models = [ModelFolder.open(kind, record / kind) for kind in KINDS] if record else []
    recordings = _read(folders, tz, date_order, weighed)
    findings: list[Findings] = []
    if only != Part.PAPERS:
        with progress_bar("Training and replaying") as progress:
            findings.append(evaluate_streaming(recordings, folds, progress))
        record_scores(findings[0], folds, models)
    if only != Part.STREAMING:
        with progress_bar("Published methods") as progress:
            findings += evaluate_papers(recordings, window_min, progress)
    if not findings:
        raise InputError(f"{folders[0]}: no sensor has enough meals to compare the published methods on")
    print("\n\n".join([*(table.markdown() for each in findings for table in each.tables), LEGEND]))
    if plot:
        draw_scatters([scatter for each in findings for scatter in each.scatters], plot)
