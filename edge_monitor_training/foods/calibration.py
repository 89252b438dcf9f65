"""Fits portions and intervals to people's own logs and to model-labelled meals."""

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
from edge_monitor.core.events.meals import MACROS, NUTRIENTS
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.files.table import Row, read_table
from edge_monitor.foods.amounts import Evidence
from edge_monitor.foods.calibration import ERROR_NORM, LEAST_ERROR, SCALES, Calibration, Floats, Role
from edge_monitor.foods.knowledge import GROUPS
from edge_monitor.foods.reader import FoodReader, plate_of
from edge_monitor_training.foods.labelled import load_meals

MIN_DISHES = 10
"""A person with fewer descriptions than this ate a study's set meals, and not their own."""
ONE_MEAL_S = 30 * MINUTE_S
MAX_CARBS_G = 200
LABELLED = "model-labelled"
_COLUMNS = (*MACROS, "fiber_g", "kcal")
_PORTIONS = {Role.INGREDIENT: 0.4, Role.UNWEIGHED: 0.6}
_AMOUNT_ERRORS = (0.04, 0.15, 0.25, 0.3, 0.4, 0.5, 0.5)
_UNSAID_ERRORS = (0.03, 0.06, 0.1, 0.15, 0.3, 0.4, 1.5)
_SPREADS_TO_AN_END = 1.3
"""The spreads are mean errors on table rows that were held out, whose tails are long."""
UNFITTED = Calibration(
    np.log([[_PORTIONS.get(role, 1)] * len(GROUPS) for role in Role]),
    np.zeros(len(Role)),
    np.array(
        [
            (own, _SPREADS_TO_AN_END, unsaid)
            for own, unsaid in zip(_AMOUNT_ERRORS, _UNSAID_ERRORS, strict=True)
        ]
    )[:, None, :, None]
    * np.ones((1, 2, 1, len(NUTRIENTS))),
)
_PORTION_PENALTY, _ERROR_PENALTY = 0.3, 0.002
_TAIL, _LABELLED_TAIL = 0.08, 0.06
"""The share left outside on each side. Model-written meals are easier than real ones, so they get room."""


class DescribedMeal(NamedTuple):
    person: str
    """As "cohort/person"."""
    text: str
    nutrients: Floats
    """The first of NUTRIENTS, or all. NaN where the log does not say."""

    @property
    def cohort(self) -> str:
        return self.person.partition("/")[0]


