"""A network with one hidden layer, from consecutive encodings to vocal load, and its stored form."""

import hashlib
import logging
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError, model_validator

from edge_monitor.core.events.base import Part
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.core.validation import describe
from edge_monitor.voice.encoder import Float32s

LOAD_WINDOW_S = 10 * MINUTE_S
WINDOW_ENCODINGS = 10

HIDDEN_UNITS = 32
# Fixed, so that a fit costs the same however much wear there is.
STEPS = 1500
BATCH_WINDOWS = 64
LEARNING_RATE = 0.01
WEIGHT_DECAY = 0.5
_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99

STATE_KEY = "load.regressor"
# It trains itself again from the wear that remains.
STORED = Stored(
    STATE_KEY, 1, without=lambda values, start_s, _: values if values["wear_until_s"] < start_s else None
)
KIND = "voice-load"

logger = logging.getLogger(__name__)


class Regressor(NamedTuple):
    """All encodings of a window share the hidden weights: a few hours of wear cannot fit a set for each."""

    hidden_weights: Float32s
    hidden_bias: Float32s
    output_weights: Float32s
    output_bias: Float32s

    def hidden(self, encodings: Float32s) -> Float32s:
        activity: Float32s = np.maximum(encodings @ self.hidden_weights + self.hidden_bias, 0)
        return activity

    def predict(self, encodings: Float32s, windows: NDArray[np.intp]) -> Float32s:
        """The load, from 0 to 1, for each row of `windows`, which holds indexes into `encodings`."""
        votes = self.hidden(encodings) @ self.output_weights
        load: Float32s = np.clip(votes[windows].mean(axis=1) + self.output_bias, 0, 1)
        return load


def mae_gradients(network: Regressor, batch: Float32s, labels: Float32s) -> Regressor:
    """The gradient of the mean absolute error on a batch of shape (windows, encodings, units)."""
    count, length, units = batch.shape
    flat = batch.reshape(-1, units)
    hidden = network.hidden(flat)
    pooled = hidden.reshape(count, length, -1).mean(axis=1)
    by_output = np.sign(pooled @ network.output_weights + network.output_bias - labels) / count
    by_hidden = np.outer(by_output.repeat(length) / length, network.output_weights) * (hidden > 0)
    return Regressor(flat.T @ by_hidden, by_hidden.sum(0), by_output @ pooled, by_output.sum(keepdims=True))


def fit(encodings: Float32s, windows: NDArray[np.intp], labels: Float32s, seed: int = 0) -> Regressor:
    """Minimise the mean absolute error with AdamW."""
    rng = np.random.default_rng(seed)
    seen = encodings[np.unique(windows)]
    centre, spread = seen.mean(axis=0), seen.std(axis=0) + np.float32(1e-3)
    label_centre, label_spread = np.median(labels), labels.std() + np.float32(1e-3)
    inputs, targets = (encodings - centre) / spread, (labels - label_centre) / label_spread

    units = encodings.shape[1]
    network = Regressor(
        rng.normal(0, units**-0.5, (units, HIDDEN_UNITS)).astype(np.float32),
        np.zeros(HIDDEN_UNITS, np.float32),
        np.zeros(HIDDEN_UNITS, np.float32),
        np.zeros(1, np.float32),
    )
    means, squares = ([np.zeros_like(part) for part in network] for _ in range(2))
    for step in range(1, STEPS + 1):
        chosen = rng.integers(len(windows), size=BATCH_WINDOWS)
        gradients = mae_gradients(network, inputs[windows[chosen]], targets[chosen])
        rate = LEARNING_RATE * (1 - step / STEPS)
        unbias = (1 - _SQUARE_MOMENTUM**step) ** 0.5 / (1 - _MOMENTUM**step)
        for part, gradient, mean, square in zip(network, gradients, means, squares, strict=True):
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SQUARE_MOMENTUM) * (gradient**2 - square)
            part -= rate * (unbias * mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * part)

    hidden_weights = network.hidden_weights / spread[:, np.newaxis]
    return Regressor(
        hidden_weights,
        network.hidden_bias - centre @ hidden_weights,
        network.output_weights * label_spread,
        network.output_bias * label_spread + label_centre,
    )


class StoredRegressor(Part):
    format: Literal[1] = 1
    encoder: str
    """The name of the encoder whose encodings it takes."""
    wear_until_s: float
    r_squared: float
    hidden_weights: list[list[float]]
    hidden_bias: list[float]
    output_weights: list[float]
    output_bias: list[float]

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        widths = {len(row) for row in (*self.hidden_weights, self.hidden_bias, self.output_weights)}
        if len(widths) != 1 or len(self.output_bias) != 1:
            raise ValueError("the layers do not fit each other")
        return self

    @cached_property
    def regressor(self) -> Regressor:
        return Regressor(*(np.array(getattr(self, part), np.float32) for part in Regressor._fields))

    @cached_property
    def name(self) -> str:
        return f"{KIND}/{self.format}+{hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:8]}"


def parse_state(state: Any, encoder_name: str, units: int) -> StoredRegressor | None:
    """None if nothing is stored, or what is stored does not suit this encoder."""
    if not state:
        return None
    try:
        stored = StoredRegressor.model_validate(state)
    except ValidationError as error:
        logger.warning("ignoring the stored vocal load regressor, which is damaged: %s", describe(error))
        return None
    return stored if (stored.encoder, len(stored.hidden_weights)) == (encoder_name, units) else None
