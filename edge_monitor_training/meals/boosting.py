"""What the meal models share: boosted trees, and their checking on people left out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from xgboost import XGBRegressor

from edge_monitor.glucose.ring import Floats
from edge_monitor_training.meals.cohort import person_folds
from edge_monitor_training.meals.export import Tree, boosted_trees, to_onnx

INNER_FOLDS = 3
_HELD = 0.82
"""A little beyond 80%, since an interval holds less often in a cohort that it has never seen."""
_SHARED = {"max_bin": 32, "subsample": 0.7, "min_child_weight": 10, "n_jobs": 1, "random_state": 0}


@dataclass(frozen=True)
class Fitted:
    """The contents of a model's folder."""

    files: dict[str, bytes]
    scores: dict[str, Any]
    parameters: dict[str, Any] = field(default_factory=dict)


class Regressor(Protocol):
    def predict(self, features: Floats) -> Floats: ...

    def onnx(self, features: int) -> bytes: ...


@dataclass(frozen=True)
class Boosted:
    """Targets have a column for each output."""

    model: Any
    base: Floats
    logistic: bool

    @classmethod
    def fit(cls, features: Floats, targets: Floats, weights: Floats | None, settings: dict[str, Any]) -> Self:
        # The base is kept out of XGBoost, whose versions store it differently.
        logistic = settings.get("objective") == "reg:logistic"
        base = np.zeros(targets.shape[1]) if logistic else np.average(targets, axis=0, weights=weights)
        model = XGBRegressor(**_SHARED | settings, base_score=0.5 if logistic else 0)
        return cls(model.fit(features, targets - base, sample_weight=weights), base, logistic)

    def predict(self, features: Floats, rounds: int = 0) -> Floats:
        """By the first `rounds` trees of each output, or by all."""
        outputs = self.model.get_booster().inplace_predict(features, iteration_range=(0, rounds))
        predictions: Floats = outputs.reshape(len(features), len(self.base)) + self.base
        return predictions

    def trees(self) -> list[Tree]:
        return boosted_trees(self.model, len(self.base))

    def onnx(self, features: int) -> bytes:
        """The model takes rows of that many features, of which it was fitted to the first."""
        return to_onnx(self.trees(), features, self.base, logistic=self.logistic)


def inner_folds(people: Sequence[str]) -> list[NDArray[np.bool_]]:
    """For each fold, which rows are its people's. Of four people, one is left out at a time."""
    count = INNER_FOLDS if len(set(people)) > INNER_FOLDS + 1 else INNER_FOLDS + 1
    return [np.isin(people, list(fold)) for fold in person_folds(people, count)]


def cross_fit(
    fit: Callable[[Floats, Floats, Floats], Regressor],
    features: Floats,
    targets: Floats,
    weights: Floats,
    folds: Sequence[NDArray[np.bool_]],
) -> tuple[Floats, bytes]:
    """Each row's outputs from a model of other people, and the model of everyone."""
    outputs = np.empty_like(targets)
    used = weights > 0
    for fold in folds:
        others = used & ~fold if (used & ~fold).any() else used
        outputs[fold] = fit(features[others], targets[others], weights[others]).predict(features[fold])
    return outputs, fit(features[used], targets[used], weights[used]).onnx(features.shape[1])


def weighted_quantiles(values: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    """A row for each share, and a column for each of `values`. NaN is left out."""
    return np.column_stack(
        [
            np.quantile(column[known], shares, weights=weights[known], method="inverted_cdf")
            for column, known in zip(values.T, np.isfinite(values.T), strict=True)
        ]
    )


def interval_reach(errors: Floats, weights: Floats) -> Floats:
    """How far an interval must reach down and up, given each truth less its estimate.

    Many meals have no fat at all. The low end then takes them all in, and the high end comes down for it.
    """
    reaches = []
    for column in errors.T[:, :, None]:
        ((low,),) = weighted_quantiles(column, weights, [(1 - _HELD) / 2])
        below = weights @ (column[:, 0] < low) / (weights @ np.isfinite(column[:, 0]))
        ((high,),) = weighted_quantiles(column, weights, [below + _HELD])
        reaches.append([-low, high])
    reach: Floats = np.transpose(reaches).clip(0)
    return reach
