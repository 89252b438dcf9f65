"""The forced vital capacity expected of a healthy person, by the race-neutral GLI Global equations.

Bowerman et al. 2023, doi:10.1164/rccm.202205-0963OC.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.person import Person

OLDEST_AGE = 95
FIFTH_PERCENTILE_Z = -1.645


class _Equation(NamedTuple):
    median: tuple[float, float, float]
    """Weights of 1, log height and log age."""
    variation: tuple[float, float]
    """Weights of 1 and log age."""
    skew: float
    spline_columns: tuple[int, int]


_EQUATIONS = {
    "M": _Equation((-12.629131, 2.727421, 0.009174), (-2.195595, 0.068466), 0.9346, (1, 2)),
    "F": _Equation((-12.055901, 2.621579, -0.035975), (-2.310148, 0.120428), 0.899, (3, 4)),
}


class ReferenceFvc(NamedTuple):
    fvc_l: float | None
    lower_limit_l: float | None
    reason: str | None = None
    """Why there is no value."""


@cache
def _splines() -> NDArray[np.float64]:
    return np.loadtxt(Path(__file__).with_name("gli_global_2022_fvc.csv"), delimiter=",")


def reference_fvc(person: Person) -> ReferenceFvc:
    if person.age is None or person.sex is None or person.height_cm is None:
        return ReferenceFvc(None, None, "The reference FVC needs age, sex and height.")
    if person.age > OLDEST_AGE:
        return ReferenceFvc(None, None, f"The reference equations end at age {OLDEST_AGE}.")
    equation, table = _EQUATIONS[person.sex], _splines()
    median_spline, variation_spline = (
        np.interp(person.age, table[:, 0], table[:, column]) for column in equation.spline_columns
    )
    log_age = math.log(person.age)
    median_l = math.exp(np.dot(equation.median, (1, math.log(person.height_cm), log_age)) + median_spline)
    variation = math.exp(np.dot(equation.variation, (1, log_age)) + variation_spline)
    lower_limit_l = median_l * (1 + FIFTH_PERCENTILE_Z * equation.skew * variation) ** (1 / equation.skew)
    return ReferenceFvc(round(median_l, 3), round(lower_limit_l, 3))
