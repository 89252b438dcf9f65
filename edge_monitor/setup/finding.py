"""One line of the doctor's report."""

from typing import Literal, NamedTuple, Self

from edge_monitor.core.events.status import SourceState

Verdict = Literal["ok", "warning", "FAILED"]


class Finding(NamedTuple):
    part: str
    verdict: Verdict
    message: str
    remedy: str | None = None

    @classmethod
    def of_state(cls, part: str, state: SourceState, reason: str | None, remedy: str | None) -> Self:
        is_well = state == "live" and reason is None
        verdict: Verdict = "ok" if is_well else "FAILED" if state == "failing" else "warning"
        return cls(part, verdict, f"{state}: {reason}" if reason else state, remedy)
