"""State that is kept in the log beside the events: its key, its format, and how it is erased."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from edge_monitor.core.errors import StorageError

Values = dict[str, Any]


class NewerFormatError(StorageError):
    def __init__(self, key: str) -> None:
        super().__init__(f"a newer version of edge-monitor stored {key!r} in the log; upgrade edge-monitor")


@dataclass(frozen=True)
class Stored:
    """A JSON object under one key. Erasing everything always removes it."""

    key: str
    format: int
    without: Callable[[Values, float, float], Values | None] | None
    """What is left of it when `start_s <= time < end_s` is erased, or None to remove it.

    None for state that tells nothing of any particular time. List any other in its signal's `dated_state`.
    """

    def read(self, state: Callable[[str], Any]) -> Values:
        """From `past.state` or `hub.recall`. Empty if nothing is stored; else `format` is among its keys."""
        values = state(self.key)
        if format_of(values) > self.format:
            raise NewerFormatError(self.key)
        return values if isinstance(values, dict) else {}

    def change(self, values: Mapping[str, Any] | None) -> dict[str, Values | None]:
        """The `state` argument of `EventLog.append` that stores these values, or removes them."""
        return {self.key: None if values is None else {**values, "format": self.format}}


def format_of(values: object) -> int:
    found = values.get("format") if isinstance(values, dict) else None
    return found if isinstance(found, int) else 0
