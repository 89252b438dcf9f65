"""Fits portions and intervals to people's own logs, and scores them on the people left out."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.files.table import Row, read_table
from edge_monitor.foods.calibration import (
    ERROR_NORM,
    LEAST_ERROR_G,
    PORTION_GROUPS,
    Calibration,
    Evidence,
    Floats,
    Role,
)
from edge_monitor.foods.reader import FoodReader, plate_of

MIN_DISHES = 10
"""A person with fewer descriptions than this ate a study's set meals, and not their own."""
ONE_MEAL_S = 30 * MINUTE_S
MAX_CARBS_G = 200
UNFITTED = Calibration(
    np.zeros((len(Role), len(PORTION_GROUPS))),
    np.full((len(Evidence), 2, 3), 0.35),
    np.full((len(Evidence), 2, 3), 0.3),
)
_PORTION_PENALTY, _ERROR_PENALTY = 0.3, 0.002
_UNREADABLE = "qqqq"
_TAIL = np.array([0.08, 0.11, 0.1])
"""The share left outside on each side. People differ most in how they log carbohydrate, so it gets room."""


class DescribedMeal(NamedTuple):
    person: str
    """As "cohort/person"."""
    text: str
    grams: Floats
    """NaN where the log does not say."""

    @property
    def cohort(self) -> str:
        return self.person.partition("/")[0]


def read_logs(folder: Path) -> list[DescribedMeal]:
    """The meals that have both words and grams. Entries close together are one meal."""
    meals: list[DescribedMeal] = []
    for path in sorted(folder.glob("*/*/meals.csv")):
        first_s = -np.inf
        for row in read_table(path, ["time"], ["name", *MACROS]):
            time_s = _time_s(row)
            meal = DescribedMeal(
                f"{path.parts[-3]}/{path.parts[-2]}",
                row.text("name"),
                np.array([row.optional_number(macro) for macro in MACROS], float),
            )
            if time_s - first_s < ONE_MEAL_S:
                text = "; ".join(filter(None, [meals[-1].text, meal.text]))
                meals[-1] = meal._replace(text=text, grams=meals[-1].grams + meal.grams)
            else:
                meals.append(meal)
                first_s = time_s
    meals = [
        meal for meal in meals if meal.text and meal.grams[0] <= MAX_CARBS_G and np.nansum(meal.grams) > 0
    ]
    dishes = Counter(person for person, _ in {(meal.person, meal.text) for meal in meals})
    meals = [meal for meal in meals if dishes[meal.person] >= MIN_DISHES]
    if len({meal.person for meal in meals}) < 2:
        raise InputError(
            f"{folder}: it takes two people, each with a COHORT/PERSON/meals.csv "
            f"that gives the name and grams of {MIN_DISHES} different meals"
        )
    return meals


def _time_s(row: Row) -> float:
    try:
        return datetime.fromisoformat(row.text("time")).replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise row.error("time is not like 2026-03-01T12:30") from None


