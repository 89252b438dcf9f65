"""The measures: onsets against a meal log, and estimated grams against true ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats
from edge_monitor_training.meals.cohort import CgmRecording

COUNTED_CARBS_G = 30
EARLY_S, LATE_S = 15 * MINUTE_S, 120 * MINUTE_S

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Detections:
    meals: int
    delays_s: list[float]
    false_alarms: int
    days: float


class OnsetMatcher:
    """Judges onsets for one recording, over the span of its meal log.

    A meal counts if it is not known to be small and the sensor covered it. The first onset from EARLY_S
    before to LATE_S after its start finds it. The first for a smaller meal is let pass; any other is false.
    """

    def __init__(self, recording: CgmRecording) -> None:
        self._starts_s = recording.starts_s
        self.span_s = (self._starts_s[0] - EARLY_S, self._starts_s[-1] + LATE_S)
        self._counts = [
            not meal.grams[0] < COUNTED_CARBS_G and recording.covers(meal, LATE_S) for meal in recording.meals
        ]
        spacings_s = np.diff(recording.trace.between(*self.span_s).time_s)
        self._days = float(spacings_s[spacings_s <= MAX_SPACING_S].sum() / DAY_S)

    def match(self, onsets_s: Iterable[float]) -> Detections:
        delays_s: dict[int, float] = {}
        false_alarms = 0
        for onset_s in sorted(time_s for time_s in onsets_s if self.span_s[0] <= time_s <= self.span_s[1]):
            first = self._starts_s.searchsorted(onset_s - LATE_S)
            stop = self._starts_s.searchsorted(onset_s + EARLY_S, "right")
            if free := [index for index in range(first, stop) if index not in delays_s]:
                index = max(free, key=lambda index: (self._counts[index], index))
                delays_s[index] = onset_s - self._starts_s[index]
            else:
                false_alarms += 1
        counted_s = [delay_s for index, delay_s in delays_s.items() if self._counts[index]]
        return Detections(sum(self._counts), counted_s, false_alarms, self._days)


def false_per_day(detections: Sequence[Detections]) -> float:
    return sum(each.false_alarms for each in detections) / (sum(each.days for each in detections) or 1)


def detection_figures(detections: Sequence[Detections]) -> Figures:
    delays_s = [delay_s for each in detections for delay_s in each.delays_s]
    meals = sum(each.meals for each in detections)
    return {
        "meals": meals,
        "found": round(len(delays_s) / meals, 3) if meals else None,
        "false_per_day": round(false_per_day(detections), 2),
        "median_delay_min": round(float(np.median(delays_s)) / MINUTE_S, 1) if delays_s else None,
    }


def skill_figures(truth: Floats, estimates: Floats, yardstick: Floats | None = None) -> Figures:
    """The yardstick is by default the median of these same meals. It stands in for a NaN estimate."""
    if yardstick is None:
        yardstick = np.full(len(truth), np.median(truth))
    error = float(np.abs(np.where(np.isnan(estimates), yardstick, estimates) - truth).mean())
    to_beat = float(np.abs(yardstick - truth).mean())
    skill = round(1 - error / to_beat, 3) if to_beat else None
    return {"meals": len(truth), "mae": round(error, 1), "yardstick_mae": round(to_beat, 1), "skill": skill}


def nrmse(truth: Floats, estimates: Floats) -> Floats:
    """The root mean square relative error over meals, which are the last axis but one."""
    errors: Floats = np.sqrt((((estimates - truth) / truth) ** 2).mean(axis=-2))
    return errors


def correlation(truth: Floats, estimates: Floats) -> float | None:
    if len(truth) < 3 or min(truth.std(), estimates.std()) < 1e-9:
        return None
    return round(float(np.corrcoef(truth, estimates)[0, 1]), 2)


def macro_figures(truth: Floats, estimates: Floats) -> Figures:
    """Pooled over people. There is a row for each meal, and a column for each macronutrient."""
    figures: Figures = {"meals": len(truth)}
    if not len(truth):
        return figures
    names = [macro.removesuffix("_g") for macro in MACROS]
    figures |= {f"{name}_r": correlation(truth[:, i], estimates[:, i]) for i, name in enumerate(names)}
    if truth.all():
        errors = nrmse(truth, estimates).round(2).tolist()
        figures |= {f"{name}_nrmse": error for name, error in zip(names, errors, strict=True)}
    return figures | {"carbs_mae_g": round(float(np.abs(estimates - truth)[:, 0].mean()), 1)}


def constant_figures(truth: Floats, constants: Floats) -> Figures:
    """Without r, since a median that only shifts from fold to fold has a spurious negative one."""
    return {name: value for name, value in macro_figures(truth, constants).items() if not name.endswith("_r")}
