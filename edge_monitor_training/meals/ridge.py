"""Ridge regression on the square root of grams. It carries over to a new cohort better than trees do."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.linear_model import Ridge

from edge_monitor.glucose.ring import Floats

MOST_DEVIATIONS = 3
"""Features are clipped there, so that a curve unlike any in training gives no wild figure."""
_PENALTY = 300


@dataclass(frozen=True)
class RootRidge:
    means: Floats
    deviations: Floats
    slopes: Floats
    intercept: float
    share: float
    """Of the estimate that it is mixed into."""

    @classmethod
    def fit(cls, features: Floats, grams: Floats, weights: Floats, share: float) -> Self:
        means, deviations = features.mean(axis=0), features.std(axis=0) + 1e-3
        model = Ridge(_PENALTY).fit(_standardised(features, means, deviations), np.sqrt(grams), weights)
        return cls(means, deviations, model.coef_, float(model.intercept_), share)

    def mixed_into(self, grams: Floats, features: Floats) -> Floats:
        roots = _standardised(features, self.means, self.deviations) @ self.slopes + self.intercept
        mixed: Floats = grams + self.share * (np.maximum(roots, 0) ** 2 - grams)
        return mixed


def _standardised(features: Floats, means: Floats, deviations: Floats) -> Floats:
    scores: Floats = ((features - means) / deviations).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    return scores
