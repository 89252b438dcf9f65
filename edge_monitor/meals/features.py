"""A response described for the macronutrient models, relative to the wearer's own past."""

from dataclasses import dataclass

import numpy as np

from edge_monitor.core.events.meals import Caveat
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.glucose.ring import Floats, Trace
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.norms import (
    HISTORY_S,
    Norms,
    rhythm_features,
    sample,
    time_of_day_apart_s,
    wearer_norms,
)
from edge_monitor.meals.response import (
    BASELINE_MIN,
    GAUC_FAMILIES,
    NEXT_MEAL_LAG_MIN,
    STEP_MIN,
    Response,
    gauc_kernels,
    meal_response,
    own_part,
)

MEAL_INPUTS = {"features": 2, "step_min": STEP_MIN, "gauc_families": GAUC_FAMILIES}
GAUC_COUNT = sum(GAUC_FAMILIES)
"""The features begin with this many gAUCs, z-scored over the wearer's meals so far."""

_BEFORE_S = np.arange(0, 8 * HOUR_S + 1, 15 * MINUTE_S, dtype=float)
_SAME_TIME_S = 150 * MINUTE_S
TAIL_S = 150 * MINUTE_S
_LONGEST_FAST_S = 12 * HOUR_S
_PRIOR_SPREAD = 0.3


@dataclass(frozen=True)
class DescribedMeal:
    start_s: float
    length_min: int
    response: Response
    caveats: list[Caveat]
    spread_mg_dl: float
    features: Floats

    @property
    def shape(self) -> Floats:
        """The response in units of the wearer's glucose spread, which makes people comparable."""
        return self.response.curve_mg_dl / self.spread_mg_dl


def describe_meal(trace: Trace, diary: Diary, meal: Meal, length_min: int) -> DescribedMeal:
    """Describe a meal by what was known at the first reading `length_min` after its start."""
    start_s, end_s = meal.start_s, meal.start_s + length_min * MINUTE_S
    trace = trace.reaching(end_s)
    others = [
        other
        for other in diary.between(start_s - HISTORY_S, end_s)
        if not (other.rejected or other.between_s)
        and (other.spoken_of or (other.onset and other.onset.time <= end_s))
    ]
    earlier_s = np.array([other.start_s for other in others if other.start_s < start_s])
    later = [other for other in others if other.start_s > start_s]
    # For a wearer who logs their meals, a second rise that they did not log is usually the same meal's.
    next_s = min((other.start_s for other in later if other.spoken_of or not meal.start_known), default=end_s)
    response = meal_response(trace, start_s, length_min, next_s)

    caveats = list(response.caveats)
    if len(earlier_s) and start_s - earlier_s[-1] < TAIL_S:
        caveats.append("previous_meal")
    if later and later[0].start_s + NEXT_MEAL_LAG_MIN * MINUTE_S < end_s:
        caveats.append("next_meal")

    alike_s = [other.start_s for other in others if other.start_known or not meal.start_known]
    norms = wearer_norms(trace)
    features: list[Floats | list[float]] = [
        _against_earlier_meals(trace, start_s, length_min, earlier_s, response.curve_mg_dl, norms),
        _curve_features(response, norms),
        _lead_in(trace, start_s, response.baseline_mg_dl, norms),
        meal_spacing(start_s, earlier_s),
        [
            (next_s - start_s) / HOUR_S,
            meal.start_known,
            np.log(norms.spread_mg_dl),
            np.log(norms.swing_mg_dl),
        ],
        _routine(start_s, np.array([start for start in alike_s if start < start_s])),
        [sum(start > start_s for start in alike_s), meal.onset is not None and meal.onset.time <= end_s],
        rhythm_features(trace, norms),
    ]
    return DescribedMeal(start_s, length_min, response, caveats, norms.spread_mg_dl, np.concatenate(features))


def _against_earlier_meals(
    trace: Trace, start_s: float, length_min: int, earlier_s: Floats, curve_mg_dl: Floats, norms: Norms
) -> Floats:
    """The curve's summary: z-scored over the week's meals, as it is, and against this time of day's."""
    covered_s, curves = _earlier_curves(trace, start_s, length_min, earlier_s)
    summaries = _summaries(np.vstack([curves, curve_mg_dl]) / norms.spread_mg_dl)
    own = summaries[-1]
    z_scores = (own - summaries.mean(axis=0)) / np.sqrt(summaries.var(axis=0) + _PRIOR_SPREAD**2)
    habit = summaries[np.append(time_of_day_apart_s(start_s - covered_s) < _SAME_TIME_S, True)].mean(axis=0)
    return np.concatenate([z_scores, own, own - habit, habit])


