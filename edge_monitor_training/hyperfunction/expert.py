"""The expert features of Ghassemi et al. 2014: doses, level and pitch in 50 ms windows."""

import numpy as np

from edge_monitor.voice.dose.distance import fold_speed_m_s, likely_sex
from edge_monitor.voice.encoding.mel import Floats
from edge_monitor.voice.encoding.segments import JUDGED_FRAMES
from edge_monitor.voice.hyperfunction.features import Segment
from edge_monitor.voice.stage import FRAME_S

WINDOW_FRAMES = 5
WINDOWS = JUDGED_FRAMES // WINDOW_FRAMES
# Recordings are not calibrated, and their level is a shortcut, so every segment's voicing gets this mean.
NOMINAL_DB_SPL = 70


def expert_sequence(segment: Segment) -> Floats:
    """Phonation time, cycle dose, distance dose, level and pitch, as (windows, 5). Unvoiced gives zeros."""
    voiced = np.flatnonzero(segment.f0_hz)
    f0_hz, level_db = segment.f0_hz[voiced], segment.level_dbfs[voiced]
    level_db = level_db - level_db.mean() + NOMINAL_DB_SPL
    speed_m_s = fold_speed_m_s(f0_hz, level_db, likely_sex(float(np.median(f0_hz))))
    frames = np.zeros((JUDGED_FRAMES, 5), np.float32)
    frames[voiced] = np.column_stack([np.ones(len(voiced)), f0_hz, speed_m_s, level_db, f0_hz])
    sums = frames[: WINDOWS * WINDOW_FRAMES].reshape(WINDOWS, WINDOW_FRAMES, -1).sum(axis=1)
    return np.hstack([sums[:, :3] * FRAME_S, sums[:, 3:] / np.maximum(sums[:, :1], 1)])


def expert_statistics(segment: Segment) -> Floats:
    """Mean, variance, skew, kurtosis and the 5th and 95th percentiles of each, over the voiced windows."""
    sequence = expert_sequence(segment)
    voiced = sequence[sequence[:, 0] > 0]
    mean, variance = voiced.mean(axis=0), voiced.var(axis=0)
    scaled = (voiced - mean) / np.sqrt(variance + 1e-9)
    shape = [np.mean(scaled**power, axis=0) for power in (3, 4)]
    return np.concatenate([mean, variance, *shape, *np.percentile(voiced, (5, 95), axis=0)], dtype=np.float32)
