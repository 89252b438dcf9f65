"""Each person's readings through the real analyser, with models that were fitted to other people."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from edge_monitor.commands import MealCommand
from edge_monitor.events.base import Event
from edge_monitor.events.meals import MACROS, MealEstimate, MealOnset
from edge_monitor.glucose.analyser import GlucoseAnalyser
from edge_monitor.glucose.ring import Floats
from edge_monitor.glucose.settings import EstimatorName, MealSettings
from edge_monitor.store.log import EventLog
from edge_monitor.training.meals.cohort import Recording, person_folds, sensors_of
from edge_monitor.training.meals.grid import PUBLISHED, Grid, tuned_thresholds
from edge_monitor.training.meals.train import MealModels, train_models

LOGGED_COUNTS = (0, 2, 5, 10)
OTHER_SENSITIVITIES = (0.25, 0.75)
GRID_FALSE_PER_DAY = 1.0


@dataclass(frozen=True)
class Trial:
    """What came of one held-out recording."""

    recording: Recording
    onsets_s: dict[str, list[float]]
    """By detector."""
    automatic: list[MealEstimate]
    timed: dict[str, list[MealEstimate]]
    """With the starts given, by estimator."""
    taught: dict[int, list[MealEstimate]]
    """With the starts given, by how many of the first meals were logged with their grams."""
    constant_g: dict[bool, Floats]
    """The training people's mean, of their weighed meals and of the others."""


def run_trials(recordings: Sequence[Recording], folds: int, progress: Callable[[float], None]) -> list[Trial]:
    trials: list[Trial] = []
    for people in person_folds((recording.person for recording in recordings), folds):
        training = [recording for recording in recordings if recording.person not in people]
        with tempfile.TemporaryDirectory() as folder:
            models = train_models(training, Path(folder))
        for sensor in sensors_of(recordings):
            alike = [recording for recording in training if recording.sensor == sensor] or training
            grids = {
                "GRID as published": PUBLISHED,
                "GRID retuned": tuned_thresholds(alike, GRID_FALSE_PER_DAY),
            }
            for recording in recordings:
                if recording.person in people and recording.sensor == sensor:
                    grid = Grid(recording.trace)
                    onsets_s = {name: grid.onsets_s(thresholds) for name, thresholds in grids.items()}
                    trials.append(_trial(recording, models, onsets_s, _constants(alike)))
                    progress(len(trials) / len(recordings))
    return trials


def _trial(
    recording: Recording, models: MealModels, grid_s: dict[str, list[float]], constant_g: dict[bool, Floats]
) -> Trial:
    def run(settings: MealSettings, commands: Sequence[MealCommand] = ()) -> list[Event]:
        with EventLog.open(None) as empty_log:
            analyser = GlucoseAnalyser(settings, *models, empty_log)
            for command in commands:
                analyser.apply(command, command.meal_time or 0)
            return analyser.add_readings(recording.readings)

    usual = MealSettings()
    automatic = run(usual)
    by_sensitivity = {level: run(MealSettings(sensitivity=level)) for level in OTHER_SENSITIVITIES}
    onsets_s = {
        f"Learned, sensitivity {level}": [event.time for event in events if isinstance(event, MealOnset)]
        for level, events in sorted({usual.sensitivity: automatic, **by_sensitivity}.items())
    }
    timed: dict[str, list[MealEstimate]] = {
        name: _estimates(run(MealSettings(estimator=name), _log(recording, 0)))
        for name in get_args(EstimatorName)
    }
    taught = {
        count: _estimates(run(usual, _log(recording, count))) if count else timed[usual.estimator]
        for count in LOGGED_COUNTS
    }
    return Trial(recording, onsets_s | grid_s, _estimates(automatic), timed, taught, constant_g)


def _log(recording: Recording, count: int) -> list[MealCommand]:
    """Every meal's start, and the grams of the first that the sensor covered."""
    told = {meal.start_s: meal.grams.clip(0, 1000).tolist() for meal in recording.measured_meals()[:count]}
    return [
        MealCommand.model_validate(
            {"meal_time": start_s, **dict(zip(MACROS, told.get(start_s, ()), strict=False))}
        )
        for start_s in recording.starts_s.tolist()
    ]


def _estimates(events: Sequence[Event]) -> list[MealEstimate]:
    return [event for event in events if isinstance(event, MealEstimate) and event.reason is None]


def _constants(recordings: Sequence[Recording]) -> dict[bool, Floats]:
    meals = [meal for recording in recordings for meal in recording.measured_meals()]
    return {
        weighed: np.mean([meal.grams for meal in [m for m in meals if m.weighed == weighed] or meals], axis=0)
        for weighed in (True, False)
    }
