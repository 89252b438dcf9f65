"""The wearer's own regressor, in the form that the log keeps."""

import hashlib
import logging
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import ValidationError, model_validator

from edge_monitor.core.events.base import Part
from edge_monitor.core.stored import Stored
from edge_monitor.core.validation import describe
from edge_monitor.voice.load.regressor import Regressor

STATE_KEY = "load.regressor"
# It trains itself again from the wear that remains.
STORED = Stored(
    STATE_KEY, 1, without=lambda values, start_s, _: values if values["wear_until_s"] < start_s else None
)
KIND = "voice-load"

logger = logging.getLogger(__name__)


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
