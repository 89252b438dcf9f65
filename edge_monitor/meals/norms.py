"""What is usual for this wearer, from their own last week."""

import math
from typing import NamedTuple

import numpy as np

from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.glucose.ring import MAX_SPACING_S, Floats, Trace

HISTORY_DAYS = 7
HISTORY_S = HISTORY_DAYS * DAY_S

_STEP_S = 30 * MINUTE_S
_OFFSETS_S = np.arange(-HISTORY_S, 1, _STEP_S, dtype=float)
_PRIOR_WEIGHT = 8
"""A typical adult counts for this many half hours, so that the first hours of wear give sane figures."""
_STEPS_A_DAY = round(DAY_S / _STEP_S)
_PHASES = 2 * np.pi * _OFFSETS_S[1:, None] / DAY_S * np.arange(1, 6)
_HARMONICS = np.stack([np.cos(_PHASES), np.sin(_PHASES)], axis=2).reshape(len(_PHASES), -1)
_CLIMB_SWINGS = 0.7
_RECENT_STEPS = np.array([4, 8, 12, 18, 24, 36, 48])
_SPANS = ((-2, 1), (-1, 2), (-3, 3), (2, 8), (8, 16), (-10, -4), (-18, -10))
"""In half hours from this time of day."""
_SPAN_MEANS = np.array(
    [np.bincount(np.arange(*span) % _STEPS_A_DAY, minlength=_STEPS_A_DAY) / np.ptp(span) for span in _SPANS]
)
_TODAY_STEPS = 6


class Norms(NamedTuple):
    mean_mg_dl: float
    spread_mg_dl: float
    """The standard deviation."""
    swing_mg_dl: float
    """The root mean square change in half an hour."""


TYPICAL = Norms(mean_mg_dl=115, spread_mg_dl=25, swing_mg_dl=16)


def sample(trace: Trace, times_s: Floats) -> tuple[Floats, Floats]:
    """Glucose at those times, and a weight for each: 1 if a reading is near, 0 in a gap."""
    following_s = trace.time_s.take(trace.time_s.searchsorted(times_s), mode="clip")
    worn = np.abs(following_s - times_s) <= MAX_SPACING_S
    return np.interp(times_s, trace.time_s, trace.mg_dl), worn.astype(float)


def wearer_norms(trace: Trace) -> Norms:
    """The norms of the week up to the newest reading."""
    levels, worn = sample(trace, trace.time_s[-1] + _OFFSETS_S)
    count = worn.sum()
    total = levels @ worn
    deviations = (levels - total / count) * worn
    changes = (levels[1:] - levels[:-1]) * worn[:-1]
    weight = count + _PRIOR_WEIGHT
    return Norms(
        (total + _PRIOR_WEIGHT * TYPICAL.mean_mg_dl) / weight,
        math.sqrt((deviations @ deviations + _PRIOR_WEIGHT * TYPICAL.spread_mg_dl**2) / weight),
        math.sqrt((changes @ changes + _PRIOR_WEIGHT * TYPICAL.swing_mg_dl**2) / weight),
    )


def rhythm_features(trace: Trace, norms: Norms) -> Floats:
    """Where the newest reading stands in the wearer's own daily round, and among the week's levels.

    It takes the place of the clock hour, which means nothing for a shift worker or a traveller.
    """
    levels, worn = sample(trace, trace.time_s[-1] + _OFFSETS_S)
    pairs = worn[1:] * worn[:-1]
    count = pairs.sum() + _PRIOR_WEIGHT
    swings = (levels[1:] - levels[:-1]) * pairs / norms.swing_mg_dl
    series = np.array(
        [np.maximum(swings, 0), np.abs(swings), (levels[1:] - norms.mean_mg_dl) * pairs / norms.swing_mg_dl]
    )
    centred = series - np.outer(series.sum(axis=1) / count, pairs)
    harmonics = centred @ _HARMONICS / (count + _STEPS_A_DAY / 2)

    climbs = np.maximum(swings - _CLIMB_SWINGS, 0)
    recent = climbs[::-1][: _RECENT_STEPS[-1]].cumsum()
    earlier = np.array([np.minimum(climbs, 1), pairs])
    earlier[:, -_TODAY_STEPS:] = 0
    climbed, days = earlier.reshape(2, HISTORY_DAYS, _STEPS_A_DAY).sum(axis=1)

    ranked = np.sort(levels[worn > 0])
    standing = [
        ranked.searchsorted(levels[-1]) / len(ranked),
        (swings < swings[-1]) @ pairs / count,
        (swings * swings) @ swings / count,
        np.abs(swings[1:] - swings[:-1]).sum() / count,
        norms.mean_mg_dl,
    ]
    return np.concatenate(
        [
            harmonics[0],
            harmonics[1:, :4].ravel(),
            recent[_RECENT_STEPS - 1] - recent[1],
            _SPAN_MEANS @ ((climbed + 0.05) / (days + 0.5)),
            (levels[-1] - ranked[len(ranked) * np.array([1, 5, 9]) // 10]) / norms.swing_mg_dl,
            standing,
        ]
    )


def time_of_day_apart_s(apart_s: Floats) -> Floats:
    """How far apart two moments are in the daily round. Only the difference counts, never the hour."""
    return np.abs((apart_s + DAY_S / 2) % DAY_S - DAY_S / 2)
