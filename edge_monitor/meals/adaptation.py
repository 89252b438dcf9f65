"""How the model errs for this wearer, learned from the meals whose grams they gave."""

import numpy as np

from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.features import DescribedMeal
from edge_monitor.meals.norms import time_of_day_apart_s
from edge_monitor.meals.personal import PersonalMeal

_SHAPE_REACH = 0.7
_TIME_REACH_S = 3 * HOUR_S
_STRENGTHS = np.array([0.005, 0.1, 2.0])
"""The variance of a wearer's bias against that of chance, from one like the cohort to one unlike it."""
_STRENGTH_PRIOR = np.array([0.9, 0.09, 0.01])
_TAIL_WEIGHT = 4
"""Degrees of freedom of the errors, so that a wearer who logs carelessly is not taken for a biased one."""


def correction_g(own: list[PersonalMeal], meal: DescribedMeal, doubt_g: Floats) -> Floats:
    """The error to expect for each macronutrient, by Student-t process regression on the errors so far.

    Errors go together always, more so for like curves, and more so at the same time of day.
    """
    shape = meal.shape
    shapes = np.array([*(held.shape[: len(shape)] for held in own), shape])
    starts_s = np.array([*(held.start_s for held in own), meal.start_s])
    squares = (shapes * shapes).sum(axis=1)
    unlike = (squares[:, None] + squares - 2 * shapes @ shapes.T) / len(shape) / _SHAPE_REACH**2
    apart = time_of_day_apart_s(starts_s[:, None] - starts_s) / _TIME_REACH_S
    likeness = 0.5 + np.exp(-unlike) + np.exp(-(apart**2))

    errors_g = np.array([held.grams for held in own], dtype=float) - [held.expected_g for held in own]
    errors = errors_g / [held.doubt_g for held in own]
    corrections_g: Floats = doubt_g * [_next_error(likeness, column) for column in errors.T]
    return corrections_g


def _next_error(likeness: Floats, errors: Floats) -> float:
    """Averaged over the strengths of bias, each by how well it explains the errors. NaN is not known."""
    known = np.flatnonzero(~np.isnan(errors))
    variances, axes = np.linalg.eigh(likeness[np.ix_(known, known)])
    along = errors[known] @ axes
    totals = 1 + _STRENGTHS[:, None] * variances
    misfits = np.log(_TAIL_WEIGHT + (along**2 / totals).sum(axis=1))
    evidence = -(np.log(totals).sum(axis=1) + (len(known) + _TAIL_WEIGHT) * misfits) / 2
    weights = _STRENGTH_PRIOR * np.exp(evidence - evidence.max())
    predictions = _STRENGTHS * ((along / totals) @ (likeness[-1, known] @ axes))
    return float(weights @ predictions / weights.sum())
