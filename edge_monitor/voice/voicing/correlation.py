"""Exact pitch and periodicity, from the normalised correlation of the decimated audio near a given lag."""

import numpy as np

from edge_monitor.core.samples import Samples
from edge_monitor.voice.voicing.features import LOW_HOP, LOW_RATE_HZ
from edge_monitor.voice.voicing.primitives import kernel

SPAN = 96
SHORTEST_LAG = 24
"""A high pitch is measured over several periods, so that one sample is a small part of the lag."""
CLIMB_STEPS = 2
LOWEST_PITCH_HZ, HIGHEST_PITCH_HZ = 54, 1100

MAINS_LAGS = (round(LOW_RATE_HZ / 50), round(LOW_RATE_HZ / 60))
HIGHEST_MAINS_HZ = 61
HUM_CORRELATION = 0.7
HUM_MARGIN = 0.15
DOUBTFUL_PERIODICITY = 0.5


@kernel
def vertex(before: float, here: float, after: float) -> float:
    """How far a parabola's peak lies from the middle point, or 0 if that is no peak."""
    return 0.5 * (before - after) / (before - 2 * here + after) if before <= here > after else 0.0


@kernel
def _correlation(low: Samples, centre: int, lag: int) -> float:
    early = low[centre - (SPAN + lag) // 2 :]
    late, origin = early[lag:], low[centre]
    sum_x = sum_y = sum_xx = sum_yy = sum_xy = np.float32(0)
    for at in range(SPAN):
        x, y = early[at] - origin, late[at] - origin
        sum_x, sum_y = sum_x + x, sum_y + y
        sum_xx, sum_yy, sum_xy = sum_xx + x * x, sum_yy + y * y, sum_xy + x * y
    spread = (SPAN * sum_xx - sum_x**2) * (SPAN * sum_yy - sum_y**2)
    return float((SPAN * sum_xy - sum_x * sum_y) / np.sqrt(max(float(spread), 1e-30)))


@kernel
def _climb(low: Samples, centre: int, lag: int) -> tuple[float, float]:
    """The place and height of the peak near `lag`. Both are 0 if there is none."""
    before = _correlation(low, centre, lag - 1)
    here = _correlation(low, centre, lag)
    after = _correlation(low, centre, lag + 1)
    for _ in range(CLIMB_STEPS):
        if after > max(here, before):
            lag, before, here, after = lag + 1, here, after, _correlation(low, centre, lag + 2)
        elif before > here:
            lag, before, here, after = lag - 1, _correlation(low, centre, lag - 2), before, here
    if here < max(before, after) or here <= 0:
        return 0.0, 0.0
    # The crest of a cosine through the three points. A parabola falls short where the sound is bright.
    cosine = min(max((before + after) / (2 * here), -0.5), 0.999)
    height = np.sqrt(here**2 + (before - after) ** 2 / (4 - 4 * cosine**2))
    return lag + vertex(before, here, after), min(height, 1.0)


@kernel
def refine(low: Samples, centre: int, rough_hz: float) -> tuple[float, float]:
    """The pitch near `rough_hz`, and the periodicity at that pitch."""
    rough_hz = min(max(rough_hz, LOWEST_PITCH_HZ), HIGHEST_PITCH_HZ)
    periods = np.ceil(SHORTEST_LAG * rough_hz / LOW_RATE_HZ)
    lag, height = _climb(low, centre, round(periods * LOW_RATE_HZ / rough_hz))
    return periods * LOW_RATE_HZ / lag if lag else rough_hz, height


@kernel
def _hums_at(low: Samples, centre: int, f0_hz: float, periodicity: float) -> bool:
    """Whether the sound repeats with the mains, and more exactly so than with its supposed pitch."""
    needed = max(HUM_CORRELATION, periodicity + (HUM_MARGIN if f0_hz > HIGHEST_MAINS_HZ else -HUM_MARGIN))
    if needed < 1:
        for lag in MAINS_LAGS:
            if _correlation(low, centre, lag) > needed / 2:
                place, height = _climb(low, centre, lag)
                if height > needed and abs(place - lag) < 1:
                    return True
    return False


@kernel
def is_hum(low: Samples, centre: int, f0_hz: float, periodicity: float) -> bool:
    """Where hum starts or stops nothing repeats, so a doubtful frame is also judged by its neighbours."""
    reach = 3 * LOW_HOP if periodicity < DOUBTFUL_PERIODICITY else 0
    for at in range(centre - reach, centre + reach + 1, 3 * LOW_HOP):
        if _hums_at(low, at, f0_hz, periodicity):
            return True
    return False