class Examples:
    """The meals, read once for all the fits that follow."""

    def __init__(self, reader: FoodReader, meals: Sequence[DescribedMeal]) -> None:
        self.meals = meals
        # Every fourth meal comes again in words that cannot be read, as a wearer's other language would.
        meals = self._fitted = [*meals, *(meal._replace(text=_UNREADABLE) for meal in meals[::4])]
        eaten = [[each for each in reader.servings(meal.text) if each.status != "no_food"] for meal in meals]
        self._plate = plate_of([serving for servings in eaten for serving in servings])
        owners = np.repeat(np.arange(len(meals)), [len(servings) for servings in eaten])
        self._by_meal = csr_array(
            (np.ones(len(owners)), (owners, np.arange(len(owners)))), (len(meals), len(owners))
        )
        self._truth = np.array([meal.grams for meal in meals])

    def fit(self, left_out: Collection[str] = ()) -> Calibration:
        weights = self._weights(left_out)[:, None] * np.isfinite(self._truth)
        calibration = replace(UNFITTED, log_portions=self._fit_portions(weights))
        return self._fit_errors(calibration, weights)

    def _weights(self, left_out: Collection[str]) -> Floats:
        """Cohorts count alike, and neither a long log nor a daily breakfast drowns the rest."""
        people = Counter(meal.person for meal in self.meals)
        repeats = Counter((meal.person, meal.text) for meal in self.meals)
        shares = [people[meal.person] * repeats.get((meal.person, meal.text), 2) for meal in self._fitted]
        weights = np.array([meal.person not in left_out for meal in self._fitted]) / np.sqrt(shares)
        cohorts = np.array([meal.cohort for meal in self._fitted])
        for cohort in set(cohorts):
            weights[cohorts == cohort] /= weights[cohorts == cohort].sum() or 1
        if not weights.any():
            raise InputError("no person's meals are left to fit the portions to")
        return np.asarray(weights / weights.sum())

    def _fit_portions(self, weights: Floats) -> Floats:
        """Least absolute error. Each portion is its role's, its group's, and a little of its own."""
        plate, truth = self._plate, np.nan_to_num(self._truth)
        roles, groups = np.indices(UNFITTED.log_portions.shape).reshape(2, -1)
        design = np.hstack(
            [np.eye(len(Role))[roles], np.eye(len(PORTION_GROUPS))[groups], np.eye(len(roles))]
        )
        design[roles == Role.FIXED] = 0
        cells = plate.roles * len(PORTION_GROUPS) + plate.groups

        def loss(terms: Floats) -> tuple[float, Floats]:
            grams = plate.grams * np.exp(design @ terms)[cells, None]
            errors = self._by_meal @ grams - truth
            smooth = np.hypot(errors, 1)
            slopes = (self._by_meal.T @ (weights * errors / smooth) * grams).sum(axis=1)
            gradient = design.T @ np.bincount(cells, slopes, len(design))
            return (
                weights * smooth
            ).sum() + _PORTION_PENALTY * terms @ terms, gradient + 2 * _PORTION_PENALTY * terms

        terms = minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B").x
        return np.reshape(design @ terms, UNFITTED.log_portions.shape)

    def _fit_errors(self, calibration: Calibration, weights: Floats) -> Calibration:
        """The pinball loss of each end of the interval. Small meals count for more than their grams."""
        grams = self._plate.grams * calibration.portions(self._plate)[:, None]
        totals = self._by_meal @ grams
        beyond = np.stack([sign * (np.nan_to_num(self._truth) - totals) for sign in (-1, 1)], axis=1)
        weights = (weights / np.sqrt(totals.sum(axis=1, keepdims=True) + 10))[:, None, :]
        # Errors add up linearly in the terms' powers, so each term's part is worked out once.
        units = np.eye(2 * len(Evidence)).reshape(-1, 2, len(Evidence), 1, 1) * np.ones((2, 3))
        parts = np.array(
            [
                self._by_meal @ Calibration(calibration.log_portions, *unit).errors(self._plate, grams)[:, 0]
                for unit in units
            ]
        )
        start = np.log(np.vstack([UNFITTED.own_error, UNFITTED.other_error]))

        def loss(flat: Floats) -> tuple[float, Floats]:
            logs = flat.reshape(start.shape)
            powers = np.exp(ERROR_NORM * logs)
            summed = np.einsum("tsm,tnm->nsm", powers, parts) + 1e-9
            reach = summed ** (1 / ERROR_NORM)
            outside = beyond - reach - LEAST_ERROR_G
            smooth = np.hypot(outside, 0.3)
            value = (weights * ((smooth + outside) / 2 - _TAIL * outside)).sum()
            slopes = weights * (_TAIL - (1 + outside / smooth) / 2) * reach / summed
            gradient = powers * np.einsum("nsm,tnm->tsm", slopes, parts) + 2 * _ERROR_PENALTY * (logs - start)
            return value + _ERROR_PENALTY * ((logs - start) ** 2).sum(), gradient.ravel()

        logs = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", tol=1e-6).x.reshape(start.shape)
        return Calibration(calibration.log_portions, *np.split(np.exp(logs), 2))


def held_out_scores(reader: FoodReader, examples: Examples) -> dict[str, dict[str, dict[str, float]]]:
    """By cohort and macronutrient, each person read with a calibration fitted to the others."""
    readers = {
        person: reader.with_calibration(examples.fit([person]))
        for person in {meal.person for meal in examples.meals}
    }
    scores: dict[str, dict[str, dict[str, float]]] = {}
    for cohort in sorted({meal.cohort for meal in examples.meals}):
        meals = [meal for meal in examples.meals if meal.cohort == cohort]
        read = [readers[meal.person].read(meal.text) for meal in meals]
        for index, macro in enumerate(MACROS):
            rows = np.array(
                [
                    (m.grams[index], d.grams[index], *d.intervals[index])
                    for m, d in zip(meals, read, strict=True)
                ]
            )
            truth, estimate, low, high = rows[np.isfinite(rows[:, 0])].T
            if len(truth):
                mae_g, median_mae_g = np.abs(estimate - truth).mean(), np.abs(np.median(truth) - truth).mean()
                scores.setdefault(cohort, {})[macro] = {
                    "meals": len(truth),
                    "mae_g": round(float(mae_g), 1),
                    "median_mae_g": round(float(median_mae_g), 1),
                    "skill": round(float(1 - mae_g / max(median_mae_g, 1e-9)), 2),
                    "coverage": round(float(((low <= truth) & (truth <= high)).mean()), 2),
                    "width_g": round(float((high - low).mean()), 1),
                }
    return scores
