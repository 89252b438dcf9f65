"""The models that meal analysis runs."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods.reader import FoodReader
from edge_monitor.glucose.ring import Floats


class MealModels(NamedTuple):
    onset: ModelFolder
    macros: ModelFolder
    forecast: ModelFolder
    reader: Callable[[], FoodReader] = FoodReader.load
    """Called only once the wearer uses words."""


INPUT_NAME = "features"


def require_features(model: ModelFolder, inputs: Mapping[str, Any]) -> None:
    """Each version of the features only appends to the last, so the models of earlier ones still run."""
    older = model.manifest.inputs.get("features") in range(1, inputs["features"])
    model.require_inputs({key: value for key, value in inputs.items() if key != "features" or not older})


class Trees:
    def __init__(self, model: ModelFolder, file_name: str) -> None:
        self._session = model.onnx_session(file_name)
        inputs = self._session.get_inputs()
        if [given.name for given in inputs] != [INPUT_NAME]:
            raise InputError(f"model {model.path}: {file_name} must have one input, named {INPUT_NAME}")
        self._width: int = inputs[0].shape[-1]

    def predict(self, features: Floats) -> Floats:
        """The outputs for one row of features."""
        row = features[None, : self._width].astype(np.float32)
        outputs: Floats = self._session.run(None, {INPUT_NAME: row})[0][0]
        return outputs.astype(float)


def tables(model: ModelFolder, file_name: str, *names: str) -> list[NDArray[Any]]:
    arrays = model.arrays(file_name)
    if missing := [name for name in names if name not in arrays]:
        raise InputError(f"model {model.path}: {file_name} lacks {', '.join(missing)}; train it again")
    return [arrays[name] for name in names]