def _curve_features(response: Response, norms: Norms) -> Floats:
    shape = response.curve_mg_dl / norms.spread_mg_dl
    level = (response.baseline_mg_dl - norms.mean_mg_dl) / norms.spread_mg_dl
    peak, trough = shape.max(), shape[len(shape) // 3 :].min()
    peak_mg_dl = peak * norms.spread_mg_dl
    levels = [level, level + peak, level + shape.mean(), level + shape[-1]]
    return np.concatenate(
        [
            shape[1::2],
            shape[2::2] - shape[:-2:2],
            shape[3::3] / (max(peak, 0) + 0.5),
            response.curve_mg_dl[3::3],
            [*levels, trough, shape[-1] - trough, peak_mg_dl, peak_mg_dl / norms.swing_mg_dl],
        ]
    )


def _lead_in(trace: Trace, start_s: float, baseline_mg_dl: float, norms: Norms) -> Floats:
    """The hours before the meal, which show whether it rides on the tail of another."""
    before = (np.interp(start_s - _BEFORE_S, trace.time_s, trace.mg_dl) - baseline_mg_dl) / norms.spread_mg_dl
    ranges = np.maximum.accumulate(before) - np.minimum.accumulate(before)
    roughness = np.abs(before[1:25] - before[:24]).mean()
    return np.concatenate([before[[1, 2, 4, 8, 12, 16, 24]], ranges[8::8], [roughness]])


def meal_spacing(start_s: float, earlier_s: Floats) -> Floats:
    """Hours fasted; then the hours and the meals since the longest fast of the last day."""
    day_s = np.array([start_s - DAY_S, *earlier_s[earlier_s > start_s - DAY_S], start_s])
    fasts_s = day_s[1:] - day_s[:-1]
    broken = int(fasts_s.argmax()) + 1
    return np.array(
        [min(fasts_s[-1], _LONGEST_FAST_S) / HOUR_S, (start_s - day_s[broken]) / HOUR_S, len(day_s) - broken]
    )


def _routine(start_s: float, earlier_s: Floats) -> Floats:
    """How often the wearer eats, and where this meal falls among their usual times: a snack keeps none."""
    ago_s = start_s - earlier_s
    days = max(ago_s.max(initial=0) / DAY_S, 1)
    fasts_h = np.diff([-DAY_S, 0, *earlier_s, start_s]).clip(0, _LONGEST_FAST_S) / HOUR_S
    turns = np.exp(-2j * np.pi * ago_s / DAY_S)
    # Meals that end a long fast mark the wearer's morning.
    breakfasts = (fasts_h[1:-1] * HOUR_S / _LONGEST_FAST_S) ** 2
    usual, morning = turns.sum() / (len(turns) + 2), turns @ breakfasts / (breakfasts.sum() + 0.5)
    return np.array(
        [
            fasts_h[-2],
            fasts_h[-2:].sum(),
            fasts_h[-1] - np.median(fasts_h),
            (len(ago_s) + 4) / (days + 1),
            ((time_of_day_apart_s(ago_s) < HOUR_S) & (ago_s > DAY_S / 2)).sum() / days,
            (ago_s < 6 * HOUR_S).sum(),
            *(usual.real, usual.imag, morning.real, morning.imag),
            (3 - np.angle(morning) * 12 / np.pi) % 24,
        ]
    )


def _earlier_curves(trace: Trace, start_s: float, length_min: int, starts_s: Floats) -> tuple[Floats, Floats]:
    """The starts and responses of the last week's meals that the sensor covered."""
    own_minutes, shares = own_part(length_min, np.diff(starts_s, append=start_s)[:, None] / MINUTE_S)
    minutes = np.hstack([np.tile(BASELINE_MIN, (len(starts_s), 1)), own_minutes])
    levels, worn = sample(trace, starts_s[:, None] + minutes * MINUTE_S)
    baseline, curves = np.hsplit(levels, [len(BASELINE_MIN)])
    covered = worn.all(axis=1)
    return starts_s[covered], ((curves - baseline.mean(axis=1, keepdims=True)) * shares)[covered]


def _summaries(shapes: Floats) -> Floats:
    """For each row: its gAUCs, then measures of its height and timing."""
    points = shapes.shape[1]
    hours = np.arange(points) * STEP_MIN / 60
    above = np.maximum(shapes, 0)
    peak, area = above.max(axis=1), above.mean(axis=1)
    slopes = shapes[:, 2:] - shapes[:, :-2]
    return np.column_stack(
        [
            shapes @ gauc_kernels(points),
            peak,
            area,
            slopes.max(axis=1),
            slopes.min(axis=1),
            (np.maximum.accumulate(shapes, axis=1) - shapes).max(axis=1),
            shapes.std(axis=1),
            hours[shapes.argmax(axis=1)],
            above @ hours / (points * area + 0.1),
            3 * area / (peak + 0.1),
        ]
    )
