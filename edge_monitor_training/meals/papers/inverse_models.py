"""Sajjadi et al. (2021): boosted trees on gAUCs, and ways of taking out the differences between people."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LinearRegression

from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.response import gauc_kernels
from edge_monitor_training.meals.boosting import Boosted
from edge_monitor_training.meals.cohort import person_folds
from edge_monitor_training.meals.papers.responses import Responses, held_out_medians
from edge_monitor_training.meals.scores import constant_figures, macro_figures
from edge_monitor_training.meals.tables import Results, Scatter, Table

DEPTHS, LEARNING_RATES = (1, 2, 3, 4), (0.1, 0.15)
ROUNDS = (1, 5, 10, 20, 40, 80, 150, 300)
TUNING_FOLDS = 3
PLOTTED = "z-score by feature"

_MIN_SPREAD_MG_DL = 1
_PLAIN = {"subsample": 1, "min_child_weight": 1}


class Variant(NamedTuple):
    name: str
    features: Floats
    divisors: Floats | None = None
    """The trees learn the grams divided by these, one for each meal."""


def normalised(features: Floats, reference: Floats, method: str, by_feature: bool) -> Floats:
    """By the statistics of the reference meals: each feature's own, or those of all features together."""
    axis = 0 if by_feature else None
    if method == "z-score":
        origin, spread = reference.mean(axis=axis), reference.std(axis=axis)
    else:
        origin, spread = reference.min(axis=axis), np.ptp(reference, axis=axis)
    scaled: Floats = (features - origin) / np.maximum(spread, _MIN_SPREAD_MG_DL)
    return scaled


def inverse_model_results(sensor: str, responses: Responses, progress: Callable[[float], None]) -> Results:
    grams, people = responses.grams, responses.by_person()
    kernels = gauc_kernels(responses.smoothed_mg_dl.shape[1])
    plain = responses.smoothed_mg_dl @ kernels
    linear = np.empty_like(grams)
    for meals in people:
        model = LinearRegression().fit(np.delete(plain, meals, axis=0), np.delete(grams, meals, axis=0))
        linear[meals] = model.predict(plain[meals])
    constants = held_out_medians(grams, people)
    rows = {"constant": constant_figures(grams, constants), "linear regression": macro_figures(grams, linear)}

    estimates: dict[str, Floats] = {}
    variants = list(_variants(responses, plain))
    for variant in variants:
        divisors = 1 if variant.divisors is None else variant.divisors[:, None]
        estimates[variant.name] = divisors * held_out_estimates(
            variant.features, grams / divisors, responses.people
        )
        rows[variant.name] = macro_figures(grams, estimates[variant.name])
        progress(len(estimates) / (len(variants) + 1))

    # The two calibration meals are known, so they are not scored.
    calibrated, scored = _two_meal_calibration(responses, plain - responses.baselines_mg_dl[:, None])
    by_two = held_out_estimates(calibrated, grams, responses.people)
    rows["z-score by two meals"] = macro_figures(grams[scored], by_two[scored])
    rows["constant, on the same meals"] = constant_figures(grams[scored], constants[scored])
    return Results(
        [Table(f"{sensor}: inverse metabolic models, leave one subject out", rows)],
        [Scatter(f"{sensor}: XGBoost on gAUCs as published, {PLOTTED}", grams, estimates[PLOTTED])],
    )


def _variants(responses: Responses, plain: Floats) -> Iterator[Variant]:
    """Those after baseline division build on baseline subtraction. The kernels have unit area."""
    baselines = responses.baselines_mg_dl[:, None]
    subtracted = plain - baselines
    yield Variant("XGBoost", plain)
    yield Variant("baseline subtracted", subtracted)
    yield Variant("baseline divided", plain / baselines)
    for method, by_feature in product(("min-max", "z-score"), (True, False)):
        features = np.empty_like(plain)
        for meals in responses.by_person():
            features[meals] = normalised(subtracted[meals], subtracted[meals], method, by_feature)
        yield Variant(f"{method} by {'feature' if by_feature else 'curve'}", features)
    measures = {"BMI": responses.bmi, "lean mass": responses.lean_mass_kg}
    known = {name: values for name, values in measures.items() if np.isfinite(values).all()}
    if known:
        yield Variant(f"{' and '.join(known)} as inputs", np.column_stack([subtracted, *known.values()]))
    for name, values in known.items():
        yield Variant(f"grams scaled by {name}", subtracted, values)


def _two_meal_calibration(responses: Responses, subtracted: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Features z-scored by each person's smallest and largest meal, and which meals are not those."""
    features, scored = np.empty_like(subtracted), np.ones(len(subtracted), bool)
    for meals in responses.by_person():
        pair = meals[responses.grams[meals].sum(axis=1).argsort()[[0, -1]]]
        features[meals] = normalised(subtracted[meals], subtracted[pair], "z-score", by_feature=True)
        scored[pair] = False
    return features, scored


def held_out_estimates(features: Floats, targets: Floats, people: NDArray[np.str_]) -> Floats:
    """Each person's estimates, from trees fitted to everyone else and tuned without a third of the people."""
    estimates = np.empty_like(targets)
    for fold in person_folds(people.tolist(), TUNING_FOLDS):
        outside = ~np.isin(people, list(fold))
        tuned = _tuned(features[outside], targets[outside], people[outside])
        for person, (macro, settings) in product(fold, enumerate(tuned)):
            own = people == person
            model = Boosted.fit(features[~own], targets[~own, macro, None], None, settings)
            estimates[own, macro] = model.predict(features[own])[:, 0]
    return estimates


def _tuned(features: Floats, targets: Floats, people: NDArray[np.str_]) -> list[dict[str, Any]]:
    """The settings for each macronutrient that do best on a third of these people."""
    check = np.isin(people, list(person_folds(people.tolist(), TUNING_FOLDS)[0]))
    tried, errors = [], []
    for depth, rate in product(DEPTHS, LEARNING_RATES):
        settings = _PLAIN | {"max_depth": depth, "learning_rate": rate, "n_estimators": ROUNDS[-1]}
        model = Boosted.fit(features[~check], targets[~check], None, settings)
        for rounds in ROUNDS:
            tried.append(settings | {"n_estimators": rounds})
            errors.append(((model.predict(features[check], rounds) - targets[check]) ** 2).mean(axis=0))
    return [tried[best] for best in np.argmin(errors, axis=0)]
