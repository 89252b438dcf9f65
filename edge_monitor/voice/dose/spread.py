"""The mean, spread and skewness of a measure, of one minute or pooled over many."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from edge_monitor.core.samples import Samples

DECIMALS = 3
# Below this, skewness describes rounding and not the voice.
LEAST_SD = 0.01


class Spread(NamedTuple):
    mean: float | None = None
    sd: float | None = None
    skewness: float | None = None

    @classmethod
    def of(cls, values: Samples) -> Self:
        if not len(values):
            return cls()
        mean = values.mean(dtype=float)
        offsets = values - mean
        squares = offsets * offsets
        return cls._from_moments(mean, squares.mean(), (squares * offsets).mean())

    @classmethod
    def pooled(cls, parts: Iterable[tuple[float, "Spread"]]) -> Self:
        """What `of` would give for all the values behind these parts, each with its weight."""
        rows = [
            (weight, *(x or 0 for x in part)) for weight, part in parts if weight and part.mean is not None
        ]
        if not rows:
            return cls()
        weights, means, sds, skews = np.array(rows).T
        weights /= weights.sum()
        mean = weights @ means
        offsets = means - mean
        third = skews * sds**3 + 3 * offsets * sds**2 + offsets**3
        return cls._from_moments(mean, weights @ (sds**2 + offsets**2), weights @ third)

    @classmethod
    def _from_moments(cls, mean: float, second: float, third: float) -> Self:
        sd = float(second) ** 0.5
        skewness = float(third) / sd**3 if sd >= LEAST_SD else 0.0
        return cls(round(float(mean), DECIMALS), round(sd, DECIMALS), round(skewness, DECIMALS))
