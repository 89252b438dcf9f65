"""The three meal models, from one cohort or several."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from edge_monitor.core.model_folder import Dataset, Manifest, ModelFolder
from edge_monitor.meals import estimator, forecast, onset
from edge_monitor.meals.features import MEAL_INPUTS
from edge_monitor.meals.models import MealModels
from edge_monitor.meals.onset import RISE_INPUTS
from edge_monitor_training.installing import model_licence
from edge_monitor_training.meals.boosting import INNER_FOLDS, Fitted
from edge_monitor_training.meals.cohort import CgmRecording
from edge_monitor_training.meals.examples import Example, examples_of, meal_weights
from edge_monitor_training.meals.forecast_model import fit_forecast
from edge_monitor_training.meals.macros_model import fit_macros
from edge_monitor_training.meals.onset_model import fit_onsets

VERSION = "2"
KINDS = (onset.KIND, estimator.KIND, forecast.KIND)


def train_models(
    recordings: Sequence[CgmRecording],
    out: Path,
    datasets: Sequence[Dataset] = (),
    command: str = "",
    progress: Callable[[float], None] = lambda share: None,
) -> MealModels:
    """Write a folder for each model into `out`."""

    def write(kind: str, fitted: Fitted, inputs: dict[str, Any]) -> ModelFolder:
        manifest = Manifest(
            kind=kind,
            version=VERSION,
            licence=model_licence(datasets),
            inputs=inputs,
            parameters=fitted.parameters,
            training_data=list(datasets),
            command=command,
            scores={"method": f"{INNER_FOLDS} folds by person, during training", **fitted.scores},
        )
        return ModelFolder.open(kind, ModelFolder.write(out / kind, manifest, fitted.files).path)

    detector, held_out = fit_onsets(recordings)
    weights = meal_weights(recordings)
    examples: list[Example] = []
    for done, (recording, onsets) in enumerate(zip(recordings, held_out, strict=True)):
        progress(0.3 + 0.3 * done / len(recordings))
        examples += examples_of(recording, onsets, weights[recording.person])
    macros, rise = fit_macros(examples), fit_forecast(recordings)
    progress(1)
    return MealModels(
        write(onset.KIND, detector, RISE_INPUTS),
        write(estimator.KIND, macros, MEAL_INPUTS),
        write(forecast.KIND, rise, forecast.FORECAST_INPUTS),
    )
