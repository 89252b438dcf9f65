"""The lung check."""

from typing import ClassVar, Literal

from edge_monitor.core.events.base import Event, Part, Policy
from edge_monitor.core.timestamps import Timestamp

LOWEST_FVC_L, HIGHEST_FVC_L = 0.2, 10

Refusal = Literal["silence", "no_voice", "speech", "too_short", "clipping", "too_long"]


class LungTry(Part):
    """One attempt to hold the vowel."""

    accepted: bool
    refusal: Refusal | None
    phonation_s: float


class LungTrend(Part):
    """This check beside the wearer's accepted checks of the 90 days before it."""

    earlier_checks: int
    usual_phonation_s: float
    """Their median."""
    change_s: float
    """This check minus the usual."""
    compared: Literal["shorter", "usual", "longer"] | None
    """Against the wearer's own scatter. Null with under three earlier checks, or if shorter but cut off."""
    slope_s_per_month: float | None
    """Null until five checks span two weeks."""


class LungCheck(Event):
    """The best held vowel of one or more tries."""

    TYPE: ClassVar[str] = "lung.check"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_erased", about="time")

    accepted: bool
    reason: str | None
    """Why it was refused and how to do better, or why fields are null."""
    refusal: Refusal | None = None
    """The cause of a refusal, for programs."""
    phonation_s: float | None
    """Of the longest accepted try."""
    cut_off: bool = False
    """The audio ended during that try, so `phonation_s` is a lower bound."""
    f0_hz: float | None = None
    """Median pitch."""
    pitch_sd_semitones: float | None = None
    """Steadiness of pitch: lower is steadier."""
    level_sd_db: float | None = None
    """Steadiness of loudness, apart from its slow fall as the breath runs out: lower is steadier."""
    tries: tuple[LungTry, ...] = ()
    trend: LungTrend | None = None
    fvc_l: float | None
    """Null unless the user has trained a model."""
    fvc_error_l: float | None = None
    """That model's mean absolute error on people it was not trained on."""
    model: str | None = None
    reference_fvc_l: float | None
    """The GLI Global value for the wearer's age, sex and height. Not a measurement."""
    reference_fvc_lower_limit_l: float | None = None
    """The 5th percentile of healthy people like the wearer. Not a measurement."""


class LungSpirometry(Event):
    """A spirometer's reading, attached to a check. A later one for the same check replaces it."""

    TYPE: ClassVar[str] = "lung.spirometry"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="check_time")

    check_id: str
    check_time: Timestamp
    fvc_l: float

    def identity(self) -> tuple[object, ...]:
        return (self.time, self.check_id, self.fvc_l)
