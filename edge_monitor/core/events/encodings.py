"""What is learned from the sound of voiced segments."""

from typing import ClassVar

from edge_monitor.core.events.base import Event, Part, Policy


class SegmentScore(Part):
    """One segment's part in the day's research score. Alone it means little."""

    log_odds: float
    model: str


class VoiceEncoding(Event):
    """The autoencoder's summary of 0.74 s from a start of phonation."""

    TYPE: ClassVar[str] = "voice.encoding"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="15_days", about="time")

    encoding: list[float]
    model: str
    research: SegmentScore | None = None
    """Null unless the wearer opted in to the research score, and the segment is like its training."""


class VoiceLoad(Event):
    """The voiced share of the last ten minutes, as measured and as predicted from the voice's sound."""

    TYPE: ClassVar[str] = "voice.load"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_full", about="time")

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
