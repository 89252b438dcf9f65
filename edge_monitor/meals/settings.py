"""The `[meals]` section of the configuration."""

from typing import Literal

from pydantic import Field

from edge_monitor.core.validation import Checked

EstimatorName = Literal["ensemble", "sparse-coding", "boosted-trees"]


class MealSettings(Checked):
    sensitivity: float = Field(default=0.5, ge=0, le=1)
    """Higher finds more meals, and raises more false alarms."""
    estimator: EstimatorName = "ensemble"
