"""Each person's readings through the real analyser, with models that were fitted to other people."""

import tempfile
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from edge_monitor.core.commands import MAX_NAME_LENGTH
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.meals import MACROS, MealEstimate, MealForecast, MealNote, MealOnset
from edge_monitor.core.samples import FoodEntry
from edge_monitor.foods.reader import FoodReader
from edge_monitor.meals.analyser import GlucoseAnalyser
from edge_monitor.meals.diary import Diary
from edge_monitor.meals.models import MealModels
from edge_monitor.meals.settings import EstimatorName, MealSettings
from edge_monitor.store.log import EventLog
from edge_monitor.store.undo_keys import UndoKeys
from edge_monitor_training.foods.calibration import DescribedMeal, Examples, labelled_meals
from edge_monitor_training.meals.cohort import (
    MOST_CARBS_G,
    CgmRecording,
    LoggedMeal,
    person_folds,
    sensors_of,
)
from edge_monitor_training.meals.grid import PUBLISHED, Grid, Thresholds, tuned_thresholds
from edge_monitor_training.meals.train import train_models

Mode = Literal["auto", "timed", "described", "weighed"]
"""What the wearer tells: nothing, each start, the start and words, or the start and grams."""

OTHER_SENSITIVITIES = (0.25, 0.75)
GRID_FALSE_PER_DAY = 1.0
_FEWEST_DESCRIBED = 100


@dataclass(frozen=True)
class Trial:
    """What came of one held-out recording."""

    recording: CgmRecording
    diaries: dict[str, Diary]
    """By mode or, for the other estimators with the starts given, by their name."""
    reader: Callable[[], FoodReader]
    onsets_s: dict[str, list[float]] = field(default_factory=dict)
    """Of the other detectors and sensitivities."""


def run_trials(
    recordings: Sequence[CgmRecording], folds: int, progress: Callable[[float], None]
) -> list[Trial]:
    trials: list[Trial] = []
    first = [recording for recording in recordings if recording.cohort == recordings[0].cohort]
    for people in person_folds((recording.person for recording in recordings), folds):
        with tempfile.TemporaryDirectory() as folder:
            models = train_models([each for each in recordings if each.person not in people], Path(folder))
        models = models._replace(reader=cache(partial(_reader_without, recordings, people)))
        others = [each for each in first if each.person not in people] or first
        retuned = {
            sensor: tuned_thresholds(
                [each for each in others if each.sensor == sensor] or others, GRID_FALSE_PER_DAY
            )
            for sensor in sensors_of(first)
        }
        for recording in (each for each in recordings if each.person in people):
            trial = Trial(
                recording, {mode: _run(recording, models, mode) for mode in _modes(recording)}, models.reader
            )
            if recording.cohort == first[0].cohort:
                _add_other_methods(trial, models, retuned[recording.sensor])
            trials.append(trial)
            progress(len(trials) / len(recordings))
    order = {id(recording): index for index, recording in enumerate(recordings)}
    return sorted(trials, key=lambda trial: order[id(trial.recording)])


def onset_times_s(diary: Diary) -> list[float]:
    return [meal.onset.time for meal in diary.between(0, np.inf) if meal.onset]


def _reader_without(recordings: Sequence[CgmRecording], people: Collection[str]) -> FoodReader:
    """The shipped reader's portions and intervals come from food logs, so they are fitted to the others'."""
    logs = {recording.person: recording.meals for recording in recordings if recording.person not in people}
    meals = [
        DescribedMeal(person, meal.name, meal.grams)
        for person, log in logs.items()
        for meal in log
        if meal.name and not meal.recipe and meal.grams[0] <= MOST_CARBS_G and np.nansum(meal.grams) > 0
    ]
    shipped = FoodReader.load()
    return (
        shipped.with_calibration(Examples(shipped, [*meals, *labelled_meals()]).fit())
        if len(meals) >= _FEWEST_DESCRIBED
        else shipped
    )


def _modes(recording: CgmRecording) -> list[Mode]:
    modes: list[Mode] = ["auto"]
    if any(np.isfinite(meal.grams[0]) for meal in recording.meals):
        modes += ["timed", "weighed"]
    return [*modes, "described"] if any(meal.name for meal in recording.meals) else modes


def _add_other_methods(trial: Trial, models: MealModels, retuned: Thresholds) -> None:
    recording, usual = trial.recording, MealSettings()
    for name in set(get_args(EstimatorName)) - {usual.estimator}:
        trial.diaries[name] = _run(recording, models, "timed", MealSettings(estimator=name))
    for level in OTHER_SENSITIVITIES:
        diary = _run(recording, models, "auto", MealSettings(sensitivity=level))
        trial.onsets_s[f"sensitivity {level}"] = onset_times_s(diary)
    grid = Grid(recording.trace)
    trial.onsets_s.update(
        {"GRID as published": grid.onsets_s(PUBLISHED), "GRID retuned": grid.onsets_s(retuned)}
    )


def _run(
    recording: CgmRecording, models: MealModels, mode: Mode, settings: MealSettings | None = None
) -> Diary:
    """Each meal is told at its own time, before the readings that follow it."""
    readings, events = recording.readings, list[Event]()
    times_s = np.array([reading.time for reading in readings])
    with EventLog.open(None) as log:
        analyser, fed = GlucoseAnalyser(settings or MealSettings(), models, log, UndoKeys()), 0
        for meal in recording.meals if mode != "auto" else ():
            due = int(times_s.searchsorted(meal.start_s))
            events += analyser.add_readings(readings[fed:due])
            events += analyser.put_entries([_entry(meal, mode)], meal.start_s)
            fed = due
        events += analyser.add_readings(readings[fed:])
    return Diary(
        event for event in events if isinstance(event, MealOnset | MealEstimate | MealNote | MealForecast)
    )


def _entry(meal: LoggedMeal, mode: Mode) -> FoodEntry:
    grams = tuple(None if np.isnan(g) else g for g in meal.grams.clip(0, 1000).tolist())
    name = meal.name[:MAX_NAME_LENGTH] if mode == "described" else ""
    return FoodEntry(
        "study",
        str(meal.start_s),
        meal.start_s,
        name or None,
        **dict(zip(MACROS, grams, strict=True)) if mode == "weighed" else {},
    )
