"""A result beside the wearer's own earlier ones. The lung check and the voice check share these rules."""

from collections.abc import Sequence
from itertools import combinations
from statistics import median
from typing import Literal

from edge_monitor.core.timestamps import DAY_S

HISTORY_S = 90 * DAY_S
MAX_CHECKS = 200
MIN_CHECKS_TO_COMPARE = 3
MIN_CHECKS_FOR_SLOPE = 5
MIN_SPAN_FOR_SLOPE_S = 14 * DAY_S
MONTH_S = 30 * DAY_S
TWO_SD_PER_MEDIAN_DEVIATION = 2.97


def compare(
    value: float, earlier: Sequence[float], least_change: float
) -> Literal["lower", "usual", "higher"] | None:
    """A change must exceed two robust SDs, and also `least_change`, since a few checks understate an SD."""
    if len(earlier) < MIN_CHECKS_TO_COMPARE:
        return None
    usual = median(earlier)
    scatter = TWO_SD_PER_MEDIAN_DEVIATION * median(abs(one - usual) for one in earlier)
    if abs(value - usual) <= max(scatter, least_change):
        return "usual"
    return "higher" if value > usual else "lower"


def slope_per_month(points: Sequence[tuple[float, float]]) -> float | None:
    """Theil and Sen's median of slopes, which one bad day cannot tilt, over checks a day or more apart."""
    if len(points) < MIN_CHECKS_FOR_SLOPE or points[-1][0] - points[0][0] < MIN_SPAN_FOR_SLOPE_S:
        return None
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(points, 2) if b[0] - a[0] >= DAY_S]
    return round(median(slopes) * MONTH_S, 2)
