"""The `[lung]` section of the configuration."""

from pydantic import Field

from edge_monitor.core.validation import Checked


class LungSettings(Checked):
    keep_audio: bool = False
    """Keep the vowel of each accepted check in the data folder, to train an FVC model later."""
    min_phonation_s: float = Field(default=2, ge=1.5, le=20)
    """A shorter vowel is refused as an incomplete try."""
