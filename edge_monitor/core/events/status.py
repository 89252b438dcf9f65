"""The health of sources."""

from typing import ClassVar, Literal

from edge_monitor.core.events.base import Event, Policy

SourceState = Literal["connecting", "live", "stale", "failing"]
SourceKind = Literal["glucose", "audio", "system"]


class SourceStatus(Event):
    """A source changed state."""

    TYPE: ClassVar[str] = "source.status"
    POLICY: ClassVar[Policy] = Policy(retained="own_clock", kept="until_full", about="time")

    source: str
    kind: SourceKind
    state: SourceState
    reason: str | None = None
    """The cause of the trouble."""
    remedy: str | None = None
    """What to do about it."""
    dropped: int = 0
    """Records, or audio blocks, that were lost or unusable since the source started."""

    @property
    def is_switched_off(self) -> bool:
        """Stale with nothing to mend, like a phone's microphone that the wearer stopped."""
        return self.state == "stale" and self.remedy is None

    def identity(self) -> tuple[object, ...]:
        return (self.time, self.source, self.state, self.reason)
