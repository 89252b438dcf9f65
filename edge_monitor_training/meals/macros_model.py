"""Fitting the macronutrient estimators, and calibrating their intervals on people they have not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.cluster import KMeans

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import npz_bytes
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.estimator import (
    ERROR_TREES,
    MIN_ERROR_G,
    TABLES_FILE,
    curve_share,
    reach_table,
    trees_file,
)
from edge_monitor.meals.features import GAUC_COUNT
from edge_monitor.meals.response import LENGTHS_MIN
from edge_monitor.meals.settings import EstimatorName
from edge_monitor.meals.sparse import Dictionary
from edge_monitor_training.meals.boosting import (
    Boosted,
    Fitted,
    cross_fit,
    inner_folds,
    interval_reach,
    weighted_quantiles,
)
from edge_monitor_training.meals.examples import Example
from edge_monitor_training.meals.export import boosted_trees, constant_tree, to_onnx
from edge_monitor_training.meals.ridge import RootRidge
from edge_monitor_training.meals.scores import Figures, skill_figures

MIN_MEALS, MIN_PEOPLE = 5, 3
MAX_ATOMS = 64
_EXAMPLES_PER_ATOM = 16
_GRAMS_WEIGHT = 2
"""How much a standard deviation of each macronutrient counts in clustering, beside the curve's points."""

PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0)

CARBS_SETTINGS = {
    "objective": "reg:absoluteerror",
    "n_estimators": 320,
    "max_depth": 6,
    "learning_rate": 0.03,
    "colsample_bytree": 0.2,
    "min_child_weight": 10,
}
_RIDGE_SHARE = 0.2
GAUC_SETTINGS = {"objective": "reg:absoluteerror", "n_estimators": 30, "max_depth": 3, "learning_rate": 0.1}
ERROR_SETTINGS = {"n_estimators": 20, "max_depth": 3, "learning_rate": 0.1, "min_child_weight": 30}
_OWN_SCALE_SHARE = 0.7
_OWN_SCALE_PRIOR_MEALS = 10
_MOST_CODED = 600


class Atoms(NamedTuple):
    dictionary: Dictionary
    meals: list[int]
    """How many meals each atom averages. One that two sensors recorded counts once."""
    people: list[int]