def read_logs(folder: Path) -> list[DescribedMeal]:
    """The meals that have both words and grams. Entries close together are one meal."""
    meals: list[DescribedMeal] = []
    for path in sorted(folder.glob("*/*/meals.csv")):
        first_s = -np.inf
        for row in read_table(path, ["time"], ["name", *_COLUMNS]):
            time_s = _time_s(row)
            meal = DescribedMeal(
                f"{path.parts[-3]}/{path.parts[-2]}",
                row.text("name"),
                np.array([row.optional_number(column) for column in _COLUMNS], float),
            )
            if time_s - first_s < ONE_MEAL_S:
                text = "; ".join(filter(None, [meals[-1].text, meal.text]))
                meals[-1] = meal._replace(text=text, nutrients=meals[-1].nutrients + meal.nutrients)
            else:
                meals.append(meal)
                first_s = time_s
    meals = [
        meal
        for meal in meals
        if meal.text and meal.nutrients[0] <= MAX_CARBS_G and np.nansum(meal.nutrients[:3]) > 0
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


def labelled_meals() -> list[DescribedMeal]:
    """Those that the tagger has not seen. Each kind stands for a person."""
    return [
        DescribedMeal(
            f"{LABELLED}/{meal.kind}", meal.text, np.array([meal.carbs_g, meal.protein_g, meal.fat_g])
        )
        for meal in load_meals("development")
        if meal.grams
    ]


class Examples:
    """The meals in which a food was read, and no grams are stated. They are read once for all the fits."""

    def __init__(self, reader: FoodReader, meals: Sequence[DescribedMeal]) -> None:
        read = {text: reader.servings(text) for text in {meal.text for meal in meals}}
        named = {
            text: [serving for serving in each.foods if serving.status != "no_food"]
            for text, each in read.items()
            if any(serving.status == "known" for serving in each.foods)
            and not (each.stated or any(serving.mention.nutrients for serving in each.foods))
        }
        self._meals = [meal for meal in meals if meal.text in named]
        eaten = [named[meal.text] for meal in self._meals]
        self._plate = plate_of([serving for servings in eaten for serving in servings])
        owners = np.repeat(np.arange(len(eaten)), [len(servings) for servings in eaten])
        self._by_meal = csr_array(
            (np.ones(len(owners)), (owners, np.arange(len(owners)))), (len(eaten), len(owners))
        )
        self._truth = np.full((len(eaten), len(NUTRIENTS)), np.nan)
        for row, meal in zip(self._truth, self._meals, strict=True):
            row[: len(meal.nutrients)] = meal.nutrients

    def fit(self, left_out: Collection[str] = ()) -> Calibration:
        weights = self._weights(left_out)[:, None] * np.isfinite(self._truth)
        return self._fit_errors(self._fit_portions(weights[:, :3]), weights)

    def _weights(self, left_out: Collection[str]) -> Floats:
        """Cohorts count alike, and neither a long log nor a daily breakfast drowns the rest."""
        people = Counter(meal.person for meal in self._meals)
        repeats = Counter((meal.person, meal.text) for meal in self._meals)
        shares = [people[meal.person] * repeats[meal.person, meal.text] for meal in self._meals]
        weights = np.array([meal.person not in left_out for meal in self._meals]) / np.sqrt(shares)
        cohorts = np.array([meal.cohort for meal in self._meals])
        for cohort in set(cohorts):
            weights[cohorts == cohort] /= weights[cohorts == cohort].sum() or 1
        if not weights.any():
            raise InputError("no person's meals are left to fit the portions to")
        return np.asarray(weights / weights.sum())

    def _fit_portions(self, weights: Floats) -> Calibration:
        """Least absolute error. Each portion is its role's, its group's, and a little of its own."""
        plate, truth = self._plate, np.nan_to_num(self._truth[:, :3])
        roles, groups = np.indices(UNFITTED.log_portions.shape).reshape(2, -1)
        of_cell = np.hstack([np.eye(len(Role))[roles], np.eye(len(GROUPS))[groups], np.eye(len(roles))])
        of_cell[roles == Role.FIXED] = 0
        slopes = np.eye(len(Role))[plate.roles] * (plate.heft * (plate.roles != Role.FIXED))[:, None]
        design = csr_array(np.hstack([slopes, of_cell[plate.roles * len(GROUPS) + plate.groups]]))

        unfitted_g = plate.scaled(UNFITTED.portions(plate)).nutrients[:, :3]

        def loss(terms: Floats) -> tuple[float, Floats]:
            grams = unfitted_g * np.exp(design @ terms)[:, None]
            errors = self._by_meal @ grams - truth
            smooth = np.hypot(errors, 1)
            gradient = design.T @ (self._by_meal.T @ (weights * errors / smooth) * grams).sum(axis=1)
            value = (weights * smooth).sum() + _PORTION_PENALTY * terms @ terms
            return value, gradient + 2 * _PORTION_PENALTY * terms

        terms = minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B").x
        log_portions = UNFITTED.log_portions + np.reshape(
            of_cell @ terms[len(Role) :], UNFITTED.log_portions.shape
        )
        return replace(UNFITTED, log_portions=log_portions, heft_slopes=terms[: len(Role)])

    def _fit_errors(self, calibration: Calibration, weights: Floats) -> Calibration:
        """The pinball loss of each end of the interval. Small meals count for more than their grams."""
        plate = self._plate.scaled(calibration.portions(self._plate))
        totals = self._by_meal @ plate.nutrients
        missed = (np.nan_to_num(self._truth) - totals) / SCALES
        beyond = np.stack([-missed, missed], axis=1) - LEAST_ERROR / SCALES
        weights = (weights / np.sqrt(totals[:, :3].sum(axis=1, keepdims=True) + 10))[:, None, :]
        tails = np.array([_LABELLED_TAIL if meal.cohort == LABELLED else _TAIL for meal in self._meals])
        tails = tails[:, None, None]
        # Errors add up linearly in the shares' powers, so each share's part is worked out once.
        doubts = (plate.doubts() / SCALES) ** ERROR_NORM
        by_food = np.eye(len(Evidence))[plate.evidence][:, :, None, None] * doubts[:, None]
        parts = (self._by_meal @ by_food.reshape(len(doubts), -1)).reshape(len(totals), -1, len(NUTRIENTS))
        parts = np.ascontiguousarray(parts.transpose(2, 0, 1))
        by_nutrient = np.log(UNFITTED.error_shares).transpose(3, 0, 2, 1)
        start = by_nutrient.reshape(len(NUTRIENTS), -1, 2)

        def loss(flat: Floats) -> tuple[float, Floats]:
            logs = flat.reshape(start.shape)
            powers = np.exp(ERROR_NORM * logs)
            summed = (parts @ powers).transpose(1, 2, 0) + 1e-9
            reach = summed ** (1 / ERROR_NORM)
            outside = beyond - reach
            smooth = np.hypot(outside, 0.3)
            value = (weights * ((smooth + outside) / 2 - tails * outside)).sum()
            slopes = weights * (tails - (1 + outside / smooth) / 2) * reach / summed
            gradient = powers * (parts.transpose(0, 2, 1) @ slopes.transpose(2, 0, 1))
            drift = logs - start
            return value + _ERROR_PENALTY * (drift**2).sum(), (gradient + 2 * _ERROR_PENALTY * drift).ravel()

        logs = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", tol=1e-6).x
        return replace(
            calibration, error_shares=np.exp(logs).reshape(by_nutrient.shape).transpose(1, 3, 2, 0)
        )
