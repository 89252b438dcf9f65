"""The weighed meals of one sensor as the papers take them: fixed-length curves, 15 minutes a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.glucose.cleaning import kalman_smooth
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats
from edge_monitor_training.meals.cohort import CgmRecording, LoggedMeal

Indexes = NDArray[np.intp]
STEP_MIN = 15
_BASELINE_READINGS = 3


@dataclass(frozen=True)
class Responses:
    """A row for each meal."""

    people: NDArray[np.str_]
    grams: Floats
    baselines_mg_dl: Floats
    """The mean of the last three readings up to the start."""
    raw_mg_dl: Floats
    smoothed_mg_dl: Floats
    bmi: Floats
    lean_mass_kg: Floats

    def by_person(self) -> list[Indexes]:
        return [np.flatnonzero(self.people == person) for person in np.unique(self.people)]


def responses_of(recordings: Sequence[CgmRecording], window_min: int) -> Responses | None:
    """None if no weighed meal is covered for that long."""
    minutes = np.arange(0, window_min + 1, STEP_MIN, dtype=float)
    rows = [
        (
            recording.person,
            meal.grams,
            *_curves(recording, meal, minutes),
            recording.body.bmi,
            recording.body.lean_mass_kg,
        )
        for recording in recordings
        for meal in recording.measured_meals(window_min * MINUTE_S)
        if meal.weighed
    ]
    return Responses(*map(np.array, zip(*rows, strict=True))) if rows else None


def held_out_medians(grams: Floats, groups: Sequence[Indexes]) -> Floats:
    """The constant predictor: for each group, the median of the others."""
    medians = np.empty_like(grams)
    for group in groups:
        medians[group] = np.median(np.delete(grams, group, axis=0), axis=0)
    return medians


def _curves(recording: CgmRecording, meal: LoggedMeal, minutes: Floats) -> tuple[float, Floats, Floats]:
    end_s = meal.start_s + minutes[-1] * MINUTE_S
    window = recording.trace.between(meal.start_s - 2 * MAX_SPACING_S, end_s + MAX_SPACING_S)
    read_min = (window.time_s - meal.start_s) / MINUTE_S
    before = max(1, int(read_min.searchsorted(0, "right")))
    return (
        float(window.mg_dl[:before][-_BASELINE_READINGS:].mean()),
        np.interp(minutes, read_min, window.mg_dl),
        kalman_smooth(read_min, window.mg_dl, minutes),
    )
