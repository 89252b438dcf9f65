"""Readings, food entries and audio, as devices and files give them."""

import hashlib
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

AUDIO_RATE_HZ = 11025
MG_DL_PER_MMOL_L = 18.016
FORMAT_1_ORIGIN = "format-1"
"""Of the food entries that release 0.1 stored, which kept no origins."""
MOST_MEAL_ENTRIES = 200
"""A meal's note lists them all at each change, so its cost grows with the square of this."""
_DIGEST = re.compile("deleted:[0-9a-f]{8}")

Samples = NDArray[np.float32]
"""Mono audio, with full scale at 1."""
CLIPPED_PEAK = 0.99

AudioSensor = Literal["microphone", "accelerometer"]
Bound = Literal["low", "high"]


@dataclass(frozen=True, slots=True)
class Reading:
    """One glucose value as a source gave it."""

    time_s: float
    mg_dl: float
    source: str
    sensor: str | None = None
    """The sensor's serial or session, where the source knows it."""
    bound: Bound | None = None
    """Set when off scale: the true value is at most ("low") or at least ("high") `mg_dl`."""
    sensor_start_s: float | None = None
    device: str | None = None
    """Tells apart the senders behind one source, such as two phone apps, when no sensor is named."""
    route: str | None = None
    """The label that a log has already given its sender, if it comes from an export of ours."""


@dataclass(frozen=True, slots=True)
class FoodEntry:
    """One thing eaten, as an app or a file has it now. What is None is unknown there."""

    origin: str
    id: str
    """It stays the same at that origin when the entry is edited or sent again."""
    time_s: float
    name: str | None = None
    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None
    between_s: tuple[float, float] | None = None
    """Set if only this part of the day is known. `time_s` then just gives it a place in the diary."""
    fibre_g: float | None = None
    energy_kcal: float | None = None


def digested(name: str | None) -> str | None:
    """What is kept of a deleted entry's words, to know them if they come again. A digest stays as it is."""
    if not name or is_digest(name):
        return name
    words = " ".join(name.casefold().split()).encode(errors="replace")
    return f"deleted:{hashlib.blake2b(words, digest_size=4).hexdigest()}"


def is_digest(name: str | None) -> bool:
    return bool(_DIGEST.fullmatch(name or ""))
