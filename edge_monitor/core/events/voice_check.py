"""The guided voice check, and the wearer's own rating of their voice."""

from typing import ClassVar, Literal

from edge_monitor.core.events.base import Event, Part, Policy
from edge_monitor.core.samples import AudioSensor

Task = Literal["vowel", "speech"]
VoiceRefusal = Literal["silence", "no_voice", "too_short", "clipping", "wrong_task", "unreadable"]
Disturbance = Literal["noise", "echo"]

HIGHEST_EFFORT = 10
USUAL_DISTANCE_CM = 15


class VoiceTrend(Part):
    """CPPS beside that of the last 90 days' checks with the same task, sensor, distance and surroundings."""

    earlier_checks: int
    usual_cpps_db: float
    """Their median."""
    change_db: float
    """This check minus the usual. Lower is breathier or rougher."""
    compared: Literal["lower", "usual", "higher"] | None
    """Against the wearer's own scatter. Null with under three earlier checks."""
    slope_db_per_month: float | None
    """Null until five checks span two weeks."""


class VoiceCheck(Event):
    """One task of a voice check. The guided check gives two: a held vowel, then speech."""

    TYPE: ClassVar[str] = "voice.check"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_erased", about="time")

    accepted: bool
    reason: str | None
    """Why it was refused and how to do better, what the warnings mean, or why fields are null."""
    refusal: VoiceRefusal | None = None
    """The cause of a refusal, for programs."""
    task: Task | None
    """Null for a recording that holds neither."""
    duration_s: float | None = None
    """How much sound was measured."""
    f0_hz: float | None = None
    """Median pitch."""
    cpps_db: float | None = None
    """Smoothed cepstral peak prominence: higher is clearer. Published cut-offs do not apply to it."""
    hnr_db: float | None = None
    """Harmonics-to-noise ratio. Only of a vowel, like jitter and shimmer."""
    jitter_percent: float | None = None
    shimmer_percent: float | None = None
    effort: int | None = None
    """The wearer's rating of the effort of speaking, from 0 (none) to 10 (the most)."""
    sensor: AudioSensor = "microphone"
    distance_cm: float = USUAL_DISTANCE_CM
    """From the mouth, as the wearer stated it."""
    snr_db: float | None = None
    """The voice's level above the background. Null if there was no pause."""
    echo_db: float | None = None
    """The level 0.1 s after the voice stops, against that before: nearer 0 is more echo."""
    warnings: tuple[Disturbance, ...] = ()
    """What is bad enough to move the measures, or unlike the wearer's recent checks."""
    trend: VoiceTrend | None = None


class VoiceRating(Event):
    """How the voice feels, in one tap and with no audio."""

    TYPE: ClassVar[str] = "voice.rating"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_erased", about="time")

    effort: int
    """The effort of speaking, from 0 (none) to 10 (the most), as in a voice check."""
