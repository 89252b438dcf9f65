"""What sensors do that bodies do not: jumps, warm-up, and dips under pressure."""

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
