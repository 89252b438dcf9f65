"""Das et al. (2021): sparse coding beside ridge regression and LDA-kNN, by nested cross-validation."""

from collections.abc import Callable, Sequence

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.sparse import sparse_code
from edge_monitor_training.meals.papers.responses import Indexes, Responses, held_out_medians
from edge_monitor_training.meals.scores import constant_figures, macro_figures, nrmse
from edge_monitor_training.meals.tables import Results, Scatter, Table

LAMBDAS = (0, 0.05, 0.5, 1, 1.5, 2.5, 5, 10, 15, 25, 50, 100)
NEIGHBOURS = (1, 3, 5, 7, 9)
MIN_GROUPS = 3
"""One to test, one to validate and one to train."""

Method = Callable[[Indexes, Indexes], Floats]
"""From training and test rows to estimates by setting, test meal and macronutrient."""


def nested_estimates(method: Method, grams: Floats, groups: Sequence[Indexes]) -> Floats:
    """Leave each group out in turn. Each macronutrient takes the setting with the lowest mean NRMSE when
    the other groups are left out in turn as well."""
    everything = np.arange(len(grams))
    estimates = np.empty_like(grams)
    for test in groups:
        rest = np.setdiff1d(everything, test)
        errors = [
            nrmse(grams[check], method(np.setdiff1d(rest, check), check))
            for check in groups
            if check is not test
        ]
        best = np.mean(errors, axis=0).argmin(axis=0)
        estimates[test] = np.take_along_axis(method(rest, test), best[None, None], axis=0)[0]
    return estimates


def sparse_coding(curves: Floats, grams: Floats, groups: Sequence[Indexes]) -> Method:
    def code(atoms: Indexes, meal: int, penalty: float) -> tuple[Indexes, Floats]:
        weights = sparse_code(curves[atoms], curves[meal], penalty)
        return atoms[weights > 0], weights @ grams[atoms]

    others = [np.delete(np.arange(len(grams)), group) for group in groups]
    by_others = {
        (meal, penalty): code(atoms, meal, penalty)
        for group, atoms in zip(groups, others, strict=True)
        for meal in group.tolist()
        for penalty in LAMBDAS
    }

    def method(train: Indexes, test: Indexes) -> Floats:
        allowed = np.isin(np.arange(len(grams)), train)

        def estimate(meal: int, penalty: float) -> Floats:
            # Taking away atoms that a code does not use leaves it optimal, which spares most solves.
            used, estimate_g = by_others[meal, penalty]
            return estimate_g if allowed[used].all() else code(train, meal, penalty)[1]

        return np.array([[estimate(meal, penalty) for meal in test.tolist()] for penalty in LAMBDAS])

    return method


def ridge(curves: Floats, grams: Floats) -> Method:
    def method(train: Indexes, test: Indexes) -> Floats:
        centred = curves - curves[train].mean(axis=0)
        penalised = centred[train].T @ centred[train] + np.multiply.outer(
            LAMBDAS[1:], np.eye(curves.shape[1])
        )
        slopes = np.linalg.solve(penalised, centred[train].T @ grams[train])
        estimates: Floats = centred[test] @ slopes + grams[train].mean(axis=0)
        return estimates

    return method


def lda_knn(curves: Floats, grams: Floats) -> Method:
    """Meals with the same grams are a class. The nearest neighbours vote, and the nearer wins a tie."""
    recipes = np.unique(grams, axis=0, return_inverse=True)[1].ravel()

    def projected(rows: Indexes) -> Floats:
        if not 1 < len(set(recipes[rows].tolist())) < len(rows):
            return curves  # LDA needs a recipe that repeats, and another
        points: Floats = LinearDiscriminantAnalysis().fit(curves[rows], recipes[rows]).transform(curves)
        return points

    def method(train: Indexes, test: Indexes) -> Floats:
        points = projected(train)
        nearest = train[((points[test, None] - points[train]) ** 2).sum(axis=2).argsort(axis=1)]
        estimates = []
        for count in NEIGHBOURS:
            voters = recipes[nearest[:, :count]]
            winners = (voters[:, :, None] == voters[:, None]).sum(axis=2).argmax(axis=1)
            estimates.append(grams[nearest[np.arange(len(test)), winners]])
        return np.array(estimates)

    return method


def sparse_coding_results(sensor: str, responses: Responses) -> Results:
    curves, grams = responses.raw_mg_dl - responses.baselines_mg_dl[:, None], responses.grams
    people = responses.by_person()
    coded = nested_estimates(sparse_coding(curves, grams, people), grams, people)
    rows = {
        "constant": constant_figures(grams, held_out_medians(grams, people)),
        "sparse coding": macro_figures(grams, coded),
        "ridge regression": macro_figures(grams, nested_estimates(ridge(curves, grams), grams, people)),
        "LDA-kNN": macro_figures(grams, nested_estimates(lda_knn(curves, grams), grams, people)),
    }
    own = [_leave_one_meal_out(curves[meals], grams[meals]) for meals in people if len(meals) >= MIN_GROUPS]
    if own:
        truth, constants, estimates = np.concatenate(own, axis=1)
        rows["constant, leave one meal out"] = constant_figures(truth, constants)
        rows["sparse coding, leave one meal out"] = macro_figures(truth, estimates)
    return Results(
        [Table(f"{sensor}: sparse coding, leave one subject out", rows)],
        [Scatter(f"{sensor}: sparse coding as published", grams, coded)],
    )


def _leave_one_meal_out(curves: Floats, grams: Floats) -> Floats:
    """The truth, the constant and the estimates, from one person's own meals."""
    meals = list(np.arange(len(grams))[:, None])
    estimates = nested_estimates(sparse_coding(curves, grams, meals), grams, meals)
    return np.array([grams, held_out_medians(grams, meals), estimates])
