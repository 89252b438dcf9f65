"""What logged meals teach: how large an unspoken portion is, and how far off the figures may be."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.amounts import Evidence

Floats = NDArray[np.float64]
ERROR_NORM = 1.5
"""The foods' errors add up as if partly shared: 1 would be wholly, and 2 not at all."""
SCALES = np.array([1, 1, 1, 0.25, 10])
"""How much of each nutrient counts like a gram of carbohydrate."""
LEAST_ERROR = 0.5 * SCALES
_TYPICAL_G, _UNREAD_SIZE = 35, 12.0


class Role(IntEnum):
    """A food's place in the meal."""

    ALONE = 0
    FIRST = 1
    BESIDE = 2
    ADDED = 3
    INGREDIENT = 4
    """Of a dish that is counted too."""
    UNWEIGHED = 5
    """Among foods that were weighed, so probably slight."""
    FIXED = 6
    """Its amount was given, or goes without saying."""


class Plate(NamedTuple):
    """A row for each food. Fitting puts many meals in one."""

    nutrients: Floats
    spreads: Floats
    """The error to expect of them if the weight is right."""
    roles: NDArray[np.int64]
    groups: NDArray[np.int64]
    evidence: NDArray[np.int64]
    guessed: Floats
    """1, or 0 for a food whose make-up the wearer gave."""

    @property
    def heft(self) -> Floats:
        """How much more than a typical food each holds, as a logarithm."""
        return np.asarray(np.log((self.nutrients[:, :3].sum(axis=1) + 5) / _TYPICAL_G))

    def scaled(self, portions: Floats) -> "Plate":
        return self._replace(
            nutrients=self.nutrients * portions[:, None], spreads=self.spreads * portions[:, None]
        )

    def doubts(self) -> Floats:
        """By food, kind of doubt and nutrient: its amount, its make-up, and what may go with it unsaid."""
        size = self.nutrients[:, :3].sum(axis=1) ** 0.75 * self.guessed
        size[self.evidence == Evidence.NOTHING] = _UNREAD_SIZE
        return np.stack([self.nutrients, self.spreads, size[:, None] * SCALES], axis=1)


@dataclass(frozen=True)
class Calibration:
    log_portions: Floats
    """By role and group."""
    heft_slopes: Floats
    """By role. People eat less of a rich food, and more of a light one, than its usual portion."""
    error_shares: Floats
    """By evidence, side (below, above), kind of doubt and nutrient."""

    def portions(self, plate: Plate) -> Floats:
        logs = self.log_portions[plate.roles, plate.groups] + self.heft_slopes[plate.roles] * plate.heft
        scales: Floats = np.exp(logs)
        return scales

    def errors(self, plate: Plate) -> Floats:
        """By food, side and nutrient, to the power of `ERROR_NORM`, so that they add up."""
        parts = self.error_shares[plate.evidence] * plate.doubts()[:, None]
        errors: Floats = (parts**ERROR_NORM).sum(axis=2)
        return errors


def ranges(totals: Floats, errors: Floats) -> Floats:
    """A row of lows, then one of highs. A figure with no error at all is exact."""
    summed = errors.sum(axis=0)
    below, above = summed ** (1 / ERROR_NORM) + LEAST_ERROR * (summed > 0)
    return np.array([np.maximum(totals - below, 0), totals + above])
