"""The models that meal analysis runs."""

from collections.abc import Callable
from typing import NamedTuple

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods.reader import FoodReader


class MealModels(NamedTuple):
    onset: ModelFolder
    macros: ModelFolder
    forecast: ModelFolder
    reader: Callable[[], FoodReader] = FoodReader.load
    """Called only once the wearer uses words."""
