"""Voice dosimetry, and what is learned from the sound of voiced segments."""

from collections.abc import Iterable
from typing import Any, ClassVar, Literal

from pydantic import Field, model_validator

from edge_monitor.core.events.base import Event, Part, Policy
from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.timestamps import Timestamp

Whose = Literal["wearer", "anyone"]
"""A microphone with nobody enrolled hears anyone."""


class SegmentScore(Part):
    """One segment's part in the day's research score. Alone it means little."""

    log_odds: float
    model: str


class VoiceEncoding(Event):
    """The autoencoder's summary of 0.74 s from a start of phonation."""

    TYPE: ClassVar[str] = "voice.encoding"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="15_days", about="time")

    whose: Whose = "anyone"
    """`anyone` from a microphone with nobody enrolled."""
    encoding: list[float]
    model: str
    research: SegmentScore | None = None
    """Null unless the wearer opted in to the research score, and the segment is like its training."""


class VoiceLoad(Event):
    """The voiced share of the last ten minutes, as measured and as predicted from the voice's sound."""

    TYPE: ClassVar[str] = "voice.load"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_full", about="time")

    whose: Whose = "anyone"
    """`anyone` if some of the voicing came from a microphone with nobody enrolled."""
    measured_fraction: float
    """Of the monitored time: a gap in the audio is not rest."""
    monitored_s: float = 600
    """How much of the ten minutes was monitored."""
    predicted_fraction: float | None
    r_squared: float | None = None
    """Of the wearer's own regressor, on later wear than it was trained on. At 0 or below it knows nothing."""
    model: str | None = None
    reason: str | None = None
    """Why there is no prediction."""


class ResearchScore(Part):
    """The vocal hyperfunction score. A research figure, not a diagnosis."""

    score: float | None
    """From 0 to 1. Higher is more like the patients that the model was trained on."""
    reason: str | None = None
    caveat: str
    model: str


LENGTH_EDGES_S = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)
"""The edges between the classes in which stretches of voicing and of rest are counted."""


class VoiceDose(Event):
    """The measures that a minute and a day share. Those of pitch, level and quality cover voiced frames."""

    start: Timestamp
    """The first monitored moment. Group by this, since `time` can lie just past the minute or day."""
    whose: Whose = "anyone"
    """`anyone` if some of the voicing came from a microphone with nobody enrolled."""
    monitored_s: float
    phonation_s: float
    """The time dose."""
    other_voicing_s: float | None = None
    """Voicing that was left out as not the wearer's. Null with nobody enrolled, or with a neck sensor."""
    cycles: float
    """The cycle dose."""
    distance_m: float | None
    """The distance dose. Null until calibrated."""
    f0_hz: float | None
    """The median."""
    f0_deciles_hz: list[float] | None = None
    """Eleven values, from the lowest to the highest."""
    level_dbfs: float | None
    """The mean of the sensor's level in dB, where an RMS of full scale is 0."""
    level_db_spl: float | None
    """The mean at 50 cm. Null until calibrated."""
    level_sd_db: float | None = None
    """Of the sensor's level."""
    level_skewness: float | None = None
    cpp_db: float | None = None
    """Mean cepstral peak prominence."""
    h1h2_db: float | None = None
    """Mean level of the first harmonic above the second."""
    h1h2_sd_db: float | None = None
    longest_voicing_s: float = 0
    longest_rest_s: float = 0
    """Unbroken, monitored time without voicing. It may have begun in an earlier minute."""
    voicing_counts: list[int] = Field(default_factory=list)
    """Finished stretches by length: under 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000 s, and longer."""
    rest_counts: list[int] = Field(default_factory=list)
    """In the same classes. Both lists leave out trailing zeros."""
    reason: str | None = None
    """Why fields are null, or rest on an assumption."""

    @property
    def voiced_share(self) -> float:
        return self.phonation_s / self.monitored_s

    @property
    def mean_f0_hz(self) -> float | None:
        return self.cycles / self.phonation_s if self.phonation_s else None


class VoiceMinute(VoiceDose):
    """One minute of audio, or the part of it that was monitored."""

    TYPE: ClassVar[str] = "voice.minute"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_full", about="start")

    source: str | None = None
    """The audio device. Null in minutes that the first release logged."""
    sensor: AudioSensor | None = None
    """Its kind. Null in those minutes too."""

    @model_validator(mode="before")
    @classmethod
    def _whose_of_format_2(cls, fields: dict[str, Any]) -> dict[str, Any]:
        is_own = fields.get("sensor") == "accelerometer" or fields.get("other_voicing_s") is not None
        return {"whose": "wearer"} | fields if is_own else fields

    def identity(self) -> tuple[object, ...]:
        # After the clock steps back, another minute of audio can end at the very same time.
        return (self.time, self.start, self.phonation_s, self.cycles, self.level_dbfs)


def whose_of(parts: Iterable[tuple[Whose, float]]) -> Whose:
    """From whose each part is, and its voiced seconds. Silent parts count only if all are silent."""
    heard = list(parts)
    kinds = {whose for whose, voiced_s in heard if voiced_s} or {whose for whose, _ in heard}
    return "wearer" if kinds == {"wearer"} else "anyone"


class VoiceDay(VoiceDose):
    """The day so far in the wearer's time zone. A later one for the same date replaces an earlier one."""

    TYPE: ClassVar[str] = "voice.day"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_erased", about="start")

    date: str
    """YYYY-MM-DD."""
    final: bool
    research_score: ResearchScore | None = None
    """Null unless the wearer opted in."""

    def identity(self) -> tuple[object, ...]:
        # A recording of an earlier hour changes the sum, but not its time.
        return (self.date, self.time, self.final, self.monitored_s)


class VoiceAlert(Event):
    """The wearer passed a limit that they set, or stayed much louder than usual."""

    TYPE: ClassVar[str] = "voice.alert"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_full", about="time")

    kind: Literal["too_loud", "needs_rest"]
    message: str

    def identity(self) -> tuple[object, ...]:
        return (self.time, self.kind)


class VoiceCalibration(Event):
    """An attempt to fit the sensor's level to dB SPL. The newest accepted one for a source applies."""

    TYPE: ClassVar[str] = "voice.calibration"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="time")

    source: str
    accepted: bool
    reason: str | None = None
    """Why it was refused, and how to do better."""
    slope: float | None = None
    intercept_db: float | None = None
    """dB SPL at 50 cm = slope * dBFS + intercept_db."""
    error_db: float | None = None
    """RMS error of the fit. Null for two meter readings, which a line always fits."""


class VoiceEnrolment(Event):
    """An attempt to learn the wearer's voice, or its removal. The voiceprint itself is never published."""

    TYPE: ClassVar[str] = "voice.enrolment"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="time")

    accepted: bool
    enrolled: bool
    """Whether a voiceprint applies from now on. A refused sample leaves the earlier one."""
    reason: str | None = None
    """Why there is no new voiceprint, and how to do better."""
    source: str | None = None
    speech_s: float = 0
    """The speech in the sample, with its short pauses."""
    level_dbfs: float | None = None
    """The mean over voiced frames."""
    f0_hz: float | None = None
    """The median."""
    model: str | None = None
