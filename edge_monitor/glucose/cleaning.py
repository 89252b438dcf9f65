"""What sensors do that bodies do not: jumps, warm-up, dips under pressure, and noise."""

import math

import numpy as np

from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.glucose.ring import Floats, Trace

WARM_UP_S = 2 * HOUR_S
JUMP_MG_DL = 10
JUMP_MG_DL_PER_MIN = 1.6
"""A step is large from JUMP_MG_DL plus this for each minute that it took: 18 in 5 minutes, 34 in 15."""
JUMP_ISOLATION = 3
DIP_DEPTH_MG_DL = 18
OVERSHOOT_MG_DL = 18
CALM_RANGE_MG_DL = 15

# In steps of five minutes.
_DIP_LENGTHS = range(9, 40, 3)
_CALM_LENGTH = 12
_DROP_LENGTH = 3
_ABRUPT_SHARE = 0.45

SENSOR_VARIANCE = 9.0  # (mg/dL)^2
RATE_DRIFT = 0.08  # (mg/dL/min)^2 per minute
_UNKNOWN_LEVEL, _UNKNOWN_RATE = 1e6, 4.0


def without_jumps(trace: Trace) -> Floats:
    """The readings with sensor changes and calibration jumps taken out, at the newest one's level.

    A jump is a large step that neither neighbour continues. So a large newest step counts as one until
    the next reading bears it out.
    """
    mg_dl, time_s, sensor = trace.mg_dl, trace.time_s, trace.sensor
    steps = mg_dl[1:] - mg_dl[:-1]
    minutes = (time_s[1:] - time_s[:-1]) / MINUTE_S
    jumps = np.abs(steps) >= JUMP_MG_DL + JUMP_MG_DL_PER_MIN * minutes
    changes = sensor[1:] != sensor[:-1]
    if not (jumps | changes).any():
        return mg_dl
    rates = np.concatenate([[0], steps / minutes, [0]])
    sign = np.sign(steps)
    jumps &= JUMP_ISOLATION * np.maximum(sign * rates[:-2], sign * rates[2:]) < np.abs(rates[1:-1])
    later_jumps = np.cumsum((steps * (jumps | changes))[::-1])[::-1]
    levels: Floats = mg_dl + np.append(later_jumps, 0)
    return levels


def warming_up(trace: Trace) -> bool:
    """Whether the newest reading is from a sensor's first hours, when it drifts towards the true level."""
    now_s, started_s = trace.time_s[-1], trace.sensor_start_s[-1]
    if not math.isnan(started_s):
        return bool(0 <= now_s - started_s < WARM_UP_S)
    before = max(0, int(trace.time_s.searchsorted(now_s - WARM_UP_S)) - 1)
    return bool(trace.sensor[before] != trace.sensor[-1])


def rebounding(levels_mg_dl: Floats, low_mg_dl: float) -> bool:
    """Whether glucose fell abruptly from a calm level to below `low_mg_dl` and is only coming back, as when
    the wearer rolls off the sensor. The levels are five minutes apart, newest first."""
    levels = levels_mg_dl.tolist()
    if min(levels[: _DIP_LENGTHS[-1]]) >= low_mg_dl:
        return False
    for length in _DIP_LENGTHS:
        calm = levels[length : length + _CALM_LENGTH]
        low, high = min(calm), max(calm)
        resting = (low + high) / 2
        if high - low <= CALM_RANGE_MG_DL and levels[0] < resting + OVERSHOOT_MG_DL:
            floor = min(levels[:length])
            steepest = max(levels[at + _DROP_LENGTH] - levels[at] for at in range(length))
            if floor < min(low_mg_dl, resting - DIP_DEPTH_MG_DL) and steepest > _ABRUPT_SHARE * (
                resting - floor
            ):
                return True
    return False


def kalman_smooth(minutes: Floats, mg_dl: Floats, at_minutes: Floats) -> Floats:
    """The smoothed curve at `at_minutes`, held level beyond the readings. NaN marks a missing value.

    The state is a level and its rate, which drifts at random: a forward filter, then the
    Rauch-Tung-Striebel pass back. The 2 x 2 algebra is written out, as numpy is slow at that size.
    """
    grid = np.union1d(minutes, np.clip(at_minutes, minutes[0], minutes[-1]))
    observed = np.full(len(grid), np.nan)
    observed[grid.searchsorted(minutes)] = mg_dl
    level, rate = float(mg_dl[~np.isnan(mg_dl)][0]), 0.0
    var, cov, rate_var = _UNKNOWN_LEVEL, 0.0, _UNKNOWN_RATE
    steps = []
    for dt, value in zip(np.diff(grid, prepend=grid[0]).tolist(), observed.tolist(), strict=True):
        before = (level, rate, var, cov, rate_var)
        level += rate * dt
        var += dt * (2 * cov + dt * rate_var) + RATE_DRIFT * dt**3 / 3
        cov += dt * rate_var + RATE_DRIFT * dt**2 / 2
        rate_var += RATE_DRIFT * dt
        steps.append((dt, before, (level, rate, var, cov, rate_var)))
        if not math.isnan(value):
            gain, rate_gain = var / (var + SENSOR_VARIANCE), cov / (var + SENSOR_VARIANCE)
            level, rate = level + gain * (value - level), rate + rate_gain * (value - level)
            var, cov, rate_var = var * (1 - gain), cov * (1 - gain), rate_var - rate_gain * cov

    smoothed = [level]
    for dt, before, (predicted, predicted_rate, var, cov, rate_var) in reversed(steps[1:]):
        determinant = var * rate_var - cov * cov
        pull = (rate_var * (level - predicted) - cov * (rate - predicted_rate)) / determinant
        rate_pull = (var * (rate - predicted_rate) - cov * (level - predicted)) / determinant + dt * pull
        level, rate, var, cov, rate_var = before
        level += var * pull + cov * rate_pull
        rate += cov * pull + rate_var * rate_pull
        smoothed.append(level)
    curve: Floats = np.interp(at_minutes, grid, smoothed[::-1])
    return curve
