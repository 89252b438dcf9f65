"""The `[voice]` and `[lung]` sections of the configuration, which load without any audio code."""

from pydantic import Field

from edge_monitor.core.validation import Checked


class VoiceSettings(Checked):
    """An alert stays off until its limit is set, or the wearer enrols."""

    loud_db_spl: float | None = Field(default=None, ge=40, le=130)
    """Alert above this level at 50 cm. It needs a calibration."""
    loud_dbfs: float | None = Field(default=None, ge=-100, le=0)
    """The same limit in the sensor's own level, for use without a calibration."""
    loud_above_usual_db: float | None = Field(default=None, ge=0, le=40)
    """Alert this far above your usual level; 0 is off. Unset: 8 once you enrol, if no other limit applies."""
    loud_for_s: float = Field(default=2, ge=0.1, le=600)
    """Seconds of voicing above the limit that count as staying too loud."""
    talk_limit_min: float | None = Field(default=None, gt=0, le=1440)
    """Alert after talking for this long with no rest."""
    rest_s: float = Field(default=60, ge=1, le=3600)
    """The shortest silence that counts as a rest."""
    alert_gap_min: float = Field(default=5, ge=0, le=1440)
    """The least time between two alerts of one kind."""
    research_score: bool = False
    """Add the vocal hyperfunction research score to `voice.day`."""


class LungSettings(Checked):
    keep_audio: bool = False
    """Keep the vowel of each accepted check in the data folder, to train an FVC model later."""
    min_phonation_s: float = Field(default=2, ge=1.5, le=20)
    """A shorter vowel is refused as an incomplete try."""
