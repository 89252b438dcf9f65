"""What enrolment learned, in the form that the log keeps. It is never published.

A daemon with no microphone reads and erases it too, so this module loads no model.
"""

from typing import Literal

from pydantic import Field, ValidationError

from edge_monitor.core.events.base import Part, Past
from edge_monitor.core.stored import Stored

STATUS_SOURCE = "own-voice"

STORED = Stored("voice.voiceprint", 1, without=lambda values, _start_s, _end_s: values)
"""Later days depend on it, so it stays until the wearer has it forgotten, or erases everything."""


class Voiceprint(Part):
    """Averages over the voiced frames of a sample. No speech can be rebuilt from them."""

    format: Literal[1] = 1
    time_s: float
    """When the sample ended."""
    model: str
    """The own-voice model to which the embedding and the traits mean something."""
    embedding: list[float]
    traits: list[float]
    level_dbfs: float
    f0_hz: float = Field(gt=0)


def read_voiceprint(past: Past) -> Voiceprint | None:
    """None if nobody is enrolled, or what is stored is damaged."""
    try:
        return Voiceprint.model_validate(STORED.read(past.state))
    except ValidationError:
        return None
