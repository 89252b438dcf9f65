"""What a wearer can ask for, the same from the page, the command line and MQTT."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.lung import HIGHEST_FVC_L, LOWEST_FVC_L
from edge_monitor.core.events.voice_check import HIGHEST_EFFORT, USUAL_DISTANCE_CM, Task
from edge_monitor.core.timestamps import Timestamp
from edge_monitor.core.validation import Checked, check

Grams = Annotated[float, Field(ge=0, le=1000)]
MAX_KCAL = 10_000
Kcal = Annotated[float, Field(ge=0, le=MAX_KCAL)]
MAX_NAME_LENGTH = 2000
WEARER_ORIGIN = "wearer"


class Command(Checked):
    NAME: ClassVar[str]


class MealCommand(Command):
    """Log a food entry, or act on the entry or meal that `entry_id`, `meal_id` or `meal_time` points to."""

    NAME: ClassVar[str] = "meal"

    action: Literal["log", "confirm", "correct", "reject", "delete", "undo"] = "log"
    meal_id: str | None = Field(default=None, max_length=64)
    meal_time: Timestamp | None = None
    entry_id: str | None = Field(default=None, min_length=1, max_length=MAX_NAME_LENGTH)
    origin: str = Field(default=WEARER_ORIGIN, max_length=200)
    name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    carbs_g: Grams | None = None
    protein_g: Grams | None = None
    fat_g: Grams | None = None
    fibre_g: Grams | None = None
    energy_kcal: Kcal | None = None
    clear: tuple[Literal["name", "carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal"], ...] = ()
    """What a correction makes unknown again. A null only leaves a field as it is."""
    edit_id: str | None = Field(default=None, min_length=1, max_length=64)
    """The sender's name for this edit. It is made once however often it is sent, and `undo` takes it back."""


class WhatIfCommand(Command):
    """Forecast the rise of a meal that would begin now. The result is a `meal.what_if` event."""

    NAME: ClassVar[str] = "what-if"

    name: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    carbs_g: Grams | None = None
    protein_g: Grams | None = None
    fat_g: Grams | None = None


class InsulinCommand(Command):
    """Say whether the wearer takes insulin. If so, glucose sets no grams, since it follows the dose."""

    NAME: ClassVar[str] = "insulin"

    takes: bool


class SensorCommand(Command):
    """Put `sensor` on the curve for the whole overlap of sensors at `time`. With none, take a choice back."""

    NAME: ClassVar[str] = "sensor"

    time: Timestamp
    sensor: str | None = Field(default=None, max_length=64)


class LungCheckCommand(Command):
    """Listen to the live audio for held vowels. The result is a `lung.check` event."""

    NAME: ClassVar[str] = "lung-check"

    tries: int = Field(default=1, ge=1, le=5)


class SpirometryCommand(Command):
    """Attach a spirometer's reading to a lung check: the one with that event id, or the newest accepted."""

    NAME: ClassVar[str] = "spirometry"

    fvc_l: float = Field(ge=LOWEST_FVC_L, le=HIGHEST_FVC_L)
    check_id: str | None = Field(default=None, max_length=64)


class VoiceCheckCommand(Command):
    """Listen to the live audio for a held vowel and then a sentence. Each gives a `voice.check` event."""

    NAME: ClassVar[str] = "voice-check"

    task: Task | None = None
    """For that step alone."""
    effort: int | None = Field(default=None, ge=0, le=HIGHEST_EFFORT)
    distance_cm: float = Field(default=USUAL_DISTANCE_CM, ge=1, le=200)


class VoiceRatingCommand(Command):
    """Note how much effort speaking takes now, from 0 to 10."""

    NAME: ClassVar[str] = "voice-rating"

    effort: int = Field(ge=0, le=HIGHEST_EFFORT)


class CalibrateCommand(Command):
    """Listen for a loud-to-soft vowel, given a sound level meter's readings at its two ends."""

    NAME: ClassVar[str] = "calibrate"

    loud_db_spl: float = Field(ge=30, le=130)
    soft_db_spl: float = Field(ge=30, le=130)
    distance_cm: float = Field(default=30, ge=2, le=200)


class EnrolCommand(Command):
    """Listen to 25 s of the wearer's speech, stop listening, or remove the voiceprint.

    Each gives a `voice.enrolment` event.
    """

    NAME: ClassVar[str] = "enrol"

    action: Literal["start", "cancel", "forget"] = "start"


class EraseCommand(Command):
    """Erase what is stored for `start <= time < end`. Only the command line may send it."""

    NAME: ClassVar[str] = "erase"

    start: Timestamp | None = None
    end: Timestamp | None = None


class UndoImportCommand(Command):
    """Take back the last import, if there is one. It cannot be sent over MQTT."""

    NAME: ClassVar[str] = "undo_import"


REMOTE_COMMANDS: tuple[type[Command], ...] = (
    MealCommand,
    WhatIfCommand,
    SensorCommand,
    InsulinCommand,
    LungCheckCommand,
    SpirometryCommand,
    VoiceCheckCommand,
    VoiceRatingCommand,
    CalibrateCommand,
    EnrolCommand,
)


def parse_command(name: str, data: object, allowed: tuple[type[Command], ...] = REMOTE_COMMANDS) -> Command:
    for kind in allowed:
        if name == kind.NAME:
            return check(kind, data, f"command {name}")
    raise InputError(f"unknown command {name!r}; choose from {', '.join(kind.NAME for kind in allowed)}")
