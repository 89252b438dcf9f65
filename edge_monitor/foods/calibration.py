"""What people's logs teach: how large an unspoken portion is, and how far off the grams may be."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.lexicon import GROUPS

Floats = NDArray[np.float64]
PORTION_GROUPS = (*GROUPS, "unknown")
ERROR_NORM = 1.5
"""The foods' errors add up as if partly shared: 1 would be wholly, and 2 not at all."""
LEAST_ERROR_G = 0.5
_UNREAD_SIZE = 12.0
"""An unknown word in a known food's name adds the error of an unknown side dish."""


class Role(IntEnum):
    """A food's place in the meal."""

    ALONE = 0
    FIRST = 1
    BESIDE = 2
    ADDED = 3
    INGREDIENT = 4
    """Of a dish that has its own amount."""
    FIXED = 5
    """Its amount was given, or goes without saying."""


class Evidence(IntEnum):
    """What a food's grams rest on."""

    MEASURE = 0
    COUNT = 1
    ITEM = 2
    """The name of a thing that comes in one size, more or less: a banana, a latte."""
    NAME = 3
    NOTHING = 4


class Plate(NamedTuple):
    """A row for each food. Fitting puts many meals in one."""

    grams: Floats
    roles: NDArray[np.int64]
    groups: NDArray[np.int64]
    evidence: NDArray[np.int64]
    doubtful: NDArray[np.bool_]
    """Some of its words are unknown."""


@dataclass(frozen=True)
class Calibration:
    log_portions: Floats
    """By role and group."""
    own_error: Floats
    """By evidence, side (below, above) and macronutrient: the share by which a food's grams may be off."""
    other_error: Floats
    """Likewise, for its size: it may be another food than we think, or come with one that goes unsaid."""

    def portions(self, plate: Plate) -> Floats:
        scales: Floats = np.exp(self.log_portions[plate.roles, plate.groups])
        return scales

    def errors(self, plate: Plate, grams: Floats) -> Floats:
        """By food, side and macronutrient, to the power of `ERROR_NORM`, so that they add up."""
        size = grams.sum(axis=1) ** 0.75
        own = self.own_error[plate.evidence] * grams[:, None, :]
        other = self.other_error[plate.evidence] * size[:, None, None]
        unread = self.other_error[Evidence.NOTHING] * (_UNREAD_SIZE * plate.doubtful)[:, None, None]
        errors: Floats = own**ERROR_NORM + other**ERROR_NORM + unread**ERROR_NORM
        return errors

    def intervals(
        self, plate: Plate, grams: Floats, given: NDArray[np.bool_]
    ) -> tuple[tuple[float, float], ...]:
        """Grams that the wearer has `given` are at least as sure as those of a weighed food."""
        errors = self.errors(plate, grams)
        if given.any():
            weighed = np.full_like(plate.evidence, Evidence.MEASURE)
            sure = self.errors(
                plate._replace(evidence=weighed, doubtful=np.zeros_like(plate.doubtful)), grams
            )
            errors = np.where(given[:, None, :], np.minimum(errors, sure), errors)
        below_g, above_g = errors.sum(axis=0) ** (1 / ERROR_NORM) + LEAST_ERROR_G * bool(len(grams))
        total_g = grams.sum(axis=0)
        return tuple(
            zip(np.maximum(total_g - below_g, 0).tolist(), (total_g + above_g).tolist(), strict=True)
        )