def fit_atoms(examples: Sequence[Example]) -> Atoms:
    """From the meals whose start and grams are all known."""
    examples = [e for e in examples if e.start_known and e.as_worn and np.isfinite(e.logged.grams).all()]
    shapes = np.array([example.described[LENGTHS_MIN[-1]].shape for example in examples])
    grams = np.array([example.logged.grams for example in examples])
    groups = []
    if len(examples) >= MIN_MEALS:
        count = min(MAX_ATOMS, max(1, len(examples) // _EXAMPLES_PER_ATOM))
        points = np.hstack([shapes, _GRAMS_WEIGHT * grams / (grams.std(axis=0) + 1)])
        labels = KMeans(count, n_init=2, random_state=0).fit_predict(points)
        groups = [np.flatnonzero(labels == label) for label in range(count)]
    sizes = [_size([examples[index] for index in group]) for group in groups]
    kept = [
        index for index, (meals, people) in enumerate(sizes) if meals >= MIN_MEALS and people >= MIN_PEOPLE
    ]
    if not kept:
        raise InputError(
            f"too few meals with grams: no atom would average {MIN_MEALS} from {MIN_PEOPLE} people"
        )
    means = np.array([shapes[groups[index]].mean(axis=0) for index in kept])
    mean_grams = np.array([grams[groups[index]].mean(axis=0) for index in kept])
    dictionary = Dictionary(means.round(3), mean_grams.round(1))
    return Atoms(dictionary, [sizes[index][0] for index in kept], [sizes[index][1] for index in kept])


def _size(members: Sequence[Example]) -> tuple[int, int]:
    meals = {(member.person, member.logged.start_s) for member in members}
    return len(meals), len({person for person, _ in meals})


@dataclass(frozen=True)
class CarbsTrees:
    """Boosted trees for the carbohydrate. The curve says nothing of protein and fat, so they are constant."""

    boosted: Boosted
    constants: Floats
    ridge: RootRidge | None

    @classmethod
    def fit(
        cls,
        features: Floats,
        targets: Floats,
        weights: Floats,
        settings: dict[str, Any],
        constants: Floats,
        ridge_share: float = 0,
    ) -> Self:
        ridge = RootRidge.fit(features, targets[:, 0], weights, ridge_share) if ridge_share else None
        return cls(Boosted.fit(features, targets[:, :1], weights, settings), constants, ridge)

    def predict(self, features: Floats) -> Floats:
        carbs_g = self.boosted.predict(features)[:, 0]
        if self.ridge:
            carbs_g = self.ridge.mixed_into(carbs_g, features)
        return np.column_stack([carbs_g, np.tile(self.constants, (len(features), 1))])

    def onnx(self, features: int) -> bytes:
        base = np.append(self.boosted.base, self.constants)
        # As a tree, since onnxruntime leaves out the base of an output that no leaf adds to.
        trees = [*boosted_trees(self.boosted.model, len(base)), constant_tree(base)]
        return to_onnx(trees, features, np.zeros(len(base)), ridge=self.ridge)


@dataclass(frozen=True)
class GaucTrees:
    """The inverse metabolic model: boosted trees on the z-scored gAUCs alone."""

    boosted: Boosted

    @classmethod
    def fit(cls, features: Floats, grams: Floats, weights: Floats) -> Self:
        known = np.isfinite(grams).all(axis=1)
        return cls(Boosted.fit(features[known, :GAUC_COUNT], grams[known], weights[known], GAUC_SETTINGS))

    def predict(self, features: Floats) -> Floats:
        return self.boosted.predict(features[:, :GAUC_COUNT])

    def onnx(self, features: int) -> bytes:
        return self.boosted.onnx(features)


def fit_macros(examples: Sequence[Example]) -> Fitted:
    return _Fitting(examples).run()


class _Fitting:
    def __init__(self, examples: Sequence[Example]) -> None:
        self._examples = examples
        self._grams = np.array([example.logged.grams for example in examples])
        self._weights = np.array([example.weight for example in examples])
        self._folds = inner_folds([example.person for example in examples])
        as_worn = np.array([example.as_worn for example in examples])
        own_choice = as_worn & [not example.logged.recipe for example in examples]
        # The typical meal and the intervals are those of the meals that people choose, if there are any.
        self._everyday = own_choice if np.isfinite(self._grams[own_choice].sum(axis=1)).any() else as_worn
        self._typical_g = weighted_quantiles(self._grams, self._weights * self._everyday, [0.5])[0]
        self._fold_atoms = [
            fit_atoms([example for example, held in zip(examples, fold, strict=True) if not held])
            for fold in self._folds
        ]

    def run(self) -> Fitted:
        penalties = self._penalties()
        files: dict[str, bytes] = {}
        reaches: dict[str, list[Floats]] = {}
        grams, weights, folds = self._grams, self._weights, self._folds
        fit_carbs = partial(
            CarbsTrees.fit, settings=CARBS_SETTINGS, constants=self._typical_g[1:], ridge_share=_RIDGE_SHARE
        )
        (usual_errors_g,) = weighted_quantiles(
            np.abs(grams - self._typical_g), weights * self._everyday, [0.6]
        )
        fit_errors = partial(CarbsTrees.fit, settings=ERROR_SETTINGS, constants=usual_errors_g[1:])
        for length_min in LENGTHS_MIN:
            features = np.array([example.described[length_min].features for example in self._examples])
            held_out: dict[EstimatorName, Floats] = {"sparse-coding": self._coded(length_min, penalties)}
            held_out["ensemble"], files[trees_file("ensemble", length_min)] = cross_fit(
                fit_carbs, features, self._on_one_scale(), weights, folds
            )
            spreads = np.array([example.described[length_min].spread_mg_dl for example in self._examples])
            typical_shares = 1 - curve_share(spreads)[:, None]
            held_out["ensemble"] += typical_shares * (self._typical_g - held_out["ensemble"])
            held_out["boosted-trees"], files[trees_file("boosted-trees", length_min)] = cross_fit(
                GaucTrees.fit, features, grams, weights, folds
            )
            expected_g, files[trees_file(ERROR_TREES, length_min)] = cross_fit(
                fit_errors, features, np.abs(held_out["ensemble"] - grams), weights * self._everyday, folds
            )
            for name, estimates in held_out.items():
                errors = (grams - estimates) / np.maximum(expected_g, MIN_ERROR_G)
                reaches.setdefault(reach_table(name), []).append(
                    interval_reach(errors, weights * self._everyday)
                )
        atoms = fit_atoms(self._examples)
        files[TABLES_FILE] = npz_bytes(
            typical=self._typical_g,
            shapes=atoms.dictionary.shapes,
            grams=atoms.dictionary.grams,
            penalties=penalties,
            **reaches,
        )
        parameters = {
            "typical_g": self._typical_g.round(1).tolist(),
            "atoms": len(atoms.meals),
            "fewest_meals_in_an_atom": min(atoms.meals),
            "fewest_people_in_an_atom": min(atoms.people),
            "penalties": penalties.tolist(),
        }
        return Fitted(files, self._scores(held_out["ensemble"]), parameters)

    def _on_one_scale(self) -> Floats:
        """The grams, less most of each person's habit of logging high or low, which no curve can show."""
        roots = np.sqrt(self._grams)
        people = np.array([example.person for example in self._examples])
        cohorts = np.array([example.cohort for example in self._examples])
        own_choice = np.array([not example.logged.recipe for example in self._examples])
        offsets = np.zeros(len(roots))
        for person in np.unique(people[own_choice]):
            own = own_choice & (people == person)
            meals = len({self._examples[index].logged.start_s for index in np.flatnonzero(own).tolist()})
            apart = roots[own, 0].mean() - roots[own_choice & (cohorts == cohorts[own][0]), 0].mean()
            offsets[own] = _OWN_SCALE_SHARE * apart * meals / (meals + _OWN_SCALE_PRIOR_MEALS)
        grams: Floats = np.maximum(roots - offsets[:, None], 0) ** 2
        return grams

    def _coded(self, length_min: int, penalties: Floats) -> Floats:
        """Sparse coding of a sample of the examples by the atoms of other people. The other rows are NaN."""
        estimates = np.full(self._grams.shape, np.nan)
        sampled = np.flatnonzero(self._everyday & np.isfinite(self._grams).all(axis=1))
        sampled = sampled[:: 1 + len(sampled) // _MOST_CODED]
        for fold, atoms in zip(self._folds, self._fold_atoms, strict=True):
            for index in sampled[fold[sampled]].tolist():
                shape = self._examples[index].described[length_min].shape
                estimates[index] = atoms.dictionary.estimate(shape, penalties)
        return estimates

    def _penalties(self) -> Floats:
        estimates = np.array([self._coded(LENGTHS_MIN[-1], np.full(3, penalty)) for penalty in PENALTIES])
        best = np.nanmean(np.abs(estimates - self._grams), axis=1).argmin(axis=0)
        penalties: Floats = np.array(PENALTIES)[best]
        return penalties

    def _scores(self, estimates: Floats) -> dict[str, Figures]:
        groups: dict[str, list[int]] = {}
        for index, example in enumerate(self._examples):
            if example.as_worn and example.start_known:
                kind = "fixed recipes" if example.logged.recipe else "own meals"
                groups.setdefault(f"{example.cohort}, {kind}: carbs_g", []).append(index)
        return {
            name: skill_figures(self._grams[rows, 0], estimates[rows, 0]) for name, rows in groups.items()
        }
