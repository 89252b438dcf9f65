"""The distance dose of Titze, Svec and Popolo 2003 (JSLHR 46:919), equations 14 to 16 and 22."""

from typing import Literal

import numpy as np

from edge_monitor.core.samples import Samples

FOLD_LENGTH_M = {"M": 0.016, "F": 0.010}
NOMINAL_F0_HZ = {"M": 120, "F": 190}


def likely_sex(f0_hz: float) -> Literal["F", "M"]:
    """The one whose nominal pitch is nearer."""
    return "M" if f0_hz**2 < NOMINAL_F0_HZ["M"] * NOMINAL_F0_HZ["F"] else "F"


def fold_speed_m_s(f0_hz: Samples, level_db_spl: Samples, sex: Literal["F", "M"]) -> Samples:
    """How far the vocal folds travel in a voiced second. The level is at 50 cm."""
    threshold_kpa = 0.14 + 0.06 * (f0_hz / NOMINAL_F0_HZ[sex]) ** 2
    above_threshold_kpa = 10 ** ((level_db_spl - 78.5) / 27.3)
    amplitude_m = 0.05 * FOLD_LENGTH_M[sex] * np.sqrt(above_threshold_kpa / threshold_kpa)
    speed_m_s: Samples = 4 * amplitude_m * f0_hz
    return speed_m_s
